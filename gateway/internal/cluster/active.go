package cluster

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"go.uber.org/zap"

	"crosspatch/gateway/internal/store"
)

// serve runs the gateway for a term. The store is up to date with the journal.
func (n *Node) serve(ctx context.Context, t *term, journal reader) error {
	n.serving.Store(true)
	defer n.serving.Store(false)
	err := n.openJournal(t, journal, !journal.applied)
	if err == nil {
		err = n.service.Start(t.fence)
	}
	if err != nil {
		t.end()
		t.release()
		n.store.Replicate(nil)
		return err
	}
	return n.hold(ctx, t)
}

// openJournal makes the term's first write, after which no earlier holder's can follow.
func (n *Node) openJournal(t *term, journal reader, whole bool) error {
	s := &shipper{node: n, fence: t.fence, term: t.current().Term, index: journal.index, sinceCopy: journal.sinceCopy, wake: make(chan struct{}, 1)}
	var err error
	if whole {
		n.store.Replicate(s) // a forced gateway is writing meanwhile
		if err = s.ship(t.ctx, true); err == nil {
			if err := n.markAsMember(); err != nil {
				n.log.Error("the cluster's directory cannot be written", zap.Error(err))
			}
		}
	} else if s.mark, err = n.store.Mark(); err == nil {
		_, err = s.append(t.ctx, store.Changes{})
	}
	if err == nil {
		n.served = s.term
	}
	n.ready.Store(0)
	n.store.Replicate(s)
	t.mu.Lock()
	t.shipper = s
	t.mu.Unlock()
	t.running.Go(func() { s.run(t.ctx) })
	return err
}

// hold returns when the gateway has stopped: because it was told to, or because its fence has shut.
func (n *Node) hold(ctx context.Context, t *term) (err error) {
	n.term.Store(t)
	n.report(nil)
	// Moving the leader any earlier would hold the takeover up.
	t.running.Go(func() { t.every(func() time.Duration { return min(n.settings.Lease/4, time.Second/2) }, t.steer) })
	var handover *order
	for ctx.Err() == nil && t.ctx.Err() == nil && handover == nil {
		select {
		case <-ctx.Done():
		case <-t.ctx.Done():
		case o := <-n.orders:
			if err := n.checkOrder(o); err != nil {
				o.done <- err
			} else {
				handover = &o
			}
		}
	}
	n.term.Store(nil)
	n.service.Stop()
	if !t.fence.MayTransmit() {
		err = errors.New("it has lost its lease, and has unkeyed and stopped")
	}
	flushing, stop := context.WithTimeout(t.ctx, n.settings.Lease)
	defer stop()
	_ = n.store.Sync(flushing) // what a full disk refuses is shipped all the same
	if t.shipper.Await(flushing) != nil && err == nil {
		err = errors.New("its last writes did not reach the cluster")
	}
	t.end()
	n.store.Replicate(nil)
	_ = n.store.Commit(nil, nil) // nothing may be left to write once the journal is followed again
	if !t.release() && err == nil {
		err = errors.New("it could not release its lease, so the standby has to wait that out")
	}
	if handover != nil {
		handover.done <- err
	}
	return err
}

// serveForced serves with no lease. When a quorum returns it takes the lease and its store becomes the cluster's, with
// no break in service. If it finds that another gateway has been active all along, it gives way.
func (n *Node) serveForced(ctx context.Context, o order, w watch) {
	fence := newFence(n.now, n.settings.Lease, forever)
	n.markAsForced()
	n.serving.Store(true)
	defer n.serving.Store(false)
	n.forced.Store(true)
	n.served = 0
	n.ready.Store(0)
	var beating sync.WaitGroup
	announcing, stop := context.WithCancel(ctx)
	endForce := func() {
		stop()
		beating.Wait()
		n.forced.Store(false)
	}
	defer endForce()
	for _, m := range n.settings.Members {
		if m.Name != n.settings.Member {
			beating.Go(func() { n.announceForced(announcing, m.Name) })
		}
	}
	err := n.service.Start(fence)
	if o.done <- err; err != nil {
		return
	}
	n.log.Warn("FORCED to serve with no lease: nothing keeps another gateway from keying the same radios")
	t, err := n.awaitQuorum(ctx, fence, &w)
	if t == nil {
		fence.shut()
		n.service.Stop()
	} else {
		endForce()
		n.keepClusterStore(w.journal.unapplied)
		if err = n.openJournal(t, w.journal, true); err != nil {
			fence.shut()
		}
		n.log.Info("the cluster has a quorum again, and this gateway holds the lease")
		err = errors.Join(err, n.hold(ctx, t))
	}
	if err != nil && ctx.Err() == nil {
		n.log.Error("this gateway is not serving", zap.Error(err))
	}
}

func (n *Node) announceForced(ctx context.Context, member string) {
	for again := true; again; again = n.pause(ctx, n.settings.pace()/2) {
		asking, stop := n.request(ctx)
		a, _ := n.network.ask(asking, member, beat{From: n.settings.Member, Lease: n.settings.Lease, Forced: true}) // it is repeated
		stop()
		n.noteStandby(member, a)
	}
}

// awaitQuorum returns the term that ends a forced gateway's time alone. It reads the journal to its end.
func (n *Node) awaitQuorum(ctx context.Context, fence *Fence, w *watch) (*term, error) {
	for renewals := 0; ; {
		select {
		case <-ctx.Done():
			return nil, ctx.Err()
		case o := <-n.orders:
			o.done <- errors.New("this gateway is forced to serve, until the cluster has a quorum")
		case <-time.After(n.settings.pace() / 4):
		}
		if heard, alive := n.promiser.hears(); alive && heard.Forced && heard.From < n.settings.Member {
			return nil, fmt.Errorf("%s has been forced too, so this one gives way", heard.From)
		}
		changed, err := w.look(ctx, n)
		if changed && w.lease.Holder != n.settings.Member && !w.lease.Released {
			renewals++ // the first may be from before the quorum was lost
		}
		if renewals > 1 {
			return nil, fmt.Errorf("%s is active, so it gives way", w.lease.Holder)
		}
		if err == nil && w.journal.read(ctx, n) == nil && w.lapsed(n) {
			if t, err := n.claim(ctx, w.lease, fence); err == nil {
				return t, nil
			}
		}
	}
}
