package server

import (
	"errors"
	"strings"
	"sync"
	"time"

	"github.com/emiago/sipgo/sip"
	"go.uber.org/zap"

	"crosspatch/mcptt"
	"crosspatch/mcptt/internal/body"
	"crosspatch/mcptt/internal/sipstack"
)

// This file takes the alerts and emergencies of devices that cannot show who they are.

const (
	// defaultProofWait is how long a challenged sender has to give its password, before its alert goes unverified.
	defaultProofWait = 2 * time.Second
	mostHeldAlerts   = 1000
)

// heldAlerts wait for the answer to a challenge, by the ID that they would be raised under.
type heldAlerts struct {
	mu     sync.Mutex
	timers map[string]*time.Timer
}

// stranger names a sender by what it claims and where it is, in a domain that no user can have.
func stranger(in *sipstack.Incoming) mcptt.Party {
	name := plainName(in.From().Address.User, 32)
	host := strings.ReplaceAll(in.Flow.Remote.Addr().WithZone("").String(), ":", "-")
	return mcptt.Party{ID: "sip:" + name + "." + host + "@unverified.invalid", Alias: name + " (unverified)"}
}

// turnAway answers a request whose device is not known. An alert or an emergency in it is raised if the site allows.
func (s *Server) turnAway(in *sipstack.Incoming, content body.Body, why error) {
	from := stranger(in)
	from.Location = content.Location
	urgent := content.Info != nil && content.Info.Urgent()
	if challenge, ok := errors.AsType[unproved](why); ok {
		if urgent {
			s.holdAlert(from)
		}
		s.challenge(in, challenge.stale)
		return
	}
	if known, ok := errors.AsType[impostor](why); ok && urgent {
		// It may only be set up wrongly, and its user is still in trouble.
		s.dropHeldAlert(from.ID)
		known.locate(content.Location)
		_ = known.raiseAlert("") // the answer is about the identity
	} else if urgent {
		s.dropHeldAlert(from.ID)
		if s.raiseOpenAlert(from) && in.Method == sip.MESSAGE {
			if s.awaitStored() == nil {
				in.Respond(200, s.warning(101, "not signed in: the alert is raised as unverified"))
			}
			return
		}
	}
	s.refuse(in, why)
}

func (s *Server) raiseOpenAlert(from mcptt.Party) bool {
	err := s.config.Submit(mcptt.RaiseOpenAlert{From: from})
	if err != nil {
		s.config.Log.Info("an unverified alert was not taken", zap.String("from", from.ID), zap.Error(err))
	}
	return err == nil
}

func (s *Server) holdAlert(from mcptt.Party) {
	h := &s.held
	h.mu.Lock()
	full := len(h.timers) >= mostHeldAlerts
	if !full && h.timers[from.ID] == nil {
		h.timers[from.ID] = time.AfterFunc(s.proofWait, func() {
			s.stack.Go(func() {
				// Under the lock, so that a proof which comes just now withdraws the alert after it has been raised.
				h.mu.Lock()
				defer h.mu.Unlock()
				if h.timers[from.ID] != nil {
					delete(h.timers, from.ID)
					s.raiseOpenAlert(from)
				}
			})
		})
	}
	h.mu.Unlock()
	if full {
		s.raiseOpenAlert(from)
	}
}

func (s *Server) dropHeldAlert(id string) {
	h := &s.held
	h.mu.Lock()
	defer h.mu.Unlock()
	if timer := h.timers[id]; timer != nil {
		timer.Stop()
		delete(h.timers, id)
	}
}

// supersedeOpenAlert follows an alert or an emergency that the device has raised in its user's name.
func (d *device) supersedeOpenAlert(in *sipstack.Incoming) {
	_ = d.submit(mcptt.WithdrawOpenAlert{From: stranger(in).ID, Endpoint: d.id}) // if refused, both stand
}
