package server

import (
	"errors"
	"time"
)

// This file holds an acknowledgement back until what it acknowledges would outlast a crash.

// defaultStoreWait is the most that a disk may delay the answer which a caller in an emergency needs in order to talk.
const defaultStoreWait = 200 * time.Millisecond

var errSuperseded = errors.New("another server is taking over")

func (s *Server) awaitStored() error {
	if s.config.Sync != nil && !s.config.Sync() {
		return errSuperseded
	}
	return nil
}

func (s *Server) awaitStoredBriefly() {
	stored := make(chan struct{})
	if s.config.Sync == nil || !s.stack.Go(func() { s.config.Sync(); close(stored) }) {
		return
	}
	select {
	case <-stored:
	case <-time.After(s.storeWait):
	}
}
