package media

import (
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
}

// portStream is one spurt on a port. It takes either relayed packets or frames, and can change over.
type portStream struct {
	port     *port
	outgoing *outgoing // its call's
	to       *peer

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
func (s *portStream) resume(now time.Time, format *agreed) {
	p := s.port
	if !p.lastSent.IsZero() {
		idle := max(0, now.Sub(p.lastSent)/format.Codec.FrameDuration()-1)
		p.nextTimestamp += uint32(idle) * format.TicksPerFrame()
	}
	s.marker = true
}

// mostDisorder is how far a talker's sequence number may stray before it counts as a new numbering.
const mostDisorder = 100

// address finds whom the next packet is for. It is nobody if the codec has just been negotiated anew, until the next plan.
func (s *portStream) address(codec transcode.Codec) {
	if s.to = s.port.peer.Load(); s.to.sent.Codec != codec {
		s.to = nil
	}
}

func (s *portStream) relay(now time.Time, packet *rtp.Packet) {
	p, peer, heard := s.port, s.to, &s.outgoing.repacked
	if peer == nil {
		return
	}
	format := &peer.sent
	ahead := int16(packet.SequenceNumber + s.sequenceOffset - p.nextSequence)
	if !s.relaying || packet.SSRC != s.talkerSSRC || ahead > mostDisorder || ahead < -mostDisorder {
		s.End()
		s.resume(now, format)
		s.relaying, s.framing, s.talkerSSRC, ahead = true, false, packet.SSRC, 0
		s.sequenceOffset, s.timestampOffset = p.nextSequence-packet.SequenceNumber, p.nextTimestamp-packet.Timestamp
	}
	sequence, timestamp := packet.SequenceNumber+s.sequenceOffset, packet.Timestamp+s.timestampOffset
	s.marker = s.marker || packet.Marker
	s.send(now, peer, sequence, timestamp, heard.payloadFor(format))
	if ahead >= 0 {
		p.nextSequence, p.nextTimestamp = sequence+1, timestamp+uint32(max(1, len(heard.frames)))*peer.ticks
	}
}

func (s *portStream) Frame(frame Frame) {
	p := s.port
	format := &p.peer.Load().sent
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
	s.outgoing.payload = peer.sent.Pack(s.outgoing.payload[:0], s.waiting[:s.frames]...)
	s.send(time.Now(), peer, p.nextSequence, p.nextTimestamp, s.outgoing.payload)
	p.nextSequence++
	p.nextTimestamp += uint32(s.frames) * peer.ticks
	s.frames = 0
}

func (s *portStream) send(now time.Time, to *peer, sequence uint16, timestamp uint32, payload []byte) {
	p := s.port
	header := rtp.Header{Version: 2, Marker: s.marker, PayloadType: to.sent.payloadType, SequenceNumber: sequence, Timestamp: timestamp, SSRC: p.ssrc}
	var fixed [12]byte
	_, _ = header.MarshalTo(fixed[:]) // a header with no extension always fits
	o := s.outgoing
	o.packet = append(append(o.packet[:0], fixed[:]...), payload...)
	s.marker, p.lastSent = false, now
	if datagram, address, err := p.path.Prepare(o.packet); err != nil {
		o.failed++
	} else if datagram != nil {
		o.batch.Add(p.Socket, address, datagram)
	}
}
