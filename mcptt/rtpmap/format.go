// Package rtpmap names voice formats the way SDP does, so that signalling can agree on one without knowing any codec.
package rtpmap

// Format is one payload type of an audio stream.
type Format struct {
	PayloadType uint8
	Name        string
	ClockRate   int
	// Channels is 0 when SDP leaves it out.
	Channels int
	// Params is the value of the fmtp attribute.
	Params string
	// PacketTime is the milliseconds of speech wanted in a packet, or 0 when SDP leaves it out.
	PacketTime int
}
