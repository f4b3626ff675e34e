package cluster

import (
	"context"
	"encoding/json"
	"errors"
	"slices"
	"sync"
	"time"
)

const leaseKey = "lease"

// lease is the value of leaseKey. Its JSON form passes between members, whose versions may differ.
type lease struct {
	Holder string `json:"holder"`
	// Term is one more than the revision that the holder replaced, so no two have the same.
	Term   uint64        `json:"term"`
	Lasts  time.Duration `json:"lasts"`
	Roster string        `json:"roster"`
	// Released is set by a holder that has stopped serving.
	Released bool `json:"released,omitempty"`

	revision uint64
}

// readLease gives a cluster that has never had a holder a released lease.
func (n *Node) readLease(ctx context.Context) (l lease, err error) {
	asking, stop := n.request(ctx)
	defer stop()
	found, err := n.network.get(asking, leaseKey)
	if errors.Is(err, errAbsent) {
		return lease{Released: true}, nil
	}
	if l.revision = found.revision; err == nil {
		err = json.Unmarshal(found.value, &l)
	}
	return l, err
}

func (n *Node) writeLease(ctx context.Context, l lease) (uint64, error) {
	asking, stop := n.request(ctx)
	defer stop()
	return n.network.swap(asking, leaseKey, encode(l), l.revision)
}

// term is one gateway's time as the holder of the lease.
type term struct {
	node  *Node
	fence *Fence
	// ctx ends when the fence shuts.
	ctx     context.Context
	stop    context.CancelFunc
	running sync.WaitGroup

	mu      sync.Mutex
	lease   lease
	settled bool
	// letGo is when this member's own promises to earlier terms had run out.
	letGo, renewed time.Duration
	// These are by member: when the beat was sent that it last promised to, and that it last said it was ready to.
	promised, ready map[string]time.Duration
	answers         map[string]answer
	// refounding is set while the bucket lacks this term, and shipper is then asked to fill it again.
	refounding      bool
	shipper         *shipper
	leader, trouble string
}

func newTerm(n *Node, l lease, fence *Fence) *term {
	t := &term{node: n, fence: fence, lease: l, trouble: leaderUnplaced, promised: map[string]time.Duration{}, ready: map[string]time.Duration{}, answers: map[string]answer{}}
	t.ctx, t.stop = context.WithCancel(context.Background()) // a gateway that is stopping holds it until it has
	return t
}

// claim takes the lease from one that has been released or has run out. forced is the fence of a gateway that is
// serving already, or nil.
func (n *Node) claim(ctx context.Context, old lease, forced *Fence) (*term, error) {
	s, asked := n.settings, n.now()
	l := lease{Holder: s.Member, Term: old.revision + 1, Lasts: s.Lease, Roster: s.roster(), revision: old.revision}
	var err error
	if l.revision, err = n.writeLease(ctx, l); err != nil {
		return nil, err
	}
	fence := forced
	if forced == nil {
		fence = newFence(n.now, s.Lease, asked)
	} else {
		forced.limit(asked)
	}
	t := newTerm(n, l, fence)
	t.settled, t.renewed = old.Released, asked
	t.running.Go(func() { t.every(func() time.Duration { return 2 * s.pace() }, t.renew) })
	for _, m := range s.Members {
		t.running.Go(func() { t.every(t.beatPace, func() { t.beat(m.Name) }) })
	}
	t.running.Go(func() {
		defer t.stop()
		for t.fence.MayTransmit() && t.ctx.Err() == nil {
			n.pause(t.ctx, min(t.fence.left(), s.pace()/4))
		}
	})
	return t, nil
}

func (t *term) every(pace func() time.Duration, do func()) {
	for again := true; again && t.fence.MayTransmit(); again = t.node.pause(t.ctx, pace()) {
		do()
	}
}

// beatPace is short while a takeover waits for promises to run out.
func (t *term) beatPace() time.Duration {
	if t.isSettled() {
		return t.node.settings.pace()
	}
	return t.node.settings.pace() / 10
}

func (t *term) current() lease {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.lease
}

func (t *term) isSettled() bool {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.settled
}

// awaitSettled returns once no earlier holder can be serving, and reports false if the term ends first.
func (t *term) awaitSettled(ctx context.Context) bool {
	ctx, stop := context.WithTimeout(ctx, 3*t.node.settings.Lease) // the others may have gone
	defer stop()
	for !t.isSettled() && t.ctx.Err() == nil && ctx.Err() == nil {
		t.node.pause(ctx, t.node.settings.pace()/20)
	}
	return t.isSettled() && t.fence.MayTransmit()
}

func (t *term) renew() {
	asked := t.node.now()
	revision, err := t.node.writeLease(t.ctx, t.current())
	if err != nil {
		t.findRevision(t.ctx)
		return
	}
	t.fence.extend(asked)
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.lease.revision, t.renewed = revision, asked; t.refounding && t.shipper != nil {
		t.refounding = false
		t.shipper.copyNext()
	}
}

// findRevision follows a write that failed, since it may have been made all the same.
func (t *term) findRevision(ctx context.Context) {
	found, err := t.node.readLease(ctx)
	if errors.Is(err, errNoBucket) {
		asking, stop := t.node.request(ctx)
		_ = t.node.network.prepare(asking, true) // the next renewal tries again
		stop()
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	switch {
	case err != nil:
	case found.Term == t.lease.Term:
		t.lease.revision = found.revision
	case found.Term > t.lease.Term:
		t.fence.shut()
	default: // the bucket has been lost or, if the next write fails, this read was stale
		t.lease.revision, t.refounding = found.revision, true
	}
}

func (t *term) beat(member string) {
	n, s := t.node, t.node.settings
	asked, b := n.now(), beat{From: s.Member, Term: t.current().Term, Lease: s.Lease, Settled: t.isSettled()}
	var a answer
	if member != s.Member {
		asking, stop := n.request(t.ctx)
		var err error
		a, err = n.network.ask(asking, member, b)
		if stop(); err != nil {
			return
		}
		n.noteStandby(member, a)
	} else if a = n.reply(b); n.promiser.overtaken(b.Term) {
		t.fence.shut()
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.answers[member] = a; a.Ready {
		t.ready[member] = asked
	}
	if !a.Promised {
		return
	}
	if t.promised[member] = asked; member == s.Member && t.letGo == 0 {
		t.letGo = n.now()
	}
	// Only promises that follow our own count towards a start: a member that restarted in between could have gone back to the old holder.
	var times []time.Duration
	freed := 0
	for name, at := range t.promised {
		if times = append(times, at); t.letGo != 0 && (name == s.Member || at >= t.letGo) {
			freed++
		}
	}
	slices.Sort(times)
	if t.settled = t.settled || freed >= s.toStart(); len(times) >= s.toHold() {
		t.fence.extend(times[len(times)-s.toHold()])
	}
}

func (t *term) steer() {
	asking, stop := t.node.request(t.ctx)
	defer stop()
	leader, trouble := t.node.network.steer(asking)
	t.mu.Lock()
	defer t.mu.Unlock()
	t.leader, t.trouble = leader, trouble
}

// end shuts the fence, and returns when the term's goroutines have ended.
func (t *term) end() {
	t.fence.shut()
	t.stop()
	t.running.Wait()
}

// release lets another start at once. Nothing may be serving under this term, nor under an earlier one.
func (t *term) release() bool {
	ctx, stop := context.WithTimeout(context.Background(), t.node.settings.Lease)
	defer stop()
	for t.isSettled() && ctx.Err() == nil {
		l := t.current()
		l.Released = true
		if _, err := t.node.writeLease(ctx, l); err == nil {
			return true
		}
		if found, err := t.node.readLease(ctx); err == nil && found.Term > l.Term {
			return true
		}
		t.findRevision(ctx)
		t.node.pause(ctx, t.node.settings.pace()/10)
	}
	return false
}
