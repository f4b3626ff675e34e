package wire

import (
	"fmt"
	"strconv"
	"strings"
)

// Domain ends every name.
const Domain = "p25dr"

// System is a WACN of 20 bits followed by a system number of 12.
type System uint32

// ID is a unit, with a number of 24 bits, or a group, with one of 16.
type ID struct {
	System System
	Number uint32
}

func (id ID) pack() uint64 { return uint64(id.System)<<24 | uint64(id.Number) }

func unpack(bits uint64) ID { return ID{System(bits >> 24), uint32(bits & 0xFFFFFF)} }

// String writes a unit as WACN.system.unit.
func (id ID) String() string {
	return fmt.Sprintf("%05X.%03X.%06X", uint32(id.System>>12), uint32(id.System&0xFFF), id.Number)
}

// GroupUser is the user part of a group's URI.
func GroupUser(group ID) string { return fmt.Sprintf("%08x%04x", uint32(group.System), group.Number) }

// ParseGroupUser is the reverse of GroupUser.
func ParseGroupUser(user string) (ID, bool) {
	bits, err := strconv.ParseUint(user, 16, 48)
	return ID{System(bits >> 16), uint32(bits & 0xFFFF)}, err == nil && len(user) == 12
}

// RFSS is one subsystem.
type RFSS struct {
	System System
	Number uint8
}

// String is the subsystem's host name.
func (r RFSS) String() string {
	return fmt.Sprintf("%02x.%03x.%05x.%s", r.Number, uint32(r.System&0xFFF), uint32(r.System>>12), Domain)
}

// ParseRFSS reads RFSS.system.WACN in hexadecimal, with or without the domain.
func ParseRFSS(name string) (RFSS, bool) {
	fields := strings.Split(strings.TrimSuffix(strings.ToLower(name), "."+Domain), ".")
	if len(fields) != 3 {
		return RFSS{}, false
	}
	var values [3]uint64
	for i, bits := range [...]int{8, 12, 20} {
		var err error
		if values[i], err = strconv.ParseUint(fields[i], 16, bits); err != nil {
			return RFSS{}, false
		}
	}
	return RFSS{System(values[2]<<12 | values[1]), uint8(values[0])}, true
}
