package at

import (
	"strconv"
	"strings"

	"crosspatch/lmr/internal/tetra"
)

// Network is a country code and a network code.
type Network struct {
	MCC, MNC int
	Known    bool
}

// Identity is a party to a call or a message. Its zero value is a party that was withheld.
type Identity struct {
	Network
	SSI uint32
	// Dialled is a telephone or short number, which has no SSI, and Type says which.
	Dialled string
	Type    int
}

const (
	typeTSI      = 1
	ssiDigits    = 8
	firstDialled = 2
)

// parseParty reads a caller or a called party (6.17.11, 6.17.12), where types 2 to 4 are dialled numbers.
func parseParty(kind int, digits string) Identity { return parseIdentity(kind, digits, 4) }

// parseTalker reads a transmitting party (6.17.62), where only type 2 is.
func parseTalker(kind int, digits string) Identity { return parseIdentity(kind, digits, 2) }

// parseIdentity tells the forms apart by length, because radios mislabel them.
func parseIdentity(kind int, digits string, lastDialled int) (id Identity) {
	if kind >= firstDialled && kind <= lastDialled {
		return Identity{Dialled: digits, Type: kind}
	}
	if !isNumber(digits) || len(digits) > 17 {
		return Identity{}
	}
	if len(digits) > ssiDigits || (len(digits) == ssiDigits && kind == typeTSI && !isPaddedSSI(digits)) {
		width := max(7, len(digits)-ssiDigits)
		id.Network, digits = parseNetwork(digits[:width]), digits[width:]
	}
	ssi, _ := strconv.Atoi(digits) // it is at most eight digits
	if ssi > tetra.Everyone {
		return Identity{}
	}
	id.SSI = uint32(ssi)
	return id
}

// isPaddedSSI finds eight digits that cannot be a TSI, since no country has code 0.
func isPaddedSSI(digits string) bool { return strings.HasPrefix(digits, "000") }

// parseNetwork reads 3 and 4 digits, 3 and 5, or 4 and 5 (6.17.36).
func parseNetwork(digits string) Network {
	if !isNumber(digits) || len(digits) < 7 || len(digits) > 9 {
		return Network{}
	}
	width := max(3, len(digits)-5)
	mcc, _ := strconv.Atoi(digits[:width])
	mnc, _ := strconv.Atoi(digits[width:])
	return Network{MCC: mcc, MNC: mnc, Known: true}
}

func isNumber(text string) bool { return text != "" && strings.Trim(text, "0123456789") == "" }
