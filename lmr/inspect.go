package lmr

// Inspector is a [Link] that can show an installer what its hardware is doing.
type Inspector interface {
	Inspect() Inspection
}

// Silence is the level, in dBFS, of a link that hears nothing at all.
const Silence = -96.0

// Inspection is the state of a link's hardware at one moment.
type Inspection struct {
	// PTT is lit while the link keys its transmitter.
	PTT Lamp
	// COR is lit while the receiver's busy line is active, after polarity and before debouncing.
	COR Lamp

	// HasAudio is set when the link has an audio input, which the three fields below describe even while squelched.
	HasAudio bool
	// Level is the RMS level of the last 100 ms and Peak the largest sample of the last second, in dBFS.
	// A full-scale sine has a level of -3. Both are [Silence] when no audio arrives.
	Level, Peak float64
	// Clipped counts the samples at full scale since the link opened.
	Clipped uint64

	// Identity and Registration are what the radio says of itself and of its network, or empty.
	Identity, Registration string
	// Recent describes the last few messages, oldest first.
	Recent []string
}

// Lamp is one signal line.
type Lamp struct {
	Present, Lit bool
}
