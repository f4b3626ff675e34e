// Package floormsg codes the floor control messages of TS 24.380 clause 8.
//
//	 0                   1                   2                   3
//	|V=2|P|A|subtype|   PT=204      |     length in words, less 1   |
//	|                        SSRC of the sender                     |
//	|                             "MCPT"                            |
//	|   field ID    | field length  | value, zeros to a whole word ...
package floormsg

import (
	"encoding/binary"
	"fmt"

	"crosspatch/mcptt"
)

// Type is a message's subtype, without the bit that asks for an acknowledgement.
type Type uint8

// The message types.
const (
	Request         Type = 0
	Granted         Type = 1
	Taken           Type = 2
	Deny            Type = 3
	Release         Type = 4
	Idle            Type = 5
	Revoke          Type = 6
	PositionRequest Type = 8
	PositionInfo    Type = 9
	Ack             Type = 10
)

const (
	headerSize = 12
	version2   = 0x80
	wantAckBit = 0x10
	rtcpFirst  = 192
	rtcpApp    = 204
	rtcpLast   = 223
	appName    = "MCPT"
)

// Message is one floor control message. A nil or empty field is absent.
type Message struct {
	Type    Type
	WantAck bool
	SSRC    uint32

	Priority  *uint8
	Duration  *uint16
	Cause     *uint16
	CauseText string
	Queue     *QueueInfo
	Talker    string
	// Talkers lists both, while two talk.
	Talkers    []string
	Permission *uint16
	UserID     string
	Sequence   *uint16
	Source     *uint16
	TrackInfo  []byte
	Acked      *Type
	Indicator  *uint16
	AudioSSRC  *uint32
	Alias      string
	Location   *mcptt.Location
}

// QueueInfo is a place in the floor queue.
type QueueInfo struct {
	Position uint8
	Priority uint8
}

// Parse reads the floor control messages in a datagram, and passes over other RTCP. Nothing aliases the datagram.
func Parse(datagram []byte) ([]Message, error) {
	var messages []Message
	for len(datagram) > 0 {
		if len(datagram) < 4 || datagram[0]&0xC0 != version2 || datagram[1] < rtcpFirst || datagram[1] > rtcpLast {
			return nil, fmt.Errorf("%d bytes that are not RTCP", len(datagram))
		}
		size := 4 * (int(binary.BigEndian.Uint16(datagram[2:])) + 1)
		if size > len(datagram) {
			return nil, fmt.Errorf("RTCP packet of %d bytes in %d", size, len(datagram))
		}
		packet := datagram[:size]
		datagram = datagram[size:]
		if packet[1] != rtcpApp || size < headerSize || string(packet[8:headerSize]) != appName {
			continue
		}
		m := Message{Type: Type(packet[0] & 0x0F), WantAck: packet[0]&wantAckBit != 0, SSRC: binary.BigEndian.Uint32(packet[4:])}
		if err := m.parseFields(packet[headerSize:]); err != nil {
			return nil, err
		}
		messages = append(messages, m)
	}
	return messages, nil
}

// Marshal codes the message as one datagram.
func (m Message) Marshal() []byte {
	first := version2 | byte(m.Type)
	if m.WantAck {
		first |= wantAckBit
	}
	packet := append(make([]byte, 0, 128), first, rtcpApp, 0, 0)
	packet = append(binary.BigEndian.AppendUint32(packet, m.SSRC), appName...)
	packet = m.appendFields(packet)
	binary.BigEndian.PutUint16(packet[2:], uint16(len(packet)/4-1))
	return packet
}

// The senders that an Ack can name.
const (
	FromParticipant uint16 = 0
	FromController  uint16 = 2
)

// Acknowledge is the Ack that answers m.
func (m Message) Acknowledge(source uint16) Message {
	return Message{Type: Ack, Source: &source, Acked: &m.Type, TrackInfo: m.TrackInfo}
}
