package hwtests

import (
	"context"
	"maps"
	"slices"
	"strings"
	"sync"

	"crosspatch/mcptt"
)

// mostShown bounds the lines kept for the await command.
const mostShown = 1000

// screen is what the client shows, and remembers of what it was told.
type screen struct {
	report func(format string, args ...any)
	bell   func()

	mu         sync.Mutex
	aliases    aliases
	profile    mcptt.Profile
	affiliated []string
	patches    map[string]string // by the groups in them
	alerts     map[string]mcptt.Alert
	unnoticed  map[string]bool // calls of which nothing may be shown
	unread     []string
	shown      chan struct{}
}

func newScreen(o *operator) *screen {
	return &screen{
		report: o.report, bell: o.bell, aliases: aliases{}, profile: mcptt.Profile{State: mcptt.Enabled},
		patches: map[string]string{}, alerts: map[string]mcptt.Alert{}, unnoticed: map[string]bool{}, shown: make(chan struct{}, 1),
	}
}

func (s *screen) take(notice mcptt.Notice) {
	s.mu.Lock()
	defer s.mu.Unlock()
	hidden, tone := false, false
	switch n := notice.(type) {
	case mcptt.Affiliated:
		// Each refresh of the subscription brings the list again.
		hidden = s.affiliated != nil && slices.Equal(s.affiliated, n.Groups)
		s.affiliated = append([]string{}, n.Groups...)
	case mcptt.Profile:
		s.takeProfile(n)
	case mcptt.Invite:
		s.learn(n.Call.Group, n.Call.Alias)
		if delete(s.unnoticed, n.Leg.Group); n.Unnoticed {
			s.unnoticed[n.Leg.Group] = true
		}
		hidden, tone = n.Unnoticed, n.Tone
	case mcptt.Accepted:
		s.learn(n.Call.Group, n.Call.Alias)
		delete(s.unnoticed, n.Leg.Group)
	case mcptt.Updated:
		hidden = s.unnoticed[n.Leg.Group]
	case mcptt.Floor:
		hidden = s.unnoticed[n.Leg.Group]
	case mcptt.Released:
		hidden = s.unnoticed[n.Leg.Group]
	case mcptt.Emergency:
		tone = n.Active
	case mcptt.Peril:
		tone = n.Active
	case mcptt.Alert:
		key := n.Group + " " + n.From.ID + " " + n.Zone
		if delete(s.alerts, key); n.Active && !n.Receipt {
			s.alerts[key] = n
		}
		hidden, tone = n.Style == mcptt.StyleSilent, n.Active && n.Style != mcptt.StyleVisual
	case mcptt.Regrouped:
		s.takeRegroup(n)
	}
	if text := s.aliases.describe(notice); text != "" && !hidden {
		s.show(text + remarks(remark{tone, "tone"}))
		if tone {
			s.bell()
		}
	}
}

func (s *screen) takeRegistration(failure error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if failure == nil {
		s.show("signed in again")
		return
	}
	s.show("NOT SIGNED IN, so calls and alerts may be missed; trying again: " + failure.Error())
	s.bell()
}

func (s *screen) learn(group, alias string) {
	if alias != "" && !mcptt.IsPrivate(group) {
		s.aliases[group] = alias
	}
}

func (s *screen) takeProfile(n mcptt.Profile) {
	before := s.profile
	s.profile = n
	for _, group := range n.Groups {
		s.learn(group.ID, group.Alias)
	}
	if n.State != before.State {
		s.show("this device is " + string(n.State))
	}
}

func (s *screen) takeRegroup(n mcptt.Regrouped) {
	s.learn(n.Regroup.ID, n.Regroup.Alias)
	maps.DeleteFunc(s.patches, func(_, patch string) bool { return patch == n.Regroup.ID })
	for _, group := range n.Regroup.Groups {
		if n.Active && !n.Regroup.OneWay {
			s.patches[group] = n.Regroup.ID
		}
	}
}

// show needs the lock.
func (s *screen) show(text string) {
	s.report("%s", text)
	s.unread = append(s.unread[max(0, len(s.unread)-mostShown):], text)
	select {
	case s.shown <- struct{}{}:
	default:
	}
}

// await returns once a line holds the text. Each line counts once.
func (s *screen) await(ctx context.Context, text string) error {
	for {
		s.mu.Lock()
		i := slices.IndexFunc(s.unread, func(line string) bool { return strings.Contains(line, text) })
		if i >= 0 {
			s.unread = slices.Delete(s.unread, i, i+1)
		}
		s.mu.Unlock()
		if i >= 0 {
			return nil
		}
		select {
		case <-s.shown:
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}

func (s *screen) place(group string) string {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.aliases.place(group)
}

// callFor is where a call on the group has to be made: on its patch, if it is in one.
func (s *screen) callFor(group string) string {
	s.mu.Lock()
	defer s.mu.Unlock()
	if patch, patched := s.patches[group]; patched {
		return patch
	}
	return group
}

func (s *screen) affiliations() []string {
	s.mu.Lock()
	defer s.mu.Unlock()
	return slices.Clone(s.affiliated)
}

func (s *screen) hides(group string) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.unnoticed[group]
}

func (s *screen) listGroups(chosen string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, g := range s.profile.Groups {
		s.report("%s (%s): %s, priority %d, as %s%s", s.aliases.place(g.ID), short(g.ID), g.Kind, g.Priority, g.Type, remarks(
			remark{g.ID == chosen, "chosen"}, remark{slices.Contains(s.affiliated, g.ID), "affiliated"},
			remark{g.ListenOnly, "receive only"}, remark{g.Temporary, "temporary"}))
	}
}

func (s *screen) listAlerts(context.Context, string) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.report("this device is %s%s; alerts standing: %d", s.profile.State, remarks(remark{s.profile.Emergency, "in emergency"}), len(s.alerts))
	for _, key := range slices.Sorted(maps.Keys(s.alerts)) {
		s.report("%s", s.aliases.describeAlert(s.alerts[key]))
	}
	return nil
}
