package rtp

import (
	"time"

	pion "github.com/pion/rtp"

	"crosspatch/lmr"
	"crosspatch/lmr/internal/reorder"
	"crosspatch/lmr/internal/udplink"
	"crosspatch/lmr/internal/vox"
)

const (
	// A sequence number further than this from the newest has restarted.
	sequenceWindow = 100
	// longestLoss is the most samples that timestamps are believed to skip.
	longestLoss = 16000
	// straggle is how long after a stream has ended its late packets are still known for what they are.
	straggle = 200 * time.Millisecond
)

type source struct {
	port uint16
	ssrc uint32
}

// listener follows one source at a time, puts its packets in order and cuts them into frames.
type listener struct {
	vox    bool
	hang   time.Duration
	gate   *vox.Gate
	framer framer
	buffer *reorder.Buffer
	parsed pion.Packet

	source source
	// expires is set while the source's audio is flowing.
	expires  time.Time
	endedAt  time.Time
	position int64
	sequence uint16 // of the packet at position

	// nextTimestamp is where the audio emitted so far ends, and packetLost that a packet went missing since.
	nextTimestamp uint32
	packetLost    bool
}

func newListener(settings *Settings, receiver lmr.Receiver) *listener {
	l := &listener{vox: settings.Keying == keyingVOX, hang: settings.PresenceHang, gate: vox.New(settings.vox(), receiver)}
	l.framer.emit = l.gate.Pass
	if l.vox {
		l.hang = settings.VOXHang
		l.framer.emit = func(frame lmr.Frame) { l.gate.Listen(frame, power(frame)) }
	}
	l.buffer = reorder.New(l.emit)
	return l
}

func (l *listener) held(now time.Time) bool { return now.Before(l.expires) }

// heldByAnother goes by SSRC, so that a source keeps its spurt when a router changes its port. A new SSRC on the same
// port is the same adapter starting a new stream, and is let in unless that would interleave two.
func (l *listener) heldByAnother(now time.Time, sender source) bool {
	if !l.held(now) || sender.ssrc == l.source.ssrc {
		return false
	}
	quiet := l.hang - l.expires.Sub(now)
	return sender.port != l.source.port || quiet < reorder.Wait
}

func (l *listener) packet(now time.Time, sender source, sequence uint16, audio bool, data []byte) {
	step := int64(int16(sequence - l.sequence))
	same := sender.ssrc == l.source.ssrc
	if l.expires.IsZero() || !same {
		straggler := same && step <= 0 && step > -8 && now.Sub(l.endedAt) < straggle
		if !audio || straggler {
			return
		}
		l.end(l.vox)
		l.position, step = 0, 1
		l.buffer.Restart(1)
	}
	if step > sequenceWindow || step < -sequenceWindow {
		if !audio {
			return
		}
		step = 1
	}
	l.source = sender
	position := l.position + step
	if step > 0 {
		l.position, l.sequence = position, sequence
	}
	if l.buffer.Put(now, position, data) && audio {
		l.expires = now.Add(l.hang)
	}
}

func (l *listener) emit(_ int64, data []byte) {
	if data == nil || l.parsed.Unmarshal(data) != nil {
		l.packetLost = true
		return
	}
	codec, ok := codecOf(l.parsed.PayloadType)
	if !ok || len(l.parsed.Payload) == 0 {
		return
	}
	// Timestamps also skip when the sender suppresses silence, which is no loss.
	if gap := int32(l.parsed.Timestamp - l.nextTimestamp); l.packetLost && gap > 0 && gap <= longestLoss {
		l.framer.skip(int(gap))
	}
	l.nextTimestamp, l.packetLost = l.parsed.Timestamp+uint32(len(l.parsed.Payload)), false
	l.framer.write(codec, l.parsed.Payload)
}

func (l *listener) end(lost bool) {
	l.buffer.Flush()
	l.framer.flush()
	l.gate.Close(lost)
	l.expires, l.packetLost = time.Time{}, false
}

func (l *listener) deadline() time.Time { return udplink.Earliest(l.expires, l.buffer.Deadline()) }

func (l *listener) tick(now time.Time) {
	l.buffer.Tick(now)
	if udplink.Due(now, l.expires) {
		// Packets stopping is how presence keying ends a spurt, but a fault under VOX.
		l.end(l.vox)
		l.endedAt = now
	}
}
