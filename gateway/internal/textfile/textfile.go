// Package textfile reads text as editors and spreadsheets save it.
package textfile

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/htmlindex"
	"golang.org/x/text/encoding/ianaindex"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

// Text is a file in UTF-8, with \n ending each line.
type Text struct {
	Content string
	// Guessed is the first line, from 1, whose meaning depends on a guess that the file is in Windows-1252, or else 0.
	Guessed int
}

// Line is one line of the text, from 1.
func (t Text) Line(n int) string { return strings.Split(t.Content, "\n")[n-1] }

// ErrNotText is for a file with NUL characters.
var ErrNotText = errors.New("the file is not text")

// Decode follows a byte-order mark if there is one, then the named code page if that is not empty, and then the look of
// the bytes.
func Decode(data []byte, codePage string) (Text, error) {
	named, err := lookUp(codePage)
	if err != nil {
		return Text{}, err
	}
	from, guessed := marked(data), false
	switch {
	case from != nil:
	case named != nil:
		from = named
	case utf8.Valid(data):
		from = unicode.UTF8
	case mixedLine(data) > 0:
		return Text{}, fmt.Errorf("line %d is not UTF-8, though other text in the file is; type that line again, or name the file's encoding", mixedLine(data))
	default:
		from, guessed = charmap.Windows1252, true
	}
	if (from == unicode.UTF8 || from == unicode.UTF8BOM) && !utf8.Valid(data) {
		return Text{}, errors.New("the file is said to be UTF-8, and is not")
	}
	decoded, err := from.NewDecoder().Bytes(data)
	if err != nil || bytes.IndexByte(decoded, 0) >= 0 {
		return Text{}, ErrNotText
	}
	// DOS ends a file with Ctrl-Z.
	text := Text{Content: strings.NewReplacer("\r\r\n", "\n", "\r\n", "\n", "\r", "\n").Replace(strings.TrimSuffix(string(decoded), "\x1a"))}
	if guessed {
		foreign := strings.IndexFunc(text.Content, func(r rune) bool { return r >= utf8.RuneSelf })
		text.Guessed = 1 + strings.Count(text.Content[:foreign], "\n")
	}
	return text, nil
}

// mixedLine is the first line with a stray byte in a file that is mostly UTF-8, or else 0.
func mixedLine(data []byte) int {
	first, sound, stray := 0, 0, 0
	for line, rest := 1, data; len(rest) > 0; {
		r, size := utf8.DecodeRune(rest)
		switch rest = rest[size:]; {
		case r == '\n':
			line++
		case size > 1:
			sound++
		case r == utf8.RuneError:
			first, stray = cmp.Or(first, line), stray+1
		}
	}
	if sound < stray {
		return 0
	}
	return first
}

func lookUp(name string) (encoding.Encoding, error) {
	if name == "" {
		return nil, nil
	}
	number := strings.TrimPrefix(strings.ToLower(name), "cp")
	for _, spelling := range []string{name, "windows-" + number, "IBM" + number} {
		if found, err := htmlindex.Get(spelling); err == nil {
			return found, nil
		}
		if found, _ := ianaindex.IANA.Encoding(spelling); found != nil {
			return found, nil
		}
	}
	return nil, fmt.Errorf("%q is not an encoding; use one like utf-8, windows-1250 or cp850", name)
}

// marked knows UTF-16 without its mark too, by the zero in each of its ASCII characters.
func marked(data []byte) encoding.Encoding {
	starts := func(mark string) bool { return bytes.HasPrefix(data, []byte(mark)) }
	var zeros [2]int
	for i, b := range data[:min(len(data), 512)] {
		if b == 0 {
			zeros[i%2]++
		}
	}
	switch most := min(len(data), 512) / 4; {
	case starts("\xef\xbb\xbf"):
		return unicode.UTF8BOM
	case starts("\xff\xfe\x00\x00"), starts("\x00\x00\xfe\xff"):
		return utf32.UTF32(utf32.LittleEndian, utf32.UseBOM)
	case starts("\xff\xfe"), zeros[1] > most && zeros[0] <= most:
		return unicode.UTF16(unicode.LittleEndian, unicode.UseBOM)
	case starts("\xfe\xff"), zeros[0] > most && zeros[1] <= most:
		return unicode.UTF16(unicode.BigEndian, unicode.UseBOM)
	}
	return nil
}
