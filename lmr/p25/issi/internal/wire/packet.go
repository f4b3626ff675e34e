// Package wire reads and writes the formats of the ISSI: its names, its RTP payload and its session description.
package wire

import (
	"encoding/binary"
	"errors"
	"fmt"

	"crosspatch/lmr/internal/p25"
)

// PayloadType is the RTP payload type.
const PayloadType = 100

// Kind is what a packet does.
type Kind byte

// The kinds of packet.
const (
	Request Kind = iota
	Grant
	Progress
	End
	Start
	Mute
	Unmute
	Wait
	Deny
	Heartbeat
	Query
)

// The types of block.
const (
	blockVoice   = 0
	blockKind    = 1
	blockHeader  = 5
	blockTalker  = 11
	blockConsole = 15
)

const (
	kindSize    = 4
	talkerSize  = 8
	consoleSize = 24
	headerSize  = 18
	voiceSize   = 14

	flagSignal  = 0x80
	flagCompact = 0x40
	countMask   = 0x3F
	flagP25     = 0x80
	flagMuted   = 0x80
	flagDamaged = 0x03

	firstFrameType = 0x62
	// bareOffset is added to the type of a frame that leaves out its link control.
	bareOffset = 0x60
	// anyNAC is the network identifier that the captured equipment sends.
	anyNAC = 0xF7E0

	preemptive = 2
)

// Spurts is how many spurt numbers there are. Number 0 belongs to heartbeats.
const Spurts = 128

// Talker is the word that names who talks.
type Talker struct {
	Unit ID
	// Priority is a kind in its top four bits and a level in the rest.
	Priority byte
	// Console is set for the longer word of the CSSI, whose Tail is console ID (7), descriptor, voice source (7), priority.
	Console bool
	Tail    [consoleSize - talkerSize]byte
}

// ConsoleTalker makes a talker a console position that is its own source of voice.
func ConsoleTalker(talker Talker) Talker {
	talker.Console = true
	binary.BigEndian.PutUint64(talker.Tail[:], talker.Unit.pack()<<8)
	binary.BigEndian.PutUint64(talker.Tail[8:], talker.Unit.pack()<<8|1)
	return talker
}

// Who is the unit that talks, or else its console. Its Number is 0 while unknown.
func (t Talker) Who() ID {
	if t.Unit.Number == 0 && t.Console {
		return unpack(binary.BigEndian.Uint64(t.Tail[:]) >> 8)
	}
	return t.Unit
}

// Preempts reports whether the talker claims the floor from one who does not.
func (t Talker) Preempts() bool { return t.Priority>>4 == preemptive }

// Packet is one RTP payload.
//
//	signal (1 bit) | compact (1) = 0 | count (6)
//	count headers of:  1 | type (7) | time offset (14) | length (10)
//	the bodies, in the same order
type Packet struct {
	Kind    Kind
	Muted   bool
	Options byte
	// Spurt is the transmission sequence number.
	Spurt uint8
	// Losing marks speech that lost the floor. Some equipment sets it on all speech.
	Losing bool
	// Interval is the seconds between the sender's heartbeats.
	Interval byte

	Talker    Talker
	HasTalker bool
	Header    p25.Header
	HasHeader bool
	// Voice is the bodies of the voice blocks. After Unmarshal they point into the payload.
	Voice [][]byte
}

// Unmarshal reads a payload. Blocks of unknown types are skipped.
func (p *Packet) Unmarshal(payload []byte) error {
	*p = Packet{Voice: p.Voice[:0]}
	if len(payload) == 0 || payload[0]&flagCompact != 0 {
		return errors.New("the payload is empty or has compact headers")
	}
	bodiesAt := 1 + 4*int(payload[0]&countMask)
	if len(payload) < bodiesAt {
		return fmt.Errorf("%d block headers in %d bytes", payload[0]&countMask, len(payload)-1)
	}
	hasKind, bodies := false, payload[bodiesAt:]
	for header := payload[1:bodiesAt]; len(header) > 0; header = header[4:] {
		size := int(binary.BigEndian.Uint16(header[2:]) & 0x3FF)
		if len(bodies) < size {
			return fmt.Errorf("block %#02x has %d bytes of %d", header[0], len(bodies), size)
		}
		block := header[0] &^ flagP25 // one make of equipment leaves the flag clear
		if !p.readBlock(block, bodies[:size]) {
			return fmt.Errorf("a block of type %d cannot be these %d bytes", block, size)
		}
		hasKind, bodies = hasKind || block == blockKind, bodies[size:]
	}
	if !hasKind {
		return errors.New("the packet does not say what kind it is")
	}
	return nil
}

func (p *Packet) readBlock(block byte, body []byte) bool {
	switch {
	case block == blockKind && len(body) >= kindSize:
		p.Kind, p.Muted, p.Options = Kind(body[0]&^flagMuted), body[0]&flagMuted != 0, body[1]
		p.Spurt, p.Losing, p.Interval = body[2]>>1, body[2]&1 != 0, body[3]
	case block == blockTalker && len(body) >= talkerSize, block == blockConsole && len(body) >= consoleSize:
		p.HasTalker, p.Talker.Unit, p.Talker.Priority = true, unpack(binary.BigEndian.Uint64(body)>>8), body[7]
		if block == blockConsole {
			p.Talker.Console = true
			copy(p.Talker.Tail[:], body[talkerSize:])
		}
	case block == blockHeader && len(body) >= headerSize: // sync (12), MFID, group (2), NID (2), flags
		p.HasHeader, p.Header = true, p25.Header{Sync: p25.Sync(body), Talkgroup: binary.BigEndian.Uint16(body[13:])}
	case block == blockVoice && len(body) >= voiceSize && Slot(body) < p25.Superframe && len(body) >= voiceSize+sideSize(Slot(body)):
		p.Voice = append(p.Voice, body)
	case block == blockKind, block == blockTalker, block == blockConsole, block == blockHeader, block == blockVoice:
		return false
	}
	return true
}

// Append writes the payload.
func (p *Packet) Append(out []byte) []byte {
	control := len(out)
	out = append(out, 0)
	announce := func(block byte, size int) {
		out[control]++
		out = append(out, flagP25|block, 0, byte(size>>8), byte(size))
	}
	announce(blockKind, kindSize)
	switch {
	case p.HasTalker && p.Talker.Console:
		announce(blockConsole, consoleSize)
	case p.HasTalker:
		announce(blockTalker, talkerSize)
	}
	if p.HasHeader {
		announce(blockHeader, headerSize)
	}
	for _, body := range p.Voice {
		announce(blockVoice, len(body))
	}
	if p.Kind == Grant || p.Kind == Progress || p.Kind == Start {
		out[control] |= flagSignal
	}
	return p.appendBodies(out)
}

func (p *Packet) appendBodies(out []byte) []byte {
	kind, spurt := byte(p.Kind), p.Spurt<<1
	if p.Muted {
		kind |= flagMuted
	}
	if p.Losing {
		spurt |= 1
	}
	out = append(out, kind, p.Options, spurt, p.Interval)
	if p.HasTalker {
		if out = binary.BigEndian.AppendUint64(out, p.Talker.Unit.pack()<<8|uint64(p.Talker.Priority)); p.Talker.Console {
			out = append(out, p.Talker.Tail[:]...)
		}
	}
	if p.HasHeader {
		out = binary.BigEndian.AppendUint16(append(append(out, p.Header.Sync[:]...), 0), p.Header.Talkgroup)
		out = append(binary.BigEndian.AppendUint16(out, anyNAC), 0)
	}
	for _, body := range p.Voice {
		out = append(out, body...)
	}
	return out
}

// Slot is the place of a voice block in its superframe.
func Slot(body []byte) int {
	if body[0] >= firstFrameType+bareOffset {
		return int(body[0] - firstFrameType - bareOffset)
	}
	return int(body[0] - firstFrameType)
}

// sideSize leaves out link control, which the ISSI does not carry.
func sideSize(slot int) int {
	if slot < p25.LDUSlots-1 {
		return 0
	}
	return p25.SideSize(slot)
}

// ParseVoice reads a body that Unmarshal returned.
//
//	frame type | IMBE (11) | errors, mute, lost | more status | side data and its status, if any
func ParseVoice(body []byte) p25.Voice {
	voice := p25.Voice{Slot: Slot(body), IMBE: [p25.IMBESize]byte(body[1:]), Damaged: body[12]&flagDamaged != 0}
	copy(voice.Side[:sideSize(voice.Slot)], body[voiceSize:])
	return voice
}

// AppendVoice writes the body of a voice block.
func AppendVoice(body []byte, voice p25.Voice) []byte {
	frameType, side, status := firstFrameType+byte(voice.Slot), sideSize(voice.Slot), byte(0)
	if side == 0 {
		frameType += bareOffset
	}
	if voice.Damaged {
		status = flagDamaged
	}
	if body = append(append(append(body, frameType), voice.IMBE[:]...), status, 0); side > 0 {
		body = append(append(body, voice.Side[:side]...), 0)
	}
	return body
}
