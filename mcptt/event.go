package mcptt

// Event is something that happened, for the [Core] to decide on.
//
// Where an event has an As field, a trunk names there the user it is speaking for. Devices leave it nil.
type Event interface {
	apply(*Core) error
}

// SignIn attaches a user's device. The caller has authenticated it.
type SignIn struct {
	Endpoint EndpointID
	User     string
}

// AttachTrunk attaches an endpoint that stands for many users, such as a radio channel. A trunk takes part in every
// call on its groups without an invitation. Its users cannot be told to wait or to stop, so its requests are never
// refused for want of room in the queue, and it sets its own limit on talk time.
type AttachTrunk struct {
	Endpoint EndpointID
	Groups   []string
	// Decides is set when a device's floor request needs the trunk's consent: see [Ask].
	Decides bool
	// Reaches reports whether a user has a radio that the trunk could address. It must be a pure function, or nil.
	Reaches func(userID string) bool
}

// SignOut detaches a device or a trunk, and takes it out of its calls.
type SignOut struct {
	Endpoint EndpointID
}

// Affiliate sets the whole list of groups that a device is affiliated to. Groups that its user may not have are left
// out; if that is all of them, the event is refused.
type Affiliate struct {
	Endpoint EndpointID
	Groups   []string
}

// CatchUp tells a device that was out of reach of what stands on its groups, and invites it into their calls.
type CatchUp struct {
	Endpoint EndpointID
}

// Join starts the group's call or enters the running one. A device is answered by an [Accepted] notice.
// A trunk may repeat it, to restate who is talking and whether in emergency.
type Join struct {
	Leg
	As *User
	// Queueing is whether the leg can wait in the floor queue.
	Queueing bool
	// Emergency and Alert raise them too.
	Emergency bool
	Alert     bool
	// Request is an implicit floor request. A device's is ignored while another talks, unless this is an emergency.
	Request *Bid
}

// Answer accepts an [Invite].
type Answer struct {
	Leg
	Queueing bool
}

// Leave takes a leg out of its call, or declines an [Invite].
type Leave struct {
	Leg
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

// RaiseEmergency puts a group in emergency, which upgrades its call if one is running.
type RaiseEmergency struct {
	Endpoint EndpointID
	Group    string
	As       *User
	// Alert raises an alert too. A trunk's is cancelled with the emergency, as its radio gave one signal for both.
	Alert bool
}

// CancelEmergency withdraws the user's own emergency. From a user who may cancel others', it ends the group's.
type CancelEmergency struct {
	Endpoint EndpointID
	Group    string
	As       *User
	// OwnOnly leaves other users' emergencies standing, whatever the user's rights.
	OwnOnly bool
}

// RaiseAlert raises an emergency alert on a group.
type RaiseAlert struct {
	Endpoint EndpointID
	Group    string
	As       *User
}

// CancelAlert cancels an alert on a group.
type CancelAlert struct {
	Endpoint EndpointID
	Group    string
	As       *User
	// Of is the ID of the user who raised it. Empty means the sender.
	Of string
}

// Locate reports where a user is.
type Locate struct {
	Endpoint EndpointID
	As       *User
	Location Location
}

// Shutdown ends every call and refuses new ones.
type Shutdown struct{}
