package sheet

import (
	"fmt"
	"regexp"
	"strconv"
	"strings"

	"golang.org/x/text/width"
)

var (
	hexadecimal = regexp.MustCompile(`^(?:(?:0[xX]|\$)([0-9A-Fa-f]+)|([0-9A-Fa-f]+)[hH])$`)
	bareHex     = regexp.MustCompile(`^[0-9A-Fa-f]+$`)
	scientific  = regexp.MustCompile(`^([0-9])(?:[.,]([0-9]+))?[eE](\+?)([0-9]{1,3})$`)
	zeroDecimal = regexp.MustCompile(`^(.*[0-9])[.,](?:0{1,2}|0{4,})$`)
	// Thousands, or India's lakhs and crores.
	grouped = regexp.MustCompile(`^[1-9][0-9]{0,2}(?:(?:,[0-9]{3})+|(?:\.[0-9]{3})+|(?:['’][0-9]{3})+|(?:[\p{Zs}][0-9]{3})+|(?:,[0-9]{2})+,[0-9]{3})$`)
)

// Whole reads a whole number however a spreadsheet shows it, and refuses one that could be two different numbers.
func (t Table) Whole(cell string) (uint32, error) {
	text, base := width.Fold.String(strings.TrimPrefix(cell, "'")), 10
	if parts := zeroDecimal.FindStringSubmatch(text); parts != nil {
		text = parts[1]
	}
	// Where cells are separated by semicolons, the comma may be the decimal sign.
	thousand := strings.HasSuffix(text, ".000") || (t.Separator == ';' && strings.HasSuffix(text, ",000"))
	switch hex, exponent := hexadecimal.FindStringSubmatch(text), scientific.FindStringSubmatch(text); {
	case hex != nil:
		text, base = hex[1]+hex[2], 16
	case exponent != nil && (exponent[2] != "" || exponent[3] != ""):
		if power, _ := strconv.Atoi(exponent[4]); power != len(exponent[2]) {
			return 0, fmt.Errorf("%s is ambiguous: the spreadsheet may have rounded it; format the column as a whole number or as text, and save again", cell)
		}
		text = exponent[1] + exponent[2]
	case grouped.MatchString(text) && thousand && len(text) <= len("999.000"):
		return 0, fmt.Errorf("%s is ambiguous: write %s or %[2]s000", cell, text[:len(text)-len(".000")])
	case grouped.MatchString(text):
		text = strings.Map(digitsOnly, text)
	case bareHex.MatchString(text) && strings.Map(digitsOnly, text) != text:
		return 0, fmt.Errorf("%s is not a decimal number; if it is hexadecimal, write 0x%[1]s", cell)
	}
	number, err := strconv.ParseUint(text, base, 32)
	if err != nil {
		return 0, fmt.Errorf("%q is not a whole number up to %d", cell, uint32(1<<32-1))
	}
	return uint32(number), nil
}

func digitsOnly(r rune) rune {
	if r < '0' || r > '9' {
		return -1
	}
	return r
}
