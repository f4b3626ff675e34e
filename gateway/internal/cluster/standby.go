package cluster

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"go.uber.org/zap"
)

// watch is what a member has seen of the lease.
type watch struct {
	lease lease
	// since is when that revision was first seen, and reached since when every read has worked.
	since, reached time.Duration
	journal        reader
}

// look reads the lease, and reports whether it is another revision than at the last look.
func (w *watch) look(ctx context.Context, n *Node) (changed bool, err error) {
	if !n.prepared {
		asking, stop := n.request(ctx)
		err = n.network.prepare(asking, n.settings.Member == n.settings.founder())
		stop()
		n.prepared = err == nil
	}
	var l lease
	if err == nil {
		l, err = n.readLease(ctx)
	}
	if errors.Is(err, errNoBucket) {
		n.prepared, *w = false, watch{}
		return false, fmt.Errorf("the cluster is new, and waits for the store of %s", n.settings.founder())
	}
	if err != nil {
		w.reached = 0
		return false, fmt.Errorf("%w: %w", errNoQuorum, err)
	}
	now := n.now()
	n.reached.Store(int64(now))
	if w.reached == 0 {
		w.reached = now
	}
	if l.revision < w.lease.revision {
		w.journal = reader{} // it may be another bucket
	}
	if changed = w.since != 0 && l.revision != w.lease.revision; changed || w.since == 0 {
		w.lease, w.since = l, now
	}
	return changed, nil
}

// lapsed is whether the lease is there for the taking. Whoever released it leaves it to the others for a while. After
// a time without a quorum, a living holder is first given the chance to be heard.
func (w *watch) lapsed(n *Node) bool {
	now, l := n.now(), w.lease
	heard, alive := n.promiser.hears()
	switch {
	case w.reached == 0 || (alive && heard.Forced):
		return false
	case l.revision == 0:
		return !alive && now-w.reached >= 2*n.settings.pace()
	case l.Released:
		return l.Holder != n.settings.Member || now-w.since >= l.Lasts
	}
	return !alive && now-w.since >= l.Lasts && now-w.reached >= 2*n.settings.pace()
}

// standBy follows the journal until this gateway has served once, or ctx ends.
func (n *Node) standBy(ctx context.Context) {
	var w watch
	for {
		_, err := w.look(ctx, n)
		if err == nil && !n.settings.IsWitness() {
			var free bool
			if free, err = n.mayTakeOver(ctx, &w); free && n.takeOver(ctx, w.lease, &w.journal) {
				return
			}
		}
		if ctx.Err() != nil {
			return
		}
		n.report(cmp.Or(err, n.unfitness()))
		select {
		case <-ctx.Done():
		case o := <-n.orders:
			if err := n.checkOrder(o); err != nil {
				o.done <- err
				continue
			}
			n.serveForced(ctx, o, watch{lease: w.lease, since: w.since})
			return
		case <-time.After(n.settings.pace() / 4):
		}
	}
}

func (n *Node) mayTakeOver(ctx context.Context, w *watch) (bool, error) {
	l := w.lease
	if !l.Released && l.Roster != n.settings.roster() {
		return false, fmt.Errorf("the members that %s lists (%s) are not those listed here", l.Holder, l.Roster)
	}
	if err := n.follow(ctx, &w.journal); err != nil || !w.lapsed(n) {
		return false, err
	}
	if (l.Released && l.revision != 0) || n.settings.toStart() == 1 {
		return true, nil
	}
	heard, err := n.poll(ctx)
	return err == nil && !heard, err
}

// poll asks whether another member hears a holder. A standby that has itself been deaf or paused would otherwise depose
// a healthy gateway, if JetStream's leader was away with it. The first answer is enough.
func (n *Node) poll(ctx context.Context) (heard bool, err error) {
	asking, stop := n.request(ctx)
	answers := make(chan answer, len(n.settings.Members))
	var asked sync.WaitGroup
	for _, m := range n.settings.Members {
		if m.Name != n.settings.Member {
			asked.Go(func() {
				if a, err := n.network.ask(asking, m.Name, beat{From: n.settings.Member, Poll: true}); err == nil {
					answers <- a
					stop()
				}
			})
		}
	}
	asked.Wait()
	if stop(); len(answers) == 0 {
		return false, errors.New("no other member answers")
	}
	return (<-answers).Hears, nil
}

// follow brings the store up to date. It fails unless this gateway could then serve.
func (n *Node) follow(ctx context.Context, journal *reader) error {
	if err := journal.read(ctx, n); err != nil {
		return err
	}
	if founder := n.settings.founder(); !journal.founded && founder != n.settings.Member {
		return fmt.Errorf("the cluster is new, and waits for the store of %s", founder)
	}
	if journal.founded && !journal.whole {
		return errors.New("the journal has a gap, and no copy of the store follows it")
	}
	if len(journal.unapplied) > 0 && !n.isAhead(*journal) {
		if !journal.compared {
			if err := n.keepOwnStore(journal.unapplied); err != nil {
				return fmt.Errorf("backing the store up: %w", err)
			}
			journal.compared = true
		}
		if err := n.store.Apply(journal.unapplied); err != nil {
			return fmt.Errorf("writing the store: %w", err)
		}
		journal.unapplied, journal.applied = nil, true
	}
	n.ready.Store(int64(n.now()))
	return nil
}

// isAhead is whether nobody has served since this gateway. Its store then has all that the journal has, and whatever
// emergency was raised as the quorum went, or was changed while it was forced.
func (n *Node) isAhead(journal reader) bool {
	if !journal.founded || journal.term == n.served {
		return true
	}
	if _, alive := n.promiser.hearsOtherThan(n.settings.Member); !n.wasForced || alive {
		return false
	}
	lacking, err := n.store.Lacking(journal.unapplied)
	return err == nil && len(lacking) == 0
}

// takeOver reports false if another gateway was first.
func (n *Node) takeOver(ctx context.Context, old lease, journal *reader) bool {
	t, err := n.claim(ctx, old, nil)
	if err != nil {
		return false
	}
	n.log.Info("taking over", zap.String("from", old.Holder), zap.Bool("planned", old.Released), zap.Uint64("term", t.current().Term))
	err = errDeposed
	if t.awaitSettled(ctx) {
		err = n.follow(t.ctx, journal)
		// The leader may be moving.
		for err != nil && n.pause(t.ctx, n.settings.pace()/4) && ctx.Err() == nil && n.now()-time.Duration(n.ready.Load()) < 2*n.settings.Lease {
			err = n.follow(t.ctx, journal)
		}
	}
	if err == nil {
		err = n.serve(ctx, t, *journal)
	} else {
		t.end()
		t.release()
	}
	if err != nil && ctx.Err() == nil {
		n.log.Error("this gateway is not serving", zap.Error(err))
	}
	return true
}
