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
	// Poll is set by a standby that asks for no promise, but only whether a holder is heard.
	Poll bool `json:"poll,omitempty"`
}

// answer is a member's reply to a beat.
type answer struct {
	Promised bool `json:"promised,omitempty"`
	// Ready is set by a standby that could take over.
	Ready bool `json:"ready,omitempty"`
	// StandsBy is set by a gateway that is not serving, nor stopping.
	StandsBy bool `json:"stands_by,omitempty"`
	// Hears answers a poll.
	Hears bool `json:"hears,omitempty"`
	// Site is its [Service.SiteDigest], and Lost is set while it lists changes that the cluster lacks.
	Site string `json:"site,omitempty"`
	Lost bool   `json:"lost,omitempty"`
}

// promiser is one member's word: for a lease after each promise, it lets no later term start.
type promiser struct {
	now clock

	mu sync.Mutex
	// newest is the latest term that has asked, and term the one that until is promised to.
	newest, term       uint64
	newestUntil, until time.Duration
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
	if now >= p.newestUntil {
		p.newest = 0 // terms start again from 1 if the bucket is lost
	}
	if b.Forced || b.Term >= p.newest {
		p.heard, p.heardUntil = b, now+b.Lease
	}
	if b.Forced || b.Term < p.newest {
		return false
	}
	if p.newest, p.newestUntil = b.Term, now+b.Lease; b.Term != p.term && !b.Settled && now < p.until {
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

func (p *promiser) hearsOtherThan(member string) (beat, bool) {
	heard, alive := p.hears()
	return heard, alive && heard.From != member
}

func (p *promiser) overtaken(term uint64) bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.newest > term
}
