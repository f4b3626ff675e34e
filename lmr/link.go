// Package lmr describes land mobile radio systems in their own terms.
//
// A [Link] is one connection to such a system. It speaks only its wire protocol: holding audio during key-up,
// pacing, deaf time, stuck carriers and loops are the business of whoever owns the link.
package lmr

import "fmt"

// Link is an open connection to a radio system. Its methods are safe for concurrent use and never wait for the far end.
type Link interface {
	// Traits reports what the link can carry. They never change.
	Traits() Traits
	// Send carries out a command. TalkStart keys the far end and TalkEnd unkeys it. A message that the protocol
	// cannot carry is ignored.
	Send(Message) error
	// SendFrame transmits one frame, in Traits().Codec, of the talk spurt in progress. The caller paces frames in
	// real time and may reuse the frame's data once the call returns.
	SendFrame(Frame) error
	// Close unkeys the far end, frees the link's resources, and returns after the last call to its Receiver.
	Close() error
}

// Receiver takes what a link hears. A link makes one call at a time, in order: TalkStart, frames and any TalkUpdate,
// then TalkEnd. A Receiver must not block, nor call the link from within these methods.
type Receiver interface {
	Receive(Message)
	// ReceiveFrame takes one frame, whose data is valid only during the call.
	ReceiveFrame(Frame)
}

// Settings are the site-file keys of one kind of link, as a pointer to a struct with yaml tags.
type Settings interface {
	// Validate lists what is wrong with the settings. It opens nothing.
	Validate() []SettingError
	// Traits reports what a link with these settings can carry.
	Traits() Traits
	// Open claims the link's ports and starts it. It does not wait for the far end: Health tells when that answers.
	// A failure that is one setting's fault, such as a port in use, is a SettingError.
	Open(Receiver) (Link, error)
}

// SettingError names a wrong setting and its cure.
type SettingError struct {
	Key     string // as spelt in the site file
	Problem string
	Cure    string
}

func (e SettingError) Error() string {
	return fmt.Sprintf("%s: %s; %s", e.Key, e.Problem, e.Cure)
}

// Traits are what a link can carry.
type Traits struct {
	System System
	// Codec is what the link transmits. It may receive others.
	Codec Codec
	// Talkgroups is set when talk spurts name their talkgroup. Otherwise the link is one channel, talkgroup 0.
	Talkgroups bool
	// Concurrent is set when several talkgroups can be active at once.
	Concurrent bool
	// TalkerIDs is set when talk spurts can name their talker.
	TalkerIDs bool
	// Emergency is set when talk spurts carry an emergency flag.
	Emergency bool
	// Ciphertext is set when encrypted frames can pass with their synchronisation.
	Ciphertext bool
	// HalfDuplex is set when the link cannot hear while it transmits.
	HalfDuplex bool

	// Arbitrates is set when each TalkStart sent is answered by a [Grant]. No frame may be sent before Granted.
	Arbitrates bool
	// Obeys is set when each TalkStart reported is to be answered by a [Grant].
	Obeys bool

	// Each of these is set when the link can send the message of that name. It may report more than it can send.
	Alarm, AlarmAck, Text, Status, Control, Ring bool
}

// TalkgroupUser is [Settings] that need to know which talkgroups are mapped, in order to select or join them.
// UseTalkgroups comes before Validate.
type TalkgroupUser interface {
	UseTalkgroups(talkgroups []uint32)
}

// Retuner is a [TalkgroupUser] whose open link can change its talkgroups.
type Retuner interface {
	// RetuneTo returns the command that gives a link with these settings the others. It reports false if they differ in
	// more than their talkgroups.
	RetuneTo(Settings) (Retune, bool)
}

// Unkeyer is [Settings] for hardware that can stay keyed after its program has been killed.
type Unkeyer interface {
	// Unkey opens the hardware, puts it in its idle state and closes it. No link may have it open.
	Unkey() error
}

// System is a family of radio standards. It fixes the range of identifiers and priorities.
type System string

// The systems.
const (
	P25    System = "p25"
	TETRA  System = "tetra"
	Analog System = "analog"
)
