package stream

import (
	"bytes"
	"errors"
	"fmt"
	"math/rand/v2"
	"time"

	pion "github.com/pion/rtp"

	"crosspatch/lmr"
	"crosspatch/lmr/internal/udplink"
)

const (
	// HeaderSize is the length of the headers that a Sender writes.
	HeaderSize = 12
	// LongestCatchUp is how much is sent late after a stall. More would only fill the far end's buffer.
	LongestCatchUp = 100 * time.Millisecond
)

// The refusals that every sender makes.
var (
	ErrEncrypted = errors.New("an analog channel cannot carry encrypted voice")
	ErrNotKeyed  = errors.New("no talk spurt is in progress")
)

// Origin is where the numbers of an outgoing stream start.
type Origin struct {
	SSRC, Timestamp uint32
	Sequence        uint16
}

// RandomOrigin is as RFC 3550 asks.
func RandomOrigin() Origin {
	return Origin{SSRC: rand.Uint32(), Sequence: uint16(rand.Uint32()), Timestamp: rand.Uint32()}
}

// Sender is an outgoing stream. A link either gives it commands and frames, or drives it by Play, Event and Rest.
type Sender struct {
	// SSRC and WireCodec may be changed at any time. Frames are converted to the wire's law.
	SSRC      uint32
	WireCodec lmr.Codec

	transmit    func(datagram []byte)
	codec       lmr.Codec
	idleSilence bool
	silence     []byte
	datagram    [HeaderSize + FrameSamples]byte

	sequence  uint16
	timestamp uint32
	keyed     bool
	// flowing is set while packets follow one another without a pause.
	flowing     bool
	lastSent    time.Time
	nextSilence time.Time
}

// NewSender returns a sender that sends nothing until it is told to.
func NewSender(config Config, first Origin, transmit func(datagram []byte)) *Sender {
	return &Sender{
		SSRC: first.SSRC, WireCodec: config.Codec, transmit: transmit, codec: config.Codec,
		idleSilence: config.Keying == VOX && config.IdleSilence,
		silence:     bytes.Repeat([]byte{silentSample(config.Codec)}, FrameSamples),
		sequence:    first.Sequence, timestamp: first.Timestamp,
	}
}

// CheckFrame refuses data that is neither a whole frame nor a lost one.
func CheckFrame(data []byte) error {
	if len(data) != 0 && len(data) != FrameSamples {
		return fmt.Errorf("a G.711 frame has %d bytes, not %d", FrameSamples, len(data))
	}
	return nil
}

// Keyed reports whether a spurt is being sent.
func (s *Sender) Keyed() bool { return s.keyed }

// Command carries out TalkStart and TalkEnd, and ignores the rest.
func (s *Sender) Command(now time.Time, message lmr.Message) error {
	switch message := message.(type) {
	case lmr.TalkStart:
		s.Unkey(now)
		if message.Encrypted {
			return ErrEncrypted
		}
		s.keyed = true
	case lmr.TalkEnd:
		s.Unkey(now)
	}
	return nil
}

// Frame sends a frame of the spurt in progress.
func (s *Sender) Frame(now time.Time, data []byte) error {
	if !s.keyed {
		return ErrNotKeyed
	}
	if err := CheckFrame(data); err != nil {
		return err
	}
	s.Play(now, data)
	return nil
}

// Unkey ends any spurt.
func (s *Sender) Unkey(now time.Time) {
	if s.keyed {
		s.keyed = false
		s.Rest(now)
	}
}

// Play sends a checked frame, or silence for a lost one.
func (s *Sender) Play(now time.Time, audio []byte) {
	if s.nextSilence = (time.Time{}); len(audio) == 0 {
		audio = s.silence
	}
	s.sendAudio(now, audio)
}

// Event sends a telephone event in the place of a frame. Its age is how many were sent for that event before.
func (s *Sender) Event(now time.Time, payloadType uint8, event [EventSize]byte, age int) {
	s.nextSilence = time.Time{}
	s.resume(now)
	header := pion.Header{PayloadType: payloadType, Marker: age == 0, Timestamp: s.timestamp - uint32(age*FrameSamples)}
	s.send(now, header, copy(s.datagram[HeaderSize:], event[:]))
}

// Rest begins the time between spurts.
func (s *Sender) Rest(now time.Time) {
	switch {
	case !s.idleSilence:
		s.flowing = false
	case s.nextSilence.IsZero():
		if s.nextSilence = s.lastSent.Add(FrameDuration); s.nextSilence.Before(now) {
			s.nextSilence = now
		}
	}
}

// Suspend stops even the silence between spurts.
func (s *Sender) Suspend() { s.nextSilence, s.flowing = time.Time{}, false }

// Deadline is when Tick is next due.
func (s *Sender) Deadline() time.Time { return s.nextSilence }

// Tick sends the silence that is due.
func (s *Sender) Tick(now time.Time) {
	if udplink.Due(now.Add(-LongestCatchUp), s.nextSilence) {
		s.nextSilence, s.flowing = now, false
	}
	for udplink.Due(now, s.nextSilence) {
		s.nextSilence = s.nextSilence.Add(FrameDuration)
		s.sendAudio(now, s.silence)
	}
}

// resume runs the timestamp on with the clock after a pause, and reports whether there was one (RFC 3551, 4.1).
func (s *Sender) resume(now time.Time) bool {
	if !s.flowing && !s.lastSent.IsZero() {
		s.timestamp += uint32(max(0, now.Sub(s.lastSent)-FrameDuration) / sampleTime)
	}
	return !s.flowing
}

func (s *Sender) sendAudio(now time.Time, audio []byte) {
	if copy(s.datagram[HeaderSize:], audio); s.WireCodec != s.codec {
		changeLaw(s.datagram[HeaderSize:], s.codec)
	}
	resumed := s.resume(now)
	s.send(now, pion.Header{PayloadType: PayloadTypeOf(s.WireCodec), Marker: resumed, Timestamp: s.timestamp}, FrameSamples)
}

func (s *Sender) send(now time.Time, header pion.Header, size int) {
	header.Version, header.SSRC, header.SequenceNumber = 2, s.SSRC, s.sequence
	_, _ = header.MarshalTo(s.datagram[:]) // it fails only for want of room
	s.transmit(s.datagram[:HeaderSize+size])
	s.sequence++
	s.timestamp += FrameSamples
	s.flowing, s.lastSent = true, now
}
