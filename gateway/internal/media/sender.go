package media

import (
	"errors"
	"net"
	"time"

	"github.com/pion/rtp"

	"crosspatch/mcptt"
	"crosspatch/transcode"
)

const mostFramesPerPacket = 5

// sender is a port's outgoing RTP: one unbroken stream, whoever talks. Its call's lock guards it.
type sender struct {
	ssrc          uint32
	nextSequence  uint16
	nextTimestamp uint32
	lastSent      time.Time
	datagram      []byte
	payload       []byte
}

// portStream is one spurt on a port. It takes either relayed packets or frames, and can change over.
type portStream struct {
	port *port

	// While relaying, these turn the talker's numbering into the port's.
	relaying        bool
	talkerSSRC      uint32
	sequenceOffset  uint16
	timestampOffset uint32

	framing bool
	marker  bool
	waiting [mostFramesPerPacket][]byte
	frames  int
}

func (p *port) Begin(*mcptt.Route, bool) Stream { return &portStream{port: p} }

func (*portStream) Update(*mcptt.Route) {}

func (s *portStream) Cut() { s.End() }

// resume moves the timestamp on by the silence since the last packet.
func (s *portStream) resume(now time.Time, format agreed) {
	p := s.port
	if !p.lastSent.IsZero() {
		idle := max(0, now.Sub(p.lastSent)/format.Codec.FrameDuration()-1)
		p.nextTimestamp += uint32(idle) * format.TicksPerFrame()
	}
	s.marker = true
}

// mostDisorder is how far a talker's sequence number may stray before it counts as a new numbering.
const mostDisorder = 100

func (s *portStream) relay(now time.Time, from transcode.Format, packet *rtp.Packet, frames [][]byte) {
	p := s.port
	peer := p.peer.Load()
	format := peer.formats[0]
	if format.Codec != from.Codec {
		return // it has just been negotiated anew, and the next plan will see to it
	}
	ahead := int16(packet.SequenceNumber + s.sequenceOffset - p.nextSequence)
	if !s.relaying || packet.SSRC != s.talkerSSRC || ahead > mostDisorder || ahead < -mostDisorder {
		s.End()
		s.resume(now, format)
		s.relaying, s.framing, s.talkerSSRC, ahead = true, false, packet.SSRC, 0
		s.sequenceOffset, s.timestampOffset = p.nextSequence-packet.SequenceNumber, p.nextTimestamp-packet.Timestamp
	}
	payload := packet.Payload
	if format.Codec == transcode.AMRWB {
		// Packed anew even in the same packing: the talker's mode request is meant for us, not for its listeners.
		p.payload = format.Pack(p.payload[:0], frames...)
		payload = p.payload
	}
	sequence, timestamp := packet.SequenceNumber+s.sequenceOffset, packet.Timestamp+s.timestampOffset
	s.marker = s.marker || packet.Marker
	s.send(now, peer, sequence, timestamp, payload)
	if ahead >= 0 {
		p.nextSequence, p.nextTimestamp = sequence+1, timestamp+uint32(max(1, len(frames)))*format.TicksPerFrame()
	}
}

func (s *portStream) Frame(frame Frame) {
	p := s.port
	format := p.peer.Load().formats[0]
	if format.Codec != frame.Codec {
		return
	}
	if !s.framing {
		s.resume(time.Now(), format)
		s.relaying, s.framing = false, true
	}
	switch amr := frame.Codec == transcode.AMRWB; {
	case len(frame.Data) == 0: // the gap in the numbering lets the client conceal it
		s.End()
		p.nextSequence++
		p.nextTimestamp += format.TicksPerFrame()
	case amr && amrType(frame.Data) == amrNoData:
		s.End()
		p.nextTimestamp += format.TicksPerFrame()
		s.marker = true
	default:
		s.waiting[s.frames] = append(s.waiting[s.frames][:0], frame.Data...)
		s.frames++
		if !amr || s.frames >= min(format.packetTime/20, mostFramesPerPacket) {
			s.End()
		}
	}
}

// End sends the frames that were waiting to fill a packet.
func (s *portStream) End() {
	if s.frames == 0 {
		return
	}
	p := s.port
	peer := p.peer.Load()
	p.payload = peer.formats[0].Pack(p.payload[:0], s.waiting[:s.frames]...)
	s.send(time.Now(), peer, p.nextSequence, p.nextTimestamp, p.payload)
	p.nextSequence++
	p.nextTimestamp += uint32(s.frames) * peer.formats[0].TicksPerFrame()
	s.frames = 0
}

func (s *portStream) send(now time.Time, to *peer, sequence uint16, timestamp uint32, payload []byte) {
	p := s.port
	header := rtp.Header{Version: 2, Marker: s.marker, PayloadType: to.formats[0].payloadType, SequenceNumber: sequence, Timestamp: timestamp, SSRC: p.ssrc}
	var fixed [12]byte
	_, _ = header.MarshalTo(fixed[:]) // a header with no extension always fits
	p.datagram = append(append(p.datagram[:0], fixed[:]...), payload...)
	s.marker, p.lastSent = false, now
	if err := p.path.Send(p.datagram); err != nil && !errors.Is(err, net.ErrClosed) {
		p.source.plane.monitor.DropPacket("rtp", "unsendable")
	}
}
