package mcptt

import "time"

// Action is a notice for the core's owner to deliver. Actions are carried out in order.
type Action struct {
	// To is empty for a notice to the service itself: its media plane, store, event stream, log and metrics.
	To     EndpointID
	Notice Notice
	// Scope says which users may know of a notice to the service. It is nil when none may.
	Scope *Scope
}

// Notice is something that the core has decided. What it refers to is never changed afterwards.
type Notice interface{ notice() }

// Affiliated gives a device its whole list of affiliations, those that the service made included.
type Affiliated struct {
	Groups []string
}

// Profile tells a device of its user's groups and of its own state, at sign-in and whenever they change.
type Profile struct {
	// Groups are those that the user is a member of, then the others that the device is affiliated to.
	Groups []GroupName
	State  DeviceState
	// Emergency is the device's own emergency state. While it is set, each transmission of its user is an emergency.
	Emergency bool
}

// GroupName is a group as its members are shown it.
type GroupName struct {
	ID, Alias  string
	Kind       GroupKind
	Priority   uint8
	Type       string // the user's participant type
	ListenOnly bool
	Temporary  bool
}

// SignedOut tells a device that it is no longer signed in: it has been killed, or its user removed.
type SignedOut struct {
	Reason Refusal
}

// CallID numbers calls from 1.
type CallID uint64

// Call describes a call to someone who enters it.
type Call struct {
	ID    CallID
	Group string
	// Alias, Agency, Kind and Temporary are the group's.
	Alias     string
	Agency    string
	Kind      GroupKind
	Temporary bool
	// Encrypted is set when a device may take part only by a leg that is.
	Encrypted bool
	Caller    Party
	// Callee is the ID of the user called, in a private call.
	Callee    string
	Broadcast bool
	Ambient   Ambient
	// Talker is who holds the floor, or nil.
	Talker *Party
	// EmergencyBy is who most recently raised the group's emergency, or nil when there is none. PerilBy is the same
	// for imminent peril, and is nil during an emergency.
	EmergencyBy *Party
	PerilBy     *Party
	Class       Class
	Priority    uint8
	Bearer      Bearer
}

// Invite asks a device into a call. It replies with [Answer] or [Leave].
type Invite struct {
	Leg  Leg
	Call Call
	// Manual asks for the user to answer by hand. It is never set for a private call, where the caller's side says.
	Manual bool
	// Tone asks for the user to be told by a sound, and Unnoticed for nothing to be shown at all.
	Tone      bool
	Unnoticed bool
	// Discreet is set for the listener of a [Tap].
	Discreet bool
}

// Accepted answers a [Join]. The state of the floor follows it.
type Accepted struct {
	Leg  Leg
	Call Call
	// Running is set when the call was not started by this Join.
	Running bool
	// Requested is set when the implicit floor request was taken up.
	Requested bool
	// Incomplete is set when the call goes ahead without members that it had to wait for.
	Incomplete bool
}

// Updated tells a device's leg that its call's class, priority, bearer or being a broadcast has changed. When an
// [Emergency] or a [Peril] is the cause, that notice follows.
type Updated struct {
	Leg  Leg
	Call Call
}

// Released tells an endpoint that its leg has been ended for it.
type Released struct {
	Leg    Leg
	Reason EndReason
}

// EndReason says why a call or a leg ended.
type EndReason string

// The reasons for an ending.
const (
	EndHangTime          EndReason = "hang time"
	EndDeserted          EndReason = "everyone left"
	EndDeaffiliated      EndReason = "no longer affiliated"
	EndReplaced          EndReason = "the device joined again"
	EndHungUp            EndReason = "the other user hung up"
	EndDeclined          EndReason = "the called user declined"
	EndNoAnswer          EndReason = "the called user did not answer"
	EndAnsweredElsewhere EndReason = "answered elsewhere"
	EndShutdown          EndReason = "shutdown"
	EndAbandoned         EndReason = "required members did not answer"
	EndMaxDuration       EndReason = "maximum duration reached"
	EndInitiatorLeft     EndReason = "the initiator left"
	EndTooFew            EndReason = "too few members remain"
	EndFinished          EndReason = "the transmission is over"
	EndOutranked         EndReason = "ended by a broadcast"
	EndPreempted         EndReason = "pre-empted for lack of capacity"
	EndNoCapacity        EndReason = "no capacity became free"
	EndRegrouped         EndReason = "the group was regrouped"
	EndGroupRemoved      EndReason = "the group was removed"
	EndOrdered           EndReason = "ended by a dispatcher"
	EndUnencrypted       EndReason = "the group requires encryption"
	EndDisabled          EndReason = "the device was disabled"
)

// Floor is a floor control message for one leg.
type Floor struct {
	Leg  Leg
	Kind FloorKind
	// Ref is that of the leg's latest [Bid].
	Ref uint64
	// These make the floor indicator. Dual is set while two talk.
	Emergency, Peril, Broadcast, System, Temporary, Dual bool

	Talker     Party         // Taken: the overriding one, of two
	Overridden *Party        // Taken: the other of two, if this leg hears them
	ListenOnly bool          // Taken: the leg may not ask for the floor
	Sequence   uint16        // Taken, Idle
	Priority   uint8         // Granted, Queued
	Duration   time.Duration // Granted: how long the talker may go on
	Position   int           // Queued: from 1, or 0 when not in the queue
	Cause      FloorCause    // Denied, Revoked
}

// FloorKind is the kind of a floor control message.
type FloorKind string

// The messages of the floor control server. A device that is overridden, and may go on, is sent Taken with Dual set.
// A trunk that holds the floor is sent Queued when its speech is moving to another call, and is granted again there.
const (
	FloorGranted FloorKind = "granted"
	FloorTaken   FloorKind = "taken"
	FloorIdle    FloorKind = "idle"
	FloorDenied  FloorKind = "denied"
	FloorRevoked FloorKind = "revoked"
	FloorQueued  FloorKind = "queued"
)

// FloorCause says why the floor was denied or revoked.
type FloorCause string

// The causes of a denial or a revocation.
const (
	CauseBusy         FloorCause = "another user has the floor"
	CauseAlone        FloorCause = "nobody else is in the call"
	CauseQueueFull    FloorCause = "the queue is full"
	CauseQueueTimeout FloorCause = "waited too long in the queue"
	CauseTooLong      FloorCause = "talked too long"
	CauseNoPermission FloorCause = "sending without permission"
	CauseRefused      FloorCause = "the radio system refused"
	CausePreempted    FloorCause = "pre-empted"
	CauseListenOnly   FloorCause = "receive only"
	CauseNoCapacity   FloorCause = "no capacity"
	CauseCallEnded    FloorCause = "the call was ended"
)

// Emergency tells of a change in a group's emergency. A patch has those of its groups, and so does a trunk's group
// have those of every group that reaches it.
type Emergency struct {
	Group  string
	Active bool
	// By raised it, or cancelled it. It is the zero Party when the emergency timed out.
	By Party
	// Initiators are all whose emergency stands or, on a cancellation, stood.
	Initiators []Party
	// Detached is set for a trunk when they still stand, but on a group that no longer reaches it. It is no all-clear.
	Detached bool
	// Own are, for a trunk, the IDs of the Initiators whose radios raised it on this group of the trunk's.
	Own []string
}

// Peril is to imminent peril what [Emergency] is to an emergency. A user's emergency replaces their own peril.
type Peril Emergency

// Alert tells of an emergency alert, or of its cancellation.
type Alert struct {
	Group  string
	Active bool
	From   Party
	// CancelledBy is set on a cancellation, unless that came from a timeout or from leaving a zone.
	CancelledBy Party
	// Receipt is set in the notice that goes back to the sender.
	Receipt bool
	// WithCall is set when the alert is a radio's emergency call, of which an [Emergency] notice also tells.
	WithCall bool
	// Zone names the hazard zone that From has entered. A trunk is to tell that one radio, not its whole group.
	Zone string
	// Unverified is set for a [RaiseOpenAlert].
	Unverified bool
	// Detached and Own are as in [Emergency].
	Detached bool
	Own      bool
	// Style is how the device that is told is to present it.
	Style Style
}

// Regrouped tells a device, a trunk and the service that a temporary group takes them in, or no longer does.
type Regrouped struct {
	Regroup Regroup
	Active  bool
	// By made it, or tore it down. It is the zero Party for one who has moved out of its area.
	By Party
	// Via is, for a trunk, the group of its own that is affected.
	Via string
}

// Advice is a remark on a group or a call, for the user to be shown. It asks for no reply.
type Advice struct {
	Kind  AdviceKind
	Group string
	// Leg is set when it is about the device's own [Join], which is still unanswered.
	Leg Leg
	// Users are whom it is about, and Trunks which links.
	Users  []Party
	Trunks []EndpointID
	// Left is the time that a call has left.
	Left time.Duration
}

// AdviceKind is what an [Advice] says.
type AdviceKind string

// The kinds of advice.
const (
	AdviceAlone       AdviceKind = "nobody else is affiliated"
	AdviceCompany     AdviceKind = "someone else is now affiliated"
	AdviceOutsideArea AdviceKind = "outside the group's area"
	AdviceNoPosition  AdviceKind = "position unknown: only the listed users are called"
	AdviceWaiting     AdviceKind = "waiting for required members"
	AdviceMissing     AdviceKind = "required members are missing"
	AdviceAbsent      AdviceKind = "proceeding without some members"
	AdviceTimeWarning AdviceKind = "the call is about to reach its maximum duration"
	AdviceQueued      AdviceKind = "the call is queued for capacity"
	AdvicePermitted   AdviceKind = "the queued call is permitted"
	AdviceLeftOut     AdviceKind = "left out of a call for lack of capacity"
	AdviceUnreached   AdviceKind = "some receivers are left out for lack of capacity"
	// AdviceNoResources goes to the service too.
	AdviceNoResources AdviceKind = "an emergency call found no resources"
)

// Roster lists who is in a group's call, for a [Watch]. Call is 0 when there is none.
type Roster struct {
	Group        string
	Call         CallID
	Participants []Party
}

// CallStarted tells the service of a new call.
type CallStarted struct {
	Call Call
}

// CallEnded tells the service that a call is over.
type CallEnded struct {
	Call   CallID
	Group  string
	Reason EndReason
}

// Changed tells the service that a group's affiliated members, or its call's participants or queue, are not as they
// were. [Core.Group] has them.
type Changed struct {
	Group string
}

// Located tells the service where a user is.
type Located struct {
	User Party
}

// DeviceChanged tells the service that a device has signed in or out, or that its state has changed.
type DeviceChanged struct {
	Device DeviceView
	// By stunned, killed or revived it. Otherwise it is the zero Party.
	By Party
}

// Route tells the media plane who hears whom in a group's call. It replaces the last one of that Group, which need not
// be the Group of its legs. A trunk's leg can listen on several routes at once, but no leg is the source of two.
type Route struct {
	Call  CallID
	Group string
	// Spurt changes with each grant. It is 0 when nobody talks, and then the fields below are unset.
	Spurt    uint64
	Source   Leg
	Talker   Party
	Priority uint8
	// Emergency is set while the group has one, and Urgent when it is the talker's own.
	Emergency bool
	Urgent    bool
	Class     Class
	Broadcast bool
	// Encrypted is set when the group requires that of its devices.
	Encrypted bool
	Listeners []Leg
	// Waiting are the trunks' legs that an emergency has found no channel for. They keep its speech until one is free.
	Waiting []Leg
	// Overridden is the route of a second talker, or nil. A leg that listens on both hears them mixed. A talker keeps
	// their Spurt as they move between the two places.
	Overridden *Route
}

func (Affiliated) notice()    {}
func (Profile) notice()       {}
func (SignedOut) notice()     {}
func (Invite) notice()        {}
func (Accepted) notice()      {}
func (Updated) notice()       {}
func (Released) notice()      {}
func (Floor) notice()         {}
func (Emergency) notice()     {}
func (Peril) notice()         {}
func (Alert) notice()         {}
func (Regrouped) notice()     {}
func (Advice) notice()        {}
func (Roster) notice()        {}
func (CallStarted) notice()   {}
func (CallEnded) notice()     {}
func (Changed) notice()       {}
func (Located) notice()       {}
func (DeviceChanged) notice() {}
func (Route) notice()         {}
