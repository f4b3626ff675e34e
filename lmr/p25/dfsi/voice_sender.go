package dfsi

import (
	"bytes"
	"errors"
	"fmt"
	"net/netip"
	"time"

	"github.com/pion/rtp"

	"crosspatch/lmr"
	"crosspatch/lmr/internal/p25"
	"crosspatch/lmr/internal/udplink"
	"crosspatch/lmr/p25/dfsi/internal/wire"
)

const (
	ticksPerFrame = 160
	tick          = time.Second / 8000
	rtpHeaderSize = 12

	endCopies   = 4
	endInterval = 100 * time.Millisecond
	// acknowledgeWait is well above the 200 ms that dvmhost takes.
	acknowledgeWait = 500 * time.Millisecond
)

var (
	errNotKeyed = errors.New("no talk spurt is in progress")
	pcmuSilence = bytes.Repeat([]byte{0xFF}, wire.PCMUSize)
)

// sender is the transmitting side of the voice service.
type sender struct {
	out       udplink.Output
	nac       uint16
	analog    bool
	connected bool
	path      udplink.ReturnPath
	header    rtp.Header
	lastVoice time.Time

	keyed         bool
	talk          lmr.Talk
	composer      p25.Composer
	headerDue     bool
	superframe    int
	acknowledged  bool
	acknowledgeBy time.Time

	endsLeft int
	nextEnd  time.Time

	datagram, body []byte
}

func newSender(c config, out udplink.Output) *sender {
	return &sender{
		out: out, nac: uint16(c.NAC), analog: c.Voice == lmr.PCMU,
		header:   rtp.Header{Version: 2, PayloadType: wire.PayloadType, SequenceNumber: c.firstSequence},
		datagram: make([]byte, 0, 256), body: make([]byte, 0, 32),
	}
}

func (s *sender) connect(now time.Time, agreed session) {
	s.connected, s.path, s.header.SSRC = true, udplink.NewReturnPath(agreed.voice), agreed.ssrc
	if s.keyed {
		s.key(now)
	}
}

// disconnect unkeys a far end that may still hear us although we no longer hear it.
func (s *sender) disconnect() {
	if s.keyed {
		s.endsLeft = endCopies
	}
	s.finishEnds()
	s.connected, s.acknowledgeBy = false, time.Time{}
}

func (s *sender) check(talk lmr.Talk) error {
	switch {
	case !s.analog:
		return p25.CheckTalk(talk)
	case talk.Encrypted:
		return errors.New("an analog channel cannot carry encrypted voice")
	}
	return nil
}

func (s *sender) start(now time.Time, talk lmr.Talk) error {
	s.end(now)
	if err := s.check(talk); err != nil {
		return err
	}
	s.keyed, s.talk = true, talk
	if s.connected {
		s.key(now)
	}
	return nil
}

func (s *sender) key(now time.Time) {
	s.endsLeft, s.nextEnd = 0, time.Time{}
	s.acknowledged, s.acknowledgeBy = false, now.Add(acknowledgeWait)
	if !s.lastVoice.IsZero() {
		s.header.Timestamp += uint32(max(0, now.Sub(s.lastVoice)/tick-ticksPerFrame))
	}
	s.lastVoice, s.superframe = now, 0
	s.composer.Begin(s.talk)
	start := wire.Start(s.nac, wire.HeaderUnit)
	s.transmit(wire.Block{Type: wire.StartOfStream, Body: start[:]})
	// The header of ciphertext needs the synchronisation that comes with its first frame.
	if s.headerDue = s.talk.Encrypted; !s.analog && !s.headerDue {
		s.sendHeader()
	}
}

func (s *sender) sendHeader() {
	if header, ok := s.composer.Header(); ok {
		first, second := wire.HeaderParts(header)
		s.stream(wire.HeaderUnit, wire.Block{Type: wire.HeaderPart1, Body: first[:]})
		s.stream(wire.HeaderUnit, wire.Block{Type: wire.HeaderPart2, Body: second[:]})
	}
}

func (s *sender) update(talk lmr.Talk) error {
	if !s.keyed {
		return errNotKeyed
	}
	if err := s.check(talk); err != nil {
		return err
	}
	s.talk = talk
	s.composer.Update(talk)
	return nil
}

func (s *sender) frame(now time.Time, frame lmr.Frame) error {
	if !s.keyed {
		return errNotKeyed
	}
	s.lastVoice = now
	if s.analog {
		return s.sendPCMU(frame.Data)
	}
	voice, err := s.composer.Next(frame)
	if err != nil {
		return err
	}
	if s.headerDue {
		s.headerDue = false
		s.sendHeader()
	}
	s.sendIMBE(voice)
	return nil
}

func (s *sender) sendPCMU(data []byte) error {
	if len(data) == 0 {
		data = pcmuSilence
	}
	if len(data) != wire.PCMUSize {
		return fmt.Errorf("a G.711 frame has %d bytes, not %d", wire.PCMUSize, len(data))
	}
	s.stream(wire.HeaderUnit, wire.Block{Type: wire.PCMU, Body: data})
	s.header.Timestamp += ticksPerFrame
	return nil
}

func (s *sender) sendIMBE(voice p25.Voice) {
	unit := wire.LDU1
	if voice.Slot >= p25.LDUSlots {
		unit = wire.LDU2
	}
	s.stream(unit, wire.Block{Type: wire.IMBE, Body: wire.AppendIMBE(s.body, voice, s.superframe)})
	s.header.Timestamp += ticksPerFrame
	if voice.Slot == p25.Superframe-1 {
		s.superframe++
	}
}

func (s *sender) end(now time.Time) {
	wasOnAir := s.keyed && s.connected
	s.keyed, s.acknowledgeBy = false, time.Time{}
	if !wasOnAir {
		return
	}
	for !s.analog {
		voice, more := s.composer.Pad()
		if !more {
			break
		}
		s.sendIMBE(voice)
	}
	s.endsLeft = endCopies
	s.sendEnd(now)
}

func (s *sender) sendEnd(now time.Time) {
	s.transmit(wire.Block{Type: wire.EndOfStream})
	s.endsLeft--
	if s.nextEnd = now.Add(endInterval); s.endsLeft == 0 {
		s.nextEnd = time.Time{}
	}
}

// finishEnds sends at once the copies of the end block that there is no time to space.
func (s *sender) finishEnds() {
	for s.endsLeft > 0 {
		s.sendEnd(s.nextEnd)
	}
}

func (s *sender) stop(now time.Time) {
	s.end(now)
	s.finishEnds()
}

// heard takes the blocks of the far end that concern this direction.
func (s *sender) heard(from netip.AddrPort, ssrc uint32, blocks []wire.Block) {
	s.path.Heard(from, ssrc, s.keyed)
	for _, block := range blocks {
		switch block.Type {
		case wire.StartOfStream:
			s.transmit(wire.Block{Type: wire.KeyAcknowledge})
		case wire.KeyAcknowledge:
			s.acknowledged, s.acknowledgeBy = true, time.Time{}
		}
	}
}

// unanswered reports, once in a spurt, that the far end has not acknowledged its start.
func (s *sender) unanswered(now time.Time) bool {
	if !udplink.Due(now, s.acknowledgeBy) {
		return false
	}
	s.acknowledgeBy = time.Time{}
	return true
}

func (s *sender) deadline() time.Time { return udplink.Earliest(s.nextEnd, s.acknowledgeBy) }

func (s *sender) tick(now time.Time) {
	if udplink.Due(now, s.nextEnd) {
		s.sendEnd(now)
	}
}

// stream sends a block of the spurt, with a start block until one has been acknowledged.
func (s *sender) stream(unit wire.DataUnit, block wire.Block) {
	if s.acknowledged {
		s.transmit(block)
		return
	}
	start := wire.Start(s.nac, unit)
	s.transmit(block, wire.Block{Type: wire.StartOfStream, Body: start[:]})
}

func (s *sender) transmit(blocks ...wire.Block) {
	datagram := s.datagram[:rtpHeaderSize]
	_, _ = s.header.MarshalTo(datagram) // it fails only for want of room
	s.header.SequenceNumber++
	s.out.Transmit(voiceSocket, s.path.Address(), wire.AppendBlocks(datagram, blocks...))
}
