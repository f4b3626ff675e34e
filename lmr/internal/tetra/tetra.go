// Package tetra holds what the TETRA links share: identities, priorities and disconnect causes.
// Clause numbers here and in its subpackages are those of EN 300 392-5.
package tetra

import (
	"fmt"

	"crosspatch/lmr"
)

// The short subscriber identities.
const (
	LastSSI  = 0xFFFFFE
	Everyone = 0xFFFFFF
)

// Usable reports whether a number can be a radio's or a group's own.
func Usable(ssi uint32) bool { return ssi >= 1 && ssi <= LastSSI }

// The priorities of trunked mode (6.17.42).
const (
	HighestOrdinary = 11
	Preemptive      = 12
	Emergency       = 15
)

// Priority is what goes on the air. Only an emergency may have 15, since that sets off every radio's alarm.
func Priority(priority int, emergency bool) int {
	if emergency {
		return Emergency
	}
	return min(max(priority, 0), Emergency-1)
}

// PriorityOf is the [Priority] of a talk spurt.
func PriorityOf(talk lmr.Talk) int { return Priority(talk.Priority, talk.Emergency) }

// Displaces reports whether a priority takes the floor from its holder's.
func Displaces(priority, holder int) bool { return priority >= Preemptive && priority > holder }

// Cause is why a call ended (6.17.18).
type Cause int

// The causes that the links give or act on.
const (
	CauseUser        Cause = 1
	CauseBusy        Cause = 2
	CauseUnreachable Cause = 3
	CausePreempted   Cause = 9
	CauseRefused     Cause = 11
	CauseTimer       Cause = 13
	CauseNetwork     Cause = 14
)

var causes = map[Cause]string{
	0: "unknown", 1: "ended by the user", 2: "busy", 3: "unreachable", 4: "called party lacks encryption", 5: "congestion",
	6: "traffic not allowed", 7: "incompatible traffic", 8: "service unavailable", 9: "pre-empted", 10: "bad call identifier",
	11: "refused", 12: "no free call entity", 13: "timer expiry", 14: "ended by the network", 15: "no acknowledgement",
	16: "unknown identity", 17: "supplementary service", 18: "unknown external number", 19: "restoration failed",
	20: "called party needs encryption", 21: "no concurrent set-up", 22: "both behind one gateway", 23: "ended by a non-owner",
	31: "unacceptable service", 32: "pre-empted by a late gateway", 33: "repeater link failed", 34: "gateway link failed",
	35: "gateway refused", 36: "trunked set-up failed", 37: "trunked resource lost", 38: "transmit right lost",
	39: "channel taken", 40: "security mismatch",
}

func (c Cause) String() string { return Gloss(int(c), causes[c]) }

// Gloss writes a number with its meaning, if one is known.
func Gloss(number int, meaning string) string {
	if meaning == "" {
		return fmt.Sprint(number)
	}
	return fmt.Sprintf("%d (%s)", number, meaning)
}

// Fields explain a message in a trace.
type Fields map[string]string

// Set adds a value as it prints.
func (f Fields) Set(key string, value any) { f[key] = fmt.Sprint(value) }

// Number adds a number, unless it is negative, which stands for absent.
func (f Fields) Number(key string, value int) {
	if value >= 0 {
		f.Set(key, value)
	}
}

// Name adds a number's name, or the number where it has none, unless it is negative.
func (f Fields) Name(key string, value int, names ...string) {
	if f.Number(key, value); value >= 0 && value < len(names) && names[value] != "" {
		f[key] = names[value]
	}
}

// Flag adds 1 or 0.
func (f Fields) Flag(key string, set bool) {
	if f[key] = "0"; set {
		f[key] = "1"
	}
}
