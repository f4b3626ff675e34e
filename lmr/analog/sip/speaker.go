package sip

import (
	"errors"
	"slices"
	"strings"
	"time"

	"crosspatch/lmr"
	"crosspatch/lmr/analog/internal/stream"
	"crosspatch/lmr/internal/udplink"
)

// A digit sounds for 100 ms, and its last packet goes three times (RFC 4733, 2.5.1.4). The next begins 80 ms later.
const (
	toneSlots  = 5
	endRepeats = 2
	gapSlots   = 2
	commaSlots = 25
	// digitVolume is -10 dBm0.
	digitVolume = 10
	// longestQueue is 5 s. Speech is refused beyond it, but never the digits that unkey.
	longestQueue = 250
)

var (
	errNoCall = errors.New("there is no call, or it is on hold")
	errBehind = errors.New("too much speech is waiting behind digits")
)

type slotKind uint8

const (
	gap slotKind = iota
	speech
	lostSpeech
	digit
	// These two take no time, and mark that all before them has been sent.
	greeted
	alarmed
)

// slot is 20 ms of what is to be sent.
type slot struct {
	kind      slotKind
	code, age uint8
	audio     [stream.FrameSamples]byte
}

// speaker sends speech and digits in order. Speech passes straight through unless digits are ahead of it.
type speaker struct {
	settings  *Settings
	sender    *stream.Sender
	eventType uint8

	queue []slot
	// next is when the head of the queue is due, and is set until the last slot's time has passed.
	next time.Time

	// live is set while the far end listens, and finished once the link is closing.
	live, finished bool
	// wanted is set during a spurt, and keyed once the far end has been, or is about to be, told.
	wanted, keyed bool
	// greeting and alarming are set until their digits have gone out whole.
	greeting, alarming bool
}

func newSpeaker(settings *Settings, first stream.Origin, transmit func([]byte)) *speaker {
	return &speaker{settings: settings, sender: stream.NewSender(settings.stream(), first, transmit)}
}

func (s *speaker) resume(now time.Time, codec lmr.Codec, eventType uint8) {
	if s.sender.WireCodec, s.eventType = codec, eventType; s.live || s.finished {
		return
	}
	if s.live = true; s.greeting {
		s.dial(s.settings.ConnectDigits, slot{kind: greeted})
	}
	// The far end may still be keyed from before a hold, a dropped call or our own restart.
	if !s.wanted {
		s.dial(s.settings.SendUnkeyDigits)
	}
	if s.alarming {
		s.dial(s.settings.SendEmergencyDigits, slot{kind: alarmed})
	}
	s.sender.Rest(now)
	s.start(now)
}

func (s *speaker) suspend() {
	s.live, s.keyed, s.queue, s.next = false, false, s.queue[:0], time.Time{}
	s.sender.Suspend()
}

func (s *speaker) key(now time.Time) {
	if s.wanted = true; s.live && !s.keyed && !s.finished && len(s.queue) < longestQueue {
		s.keyed = true
		s.dial(s.settings.SendKeyDigits)
		s.start(now)
	}
}

func (s *speaker) unkey(now time.Time) {
	if s.keyed {
		s.dial(s.settings.SendUnkeyDigits)
	}
	s.wanted, s.keyed = false, false
	if s.start(now); s.live && s.next.IsZero() {
		s.sender.Rest(now)
	}
}

// alarm keeps an alarm until there is a call to send it in. Digits that are queued cannot be withdrawn.
func (s *speaker) alarm(now time.Time, raised bool) {
	queued := slices.ContainsFunc(s.queue, func(next slot) bool { return next.kind == alarmed })
	if s.alarming = raised; raised && s.live && !queued {
		s.dial(s.settings.SendEmergencyDigits, slot{kind: alarmed})
		s.start(now)
	}
}

func (s *speaker) frame(now time.Time, data []byte) error {
	switch err := stream.CheckFrame(data); {
	case !s.wanted:
		return stream.ErrNotKeyed
	case err != nil:
		return err
	case !s.live || s.finished:
		return errNoCall
	case len(s.queue) >= longestQueue:
		return errBehind
	}
	if s.key(now); s.next.IsZero() {
		s.sender.Play(now, data)
		return nil
	}
	held := slot{kind: lostSpeech}
	if copy(held.audio[:], data) > 0 {
		held.kind = speech
	}
	s.queue = append(s.queue, held)
	return nil
}

// dial queues digits and then any marks, unless the far end takes no digits.
func (s *speaker) dial(digits string, marks ...slot) {
	if s.eventType == 0 {
		return
	}
	for _, key := range digits {
		gaps := commaSlots
		if code := strings.IndexRune(keypad, key); code >= 0 {
			for age := range uint8(toneSlots + endRepeats) {
				s.queue = append(s.queue, slot{kind: digit, code: uint8(code), age: age})
			}
			gaps = gapSlots
		}
		s.queue = append(s.queue, make([]slot, gaps)...)
	}
	s.queue = append(s.queue, marks...)
}

func (s *speaker) start(now time.Time) {
	if s.next.IsZero() && len(s.queue) > 0 {
		s.next = now
	}
}

func (s *speaker) deadline() time.Time { return udplink.Earliest(s.next, s.sender.Deadline()) }

func (s *speaker) tick(now time.Time) {
	if udplink.Due(now.Add(-stream.LongestCatchUp), s.next) {
		s.next = now
	}
	for udplink.Due(now, s.next) {
		if len(s.queue) > 0 {
			s.sendNext(now)
		} else if s.next = (time.Time{}); !s.wanted {
			s.sender.Rest(now)
		}
	}
	s.sender.Tick(now)
}

func (s *speaker) sendNext(now time.Time) {
	takes := stream.FrameDuration
	switch head := &s.queue[0]; head.kind {
	case speech:
		s.sender.Play(now, head.audio[:])
	case lostSpeech:
		s.sender.Play(now, nil)
	case digit:
		length := min(int(head.age)+1, toneSlots) * stream.FrameSamples
		event := [stream.EventSize]byte{head.code, digitVolume, byte(length >> 8), byte(length)}
		if head.age >= toneSlots-1 {
			event[1] |= endBit
		}
		if s.eventType != 0 {
			s.sender.Event(now, s.eventType, event, int(head.age))
		}
	case gap:
		s.sender.Rest(now)
	case greeted:
		s.greeting, takes = false, 0
	case alarmed:
		s.alarming, takes = false, 0
	}
	s.queue, s.next = slices.Delete(s.queue, 0, 1), s.next.Add(takes)
}

// finish drops the speech that waits and unkeys. It returns how long the digits still to be sent will take.
func (s *speaker) finish(now time.Time) time.Duration {
	if s.greeting {
		s.suspend() // nothing has been keyed yet
	}
	s.queue = slices.DeleteFunc(s.queue, func(next slot) bool { return next.kind == speech || next.kind == lostSpeech })
	s.unkey(now)
	s.finished = true
	return time.Duration(len(s.queue)) * stream.FrameDuration
}

// flush sends at once the digits that time did not allow for.
func (s *speaker) flush(now time.Time) {
	for s.finish(now); len(s.queue) > 0; {
		s.sendNext(now)
	}
}
