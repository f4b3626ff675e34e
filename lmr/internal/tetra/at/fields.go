package at

import (
	"regexp"
	"slices"
	"strconv"
	"strings"

	"crosspatch/lmr/internal/tetra"
	"crosspatch/lmr/internal/tetra/sds"
)

// fields are a result's values. Optional ones may be empty or missing at the end, and more may follow (6.4.4).
type fields []string

func split(text string) fields {
	f := strings.Split(text, ",")
	for i := range f {
		f[i] = strings.Trim(f[i], " \t\"")
	}
	return f
}

func (f fields) text(index int) string {
	if index >= len(f) {
		return ""
	}
	return f[index]
}

func (f fields) number(index int) int {
	value, err := strconv.ParseUint(f.text(index), 10, 31)
	if err != nil {
		return Absent
	}
	return int(value)
}

// has reports whether the first fields are numbers.
func (f fields) has(count int) bool {
	for index := range count {
		if f.number(index) == Absent {
			return false
		}
	}
	return true
}

// terms reads the parameters of a call, given where each is.
func (f fields) terms(service, hook, encrypted int) Terms {
	return Terms{
		Service: f.number(service), Hook: f.number(hook), Simplex: f.number(hook + 1),
		Encrypted: f.number(encrypted), Comms: f.number(encrypted + 1), Codec: f.number(encrypted + 2),
	}
}

// parsers report false when a compulsory field is missing.
var parsers = map[string]func(fields) (Result, bool){
	"+CTICN":  parseIncoming,
	"+CTSDSR": parseShortData,
	"+CMGS":   parseSubmitted,
	"+CNUMF":  parseOwn,
	"+CNUM":   parseOwn,
	"+CTOCP":  func(f fields) (Result, bool) { return Progress{f.number(0), f.number(1), f.terms(2, 3, 5)}, f.has(1) },
	"+CTCC":   func(f fields) (Result, bool) { return Connected{f.number(0), f.terms(3, 1, 4)}, f.has(1) },
	"+CTXG":   func(f fields) (Result, bool) { return parseFloor(f, false), f.has(2) },
	"+CTXI":   func(f fields) (Result, bool) { return parseFloor(f, true), f.has(1) },
	"+CDTXC":  func(f fields) (Result, bool) { return Ceased{f.number(0), f.number(1)}, f.has(1) },
	"+CTXW":   func(f fields) (Result, bool) { return Paused{f.number(0), f.number(1)}, f.has(1) },
	"+CTXN":   func(f fields) (Result, bool) { return Resumed{f.number(0), f.number(1), f.number(2)}, f.has(1) },
	"+CTCR": func(f fields) (Result, bool) {
		return Released{f.number(0), tetra.Cause(max(0, f.number(1)))}, f.has(1)
	},
	"+CREG": func(f fields) (Result, bool) {
		return Registration{f.number(0), f.number(1), parseNetwork(f.text(2))}, f.has(1)
	},
	"+CTOM": func(f fields) (Result, bool) { return Mode(f.number(0)), f.has(1) },
	"+CTSP": func(f fields) (Result, bool) { return Route{f.number(0), f.number(1), f.number(2)}, f.has(2) },
	"+CMTI": func(fields) (Result, bool) { return Stored{}, true },
	"+CTGS": func(f fields) (Result, bool) {
		group := Group{f.number(0), parseParty(Absent, f.text(1))}
		return group, group.SSI != 0 || group.Type == 0
	},
	"+CSQ": func(f fields) (Result, bool) { return Signal{2*f.number(0) - 113, f.number(0) != 99}, f.has(1) },
}

// parseIncoming also reads radios built to V1.1.1 and V1.2.1, which have a comma too many or too few ahead of the
// caller's type (6.15.4.3).
func parseIncoming(f fields) (Result, bool) {
	const service, callerType, caller, whole = 2, 3, 4, 13
	switch joined := strings.ReplaceAll(f.text(service), " ", ""); {
	case len(joined) == 2 && joined[0] == '0' && len(f) < whole:
		f = slices.Replace(f, service, service+1, joined[:1], joined[1:])
	case len(f) > whole && f[callerType] == "" && len(f[caller]) <= 1 && f.text(caller+1) != "0" && f.text(caller+1) != "1":
		f = slices.Delete(f, callerType, callerType+1)
	case len(f) == whole-1 && f[callerType] == "" && (f[caller] == "0" || f[caller] == "1"):
		f = slices.Insert(f, callerType, "")
	}
	return Incoming{
		Call: f.number(0), Status: f.number(1), Terms: f.terms(service, 5, 7), Priority: f.number(12),
		Caller: parseParty(f.number(callerType), f.text(caller)), Called: parseParty(f.number(10), f.text(11)),
	}, f.has(1)
}

// parseFloor takes the talker and its type in either order.
func parseFloor(f fields, interrupt bool) Floor {
	kind, talker := 4, 5
	if len(f.text(kind)) > 1 || f.number(kind) > 5 {
		kind, talker = talker, kind
	}
	return Floor{f.number(0), f.number(1), f.number(2), f.number(3), parseTalker(f.number(kind), f.text(talker)), interrupt}
}

func parseOwn(f fields) (Result, bool) {
	return Own{f.number(0), parseParty(Absent, f.text(1))}, f.has(1)
}

// parseShortData reads service, sender, type, addressee, type, bits, encryption, or a short header without the sender.
func parseShortData(f fields) (Result, bool) {
	s := ShortData{Service: f.number(0), Encrypted: Absent}
	switch len(f) {
	case 3:
		s.To, s.Bits = parseParty(Absent, f[1]), f.number(2)
	case 4:
		s.To, s.Bits = parseParty(f.number(2), f[1]), f.number(3)
	default:
		s.From, s.To = parseParty(f.number(2), f.text(1)), parseParty(f.number(4), f.text(3))
		s.Bits, s.Encrypted = f.number(5), f.number(6)
	}
	return s, f.has(1) && s.Bits >= 0 && s.Bits <= sds.LongestBits+1
}

var lastRange = regexp.MustCompile(`\((?:(\d+) *-)? *(\d+)\)$`)

func parseSubmitted(f fields) (Result, bool) {
	if !strings.HasPrefix(f[0], "(") {
		return Submitted{f.number(0), f.number(1), f.number(2)}, f.has(1)
	}
	bounds := fields(lastRange.FindStringSubmatch(f[len(f)-1]))
	return Limits{bounds.number(1), bounds.number(2)}, len(bounds) > 0
}
