package lmr

// Grant is the answer to a TalkStart. A link whose far end arbitrates reports it, and one that can pass a verdict on
// to its far end takes it as a command: see [Traits].
type Grant struct {
	Talkgroup uint32
	Verdict   Verdict
	Detail    string
}

// Verdict is what has become of a request to talk.
type Verdict string

// The verdicts. Queued is followed by Granted or Denied, and Granted may be followed by Revoked.
// The spurt still needs its TalkEnd after any of them.
const (
	Granted Verdict = "granted"
	Queued  Verdict = "queued"
	Denied  Verdict = "denied"
	Revoked Verdict = "revoked"
)

// Alarm is an emergency signal that needs no speech. A position that came with it is reported just before it.
type Alarm struct {
	Unit uint32
	// Talkgroup is 0 when the signal names none.
	Talkgroup uint32
	// Cancelled withdraws the alarm.
	Cancelled bool
}

// AlarmAck tells a radio that its alarm was received, so that it stops repeating it. A link never sends one by itself.
type AlarmAck struct {
	Unit      uint32
	Talkgroup uint32
}

// Envelope says who a short message is from, and for.
type Envelope struct {
	From uint32
	// To is a talkgroup if ToGroup is set, and else a unit. It is 0 for the link's own radio, or its one channel.
	To      uint32
	ToGroup bool
	// Ref, in a command, comes back in each [Delivery].
	Ref uint64
}

// Text is a whole text message. A link splits and joins its parts.
type Text struct {
	Envelope
	Text string
}

// Status is a numbered message, whose meaning the fleet defines. An emergency status is an [Alarm] instead.
type Status struct {
	Envelope
	Value uint16
}

// Delivery reports how far a Text or a Status has got.
type Delivery struct {
	Ref    uint64
	Stage  Stage
	Detail string
}

// Stage is a step on a message's way. Only Delivered means that the other radio has it.
type Stage string

// The stages. A link reports those that its protocol tells of.
const (
	Accepted  Stage = "accepted"
	Sent      Stage = "sent"
	Delivered Stage = "delivered"
	Failed    Stage = "failed"
)

// Control is an order to one radio, or its reply.
type Control struct {
	Order Order
	// From gave the order and To is to obey it. They are the same way round in the reply.
	From, To uint32
	Reply    bool
}

// Order is what a radio is told to do.
type Order string

// The orders.
const (
	CallAlert  Order = "call-alert"
	RadioCheck Order = "radio-check"
	Inhibit    Order = "inhibit"
	Uninhibit  Order = "uninhibit"
	Monitor    Order = "monitor"
)

// Affiliation reports that a radio has joined a talkgroup, or left it.
type Affiliation struct {
	Unit      uint32
	Talkgroup uint32
	Joined    bool
}

// Mute is a command. While it is on, a link drops the signalling that waits to go on the air, and sends no receipts by
// itself. Holding back new commands is left to its owner.
type Mute struct {
	On bool
}

// Retune is a command that replaces a link's talkgroups: see [Retuner].
type Retune struct {
	Talkgroups []uint32
}

// Ring begins an individual call between a radio and a peer on the gateway's side. Whichever side did not send it
// replies with [Answer] or [HangUp]. The call's talk spurts use the talkgroup [Individual] of the radio.
type Ring struct {
	Radio uint32
	// Peer is 0 for the link's own radio.
	Peer      uint32
	Priority  int
	Emergency bool
}

// Answer accepts a [Ring].
type Answer struct {
	Radio uint32
}

// HangUp refuses or ends an individual call.
type HangUp struct {
	Radio  uint32
	Reason string
}

// individualBit is above every system's 24-bit identifiers.
const individualBit = 1 << 31

// Individual is the talkgroup number that stands for the individual call with a radio.
func Individual(radio uint32) uint32 { return radio | individualBit }

// RadioOf is the reverse of [Individual]. It reports false for a real talkgroup.
func RadioOf(talkgroup uint32) (radio uint32, individual bool) {
	return talkgroup &^ individualBit, talkgroup&individualBit != 0
}

func (Grant) message()       {}
func (Alarm) message()       {}
func (AlarmAck) message()    {}
func (Text) message()        {}
func (Status) message()      {}
func (Delivery) message()    {}
func (Control) message()     {}
func (Affiliation) message() {}
func (Mute) message()        {}
func (Retune) message()      {}
func (Ring) message()        {}
func (Answer) message()      {}
func (HangUp) message()      {}
