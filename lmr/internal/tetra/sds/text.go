package sds

import (
	"fmt"
	"regexp"
	"strings"
	"unicode/utf16"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"

	"crosspatch/lmr/internal/tetra/bitfield"
)

const (
	codingPacked = 0
	codingLatin1 = 1
	codingUTF16  = 26

	textHeaderBytes = 4  // identifier, flags, reference, coding
	partHeaderBytes = 10 // and the header's length, element, length, whole, count, number
	mostParts       = 255
)

// codings lacks code pages 737, 857, 861 and 869, of which only the ASCII half is read.
var codings = map[byte]encoding.Encoding{
	1: charmap.ISO8859_1, 2: charmap.ISO8859_2, 3: charmap.ISO8859_3, 4: charmap.ISO8859_4, 5: charmap.ISO8859_5,
	6: charmap.ISO8859_6, 7: charmap.ISO8859_7, 8: charmap.ISO8859_8, 9: charmap.ISO8859_9, 10: charmap.ISO8859_10,
	11: charmap.ISO8859_13, 12: charmap.ISO8859_14, 13: charmap.ISO8859_15, 14: charmap.CodePage437,
	16: charmap.CodePage850, 17: charmap.CodePage852, 18: charmap.CodePage855, 20: charmap.CodePage860,
	22: charmap.CodePage863, 23: charmap.CodePage865, 24: charmap.CodePage866,
	codingUTF16: unicode.UTF16(unicode.BigEndian, unicode.UseBOM),
}

// The default alphabet of TS 123 038, and what its escape character leads to.
var (
	septets = []rune("@£$¥èéùìòÇ\nØø\rÅåΔ_ΦΓΛΩΠΨΣΘΞ\x1bÆæßÉ !\"#¤%&'()*+,-./0123456789:;<=>?" +
		"¡ABCDEFGHIJKLMNOPQRSTUVWXYZÄÖÑÜ§¿abcdefghijklmnopqrstuvwxyzäöñüà")
	escaped = map[byte]rune{0x0A: '\f', 0x14: '^', 0x28: '{', 0x29: '}', 0x2F: '\\', 0x3C: '[', 0x3D: '~', 0x3E: ']', 0x40: '|', 0x65: '€'}
)

// Some radios add their own identity after the text, or their name and identity before it.
var (
	trailer = regexp.MustCompile(`(?:\r\r|\x1a\x00)(\d{16})$`)
	leader  = regexp.MustCompile(`^[^#\r\n]{0,24}#(\d{16})`)
)

// Characters is a text without the identity that its radio may have added.
func (m *Message) Characters() (text, sender string, err error) {
	if text, err = Decode(m.Coding, m.Body); err != nil {
		return "", "", err
	}
	for _, addition := range []*regexp.Regexp{trailer, leader} {
		if at := addition.FindStringSubmatchIndex(text); at != nil {
			text, sender = text[:at[0]]+text[at[1]:], text[at[2]:at[3]]
		}
	}
	return text, sender, nil
}

// Decode reads characters in one of the text codings.
func Decode(coding byte, body []byte) (string, error) {
	switch known := codings[coding]; {
	case coding == codingPacked:
		return decodeSeptets(body), nil
	case known != nil:
		text, err := known.NewDecoder().Bytes(body)
		return strings.TrimRight(string(text), "\x00"), err
	case coding > codingUTF16:
		return "", fmt.Errorf("text coding %d is unknown", coding)
	}
	text := make([]rune, len(body))
	for i, b := range body {
		if text[i] = rune(b); b >= utf8.RuneSelf {
			text[i] = utf8.RuneError
		}
	}
	return string(text), nil
}

// unpackSeptets reads characters that are packed from the low end of each byte, after some fill bits.
func unpackSeptets(r *bitfield.Reader, bits, fill int) (body []byte) {
	data := takeBytes(r, bits/8)
	data = append(data, byte(r.Take(bits%8)), 0)
	for at := fill; at+7 <= bits; at += 7 {
		body = append(body, byte((int(data[at/8])|int(data[at/8+1])<<8)>>(at%8)&0x7F))
	}
	// Seven bits of padding look like one more character.
	if last := len(body) - 1; last >= 0 && bits%8 == 0 && (bits-fill)%7 == 0 && (body[last] == 0 || body[last] == '\r') {
		return body[:last]
	}
	return body
}

func decodeSeptets(body []byte) string {
	var text strings.Builder
	for i, code := range body {
		special, found := escaped[code]
		switch {
		case code == 0x1B:
		case found && i > 0 && body[i-1] == 0x1B:
			text.WriteRune(special)
		default:
			text.WriteRune(septets[code&0x7F])
		}
	}
	return text.String()
}

// Encode writes a text in Latin-1, which every radio shows, or else in UTF-16. It cuts it between characters into
// pieces of at most size bytes.
func Encode(text string, size int) (coding byte, pieces [][]byte) {
	coding, pieces = codingLatin1, [][]byte{nil}
	if strings.ContainsFunc(text, func(c rune) bool { return c > 0xFF }) {
		coding = codingUTF16
	}
	for _, c := range text {
		character := []byte{byte(c)}
		if coding == codingUTF16 {
			character = nil
			for _, unit := range utf16.AppendRune(nil, c) {
				character = append(character, byte(unit>>8), byte(unit))
			}
		}
		if len(pieces[len(pieces)-1])+len(character) > size {
			pieces = append(pieces, nil)
		}
		pieces[len(pieces)-1] = append(pieces[len(pieces)-1], character...)
	}
	return coding, pieces
}

// composeText writes a text as messages of at most size bytes, whose references count up from ref.
func composeText(text string, size int, flags, ref byte) ([][]byte, error) {
	if coding, pieces := Encode(text, size-textHeaderBytes); len(pieces) == 1 {
		return [][]byte{append([]byte{transportText, flags, ref, coding}, pieces[0]...)}, nil
	}
	coding, pieces := Encode(text, size-partHeaderBytes)
	if len(pieces) > mostParts {
		return nil, fmt.Errorf("the text needs %d parts, and TETRA allows %d", len(pieces), mostParts)
	}
	for i, piece := range pieces {
		pieces[i] = append([]byte{textParts, flags, ref + byte(i), coding, 5, 0, 3, ref, byte(len(pieces)), byte(i + 1)}, piece...)
	}
	return pieces, nil
}
