// Package wire reads and writes the messages of DFSI protocol version 1 (TIA-102.BAHA).
package wire

import (
	"encoding/binary"
	"fmt"
)

// Version is the protocol version spoken.
const Version = 1

// MessageID names a control message.
type MessageID byte

// The control messages that are read or sent.
const (
	Connect          MessageID = 0
	Heartbeat        MessageID = 1
	Acknowledge      MessageID = 2
	Manufacturer     MessageID = 4
	SelectChannel    MessageID = 5
	ReportSelections MessageID = 8
	Disconnect       MessageID = 9
)

// Result is the answer in an Acknowledge.
type Result byte

// The results that are sent.
const (
	Done                    Result = 0
	Refused                 Result = 1
	ConnectedElsewhere      Result = 2
	ManufacturerUnsupported Result = 3
	VersionUnsupported      Result = 4
	FunctionUnsupported     Result = 5
	BadParameters           Result = 6
)

func (r Result) String() string {
	names := [...]string{"done", "refused", "connected to another host", "manufacturer message unsupported",
		"version unsupported", "function unsupported", "bad parameters", "busy"}
	if int(r) < len(names) {
		return names[r]
	}
	return fmt.Sprintf("result %d", byte(r))
}

// Control is one control message.
//
//	Heartbeat:    ID | version
//	Acknowledge:  ID | version | request's ID | request's version | tag | result | length | body
//	the rest:     ID | version | tag | body
type Control struct {
	ID      MessageID
	Version byte
	Tag     byte
	// Body points into the parsed datagram.
	Body []byte

	Answers        MessageID
	AnswersVersion byte
	Result         Result
}

// ParseControl reads a control message.
func ParseControl(data []byte) (Control, error) {
	need := 3
	switch {
	case len(data) == 0 || MessageID(data[0]) == Heartbeat:
		need = 2
	case MessageID(data[0]) == Acknowledge:
		if need = 7; len(data) >= need {
			need += int(data[6])
		}
	}
	if len(data) < need {
		return Control{}, fmt.Errorf("a control message of %d bytes needs %d", len(data), need)
	}
	c := Control{ID: MessageID(data[0]), Version: data[1]}
	switch c.ID {
	case Heartbeat:
	case Acknowledge:
		c.Answers, c.AnswersVersion, c.Tag, c.Result, c.Body = MessageID(data[2]), data[3], data[4], Result(data[5]), data[7:need]
	default:
		c.Tag, c.Body = data[2], data[3:]
	}
	return c, nil
}

// Marshal writes the message.
func (c Control) Marshal() []byte {
	data := []byte{byte(c.ID), c.Version}
	switch c.ID {
	case Heartbeat:
	case Acknowledge:
		data = append(data, byte(c.Answers), c.AnswersVersion, c.Tag, byte(c.Result), byte(len(c.Body)))
	default:
		data = append(data, c.Tag)
	}
	return append(data, c.Body...)
}

// Answer is the acknowledgement of the message.
func (c Control) Answer(result Result, body ...byte) Control {
	return Control{ID: Acknowledge, Version: Version, Answers: c.ID, AnswersVersion: c.Version, Tag: c.Tag, Result: result, Body: body}
}

// Offer is the body of a Connect.
type Offer struct {
	VoicePort uint16
	SSRC      uint32
	// The seconds between each side's heartbeats.
	StationHeartbeat, HostHeartbeat byte
}

// ParseOffer reads the body of a Connect, and reports false unless it names a voice port.
func ParseOffer(body []byte) (Offer, bool) {
	if len(body) < 8 {
		return Offer{}, false
	}
	offer := Offer{binary.BigEndian.Uint16(body), binary.BigEndian.Uint32(body[2:]), body[6], body[7]}
	return offer, offer.VoicePort != 0
}

// Marshal writes the body of a Connect.
func (o Offer) Marshal() []byte {
	body := binary.BigEndian.AppendUint16(nil, o.VoicePort)
	return append(binary.BigEndian.AppendUint32(body, o.SSRC), o.StationHeartbeat, o.HostHeartbeat)
}

// Acceptance is the body of the answer to a Connect.
func Acceptance(voicePort uint16) []byte {
	return binary.BigEndian.AppendUint16([]byte{Version}, voicePort)
}

// ParseAcceptance reads the station's voice port, and reports false when there is none.
func ParseAcceptance(body []byte) (voicePort uint16, ok bool) {
	if len(body) < 3 {
		return 0, false
	}
	voicePort = binary.BigEndian.Uint16(body[1:])
	return voicePort, voicePort != 0
}
