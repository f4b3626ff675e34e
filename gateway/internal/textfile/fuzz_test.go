package textfile

import (
	"strings"
	"testing"
	"unicode/utf8"

	"crosspatch/internal/fuzztest"
)

func FuzzDecode(f *testing.F) {
	f.Add([]byte("a\r\r\nL\xf6schzug\r\x1a"), "")
	f.Add([]byte("\xff\xfea\x00\n\x00\x3d\xd8\x92\xde"), "")
	f.Add([]byte("\xcf\xf0\xe8\n"), "windows-1251")
	fuzztest.Run(f, 100, func(t *testing.T, data []byte, codePage string) {
		text, err := Decode(data, codePage)
		if err == nil && (!utf8.ValidString(text.Content) || strings.ContainsAny(text.Content, "\r\x00") || (text.Guessed > 0 && text.Line(text.Guessed) == "")) {
			t.Errorf("got %+v", text)
		}
	})
}
