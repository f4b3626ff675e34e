package mcptt

import "time"

// Action is a notice for the core's owner to deliver. Actions are carried out in order.
type Action struct {
	// To is empty for a notice to the service itself: its media plane, log and metrics.
	To     EndpointID
	Notice Notice
}

// Notice is something that the core has decided. What it refers to is never changed afterwards.
type Notice interface{ notice() }

// Affiliated gives a device its whole list of affiliations.
type Affiliated struct {
	Groups []string
}

// Call describes a call to someone who enters it.
type Call struct {
	ID     CallID
	Group  string
	Caller Party
	// Callee is the ID of the user called, in a private call.
	Callee string
	// Talker is who holds the floor, or nil.
	Talker *Party
	// EmergencyBy is who most recently raised the group's emergency, or nil when there is none.
	EmergencyBy *Party
}

// Invite asks a device into a call. It replies with [Answer] or [Leave].
type Invite struct {
	Leg  Leg
	Call Call
}

// Accepted answers a [Join]. The state of the floor follows it.
type Accepted struct {
	Leg  Leg
	Call Call
	// Running is set when the call was not started by this Join.
	Running bool
	// Requested is set when the implicit floor request was taken up.
	Requested bool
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
)

// Floor is a floor control message for one leg.
type Floor struct {
	Leg  Leg
	Kind FloorKind
	// Ref is that of the leg's latest [Bid].
	Ref       uint64
	Emergency bool
	Talker    Party         // Taken
	Sequence  uint16        // Taken, Idle
	Priority  uint8         // Granted, Queued
	Duration  time.Duration // Granted: how long the talker may go on
	Position  int           // Queued: from 1, or 0 when not in the queue
	Cause     FloorCause    // Denied, Revoked
}

// FloorKind is the kind of a floor control message.
type FloorKind string

// The messages of the floor control server.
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
)

// Emergency tells of a change in a group's emergency.
type Emergency struct {
	Group  string
	Active bool
	// By raised it, or cancelled it. It is the zero Party when the emergency timed out.
	By Party
	// Initiators are all whose emergency stands or, on a cancellation, stood.
	Initiators []Party
}

// Alert tells of an emergency alert, or of its cancellation.
type Alert struct {
	Group  string
	Active bool
	From   Party
	// CancelledBy is set on a cancellation, unless that came from a timeout.
	CancelledBy Party
	// Receipt is set in the notice that goes back to the sender.
	Receipt bool
	// WithCall is set when the alert is a radio's emergency call, of which an [Emergency] notice also tells.
	WithCall bool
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

// Route tells the media plane who hears whom on a group. It replaces the group's last one.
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
	Listeners []Leg
}

func (Affiliated) notice()  {}
func (Invite) notice()      {}
func (Accepted) notice()    {}
func (Released) notice()    {}
func (Floor) notice()       {}
func (Emergency) notice()   {}
func (Alert) notice()       {}
func (CallStarted) notice() {}
func (CallEnded) notice()   {}
func (Route) notice()       {}

// Refusal is why the core turned an event down. A refused event changes nothing.
type Refusal string

func (r Refusal) Error() string { return string(r) }

// The refusals.
const (
	ErrUnknownUser         Refusal = "user unknown"
	ErrNotSignedIn         Refusal = "not signed in"
	ErrUnknownGroup        Refusal = "group does not exist"
	ErrNotMember           Refusal = "user is not a member of the group"
	ErrNotAffiliated       Refusal = "user is not affiliated to the group"
	ErrTooManyAffiliations Refusal = "too many simultaneous affiliations"
	ErrNotInCall           Refusal = "not in the group's call"
	ErrNoEmergencyRight    Refusal = "user may not start an emergency call"
	ErrNoAlertRight        Refusal = "user may not raise an emergency alert"
	ErrNoCancelRight       Refusal = "user may not cancel another user's emergency"
	ErrNoAlertCancelRight  Refusal = "user may not cancel another user's alert"
	ErrNoPrivateRight      Refusal = "user may not make private calls"
	ErrTooManyPrivateCalls Refusal = "too many simultaneous private calls"
	ErrNoControlRight      Refusal = "user may not control radios"
	ErrUnreachable         Refusal = "the user is not signed in anywhere"
	ErrShuttingDown        Refusal = "the service is shutting down"
)
