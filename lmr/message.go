package lmr

// Message is anything but voice that crosses a link. The same types serve as reports from a link and commands to it.
type Message interface{ message() }

// Talk describes one talk spurt.
type Talk struct {
	// Talkgroup is 0 on a link without talkgroups, and when the radio named none.
	Talkgroup uint32
	// Talker is the radio's unit ID, or 0 when unknown.
	Talker uint32
	// Alias is the talker's name, where the protocol carries one.
	Alias string
	// Priority is on the system's own scale, or 0 when none was given.
	Priority  int
	Emergency bool
	// Encrypted means that the frames are ciphertext, which must never be decoded.
	Encrypted bool
}

// TalkStart begins a talk spurt.
type TalkStart struct{ Talk }

// TalkUpdate restates the spurt in progress on its talkgroup, when its talker becomes known or a flag changes.
type TalkUpdate struct{ Talk }

// TalkEnd ends the spurt on a talkgroup.
type TalkEnd struct {
	Talkgroup uint32
	// Lost is set when the protocol's own ending never came.
	Lost bool
}

// Location is a radio's position in degrees, north and east positive.
type Location struct {
	Unit      uint32
	Latitude  float64
	Longitude float64
}

// Health reports whether the far end can be reached. A link sends one when it opens and one at each change.
type Health struct {
	Up     bool
	Detail string
}

// Discard reports input that a link threw away, so that it can be counted.
type Discard struct {
	Reason DiscardReason
	Detail string
}

// DiscardReason says why input was thrown away.
type DiscardReason string

// The reasons for a Discard.
const (
	Malformed   DiscardReason = "malformed"
	Stranger    DiscardReason = "stranger"    // it came from an address that is not the far end
	Unsupported DiscardReason = "unsupported" // it is well formed, but of a kind that the link does not carry
	Overrun     DiscardReason = "overrun"     // a sound card was not served in time
	Echo        DiscardReason = "echo"        // it is the link's own signalling, come back
	TimedOut    DiscardReason = "timed-out"   // the link cut a transmission short, or gave up waiting to send
)

func (TalkStart) message()  {}
func (TalkUpdate) message() {}
func (TalkEnd) message()    {}
func (Location) message()   {}
func (Health) message()     {}
func (Discard) message()    {}
