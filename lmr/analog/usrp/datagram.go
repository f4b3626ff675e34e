package usrp

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"math/bits"
	"strings"
	"unicode"

	"crosspatch/lmr"
)

const (
	magic      = "USRP"
	headerSize = 32
	audioSize  = 320

	typeVoice    = 0
	typeMetadata = 2

	tagTalker = 0x08
	// talkerFields is talker (3), repeater (4), talkgroup (3), slot and colour code, which precede the name.
	talkerFields = 12
	longestAlias = 64
)

var errUnsupported = errors.New("unsupported")

type kind int

const (
	voice kind = iota
	unkey
	metadata
)

// datagram is one USRP packet. Numbers in the header are big-endian, and samples little-endian.
//
//	"USRP" | sequence (4) | memory (4) | keyed (4) | talkgroup (4) | type (4) | unused (8) | body
type datagram struct {
	kind     kind
	sequence uint32
	// audio points into the parsed bytes.
	audio  []byte
	talker uint32
	alias  string
}

// parse goes by length first, because dvmbridge leaves garbage in the type, and in the keyed field of its ending.
func parse(data []byte) (datagram, error) {
	if len(data) < headerSize || string(data[:len(magic)]) != magic {
		return datagram{}, fmt.Errorf("%d bytes do not begin with a USRP header of %d", len(data), headerSize)
	}
	d := datagram{sequence: binary.BigEndian.Uint32(data[4:])}
	keyed, body := data[15] == 1, data[headerSize:]
	// AllStar writes the type in its machine's byte order.
	contents := binary.BigEndian.Uint32(data[20:])
	contents = min(contents, bits.ReverseBytes32(contents))
	switch {
	case len(body) == audioSize && keyed:
		d.kind, d.audio = voice, body
	case len(body) == 0, len(body) == audioSize && contents == typeVoice:
		d.kind = unkey
	case contents == typeMetadata:
		d.kind = metadata
		return d, d.parseTalker(body)
	case contents == typeVoice:
		return d, fmt.Errorf("voice of %d bytes, not %d", len(body), audioSize)
	default:
		return d, fmt.Errorf("USRP type %d is %w", contents, errUnsupported)
	}
	return d, nil
}

func (d *datagram) parseTalker(body []byte) error {
	if body[0] != tagTalker {
		return fmt.Errorf("metadata with tag %#02x is %w", body[0], errUnsupported)
	}
	if len(body) < 2+talkerFields || body[1] < talkerFields {
		return fmt.Errorf("talker metadata in %d bytes lacks its %d of IDs", len(body), talkerFields)
	}
	fields := body[2:min(len(body), 2+int(body[1]))]
	name, _, _ := bytes.Cut(fields[talkerFields:], []byte{0})
	d.talker, d.alias = binary.BigEndian.Uint32(fields)>>8, cleanAlias(string(name))
	return nil
}

// cleanAlias makes a name fit for a datagram, a log and a screen.
func cleanAlias(name string) string {
	name = strings.Map(func(r rune) rune {
		if !unicode.IsPrint(r) || r == unicode.ReplacementChar {
			return -1
		}
		return r
	}, name)
	return strings.TrimSpace(strings.ToValidUTF8(name[:min(len(name), longestAlias)], ""))
}

func talkerDatagram(talk lmr.Talk) datagram {
	d := datagram{kind: metadata, alias: cleanAlias(talk.Alias)}
	if talk.Talker <= 0xFFFFFF { // cutting a longer ID short would name somebody else
		d.talker = talk.Talker
	}
	return d
}

func (d datagram) appendTo(data []byte) []byte {
	var header [headerSize]byte
	copy(header[:], magic)
	binary.BigEndian.PutUint32(header[4:], d.sequence)
	switch d.kind {
	case voice:
		header[15] = 1
		return append(append(data, header[:]...), d.audio...)
	case metadata:
		header[23] = typeMetadata
		var fields [talkerFields]byte
		binary.BigEndian.PutUint32(fields[:], d.talker<<8)
		data = append(append(data, header[:]...), tagTalker, byte(talkerFields+len(d.alias)+1))
		return append(append(append(data, fields[:]...), d.alias...), 0)
	default:
		return append(data, header[:]...)
	}
}
