package cli

import (
	"errors"
	"strconv"
	"strings"
)

// ID is a flag for a radio or a talkgroup. Fleet lists pad those with zeros, which an ordinary flag would read as octal.
type ID uint32

// Set takes decimal, or hexadecimal after 0x.
func (id *ID) Set(text string) error {
	base := 10
	if hex, marked := strings.CutPrefix(strings.ToLower(text), "0x"); marked {
		text, base = hex, 16
	}
	number, err := strconv.ParseUint(text, base, 32)
	if err != nil {
		return errors.New("write it like 4321 or 0x10E1")
	}
	*id = ID(number)
	return nil
}

func (id *ID) String() string { return strconv.FormatUint(uint64(*id), 10) }

// Type names it in the help.
func (*ID) Type() string { return "ID" }
