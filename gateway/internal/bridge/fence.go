package bridge

import (
	"time"

	"crosspatch/lmr"
	"crosspatch/mcptt"
)

// This file is what a bridge does differently in a cluster.

const (
	// resumeWait is how long the tone of an inherited emergency lets its call's speech start first. Radios have most
	// likely heard it from the last gateway, so it sounds in the next pause.
	resumeWait = 2 * time.Second
	// inheritedFor allows for links that take a while to come up.
	inheritedFor = 5 * time.Second
)

// inheritance is whose emergencies and alerts stood when this gateway took over.
type inheritance struct {
	users map[string]bool
	until time.Time
}

// UseFence puts every link behind a fence. awaitStored returns when what the core has decided would outlast this
// gateway, or cannot be made to. It comes before Open.
func (b *Bridge) UseFence(fence lmr.Fence, awaitStored func()) {
	b.fence, b.awaitStored = fence, awaitStored
}

// Inherit names the emergencies and alerts that another gateway was carrying. It comes before Start.
func (b *Bridge) Inherit(signals []mcptt.SavedSignal) {
	users := map[string]bool{}
	for _, signal := range signals {
		users[signal.User.ID] = true
	}
	b.inherited.Store(&inheritance{users, time.Now().Add(inheritedFor)})
}

func (b *Bridge) inherits(user string) bool {
	i := b.inherited.Load()
	return i != nil && i.users[user] && time.Now().Before(i.until)
}

// onceStored holds an acknowledgement back. If the lease is lost meanwhile the fence stops it, and the radio repeats
// its alarm to the next gateway. The link's lock is held, for the call and for acknowledge.
func (l *link) onceStored(acknowledge func()) {
	if l.bridge.awaitStored == nil {
		acknowledge()
		return
	}
	l.bridge.running.Go(func() {
		l.bridge.awaitStored()
		l.mu.Lock()
		defer l.mu.Unlock()
		acknowledge()
	})
}

// receiver is what the radio link reports to, and where it finds its fence.
func (l *link) receiver() lmr.Receiver {
	if l.bridge.fence == nil {
		return l
	}
	return struct {
		lmr.Receiver
		lmr.Fence
	}{l, l.bridge.fence}
}
