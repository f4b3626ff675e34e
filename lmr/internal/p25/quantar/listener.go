package quantar

import (
	"fmt"
	"time"

	"crosspatch/lmr"
	"crosspatch/lmr/internal/p25"
	"crosspatch/lmr/internal/runner"
)

const (
	// voiceTimeout ends a spurt whose stop record never came.
	voiceTimeout = time.Second
	// headerLife covers a far end that keys well before it speaks.
	headerLife = 6 * time.Second

	bothHalves = 0b11
)

// Listener follows the records that come down a line.
type Listener struct {
	receiver lmr.Receiver
	signal   func(now time.Time, block p25.TSBK)
	follower *p25.Follower

	speaking bool
	// next is the slot expected, once a header or voice has come.
	next    int
	expires time.Time

	symbols [p25.HeaderSymbols]byte
	halves  int
}

// NewListener reports voice to the receiver, and each intact TSBK to signal.
func NewListener(receiver lmr.Receiver, signal func(now time.Time, block p25.TSBK)) *Listener {
	return &Listener{receiver: receiver, signal: signal, follower: p25.NewFollower(receiver)}
}

// Record takes one record.
func (l *Listener) Record(now time.Time, data []byte) {
	if len(data) == 0 {
		return
	}
	switch kind := data[0]; {
	case sizeOf(kind) == 0:
		l.receiver.Receive(lmr.Discard{Reason: lmr.Unsupported, Detail: fmt.Sprintf("a record of type %#02x", kind)})
	case !fits(kind, len(data)):
		l.receiver.Receive(lmr.Discard{Reason: lmr.Malformed, Detail: fmt.Sprintf("record %#02x has %d bytes, not %d", kind, len(data), sizeOf(kind))})
	case kind == typeTSBK:
		l.tsbk(now, p25.TSBK(data[1+controlSize:]))
	case kind == typeStartStop:
		l.startStop(data[3], data[4])
	case kind == typeTerminator:
		l.End(false)
	case kind == typeHeader1 || kind == typeHeader2:
		l.header(now, data)
	default:
		slot, _ := slotOf(kind)
		l.voice(now, parseVoice(slot, data))
	}
}

func (l *Listener) tsbk(now time.Time, block p25.TSBK) {
	if !block.Intact() {
		l.receiver.Receive(lmr.Discard{Reason: lmr.Malformed, Detail: "a TSBK with a wrong CRC"})
		return
	}
	l.signal(now, block)
}

func (l *Listener) startStop(action, payload byte) {
	switch {
	case action == actionStop && payload != payloadTSBK:
		l.End(false)
	case action == actionStart && payload == payloadVoice:
		l.End(true)
	}
}

func (l *Listener) header(now time.Time, data []byte) {
	if l.speaking {
		l.End(true)
	}
	l.expires = now.Add(headerLife)
	if l.halves |= 1 << readHeaderHalf(&l.symbols, data); l.halves != bothHalves {
		return
	}
	if header, ok := p25.DecodeHeader(l.symbols); ok {
		l.follower.Header(header)
	}
}

func (l *Listener) voice(now time.Time, voice p25.Voice) {
	if !l.speaking && l.halves == 0 {
		l.next = voice.Slot
	}
	skipped := (voice.Slot + p25.Superframe - l.next) % p25.Superframe
	if l.speaking && (skipped > 0 && voice.Slot == 0 || skipped >= p25.LDUSlots) {
		l.follower.Doubt() // it may be another radio, keying over a lost stop
	}
	for i := range skipped {
		l.follower.Voice(p25.Voice{Slot: (l.next + i) % p25.Superframe, Missing: true})
	}
	l.speaking, l.next, l.expires = true, (voice.Slot+1)%p25.Superframe, now.Add(voiceTimeout)
	l.follower.Voice(voice)
}

// End closes any transmission.
func (l *Listener) End(lost bool) {
	l.follower.End(lost)
	l.speaking, l.next, l.halves, l.expires = false, 0, 0, time.Time{}
}

// Deadline is when Tick is next due, or the zero time.
func (l *Listener) Deadline() time.Time { return l.expires }

// Tick ends a transmission that has gone silent.
func (l *Listener) Tick(now time.Time) {
	if runner.Due(now, l.expires) {
		l.End(true)
	}
}
