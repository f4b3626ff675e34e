package dfsi

import (
	"bytes"
	"slices"
	"time"

	"github.com/pion/rtp"

	"crosspatch/lmr"
	"crosspatch/lmr/internal/p25"
	"crosspatch/lmr/internal/reorder"
	"crosspatch/lmr/internal/udplink"
	"crosspatch/lmr/p25/dfsi/internal/wire"
)

const (
	// voiceTimeout ends a spurt whose end block never came.
	voiceTimeout = time.Second
	// headerLife covers a far end that keys well before it speaks.
	headerLife = 4 * time.Second
	// recent is how long the newest packet stays the measure of what is late, and keeps other senders out.
	recent = 300 * time.Millisecond
	// longestGap is the most frames that timestamps are believed to skip.
	longestGap = 50

	bothHeaderParts = 0b11
)

// listener is the receiving side of the voice service. It puts frames in order and leaves their meaning to the follower.
type listener struct {
	receiver lmr.Receiver
	follower *p25.Follower
	buffer   *reorder.Buffer
	newest   newestPacket

	// codec is that of the transmission in progress, or empty.
	codec lmr.Codec
	// position and stamp are the newest frame's. An IMBE frame's slot is its position modulo the superframe.
	position int64
	stamp    uint32
	expires  time.Time
	// clocked is set while the timestamps count frames, which dvmhost's do not.
	clocked bool

	headerSymbols [p25.HeaderSymbols]byte
	headerParts   int
}

type newestPacket struct {
	arrived   time.Time
	port      uint16
	ssrc      uint32
	sequence  uint16
	timestamp uint32
	payload   []byte
}

// follows reports whether a packet is a copy of the newest or was sent before it. dvmhost's sequence number never
// changes, so the timestamp has a say too.
func (n *newestPacket) follows(now time.Time, packet *rtp.Packet) bool {
	packets, ticks := int16(packet.SequenceNumber-n.sequence), int32(packet.Timestamp-n.timestamp)
	switch {
	case packet.SSRC != n.ssrc || now.Sub(n.arrived) > recent:
		return false
	case packets == 0 && ticks == 0:
		return bytes.Equal(packet.Payload, n.payload)
	}
	return packets <= 0 && ticks <= 0 && ticks >= -longestGap*ticksPerFrame
}

func newListener(receiver lmr.Receiver) *listener {
	l := &listener{receiver: receiver, follower: p25.NewFollower(receiver)}
	l.buffer = reorder.New(l.emit)
	return l
}

func (l *listener) heldByAnother(now time.Time, port uint16, ssrc uint32) bool {
	return l.codec != "" && port != l.newest.port && ssrc != l.newest.ssrc && now.Sub(l.newest.arrived) <= recent
}

func isHeader(block wire.Block) bool {
	return block.Type == wire.HeaderPart1 || block.Type == wire.HeaderPart2
}

func isVoice(block wire.Block) bool { return block.Type == wire.IMBE || block.Type == wire.PCMU }

func isEnd(block wire.Block) bool { return block.Type == wire.EndOfStream }

func (l *listener) packet(now time.Time, port uint16, packet *rtp.Packet, blocks []wire.Block) {
	hasHeader, hasEnd := slices.ContainsFunc(blocks, isHeader), slices.ContainsFunc(blocks, isEnd)
	if !hasHeader && !hasEnd && !slices.ContainsFunc(blocks, isVoice) {
		return
	}
	// A header on an idle channel is new whatever its numbers, which may restart with each transmission.
	late := l.newest.follows(now, packet) && (l.codec != "" || !hasHeader)
	if !late {
		l.newest = newestPacket{now, port, packet.SSRC, packet.SequenceNumber, packet.Timestamp, append(l.newest.payload[:0], packet.Payload...)}
	}
	// Blocks come in any order, but a header precedes the voice beside it and an end follows it.
	for _, block := range blocks {
		if isHeader(block) {
			l.header(now, block, late)
		}
	}
	stamp := packet.Timestamp
	for _, block := range blocks {
		if isVoice(block) {
			l.voice(now, block, stamp, late)
			stamp += ticksPerFrame
		}
	}
	if hasEnd && !late {
		l.end(false)
	}
}

func (l *listener) header(now time.Time, block wire.Block, late bool) {
	if l.codec != "" && !late {
		l.end(true)
	}
	if l.codec == "" {
		l.expires = now.Add(headerLife)
	}
	if l.headerParts |= 1 << wire.ReadHeaderPart(&l.headerSymbols, block); l.headerParts != bothHeaderParts {
		return
	}
	if header, ok := p25.DecodeHeader(l.headerSymbols); ok {
		l.follower.Header(header)
	}
}

func (l *listener) voice(now time.Time, block wire.Block, stamp uint32, late bool) {
	codec := lmr.IMBE
	if block.Type == wire.PCMU {
		codec = lmr.PCMU
	}
	switch {
	case late && codec == l.codec:
		l.putLate(now, block, stamp)
		return
	case late:
		return
	case codec != l.codec:
		l.begin(codec, block)
	default:
		l.position += l.stepsTo(block, stamp)
	}
	l.stamp, l.expires = stamp, now.Add(voiceTimeout)
	l.buffer.Put(now, l.position, block.Body)
}

func (l *listener) begin(codec lmr.Codec, block wire.Block) {
	if l.codec != "" || codec == lmr.PCMU {
		l.end(true)
	}
	l.codec, l.position, l.clocked = codec, 0, false
	if codec == lmr.PCMU {
		l.buffer.Restart(0)
		l.receiver.Receive(lmr.TalkStart{})
		return
	}
	l.position = int64(wire.Slot(block.Body))
	if l.headerParts != 0 {
		l.buffer.Restart(0) // a header is followed by slot 0
	} else {
		l.buffer.Restart(l.position)
	}
}

// framesSince is how far a timestamp is from the newest frame's, or 0 if that is no plausible number of frames.
func (l *listener) framesSince(stamp uint32) int64 {
	ticks := int64(int32(stamp - l.stamp))
	if frames := ticks / ticksPerFrame; ticks%ticksPerFrame == 0 && frames >= -longestGap && frames <= longestGap {
		return frames
	}
	return 0
}

// stepsTo is how many frames after the newest a block comes.
func (l *listener) stepsTo(block wire.Block, stamp uint32) int64 {
	timed := l.framesSince(stamp)
	if block.Type == wire.PCMU {
		return max(timed, 1)
	}
	slot := int64(wire.Slot(block.Body))
	steps := (slot+p25.Superframe-1-l.position%p25.Superframe)%p25.Superframe + 1
	if timed > 0 && (timed-steps)%p25.Superframe == 0 {
		l.clocked = true
		return timed
	}
	// A jump that the clock does not explain may be another radio, keying over a lost terminator.
	suspect := steps > 1 && slot == 0 || steps > p25.LDUSlots
	if suspect || l.clocked && (steps > 1 || slot == 0) {
		l.buffer.Flush()
		l.follower.Doubt()
	}
	l.clocked = false
	return steps
}

func (l *listener) putLate(now time.Time, block wire.Block, stamp uint32) {
	back := -l.framesSince(stamp)
	if block.Type == wire.IMBE {
		if back >= p25.Superframe {
			return
		}
		back = (l.position + p25.Superframe - int64(wire.Slot(block.Body))) % p25.Superframe
	}
	if back > 0 {
		l.buffer.Put(now, l.position-back, block.Body)
	}
}

func (l *listener) emit(position int64, body []byte) {
	switch {
	case l.codec == lmr.PCMU:
		l.receiver.ReceiveFrame(lmr.Frame{Codec: lmr.PCMU, Data: body})
	case body == nil:
		l.follower.Voice(p25.Voice{Slot: int(position % p25.Superframe), Missing: true})
	default:
		l.follower.Voice(wire.ParseIMBE(body))
	}
}

func (l *listener) end(lost bool) {
	l.buffer.Flush()
	if l.codec == lmr.PCMU {
		l.receiver.Receive(lmr.TalkEnd{Lost: lost})
	}
	l.follower.End(lost)
	l.codec, l.headerParts, l.expires = "", 0, time.Time{}
}

func (l *listener) deadline() time.Time { return udplink.Earliest(l.expires, l.buffer.Deadline()) }

func (l *listener) tick(now time.Time) {
	l.buffer.Tick(now)
	if udplink.Due(now, l.expires) {
		l.end(true)
	}
}
