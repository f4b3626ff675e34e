package stream

import (
	"fmt"

	pion "github.com/pion/rtp"

	"crosspatch/lmr"
)

// EventSize is the length of a telephone event (RFC 4733, 2.3).
const EventSize = 4

// Kind is what a datagram holds.
type Kind int

// The kinds of datagram. The first three have no RTP header.
const (
	Garbage Kind = iota
	Empty
	Control // RTCP
	Audio
	Signalling // a keep-alive, comfort noise or a telephone event
	Foreign    // another codec
)

// Packet is a datagram that has been read. It points into that datagram, and can be used again.
type Packet struct {
	pion.Packet
	Kind Kind
	data []byte
}

// Read sorts a datagram.
func (p *Packet) Read(data []byte) Kind {
	p.data = data
	switch {
	case len(data) == 0:
		p.Kind = Empty
	case isRTCP(data):
		p.Kind = Control
	case p.Unmarshal(data) != nil || p.Version != 2:
		p.Kind = Garbage
	default:
		p.Kind = kindOf(p.PayloadType, len(p.Payload))
	}
	return p.Kind
}

// Complaint is the report for a packet that is Garbage or Foreign.
func (p *Packet) Complaint() lmr.Discard {
	if p.Kind == Foreign {
		return lmr.Discard{Reason: lmr.Unsupported, Detail: fmt.Sprintf("RTP payload type %d", p.PayloadType)}
	}
	return lmr.Discard{Reason: lmr.Malformed, Detail: fmt.Sprintf("%d bytes are not RTP", len(p.data))}
}

// Mute overwrites the datagram's audio with silence.
func (p *Packet) Mute() {
	codec, _ := CodecOf(p.PayloadType)
	for i := range p.Payload {
		p.Payload[i] = silentSample(codec)
	}
}

// isRTCP tells RTCP from RTP by its packet type, as in RFC 5761.
func isRTCP(data []byte) bool {
	return len(data) >= 4 && data[0]>>6 == 2 && data[1] >= 192 && data[1] <= 223
}

func kindOf(payloadType uint8, size int) Kind {
	const comfortNoise, oldComfortNoise, firstDynamic = 13, 19, 96
	if size == 0 || payloadType == comfortNoise || payloadType == oldComfortNoise || payloadType >= firstDynamic && size == EventSize {
		return Signalling
	}
	if _, ok := CodecOf(payloadType); ok {
		return Audio
	}
	return Foreign
}
