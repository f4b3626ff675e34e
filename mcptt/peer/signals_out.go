package peer

import (
	"encoding/json"
	"fmt"
	"slices"
	"time"

	"github.com/emiago/sipgo/sip"

	"crosspatch/mcptt"
	"crosspatch/mcptt/internal/body"
	"crosspatch/mcptt/internal/sipstack"
)

// This file takes emergencies, perils and alerts from the core, through the ledger, to the peer.

// signalHeader is our own. It has a number that rises with each message of a run, and the signal's stamp.
const signalHeader = "Crosspatch-Signal"

// teller sends one message at a time, so that none overtakes another.
type teller struct {
	busy bool
	// heardRun and heardNumber are those of the peer's latest message.
	heardRun    string
	heardNumber int64
	number      int64
}

type told struct {
	signal  *signal
	version int
	err     error
	// call and response are set if it went in a re-INVITE.
	call     *call
	response *sip.Response
}

func (s *share) storedName() string { return s.link.name + " " + s.group.ID + " " + s.group.Theirs }

func (s *share) loadLedger() {
	kept := s.link.function.config.Kept
	s.ledger.home = s.group.homedHere()
	if json.Unmarshal(kept[s.storedName()], &s.ledger.signals) != nil {
		s.ledger.signals = nil // the core still has what stands
	}
	delete(kept, s.storedName())
	for _, signal := range s.ledger.signals {
		if signal.Theirs {
			s.link.named.Store(signal.User.ID, true)
		}
	}
}

func (s *share) keepLedger() {
	if s.ledger.unsaved {
		s.ledger.unsaved = false
		value, _ := json.Marshal(s.ledger.signals) // the core takes no position that is not a number
		s.link.function.config.Keep(s.storedName(), value)
	}
}

func (s *share) noteSignals(now time.Time, notice mcptt.Notice) {
	switch n := notice.(type) {
	case mcptt.Emergency:
		s.noteUrgency(now, emergency, n)
	case mcptt.Peril:
		s.noteUrgency(now, peril, mcptt.Emergency(n))
	case mcptt.Alert:
		s.noteAlert(now, n)
	case mcptt.Saved:
		s.ledger.recount(now, n.State)
	}
}

func (s *share) noteUrgency(now time.Time, k kind, n mcptt.Emergency) {
	for _, known := range s.ledger.signals {
		switch listed := slices.ContainsFunc(n.Initiators, func(p mcptt.Party) bool { return p.ID == known.User.ID }); {
		case known.Kind != k || !known.seen || (listed && n.Active):
		case n.Active || n.Detached: // the notice does not say whether it has ended
			s.ledger.detach(known)
		default:
			s.ledger.end(now, known, n.By)
		}
	}
	for _, user := range n.Initiators {
		if n.Active {
			s.see(k, user, slices.Contains(n.Own, user.ID), false)
		}
	}
}

// noteAlert keeps a zone's alert, and one from a device that has not signed in, on this gateway.
func (s *share) noteAlert(now time.Time, n mcptt.Alert) {
	switch {
	case n.Zone != "" || n.Unverified:
	case n.Active:
		if ours := s.see(alert, n.From, n.Own, true); ours != nil {
			ours.WithCall = n.WithCall
		}
	case n.Detached:
		s.ledger.detach(s.ledger.find(alert, n.From.ID))
	default:
		s.ledger.end(now, s.ledger.find(alert, n.From.ID), n.CancelledBy)
	}
}

// see returns the signal if it is for us to tell. One of the peer's own can come round to the share through a patch.
func (s *share) see(k kind, user mcptt.Party, own, pressed bool) *signal {
	if !own && !s.fromPeer(user.ID) {
		return s.ledger.seeOurs(k, user, pressed)
	}
	if own || s.ledger.stands(k, user.ID) {
		s.ledger.seeTheirs(k, user)
	}
	return nil
}

func (s *share) fromPeer(user string) bool {
	_, named := s.link.named.Load(user)
	return (named || s.link.settings.Load().hasUser(user)) && !s.link.function.config.Ours(user)
}

func (s *share) stepSignals(now time.Time) {
	for _, user := range s.ledger.prune(now) {
		s.link.named.Delete(user)
	}
	if s.keepLedger(); !s.up || s.teller.busy {
		return
	}
	if next := s.ledger.next(now); next != nil {
		s.tell(now, next)
	}
}

// tell uses MESSAGE alone toward a Crosspatch, which keeps everything in one order. Toward any other server, an
// emergency or a peril goes in the call where there is one, and a participant makes one in order to raise it.
func (s *share) tell(now time.Time, what *signal) {
	inCall := !s.link.kin() && what.Kind != alert
	if inCall && !what.stands() && slices.ContainsFunc(s.ledger.signals, func(other *signal) bool { return other.Kind == what.Kind && other.stands() }) {
		s.ledger.changed(what, false) // it would take that for the end of the whole group's
		wake(s.posted)
		return
	}
	if inCall && what.stands() && !s.group.homedHere() && s.call == nil && !now.Before(s.callAfter) {
		s.invite(now, what.party())
		what.after = now.Add(quickRepeat) // alerts need not wait for the call
		wake(s.posted)
		return
	}
	s.teller.busy, s.teller.number = true, max(s.teller.number+1, now.UnixMicro()) // a new share's numbers follow an old one's
	content, method := s.signalBody(what), sip.MESSAGE
	headers := append(s.link.headers(sip.NewHeader(signalHeader, fmt.Sprint(s.teller.number, " ", what.Stamp))), priorityHeaders(content.Info)...)
	dialog := s.link.newDialog()
	outcome := told{signal: what, version: what.version}
	if c := s.call; inCall && c != nil {
		outcome.call = c
		dialog, method, content.SDP, headers = c.dialog, sip.INVITE, c.sdp(), append(headers, s.contact())
	}
	s.send(dialog, dialog.NewRequest(method, content, headers...), func(response *sip.Response, err error) any {
		outcome.response, outcome.err = response, err
		return outcome
	})
}

func (s *share) signalBody(what *signal) body.Body {
	content := s.bodyFrom(what.party())
	if !what.stands() {
		by := mcptt.Party{ID: what.By, Alias: what.ByAlias}
		if s.fromPeer(by.ID) {
			by = mcptt.Party{} // we may not name them to their own system
		}
		content = s.bodyFrom(by)
		content.Info.OriginatedBy = what.User.ID
	}
	switch stands := new(what.stands()); what.Kind {
	case emergency:
		content.Info.Emergency = stands
	case peril:
		content.Info.ImminentPeril = stands
	case alert:
		if content.Info.Alert = stands; *stands && what.WithCall && s.link.kin() {
			content.Info.Emergency = stands
		}
	}
	return content
}

// bodyFrom names a user, and the group in the place that our role gives it.
func (s *share) bodyFrom(user mcptt.Party) body.Body {
	info := &body.Info{RequestURI: s.wireID()}
	if s.group.homedHere() {
		info.RequestURI, info.CallingGroup = s.link.settings.Load().Service, s.group.ID
	}
	return body.Body{Info: info.From(user), Location: user.Location}
}

func priorityHeaders(info *body.Info) []sip.Header {
	if info.Urgent() || body.Is(info.ImminentPeril, true) {
		return []sip.Header{sipstack.EmergencyPriority()}
	}
	return nil
}

// told never gives up on a signal that stands.
func (s *share) told(now time.Time, t told) {
	if s.teller.busy = false; t.call != nil && t.call == s.call {
		s.reinvited(t.response, t.err)
	}
	if final(t.err) {
		what := "the peer refused a cancellation"
		if t.signal.stands() {
			what = "the peer refused an emergency, a peril or an alert"
		}
		s.refused(what, fmt.Errorf("%s of %s: %w", t.signal.Kind, t.signal.User.ID, t.err))
	}
	switch {
	case t.signal.version != t.version:
	case t.err == nil || (final(t.err) && !t.signal.stands()):
		s.ledger.changed(t.signal, false)
	default:
		t.signal.after = retryAt(now, t.err)
	}
}
