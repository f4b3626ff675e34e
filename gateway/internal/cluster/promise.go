package cluster

import (
	"sync"
	"time"
)

// beat asks a member for its promise. Its JSON form passes between members, whose versions may differ.
type beat struct {
	From  string        `json:"from"`
	Term  uint64        `json:"term"`
	Lease time.Duration `json:"lease"`
	// Settled is set once every earlier term is known to be over.
	Settled bool `json:"settled,omitempty"`
	// Forced is set by a gateway that serves with no lease. It is promised nothing, but nobody takes over from it.
	Forced bool `json:"forced,omitempty"`
}

// answer is a member's reply to a beat.
type answer struct {
	Promised bool `json:"promised,omitempty"`
	// Ready is set by a standby that could take over.
	Ready bool `json:"ready,omitempty"`
}

// promiser is one member's word: for a lease after each promise, it lets no later term start.
type promiser struct {
	now clock

	mu sync.Mutex
	// newest is the latest term that has asked, and term the one that until is promised to.
	newest, term uint64
	until        time.Duration
	// heard is the last beat that showed a living holder, and heardUntil when that news goes stale.
	heard      beat
	heardUntil time.Duration
}

// newPromiser honours whatever it may have promised before a restart.
func newPromiser(now clock, lease time.Duration) *promiser {
	return &promiser{now: now, until: now() + lease}
}

func (p *promiser) promise(b beat) bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	now := p.now()
	if b.Forced || b.Term >= p.newest {
		p.heard, p.heardUntil = b, now+b.Lease
	}
	if b.Forced || b.Term < p.newest {
		return false
	}
	if p.newest = b.Term; b.Term != p.term && !b.Settled && now < p.until {
		return false
	}
	p.term, p.until = b.Term, max(p.until, now+b.Lease)
	return true
}

// hears returns the beat of a holder that is still alive.
func (p *promiser) hears() (beat, bool) {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.heard, p.now() < p.heardUntil
}

func (p *promiser) overtaken(term uint64) bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.newest > term
}
