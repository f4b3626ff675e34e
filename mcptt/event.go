package mcptt

import "net/netip"

// Event is something that happened, for the [Core] to decide on.
//
// Where an event has an As field, a trunk names there the user it is speaking for. Devices leave it nil.
type Event interface {
	apply(*Core) error
}

// EndpointID names one way into the service: a user's sign-in on a device, a trunk, or an [Operator].
type EndpointID string

const operatorPrefix = "operator/"

// Operator is the endpoint of a user who acts with no device, as through an API. The caller has authenticated them.
// It needs no sign-in, takes part in no call and is told nothing.
func Operator(userID string) EndpointID { return EndpointID(operatorPrefix + userID) }

// Leg names an endpoint's part in a call.
type Leg struct {
	Endpoint EndpointID
	// Group is the one that the leg was asked for under. The call may be on another, such as a patch or the user's
	// emergency group: [Call.Group] says. A trunk's legs in group calls always name one of its own groups.
	Group string
	// Session tells a device's successive legs on one group apart, so that a late event cannot touch a newer leg.
	// Whoever starts a leg picks it, and never the same twice; the core's own begin with "invite/". A trunk's is empty.
	Session string
}

// Configure replaces the directory. Calls go on, without those who may no longer be in them. A group that is gone
// from it lingers for as long as it is [Core.InUse].
type Configure struct {
	Directory Directory
}

// SignIn attaches a user's device. The caller has authenticated it.
type SignIn struct {
	Endpoint EndpointID
	User     string
	// Device names the equipment: the same at each sign-in, and for each of its users. Empty means the endpoint's ID.
	Device string
	// Address says which [Site] it is at.
	Address netip.Addr
}

// AttachTrunk attaches an endpoint that stands for many users, such as a radio link. A trunk takes part in every
// call that reaches its groups, without an invitation. Its users cannot be told to wait or to stop, so its requests are
// never refused for want of room in the queue, and it sets its own limit on talk time.
//
// A trunk knows only its own groups. The core sends its users' speech on to a patch or a regroup, and tells it of those
// under the name of the group that they reach it by. Attaching a trunk again changes it, and keeps its calls on the
// groups that stay.
type AttachTrunk struct {
	Endpoint EndpointID
	Groups   []string
	// Decides is set when a device's floor request needs the trunk's consent: see [Ask].
	Decides bool
	// Controls are those of Groups whose floor its far end controls. There a radio's request needs its consent too.
	Controls []string
	// Channels is how many legs it can have at once, or zero for any number.
	Channels int
	// Reaches reports whether a user has a radio that the trunk could address. It must not block, and may be nil.
	Reaches func(userID string) bool
}

// SignOut detaches a device or a trunk, and takes it out of its calls.
type SignOut struct {
	Endpoint EndpointID
}

// Affiliate sets the whole list of groups that a device asks to be affiliated to. The first is its selected group.
// Groups that its user may not have are left out; if that is all of them, the event is refused.
type Affiliate struct {
	Endpoint EndpointID
	Groups   []string
}

// Tune says that one of a trunk's users has affiliated to one of its groups or, with Left, is no longer there.
type Tune struct {
	Endpoint EndpointID
	As       *User
	Group    string
	Left     bool
}

// CatchUp tells a device that was out of reach of what stands on its groups, and invites it into their calls.
type CatchUp struct {
	Endpoint EndpointID
}

// Join starts the group's call or enters the running one. A device is answered by [Accepted] or [Released], which can
// take as long as the call waits for capacity or for members; an [Advice] says so meanwhile.
// A trunk may repeat it, to restate who is talking and whether in emergency.
type Join struct {
	Leg
	As *User
	// Kind is what the device takes the group for, [Prearranged] or [Chat], or empty for either.
	Kind GroupKind
	// Queueing is whether the leg can wait in the floor queue.
	Queueing bool
	// Encrypted is whether a device's leg is, as [Group.Encrypted] asks.
	Encrypted bool
	// Emergency, Alert and Peril raise them too.
	Emergency bool
	Alert     bool
	Peril     bool
	// Broadcast keeps the floor for the caller, and ends the call when they release it. With Area, it reaches only the
	// members who are inside.
	Broadcast bool
	Area      *Shape
	// Request is an implicit floor request. A device's is ignored while another talks, unless it is urgent or a broadcast.
	Request *Bid
}

// Answer accepts an [Invite], which acknowledges the call.
type Answer struct {
	Leg
	Queueing bool
	// Encrypted is as in [Join]. A leg that needs it and lacks it is released.
	Encrypted bool
}

// Leave takes a leg out of its call, declines an [Invite], or gives up a [Join] that has not been answered.
type Leave struct {
	Leg
}

// Proceed lets the user's call on a group go ahead without the members that it is waiting for.
type Proceed struct {
	Endpoint EndpointID
	Group    string
}

// EndCall ends the call on a group, or a private one, for a user who may cancel others'.
type EndCall struct {
	Endpoint EndpointID
	Group    string
}

// Bid is the terms of a floor request.
type Bid struct {
	// Priority is what is asked for, or nil for the user's own.
	Priority *uint8
	// Patient never takes the floor from a talker by priority alone.
	Patient bool
	// Ref comes back in the leg's [Floor] notices, to tell them from those of an earlier request.
	Ref uint64
}

// RequestFloor asks to talk. Repeating it is harmless.
type RequestFloor struct {
	Leg
	As *User
	Bid
}

// ReleaseFloor gives up the floor, or a place in the queue.
type ReleaseFloor struct {
	Leg
}

// AskPosition asks for the leg's place in the queue.
type AskPosition struct {
	Leg
}

// MediaSeen says that voice is arriving from a leg. It is due several times a second for as long as that lasts.
type MediaSeen struct {
	Leg
}

// RaiseEmergency puts a group in emergency, which upgrades its call if one is running. From a device that is not in
// that call it goes to the user's EmergencyGroup, if they have one. An empty Group is the device's selected one.
type RaiseEmergency struct {
	Endpoint EndpointID
	Group    string
	As       *User
	// Alert raises an alert too. A trunk's is cancelled with the emergency, as its radio gave one signal for both.
	Alert bool
	// Peril makes it an imminent peril instead.
	Peril bool
}

// CancelEmergency withdraws the user's own emergency, and ends the device's own emergency state. From a user who may
// cancel others', it ends the group's. Group may be the one that the user named in raising it, or empty for all theirs.
type CancelEmergency struct {
	Endpoint EndpointID
	Group    string
	As       *User
	// OwnOnly leaves other users' emergencies standing, whatever the user's rights.
	OwnOnly bool
	// Peril cancels an imminent peril instead.
	Peril bool
}

// RaiseAlert raises an emergency alert on a group, which is found as for [RaiseEmergency].
type RaiseAlert struct {
	Endpoint EndpointID
	Group    string
	As       *User
}

// RaiseOpenAlert is an alert from a device that has not signed in. It goes to [Service.OpenAlertGroup].
type RaiseOpenAlert struct {
	// From must have an ID that no user has, since nothing proves who sent it. Its Location may be set.
	From Party
}

// WithdrawOpenAlert cancels a [RaiseOpenAlert], if it stands, whose sender has since raised the alert under their own ID.
type WithdrawOpenAlert struct {
	// From is the ID that it was raised under, and Endpoint is where its sender is now signed in.
	From     string
	Endpoint EndpointID
}

// CancelAlert cancels an alert on a group. The user's own also ends the device's emergency state.
type CancelAlert struct {
	Endpoint EndpointID
	Group    string
	As       *User
	// Of is the ID of the user who raised it. Empty means the sender.
	Of string
	// Zone picks the alert of one hazard zone. Empty is the user's emergency alert or, with none, those of all zones.
	Zone string
}

// Locate reports where a user is.
type Locate struct {
	Endpoint EndpointID
	As       *User
	Location Location
}

// Prefer replaces a user's [Preferences], as far as their profile allows. Fields left empty are the administrator's.
type Prefer struct {
	Endpoint    EndpointID
	Preferences Preferences
}

// CreateRegroup makes a temporary group, of which its creator is a member.
type CreateRegroup struct {
	Endpoint EndpointID
	Regroup  Regroup
}

// ActivatePreset makes a temporary group from a [Preset].
type ActivatePreset struct {
	Endpoint EndpointID
	Preset   string
}

// RemoveRegroup tears a temporary group down.
type RemoveRegroup struct {
	Endpoint EndpointID
	ID       string
}

// Disable stuns, kills or revives a device. A trunk's user is sent the order to inhibit, and again whenever it is heard.
type Disable struct {
	Endpoint EndpointID
	// Device is a [SignIn.Device] that is signed in or disabled, or a [RadioDevice].
	Device string
	State  DeviceState
}

// DeviceState says whether a device may be used.
type DeviceState string

// The states. A stunned device stays signed in and reports its position, but takes part in nothing. A killed one
// cannot sign in, and cannot be revived. A radio's emergency is heard in any state, as it could not be told otherwise.
const (
	Enabled DeviceState = "enabled"
	Stunned DeviceState = "stunned"
	Killed  DeviceState = "killed"
)

const radioPrefix = "radio/"

// RadioDevice names the radio that a user has behind a trunk.
func RadioDevice(userID string) string { return radioPrefix + userID }

// Tap starts or stops discreet listening. The listener's devices are invited, to listen only, into each call that the
// target is in, and appear in no list. It ends when the listener's last device signs out.
type Tap struct {
	Endpoint EndpointID
	Target   string
	Stop     bool
}

// Watch starts or stops a device's [Roster] notices for a group.
type Watch struct {
	Endpoint EndpointID
	Group    string
	Stop     bool
}

// Shutdown ends every call and refuses new ones.
type Shutdown struct{}
