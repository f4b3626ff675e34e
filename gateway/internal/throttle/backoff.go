// Package throttle slows down password guessing and floods, without letting either shut a known user out.
package throttle

import (
	"net/netip"
	"sync"
	"time"
)

const (
	freeFailures = 5
	longestWait  = time.Minute
	// forgetAfter is how long failures count against a name at an address.
	forgetAfter = 15 * time.Minute
	// An address has these many failures over all names, and earns them back at this pace.
	failuresPerAddress = 100
	failuresPerSecond  = 1
)

// Source is an IPv4 address, or the /64 of an IPv6 one, since one host can use all of that.
func Source(address netip.Addr) netip.Addr {
	if address = address.Unmap().WithZone(""); address.Is6() {
		return netip.PrefixFrom(address, 64).Masked().Addr()
	}
	return address
}

type attempter struct {
	name, device string
	source       netip.Addr
}

type failures struct {
	count int
	last  time.Time
}

func (f failures) wait(now time.Time) time.Duration {
	if f.count < freeFailures {
		return 0
	}
	return f.last.Add(min(time.Second<<min(f.count-freeFailures, 10), longestWait)).Sub(now)
}

// Backoff counts by name and address together, so that nobody can lock a user out from elsewhere.
type Backoff struct {
	mu        sync.Mutex
	failed    table[attempter, failures]
	succeeded table[attempter, struct{}]
	sources   table[netip.Addr, struct{}]
	spraying  *Rate[netip.Addr]
}

// NewBackoff knows nobody.
func NewBackoff() *Backoff {
	return &Backoff{spraying: NewRate[netip.Addr](failuresPerSecond, failuresPerAddress)}
}

// Attempt notes a try at a password. A wait above zero says that it does not count, right or wrong. A signed-in device
// has a count of its own, apart from others at its address.
func (b *Backoff) Attempt(name string, from netip.Addr, device string, right bool) (wait time.Duration) {
	b.mu.Lock()
	defer b.mu.Unlock()
	now, who := time.Now(), attempter{name[:min(len(name), 64)], device, Source(from)}
	record, _ := b.failed.get(who)
	if now.Sub(record.last) > forgetAfter {
		record = failures{}
	}
	_, known := b.succeeded.get(who)
	if wait = record.wait(now); wait <= 0 && !known && device == "" && b.spraying.spent(who.source) {
		wait = time.Second
	}
	switch {
	case wait > 0:
		return (wait + time.Second - 1).Truncate(time.Second)
	case right:
		b.failed.remove(who)
		b.succeeded.put(who, struct{}{})
		b.sources.put(who.source, struct{}{})
	default:
		b.failed.put(who, failures{record.count + 1, now})
		b.spraying.Allow(who.source)
	}
	return 0
}

// Vouch notes an address from which a user has proved who they are, by other means than a password.
func (b *Backoff) Vouch(from netip.Addr) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.sources.put(Source(from), struct{}{})
}

// Knows reports whether anyone has signed in from an address.
func (b *Backoff) Knows(from netip.Addr) bool {
	b.mu.Lock()
	defer b.mu.Unlock()
	_, known := b.sources.get(Source(from))
	return known
}
