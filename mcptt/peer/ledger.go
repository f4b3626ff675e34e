package peer

import (
	"slices"
	"time"

	"crosspatch/mcptt"
	"crosspatch/mcptt/internal/sipstack"
)

// This file keeps two systems agreed on what stands on a group, through any outage and with no common clock.
//
// The side on which a signal was raised stamps it, and stamps it anew each time its user presses again. It tells the
// other until that answers, and again after every outage. A cancellation names the stamp that it is for. So a signal
// that is told again does not undo its cancellation, and an old cancellation does not clear a fresh press. Nothing is
// ever cleared merely because the other side has stopped telling of it.

type kind string

// The kinds of signal, in the order in which they are told.
const (
	emergency kind = "emergency"
	alert     kind = "alert"
	peril     kind = "peril"
)

var kinds = []kind{emergency, alert, peril}

const (
	// endedMemory is how long a cancellation that the peer knows of is remembered, for what was still on its way.
	endedMemory = 10 * time.Minute
	mostSignals = 2000
)

type signalKey struct {
	kind kind
	user string
}

// signal is one user's emergency, alert or imminent peril. Its JSON form is stored.
type signal struct {
	Kind kind `json:"kind"`
	User struct {
		ID       string          `json:"id"`
		Alias    string          `json:"alias,omitempty"`
		Agency   string          `json:"agency,omitempty"`
		Location *mcptt.Location `json:"location,omitempty"`
	} `json:"user"`
	// Theirs is set when it came from the peer. Stamp is empty if that is no Crosspatch.
	Theirs   bool   `json:"theirs,omitempty"`
	Stamp    string `json:"stamp,omitempty"`
	WithCall bool   `json:"with_call,omitempty"`
	// Detached is set while it stands on a group that no longer reaches ours.
	Detached bool `json:"detached,omitempty"`
	// Ended is when it was cancelled. By did that, and is nobody for a timeout.
	Ended   time.Time `json:"ended,omitzero"`
	By      string    `json:"by,omitempty"`
	ByAlias string    `json:"by_alias,omitempty"`
	// Untold is set until the peer has answered for the present state.
	Untold bool `json:"untold,omitempty"`

	seen    bool // the core has it on the share's group
	version int
	after   time.Time
}

func (s *signal) stands() bool { return s.Ended.IsZero() }

func (s *signal) party() mcptt.Party {
	return mcptt.Party{ID: s.User.ID, Alias: s.User.Alias, Agency: s.User.Agency, Location: s.User.Location}
}

func (s *signal) name(p mcptt.Party) {
	s.User.ID, s.User.Alias, s.User.Agency, s.User.Location = p.ID, p.Alias, p.Agency, p.Location
}

// ledger does no I/O and reads no clock.
type ledger struct {
	home    bool
	signals []*signal
	// standing counts each user's signals on all of the core's groups, as last saved.
	standing map[signalKey]int
	unsaved  bool
}

func (l *ledger) find(k kind, user string) *signal {
	return find(l.signals, func(s *signal) bool { return s.Kind == k && s.User.ID == user })
}

func (l *ledger) stands(k kind, user string) bool {
	s := l.find(k, user)
	return s != nil && s.stands()
}

// add replaces what was known of the user's signal.
func (l *ledger) add(k kind, user mcptt.Party) *signal {
	l.signals = slices.DeleteFunc(l.signals, func(s *signal) bool { return s.Kind == k && s.User.ID == user.ID })
	s := &signal{Kind: k}
	s.name(user)
	l.signals, l.unsaved = append(l.signals, s), true
	return s
}

func (l *ledger) changed(s *signal, untold bool) {
	s.version++
	s.Untold, s.after, l.unsaved = untold, time.Time{}, true
}

func (l *ledger) restamp(s *signal) {
	s.Stamp = sipstack.Token()
	l.changed(s, true)
}

// seeOurs takes a signal of our side that the core says is standing. pressed is set if its user has raised it again.
func (l *ledger) seeOurs(k kind, user mcptt.Party, pressed bool) *signal {
	s := l.find(k, user.ID)
	if s == nil || !s.stands() || s.Theirs {
		s = l.add(k, user)
		l.restamp(s)
	} else if pressed && s.seen { // the core also tells of it after a restart, and that is no press
		l.restamp(s)
	}
	s.name(user)
	s.seen, s.Detached = true, false
	return s
}

// seeTheirs takes a signal that the core says came from the peer, which outweighs any earlier word of its end.
func (l *ledger) seeTheirs(k kind, user mcptt.Party) {
	s := l.find(k, user.ID)
	if s == nil || !s.Theirs {
		s = l.add(k, user)
	}
	if s.Theirs, s.seen, s.Detached = true, true, false; !s.stands() {
		s.Ended = time.Time{}
		l.changed(s, false)
	}
}

// stampTheirs notes the stamp of a signal that is about to go from the peer to the core.
func (l *ledger) stampTheirs(k kind, user mcptt.Party, stamp string) {
	s := l.find(k, user.ID)
	if s == nil || !s.Theirs || !s.stands() {
		s = l.add(k, user)
	}
	s.Theirs, s.Stamp, l.unsaved = true, stamp, true
}

// renew follows a new transmission by one of our users: if they are in emergency, that is a fresh press.
func (l *ledger) renew(user string) {
	for _, s := range l.signals {
		if s.User.ID == user && (s.Kind != alert || s.WithCall) && !s.Theirs && s.stands() && s.seen {
			l.restamp(s)
		}
	}
}

// end takes a cancellation on our side.
func (l *ledger) end(now time.Time, s *signal, by mcptt.Party) {
	if s != nil && s.stands() {
		s.Ended, s.By, s.ByAlias, s.seen, s.Detached = now, by.ID, by.Alias, false, false
		l.changed(s, l.owesEnd(s))
	}
}

// owesEnd holds unless only a participant's copy of the peer's signal has timed out.
func (l *ledger) owesEnd(s *signal) bool { return !s.Theirs || s.By != "" || l.home }

// endedThere takes the peer's cancellation, of which it need not be told.
func (l *ledger) endedThere(now time.Time, s *signal) {
	s.Ended, s.seen, s.Detached = now, false, false
	l.changed(s, false)
}

func (l *ledger) detach(s *signal) {
	if s != nil && s.stands() && !s.Detached {
		s.seen, s.Detached, l.unsaved = false, true, true
	}
}

// recount ends the detached signals that have ended where they stood. No notice to the share tells of those.
func (l *ledger) recount(now time.Time, state mcptt.State) {
	before := l.standing
	l.standing = map[signalKey]int{}
	for _, s := range state.Signals {
		if s.Zone == "" {
			l.standing[signalKey{kind(s.Kind), s.User.ID}]++
		}
	}
	for _, s := range l.signals {
		if key := (signalKey{s.Kind, s.User.ID}); s.Detached && l.standing[key] < max(1, before[key]) {
			l.end(now, s, s.party())
		}
	}
}

// reconcile ends what was stored as standing, but the core no longer has. If that was the peer's, it is only
// forgotten, so that the peer can raise it again.
func (l *ledger) reconcile(now time.Time) {
	l.signals = slices.DeleteFunc(l.signals, func(s *signal) bool { return s.Theirs && s.stands() && !s.seen })
	for _, s := range l.signals {
		if !s.seen && !s.Detached {
			l.end(now, s, mcptt.Party{})
		}
	}
}

func (l *ledger) retell() {
	for _, s := range l.signals {
		if s.Untold || (!s.Theirs && s.stands() && !s.Detached) {
			l.changed(s, true)
		}
	}
}

// repeats reports whether the peer's raise is one that has been had already. If that has since been cancelled here,
// the peer is told so again.
func (l *ledger) repeats(k kind, user, stamp string) bool {
	s := l.find(k, user)
	if s == nil || !s.Theirs || stamp == "" || s.Stamp != stamp {
		return false
	}
	if !s.stands() {
		l.changed(s, l.owesEnd(s))
	}
	return true
}

// next is the signal to tell the peer of now, or nil. What stands goes before any cancellation.
func (l *ledger) next(now time.Time) *signal {
	for _, standing := range []bool{true, false} {
		for _, k := range kinds {
			if s := find(l.signals, func(s *signal) bool { return s.Untold && s.Kind == k && s.stands() == standing && !now.Before(s.after) }); s != nil {
				return s
			}
		}
	}
	return nil
}

// prune returns the users of whom nothing is left.
func (l *ledger) prune(now time.Time) (forgotten []string) {
	l.signals = slices.DeleteFunc(l.signals, func(s *signal) bool {
		old := !s.stands() && !s.Untold && now.Sub(s.Ended) > endedMemory
		if old {
			forgotten, l.unsaved = append(forgotten, s.User.ID), true
		}
		return old
	})
	return slices.DeleteFunc(forgotten, func(user string) bool {
		return slices.ContainsFunc(l.signals, func(s *signal) bool { return s.User.ID == user })
	})
}
