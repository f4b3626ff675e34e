// Package cluster lets one of several gateways serve, and keeps the others ready to. NATS JetStream decides which, and
// carries the store's journal, in one key-value bucket.
//
// A gateway becomes active by a compare-and-set on the lease, and stays so by renewing it. JetStream takes longer to
// elect a leader than a lease lasts, so members also promise the holder, beat by beat, not to let another start. Those
// promises choose nobody: they only lengthen the term that JetStream has given.
package cluster

import (
	"net/netip"
	"slices"
	"strings"
	"time"
)

// Settings are the site's cluster section.
type Settings struct {
	// Name is the cluster's, and Member this machine's.
	Name, Member string
	Members      []Member
	// Secret is what embedded servers know each other by.
	Secret string
	// External is nil when each member runs a NATS server of its own.
	External *External
	// Lease is how long the active gateway may be silent before another takes over.
	Lease time.Duration
	// Hook is a program that is told when this gateway becomes active or standby, or empty.
	Hook string
}

// Member is one machine of the cluster.
type Member struct {
	Name    string
	Address netip.AddrPort
	// Witness is set for one that only votes, and never serves.
	Witness bool
}

// External is a NATS cluster that somebody else runs. The last four are paths.
type External struct {
	Servers                                  []string
	User, Password                           string
	Credentials, Authority, Certificate, Key string
}

func (s Settings) self() Member {
	for _, m := range s.Members {
		if m.Name == s.Member {
			return m
		}
	}
	return Member{}
}

// IsWitness is about this machine.
func (s Settings) IsWitness() bool { return s.self().Witness }

// founder is the gateway whose store a new cluster starts from. Were it any, an empty one could wipe the others.
func (s Settings) founder() string {
	for _, m := range s.Members {
		if !m.Witness {
			return m.Name
		}
	}
	return ""
}

// roster is what members must agree on, for their majorities to meet.
func (s Settings) roster() string {
	var names []string
	for _, m := range s.Members {
		names = append(names, m.Name)
	}
	slices.Sort(names)
	return strings.Join(names, ", ")
}

// toHold is how many members' promises keep a term going, and toStart how many must have let go of the earlier terms
// before it serves. Any two such sets have a member in common.
func (s Settings) toHold() int  { return len(s.Members)/2 + 1 }
func (s Settings) toStart() int { return len(s.Members) - s.toHold() + 1 }

// pace is the time between two beats, and between two renewals.
func (s Settings) pace() time.Duration { return s.Lease / 10 }
