package sipstack

import (
	"bytes"
	"net/netip"
	"sync"
	"time"

	"golang.org/x/sys/unix"
)

// The reasons given to [Options.Refused].
const (
	refusedSize        = "too_large"
	refusedRate        = "rate"
	refusedConnections = "connections"
	refusedHandshake   = "handshake"
	refusedSlow        = "slow"
	refusedIdle        = "idle"
)

const (
	longestDatagram = 32 << 10
	longestMessage  = 64<<10 - 1
	// handshakeCost is what a TLS handshake counts for, in requests.
	handshakeCost = 3
	sweepEvery    = 10 * time.Second
)

// Rate is a token bucket's size and refill.
type Rate struct{ PerSecond, Burst float64 }

// Limits bound what peers can ask of a stack. A stranger is a sender that [Stack.Favour] has not named, and that has
// shown no verified certificate. An IPv6 /64 counts as one address.
type Limits struct {
	Connections, ConnectionsPerAddress int
	// Handshake is the time for TLS and the first message together, and for the whole of each later message.
	Handshake time.Duration
	// Idle is how long a stranger's connection may carry no message.
	Idle time.Duration
	// The rates of requests: from each favoured sender, from the strangers at one address, and from all strangers.
	// Each has a tenth as much again that only emergencies and alerts can use.
	Favoured, Address, Strangers Rate
}

// StandardLimits leave room for 5,000 devices that sign in at once from one address, over TLS.
func StandardLimits() Limits {
	connections := 20_000
	// Half the descriptors are kept for the ports of calls.
	if files := (unix.Rlimit{}); unix.Getrlimit(unix.RLIMIT_NOFILE, &files) == nil {
		connections = int(min(uint64(connections), files.Cur/2))
	}
	return Limits{
		Connections: connections, ConnectionsPerAddress: 10_000, Handshake: 20 * time.Second, Idle: 5 * time.Minute,
		Favoured: Rate{100, 2000}, Address: Rate{1000, 30_000}, Strangers: Rate{3000, 60_000},
	}
}

// bucket starts full.
type bucket struct {
	spent float64
	at    time.Time
}

func (b *bucket) has(now time.Time, rate Rate, cost float64) bool {
	if now.After(b.at) {
		b.spent, b.at = max(0, b.spent-now.Sub(b.at).Seconds()*rate.PerSecond), now
	}
	return b.spent+cost <= rate.Burst
}

func (r Rate) times(factor float64) Rate { return Rate{r.PerSecond * factor, r.Burst * factor} }

type allowance struct{ routine, reserve bucket }

// pick returns the bucket that can pay, or nil.
func (a *allowance) pick(now time.Time, rate Rate, cost float64, urgent bool) *bucket {
	switch {
	case a.routine.has(now, rate, cost):
		return &a.routine
	case urgent && a.reserve.has(now, rate.times(0.1), cost):
		return &a.reserve
	}
	return nil
}

type favoured struct {
	allowance
	holders int
}

// gate decides which requests are worth any work. Favoured senders share nothing with strangers or with each other,
// so no flood can spend their allowance.
type gate struct {
	limits Limits

	mu        sync.Mutex
	favoured  map[Flow]*favoured
	hops      map[Flow]int // how many favours each hop carries
	addresses map[netip.Addr]*allowance
	strangers allowance
	refusals  bucket
	swept     time.Time
}

func newGate(limits Limits) *gate {
	return &gate{limits: limits, favoured: map[Flow]*favoured{}, hops: map[Flow]int{}, addresses: map[netip.Addr]*allowance{}}
}

// Favour gives a sender that has proved who it is an allowance of its own, and keeps its connection open, until the
// returned function is called. Favours on one flow add up.
func (s *Stack) Favour(flow Flow) (withdraw func()) { return s.gate.favour(flow) }

func (g *gate) favour(flow Flow) (withdraw func()) {
	g.mu.Lock()
	defer g.mu.Unlock()
	if g.favoured[flow] == nil {
		g.favoured[flow] = &favoured{}
	}
	g.favoured[flow].holders++
	g.hops[flow.hop()]++
	return sync.OnceFunc(func() {
		g.mu.Lock()
		defer g.mu.Unlock()
		if g.favoured[flow].holders--; g.favoured[flow].holders == 0 {
			delete(g.favoured, flow)
		}
		if g.hops[flow.hop()]--; g.hops[flow.hop()] == 0 {
			delete(g.hops, flow.hop())
		}
	})
}

func (g *gate) favoursHop(hop Flow) bool {
	g.mu.Lock()
	defer g.mu.Unlock()
	return g.hops[hop] > 0
}

// admit charges a sender, and reports whether it could pay.
func (g *gate) admit(now time.Time, flow Flow, cost float64, urgent bool) (admitted, stranger bool) {
	g.mu.Lock()
	defer g.mu.Unlock()
	if f := g.favoured[flow]; f != nil {
		own := f.pick(now, g.limits.Favoured.times(float64(f.holders)), cost, urgent)
		if own != nil {
			own.spent += cost
		}
		return own != nil, false
	}
	g.sweep(now)
	address := network(flow.Remote.Addr())
	at := g.addresses[address]
	if at == nil {
		at = &allowance{}
	}
	own, common := at.pick(now, g.limits.Address, cost, urgent), g.strangers.pick(now, g.limits.Strangers, cost, urgent)
	if own == nil || common == nil {
		return false, true
	}
	own.spent, common.spent, g.addresses[address] = own.spent+cost, common.spent+cost, at
	return true, true
}

// refusalRate keeps a flood from being reflected at the address that it claims.
var refusalRate = Rate{PerSecond: 100, Burst: 1000}

// mayAnswer reports whether a refusal is to be sent.
func (g *gate) mayAnswer(now time.Time) bool {
	g.mu.Lock()
	defer g.mu.Unlock()
	may := g.refusals.has(now, refusalRate, 1)
	if may {
		g.refusals.spent++
	}
	return may
}

// hopeless reports, before the cost of parsing, that a routine request on a hop would be neither admitted nor answered.
func (g *gate) hopeless(now time.Time, hop Flow) bool {
	g.mu.Lock()
	defer g.mu.Unlock()
	if g.hops[hop] > 0 || g.refusals.has(now, refusalRate, 1) {
		return false
	}
	at := g.addresses[network(hop.Remote.Addr())]
	return !g.strangers.routine.has(now, g.limits.Strangers, 1) || (at != nil && !at.routine.has(now, g.limits.Address, 1))
}

func (g *gate) sweep(now time.Time) {
	if now.Sub(g.swept) < sweepEvery {
		return
	}
	g.swept = now
	rate, reserve := g.limits.Address, g.limits.Address.times(0.1)
	for address, at := range g.addresses {
		if at.routine.has(now, rate, rate.Burst) && at.reserve.has(now, reserve, reserve.Burst) {
			delete(g.addresses, address)
		}
	}
}

func network(address netip.Addr) netip.Addr {
	if address.Is4() {
		return address
	}
	prefix, _ := address.Prefix(64)
	return prefix.Addr()
}

// looksUrgent errs toward yes: a wrong guess costs only some of the sender's reserve.
func looksUrgent(message []byte) bool {
	return bytes.Contains(message, []byte("emergency-ind")) || bytes.Contains(message, []byte("alert-ind")) ||
		bytes.Contains(message, []byte("imminentperil-ind"))
}
