package stream

import (
	"math"
	"net/netip"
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
	// latchPatience is how long a latched spurt lasts without speech, in case its ending was lost.
	latchPatience = 3 * time.Second
)

type source struct {
	address netip.AddrPort
	ssrc    uint32
}

// is ignores the port, so that a source keeps its spurt when a router changes that.
func (s source) is(other source) bool {
	return s.ssrc == other.ssrc && s.address.Addr() == other.address.Addr()
}

// Listener follows one source at a time, puts its packets in order and cuts them into frames and talk spurts.
type Listener struct {
	vox       bool
	hang      time.Duration
	threshold float64
	gate      *vox.Gate
	framer    framer
	buffer    *reorder.Buffer
	parsed    pion.Packet

	source source
	// expires is set while the source's audio is flowing.
	expires  time.Time
	endedAt  time.Time
	position int64
	sequence uint16 // of the packet at position
	// spokeAt is when the source last sent audio that counts as speech.
	spokeAt time.Time
	latched bool

	// nextTimestamp is where the audio emitted so far ends, and packetLost that a packet went missing since.
	nextTimestamp uint32
	packetLost    bool
}

// NewListener returns a listener that reports its spurts to a receiver.
func NewListener(config Config, receiver lmr.Receiver) *Listener {
	l := &Listener{
		vox: config.Keying == VOX, hang: config.PresenceHang,
		threshold: math.Pow(10, config.Level.Threshold/10), gate: vox.New(config.Level, receiver),
	}
	if l.vox {
		l.hang = config.Level.Hang
	}
	l.framer.emit, l.buffer = l.frame, reorder.New(l.emit)
	return l
}

// Held reports whether some source's audio is flowing.
func (l *Listener) Held(now time.Time) bool { return now.Before(l.expires) }

// InSpurt reports whether a talk spurt is in progress.
func (l *Listener) InSpurt() bool { return l.gate.IsOpen() }

// HeldByAnother reports whether a packet must be left out for another source's sake. A new SSRC on the same port is
// the same adapter starting a new stream, and is let in unless that would interleave two.
func (l *Listener) HeldByAnother(now time.Time, from netip.AddrPort, p *Packet) bool {
	if !l.Held(now) || l.source.is(source{from, p.SSRC}) {
		return false
	}
	quiet := l.hang - l.expires.Sub(now)
	return from != l.source.address || quiet < reorder.Wait
}

// YieldsTo reports whether a packet is speech, while the source that holds the channel sends only silence.
func (l *Listener) YieldsTo(now time.Time, p *Packet) bool {
	return l.vox && !l.InSpurt() && now.Sub(l.spokeAt) >= reorder.Wait && l.IsSpeech(p)
}

// IsSpeech reports whether a packet is audio that the keying method counts.
func (l *Listener) IsSpeech(p *Packet) bool {
	codec, _ := CodecOf(p.PayloadType)
	return p.Kind == Audio && (!l.vox || power(lmr.Frame{Codec: codec, Data: p.Payload}) >= l.threshold)
}

// Take takes any packet with an RTP header, since each has its place in the sequence.
func (l *Listener) Take(now time.Time, from netip.AddrPort, p *Packet) {
	sender, audio := source{from, p.SSRC}, p.Kind == Audio
	step, same := int64(int16(p.SequenceNumber-l.sequence)), l.source.is(sender)
	if l.expires.IsZero() || !same {
		straggler := same && step <= 0 && step > -8 && now.Sub(l.endedAt) < straggle
		if !audio || straggler {
			return
		}
		l.release()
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
		l.position, l.sequence = position, p.SequenceNumber
	}
	if l.buffer.Put(now, position, p.data) && audio {
		if l.expires = now.Add(l.hang); l.IsSpeech(p) {
			l.spokeAt = now
		}
	}
}

func (l *Listener) emit(_ int64, data []byte) {
	if data == nil || l.parsed.Unmarshal(data) != nil {
		l.packetLost = true
		return
	}
	codec, ok := CodecOf(l.parsed.PayloadType)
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

func (l *Listener) frame(frame lmr.Frame) {
	if l.vox && !l.latched {
		l.gate.Listen(frame, power(frame))
	} else {
		l.gate.Pass(frame)
	}
}

// Latch starts a spurt, or goes on with one, that lasts through pauses until [Listener.End].
func (l *Listener) Latch(now time.Time) {
	l.latched, l.spokeAt = true, now
	l.gate.Open()
}

// End ends any spurt.
func (l *Listener) End(now time.Time, lost bool) {
	l.flush()
	l.gate.Close(lost)
	l.latched, l.endedAt = false, now
}

// release lets go of the source. Packets stopping is how presence keying ends a spurt, but a fault under VOX.
func (l *Listener) release() {
	if l.flush(); !l.latched {
		l.gate.Close(l.vox)
	}
}

func (l *Listener) flush() {
	l.buffer.Flush()
	l.framer.flush()
	l.expires, l.packetLost = time.Time{}, false
}

func (l *Listener) latchExpires() time.Time {
	if !l.latched {
		return time.Time{}
	}
	return l.spokeAt.Add(max(latchPatience, l.hang))
}

// Deadline is when Tick is next due.
func (l *Listener) Deadline() time.Time {
	return udplink.Earliest(l.expires, l.buffer.Deadline(), l.latchExpires())
}

// Tick runs the timers.
func (l *Listener) Tick(now time.Time) {
	l.buffer.Tick(now)
	if udplink.Due(now, l.expires) {
		l.release()
		l.endedAt = now
	}
	if udplink.Due(now, l.latchExpires()) {
		l.End(now, true)
	}
}
