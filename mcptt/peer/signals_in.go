package peer

import (
	"cmp"
	"errors"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/emiago/sipgo/sip"

	"crosspatch/mcptt"
	"crosspatch/mcptt/internal/body"
	"crosspatch/mcptt/internal/sipstack"
)

// This file takes the peer's emergencies, perils and alerts, through the ledger, to the core.

// takeSignals acts on the indications of a MESSAGE, an INVITE or a re-INVITE.
func (s *share) takeSignals(r request) error {
	info, sender := r.content.Info, r.content.Sender()
	text, stamp, _ := strings.Cut(shown(sipstack.Header(r.Request, signalHeader)), " ")
	stamped := text != ""
	if stamped && s.teller.overtaken(sipstack.Header(r.Request, instanceHeader), text) {
		return nil
	}
	indications := map[kind]*bool{emergency: info.Emergency, alert: info.Alert, peril: info.ImminentPeril}
	withCall := body.Is(info.Emergency, true) && body.Is(info.Alert, true) && stamped
	raises := info.Urgent() || body.Is(info.ImminentPeril, true)
	_, inCall := r.DialogID()
	switch {
	case body.Is(info.AlertReceived, true):
		return nil // a receipt for one of ours
	case withCall:
		return s.raise(alert, sender, stamp, true)
	case r.Method == sip.MESSAGE && info.Emergency == nil && info.Alert == nil && info.ImminentPeril == nil:
		return errGroupsOnly
	}
	var err error
	for _, k := range kinds {
		// Servers fill in the other indications as false when they start a call or raise something.
		cancels := body.Is(indications[k], false) && !raises && (r.Method == sip.MESSAGE || (inCall && (k != alert || info.Emergency != nil)))
		if body.Is(indications[k], true) {
			err = cmp.Or(err, s.raise(k, sender, stamp, false))
		} else if cancels {
			err = cmp.Or(err, s.cancel(k, sender, info.OriginatedBy, stamp, stamped))
		}
	}
	return err
}

// overtaken reports whether a message was held up, on an old connection, until its sender had said something newer.
func (t *teller) overtaken(instance, text string) bool {
	run, _, _ := strings.Cut(instance, " ")
	number, err := strconv.ParseInt(text, 10, 64)
	if err != nil {
		return false
	}
	if run == t.heardRun && number <= t.heardNumber {
		return true
	}
	t.heardRun, t.heardNumber = run, number
	return false
}

// raise puts a signal that names nobody under the peer's own identity.
func (s *share) raise(k kind, user mcptt.Party, stamp string, withCall bool) error {
	if user.ID == "" {
		user = s.standIn()
	} else if !s.mayName(user.ID) {
		return errNotTheirs
	}
	if s.ledger.repeats(k, user.ID, stamp) {
		return nil
	}
	if len(s.ledger.signals) >= mostSignals && s.ledger.find(k, user.ID) == nil {
		return errTooMany
	}
	as := userOf(user, ordinaryPriority, s.group.ID)
	s.link.named.Store(user.ID, true)
	if user.Location != nil {
		_ = s.submit(mcptt.Locate{Endpoint: s.leg.Endpoint, As: as, Location: *user.Location}) // it must not cost the signal
	}
	var event mcptt.Event = mcptt.RaiseEmergency{Endpoint: s.leg.Endpoint, Group: s.group.ID, As: as, Peril: k == peril, Alert: k == alert}
	if k == alert && (!withCall || !s.ledger.stands(emergency, user.ID)) {
		event = mcptt.RaiseAlert{Endpoint: s.leg.Endpoint, Group: s.group.ID, As: as}
	}
	s.ledger.stampTheirs(k, user, stamp)
	err := s.submit(event)
	if err != nil {
		s.ledger.stampTheirs(k, user, "") // or the peer's next try would pass for a repeat
	}
	return err
}

func (s *share) standIn() mcptt.Party {
	return mcptt.Party{ID: s.link.settings.Load().Service, Alias: s.link.name}
}

// cancel ends the signal of the user who is named. A server that names none means the sender's own or, if it is the
// home or the sender has none, the group's emergency or peril as a whole.
func (s *share) cancel(k kind, by mcptt.Party, of, stamp string, stamped bool) error {
	if by.ID != "" && by.ID != s.standIn().ID && !s.mayName(by.ID) {
		if s.group.homedHere() {
			return errNotTheirs
		}
		by = mcptt.Party{} // a home may be passing our own user's cancellation back
	}
	whole := !stamped && of == "" && k != alert && (!s.group.homedHere() || !s.ledger.stands(k, by.ID))
	var err error
	for _, meant := range slices.Clone(s.ledger.signals) {
		if meant.Kind == k && meant.stands() && (whole || meant.User.ID == cmp.Or(of, by.ID)) {
			err = cmp.Or(err, s.rescind(meant, by, stamped && stamp != meant.Stamp))
		}
	}
	return err
}

// rescind tells the peer again of any signal of ours that its cancellation leaves standing.
func (s *share) rescind(meant *signal, by mcptt.Party, outdated bool) error {
	switch {
	case meant.Theirs:
	case outdated:
		s.ledger.changed(meant, true)
		return nil
	case !s.link.settings.Load().Cancels:
		s.ledger.restamp(meant)
		return errMayNotClear
	}
	event := mcptt.Rescind{Endpoint: s.leg.Endpoint, Group: s.group.ID, Of: meant.User.ID, Peril: meant.Kind == peril, Alert: meant.Kind == alert}
	if by.ID != "" {
		event.By = userOf(by, ordinaryPriority, s.group.ID)
	}
	switch err := s.submit(event); {
	case errors.Is(err, mcptt.ErrNothingStands) && !meant.Theirs && meant.seen: // it stands on a group above ours
		s.ledger.restamp(meant)
		return errMayNotClear
	case err != nil && !errors.Is(err, mcptt.ErrNothingStands):
		return err
	}
	s.ledger.endedThere(time.Now(), meant)
	return nil
}
