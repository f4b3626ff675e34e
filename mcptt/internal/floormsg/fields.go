package floormsg

import (
	"bytes"
	"encoding/binary"
	"fmt"

	"crosspatch/mcptt/internal/party"
)

const (
	fieldPriority   = 0
	fieldDuration   = 1
	fieldCause      = 2
	fieldQueueInfo  = 3
	fieldTalker     = 4
	fieldPermission = 5
	fieldUserID     = 6
	fieldSequence   = 8
	fieldSource     = 10
	fieldTrackInfo  = 11
	fieldAcked      = 12
	fieldIndicator  = 13
	fieldSSRC       = 14
	fieldTalkers    = 15
	fieldAlias      = 17
	fieldLocation   = 19

	firstLongField      = 192 // from here up, the length has two octets
	locationCoordinates = 6
)

func (m *Message) parseFields(data []byte) error {
	for len(data) > 0 {
		id, start, length := data[0], 2, int(data[1])
		if id >= firstLongField {
			start, length = 3, int(binary.BigEndian.Uint16(data[1:]))
		}
		if start+length > len(data) {
			return fmt.Errorf("field %d of %d bytes in %d", id, length, len(data)-start)
		}
		if length > 0 {
			if err := m.setField(currentID(id), data[start:start+length]); err != nil {
				return err
			}
		}
		data = data[(start+length+3)&^3:]
	}
	return nil
}

// currentID translates the numbering of version 13.0.
func currentID(id byte) byte {
	switch {
	case id >= 102 && id <= 106:
		return id - 102
	case id >= 108 && id <= 116:
		return id - 103
	}
	return id
}

var shortestValue = map[byte]int{
	fieldPriority: 2, fieldDuration: 2, fieldCause: 2, fieldQueueInfo: 2, fieldPermission: 2,
	fieldSequence: 2, fieldSource: 2, fieldAcked: 2, fieldIndicator: 2, fieldSSRC: 4,
}

func (m *Message) setField(id byte, value []byte) error {
	if len(value) < shortestValue[id] {
		return fmt.Errorf("field %d has %d bytes and needs %d", id, len(value), shortestValue[id])
	}
	number := func() *uint16 { return new(binary.BigEndian.Uint16(value)) }
	switch id {
	case fieldPriority:
		m.Priority = new(value[0])
	case fieldDuration:
		m.Duration = number()
	case fieldCause:
		m.Cause, m.CauseText = number(), string(value[2:])
	case fieldQueueInfo:
		m.Queue = &QueueInfo{Position: value[0], Priority: value[1]}
	case fieldTalker:
		m.Talker = string(value)
	case fieldPermission:
		m.Permission = number()
	case fieldUserID:
		m.UserID = string(value)
	case fieldSequence:
		m.Sequence = number()
	case fieldSource:
		m.Source = number()
	case fieldTrackInfo:
		m.TrackInfo = bytes.Clone(value)
	case fieldAcked:
		m.Acked = new(Type(value[0] & 0x0F))
	case fieldIndicator:
		m.Indicator = number()
	case fieldSSRC:
		m.AudioSSRC = new(binary.BigEndian.Uint32(value))
	case fieldTalkers:
		m.Talkers = parseList(value)
	case fieldAlias:
		m.Alias = string(value)
	case fieldLocation:
		if len(value) >= 7 && value[0] == locationCoordinates {
			const low24 = 1<<24 - 1
			m.Location = new(party.DecodeLocation(binary.BigEndian.Uint32(value)&low24, binary.BigEndian.Uint32(value[3:])&low24))
		}
	}
	return nil
}

// appendFields keeps the order of the specification's tables for every message.
func (m Message) appendFields(packet []byte) []byte {
	add := func(id byte, value ...byte) {
		if value = value[:min(len(value), 255)]; len(value) > 0 {
			packet = append(append(packet, id, byte(len(value))), value...)
			packet = append(packet, make([]byte, -len(packet)&3)...)
		}
	}
	addNumber := func(id byte, n *uint16, text string) {
		if n != nil {
			add(id, append(binary.BigEndian.AppendUint16(nil, *n), text...)...)
		}
	}
	addSSRC := func() {
		if m.AudioSSRC != nil {
			add(fieldSSRC, append(binary.BigEndian.AppendUint32(nil, *m.AudioSSRC), 0, 0)...)
		}
	}
	addNumber(fieldDuration, m.Duration, "")
	if m.Type == Granted {
		addSSRC()
	}
	if m.Priority != nil {
		add(fieldPriority, *m.Priority, 0)
	}
	addNumber(fieldCause, m.Cause, m.CauseText)
	add(fieldTalker, []byte(m.Talker)...)
	addNumber(fieldPermission, m.Permission, "")
	add(fieldUserID, []byte(m.UserID)...)
	if m.Queue != nil {
		add(fieldQueueInfo, m.Queue.Position, m.Queue.Priority)
	}
	addNumber(fieldSequence, m.Sequence, "")
	addNumber(fieldSource, m.Source, "")
	if m.Acked != nil {
		add(fieldAcked, byte(*m.Acked), 0)
	}
	add(fieldTrackInfo, m.TrackInfo...)
	addNumber(fieldIndicator, m.Indicator, "")
	if m.Type != Granted {
		addSSRC()
	}
	add(fieldTalkers, marshalList(m.Talkers)...)
	add(fieldAlias, []byte(m.Alias)...)
	if m.Location != nil {
		lat, lon := party.EncodeLocation(*m.Location)
		add(fieldLocation, locationCoordinates, byte(lat>>16), byte(lat>>8), byte(lat), byte(lon>>16), byte(lon>>8), byte(lon))
	}
	return packet
}

// parseList reads a count, then a length and a URI each. It stops at one that is cut short.
func parseList(value []byte) (list []string) {
	for rest := value[1:]; len(list) < int(value[0]) && len(rest) > 0 && int(rest[0]) < len(rest); {
		end := 1 + int(rest[0])
		list, rest = append(list, string(rest[1:end])), rest[end:]
	}
	return list
}

// marshalList gives nothing for a list that is too long for a field.
func marshalList(list []string) []byte {
	value := []byte{byte(len(list))}
	for _, uri := range list {
		value = append(append(value, byte(len(uri))), uri...)
	}
	if len(list) == 0 || len(value) > 255 {
		return nil
	}
	return value
}
