package rtp

import (
	"bytes"
	"errors"
	"fmt"
	"time"

	pion "github.com/pion/rtp"

	"crosspatch/lmr"
	"crosspatch/lmr/analog/internal/farend"
	"crosspatch/lmr/internal/udplink"
)

const (
	headerSize = 12
	// longestCatchUp is how much idle silence is sent late after a stall. More would only fill the far end's buffer.
	longestCatchUp = 100 * time.Millisecond
)

// origin is where the numbers of the outgoing stream start.
type origin struct {
	ssrc, timestamp uint32
	sequence        uint16
}

// sender is the outgoing stream.
type sender struct {
	peer        *farend.Peer
	header      pion.Header
	idleSilence bool
	silence     []byte
	datagram    [headerSize + frameSamples]byte

	keyed bool
	// flowing is set while packets follow one another without a pause.
	flowing     bool
	lastSent    time.Time
	nextSilence time.Time
}

func newSender(settings *Settings, first origin, peer *farend.Peer) *sender {
	s := &sender{
		peer:        peer,
		header:      pion.Header{Version: 2, SSRC: first.ssrc, SequenceNumber: first.sequence, Timestamp: first.timestamp},
		idleSilence: settings.Keying == keyingVOX && settings.VOXIdleSilence,
		silence:     bytes.Repeat([]byte{silentSample(settings.Codec)}, frameSamples),
	}
	if settings.Codec == lmr.PCMA {
		s.header.PayloadType = payloadPCMA
	}
	return s
}

func (s *sender) frame(now time.Time, data []byte) error {
	switch {
	case !s.keyed:
		return errors.New("no talk spurt is in progress")
	case len(data) == 0:
		data = s.silence
	case len(data) != frameSamples:
		return fmt.Errorf("a G.711 frame has %d bytes, not %d", frameSamples, len(data))
	}
	s.nextSilence = time.Time{}
	s.send(now, data)
	return nil
}

func (s *sender) unkey(now time.Time) {
	if s.keyed {
		s.keyed = false
		s.rest(now)
	}
}

// rest begins the time between spurts.
func (s *sender) rest(now time.Time) {
	switch {
	case !s.idleSilence:
		s.flowing = false
	case s.nextSilence.IsZero():
		if s.nextSilence = s.lastSent.Add(frameDuration); s.nextSilence.Before(now) {
			s.nextSilence = now
		}
	}
}

func (s *sender) tick(now time.Time) {
	if udplink.Due(now.Add(-longestCatchUp), s.nextSilence) {
		s.nextSilence, s.flowing = now, false
	}
	for udplink.Due(now, s.nextSilence) {
		s.nextSilence = s.nextSilence.Add(frameDuration)
		s.send(now, s.silence)
	}
}

func (s *sender) send(now time.Time, audio []byte) {
	// After a pause the timestamp has run on with the clock, and the marker says so (RFC 3551, 4.1).
	if s.header.Marker = !s.flowing; !s.flowing && !s.lastSent.IsZero() {
		s.header.Timestamp += uint32(max(0, now.Sub(s.lastSent)-frameDuration) / sampleTime)
	}
	_, _ = s.header.MarshalTo(s.datagram[:]) // it fails only for want of room
	copy(s.datagram[headerSize:], audio)
	s.peer.Send(s.datagram[:])
	s.header.SequenceNumber++
	s.header.Timestamp += frameSamples
	s.flowing, s.lastSent = true, now
}
