package cluster

import (
	"bytes"
	"context"
	"errors"
	"sync"
	"sync/atomic"

	"go.uber.org/zap"

	"crosspatch/gateway/internal/store"
)

// partsBetweenCopies bounds the journal, and so the time that a new standby needs.
const partsBetweenCopies = 1000

var (
	errNoQuorum = errors.New("the cluster has no quorum, or is electing a leader")
	errDeposed  = errors.New("this gateway is no longer the active one")
)

// shipper appends the active gateway's writes to the journal. It is the store's replica.
type shipper struct {
	node       *Node
	fence      *Fence
	term       uint64
	wake       chan struct{}
	copyWanted atomic.Bool
	// These belong to whoever ships.
	index     uint64
	mark      store.Mark
	sinceCopy int

	mu      sync.Mutex
	waiters []chan<- error
	ended   bool
}

// Written is part of [store.Replica].
func (s *shipper) Written() {
	select {
	case s.wake <- struct{}{}:
	default:
	}
}

func (s *shipper) copyNext() {
	s.copyWanted.Store(true)
	s.Written()
}

// Await is part of [store.Replica].
func (s *shipper) Await(ctx context.Context) error {
	done := make(chan error, 1)
	s.mu.Lock()
	if s.ended {
		done <- errDeposed
	} else {
		s.waiters = append(s.waiters, done)
	}
	s.mu.Unlock()
	s.Written()
	select {
	case err := <-done:
		return err
	case <-ctx.Done():
		return errNoQuorum
	}
}

func (s *shipper) takeWaiters(ending bool) (waiters []chan<- error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	waiters, s.waiters, s.ended = s.waiters, nil, ending
	return waiters
}

func tell(waiters []chan<- error, err error) {
	for _, waiter := range waiters {
		waiter <- err
	}
}

// run ships until the term ends. If it cannot, the term must end.
func (s *shipper) run(ctx context.Context) {
	defer func() { tell(s.takeWaiters(true), errDeposed) }()
	for {
		select {
		case <-ctx.Done():
			return
		case <-s.wake:
		}
		waiters := s.takeWaiters(false)
		if s.copyWanted.Swap(false) {
			s.sinceCopy = s.node.copyEvery
		}
		err := s.ship(ctx, s.sinceCopy >= s.node.copyEvery)
		if tell(waiters, err); errors.Is(err, errDeposed) {
			s.fence.shut()
			return
		}
		if err != nil {
			s.node.log.Error("the store cannot be read for the standby", zap.Error(err))
			s.node.pause(ctx, s.node.settings.Lease)
			s.Written()
		}
	}
}

func (s *shipper) ship(ctx context.Context, whole bool) error {
	changes, next, err := s.node.store.Since(s.mark, whole)
	if err != nil || changes.Empty() {
		return err
	}
	first, err := s.append(ctx, changes)
	if err != nil {
		return err
	}
	if s.mark = next; whole {
		s.sinceCopy = 0
		asking, stop := s.node.request(ctx)
		defer stop()
		_ = s.node.network.dropParts(asking, first) // the next copy drops them too
	}
	return nil
}

// append returns the revision of the first part.
func (s *shipper) append(ctx context.Context, changes store.Changes) (first uint64, err error) {
	for i, part := range split(changes, s.term) {
		revision, err := s.appendPart(ctx, part)
		if err != nil {
			return 0, err
		}
		if i == 0 {
			first = revision
		}
	}
	return first, nil
}

// appendPart tries for as long as the term lasts. A part counts only if the fence is open after it is written, since a
// successor may have read the journal by then.
func (s *shipper) appendPart(ctx context.Context, part []byte) (uint64, error) {
	n, key := s.node, partKey(s.index+1)
	for ; ctx.Err() == nil && s.fence.MayTransmit(); n.pause(ctx, n.settings.pace()/4) {
		asking, stop := n.request(ctx)
		revision, err := n.network.swap(asking, key, part, 0)
		if stop(); err != nil {
			asking, stop := n.request(ctx)
			found, err := n.network.get(asking, key)
			if stop(); err != nil {
				continue
			}
			if revision = found.revision; !bytes.Equal(found.value, part) {
				break
			}
		}
		if !s.fence.MayTransmit() {
			break
		}
		s.index++
		s.sinceCopy++
		return revision, nil
	}
	return 0, errDeposed
}
