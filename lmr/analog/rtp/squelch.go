package rtp

import (
	"math"
	"time"

	"crosspatch/lmr"
)

// squelch decides which frames make up a talk spurt. Without VOX, all do.
type squelch struct {
	receiver lmr.Receiver
	vox      bool
	open     bool

	threshold float64
	// attack and hang are in frames, and run counts the loud frames in a row while closed and the quiet ones while open.
	attack, hang, run int

	// history is a ring of the last kept frames heard while closed, which ends before next.
	history    []pastFrame
	next, kept int
}

type pastFrame struct {
	codec   lmr.Codec
	samples [frameSamples]byte
	size    int
}

func newSquelch(settings *Settings, receiver lmr.Receiver) *squelch {
	frames := func(d time.Duration) int { return int((d + frameDuration - 1) / frameDuration) }
	attack := max(1, frames(settings.VOXAttack))
	return &squelch{
		receiver: receiver, vox: settings.Keying == keyingVOX, threshold: math.Pow(10, settings.VOXThreshold/10),
		attack: attack, hang: frames(settings.VOXHang), history: make([]pastFrame, attack+frames(settings.VOXLookback)),
	}
}

func (s *squelch) frame(frame lmr.Frame) {
	switch {
	case !s.vox:
		s.start()
		s.receiver.ReceiveFrame(frame)
	case s.open:
		s.receiver.ReceiveFrame(frame)
		if s.count(power(frame) < s.threshold) >= s.hang {
			s.close(false)
		}
	default:
		s.remember(frame)
		if s.count(power(frame) >= s.threshold) >= s.attack {
			s.start()
			s.replay()
		}
	}
}

func (s *squelch) count(continues bool) int {
	if s.run++; !continues {
		s.run = 0
	}
	return s.run
}

func (s *squelch) start() {
	if !s.open {
		s.open, s.run = true, 0
		s.receiver.Receive(lmr.TalkStart{})
	}
}

func (s *squelch) remember(frame lmr.Frame) {
	past := &s.history[s.next]
	past.codec, past.size = frame.Codec, copy(past.samples[:], frame.Data)
	s.next, s.kept = (s.next+1)%len(s.history), min(s.kept+1, len(s.history))
}

func (s *squelch) replay() {
	for ; s.kept > 0; s.kept-- {
		past := &s.history[(s.next+len(s.history)-s.kept)%len(s.history)]
		s.receiver.ReceiveFrame(lmr.Frame{Codec: past.codec, Data: past.samples[:past.size]})
	}
}

func (s *squelch) close(lost bool) {
	if s.open {
		s.receiver.Receive(lmr.TalkEnd{Lost: lost})
	}
	s.open, s.run, s.kept = false, 0, 0
}
