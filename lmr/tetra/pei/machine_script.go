package pei

import (
	"fmt"
	"slices"
	"time"

	"crosspatch/lmr/internal/tetra/at"
)

// step is one command of a start-up, a poll or a farewell. A refusal does not stop the steps after it.
type step struct {
	text string
	// otherwise is tried if the radio refuses text.
	otherwise string
	patience  time.Duration
	skip      func() bool
	done      func(at.Final)
}

// routes are the signalling that the link asks for (6.14.4). What is shared stays on the radio's display too.
var routes = []struct {
	layers, carries string
	shared          bool
}{
	{"0,0", "calls", true}, {"1,11", "", false}, {"2,20", "statuses, the emergency status among them", true},
	{"3,2", "", false}, {"3,9", "", false}, {"3,10", "positions", false}, {"3,12", "", false},
	{"3,130", "text", false}, {"3,137", "", false}, {"3,138", "text in parts", false}, {"3,140", "", false},
}

// startUp has no ATZ, which would undo the routing and can reboot a Sepura.
func (m *machine) startUp() []step {
	wanted := at.Mode(0)
	if m.Mode == modeDirect {
		wanted = 1
	}
	return append([]step{
		{text: "ATE0", done: func(at.Final) { m.quiet = true }},
		{text: "AT+CMEE=1"},
		m.hangUpStep(),
		{text: "AT+GMI", otherwise: "AT+GMI?"},
		{text: "AT+GMM", otherwise: "AT+GMM?"},
		{text: "AT+CTOM?"},
		{
			text: fmt.Sprintf("AT+CTOM=%d", wanted), patience: airPatience,
			skip: func() bool { return m.mode.Direct() == wanted.Direct() },
			done: func(final at.Final) {
				if final.OK() {
					m.mode = wanted
				}
			},
		},
	}, m.setUp()...)
}

func (m *machine) hangUpStep() step {
	return step{text: "ATH", skip: func() bool { return !m.mayBeKeyed }, done: func(final at.Final) { m.mayBeKeyed = !hungUp(final) }}
}

// findings are what a set-up has found wanting. They replace the last ones only when it is complete.
type findings struct {
	fault string
	lacks []string
}

// setUp is what a radio forgets when it restarts.
func (m *machine) setUp() (steps []step) {
	found := &findings{}
	for index, route := range routes {
		s := step{text: "AT+CTSP=1," + route.layers, done: func(final at.Final) {
			switch {
			case final.OK() || final.Code == at.ErrorRegistered || route.carries == "":
			case index == 0:
				found.fault = fmt.Sprintf("the radio does not pass on calls (%s); enable call control over PEI in its programming", final)
			default:
				found.lacks = append(found.lacks, fmt.Sprintf("it does not pass on %s (%s)", route.carries, final))
			}
		}}
		if route.shared {
			s.text, s.otherwise = "AT+CTSP=2,"+route.layers, s.text
		}
		steps = append(steps, s)
	}
	return slices.Concat(steps, []step{{text: "AT+CNUMF?", otherwise: "AT+CNUM?"}}, m.selectGroups(found), []step{
		{text: "AT+CREG=1"},
		{text: askRegistration},
		{text: "AT+CMGS=?", done: func(at.Final) { m.routed = false }},
		{text: askRouting, done: func(final at.Final) {
			m.ready, m.showsRouting, m.fault, m.lacks = true, final.OK() && m.routed, found.fault, found.lacks
			m.pollAt, m.refreshAt = m.now.Add(pollPeriod), m.now.Add(refreshPeriod)
			m.reportHealth()
		}},
	})
}

// retune has the radio set up again, after any set-up that is under way with the old talkgroups.
func (m *machine) retune(talkgroups []uint32) {
	m.UseTalkgroups(talkgroups)
	if !m.closing && (m.ready || len(m.script) > 0) {
		m.script = append(m.script, m.setUp()...)
	}
}

// selectGroups trusts the radio's own list over its answer, since one can be on the right group and refuse to be told.
func (m *machine) selectGroups(found *findings) []step {
	selected := m.selected()
	if selected == 0 {
		return nil
	}
	var answer at.Final
	attach := step{text: fmt.Sprintf("AT+CTGS=1,%d", selected), patience: airPatience, done: func(final at.Final) { answer, m.attached = final, nil }}
	others := slices.DeleteFunc(slices.Clone(m.talkgroups), func(group uint32) bool { return group == selected })
	if len(others) > 0 {
		attach.otherwise = attach.text
	}
	for _, group := range others {
		attach.text += fmt.Sprintf(",2,%d", group)
	}
	return []step{attach, {text: "AT+CTGS?", done: func(final at.Final) {
		missing := slices.DeleteFunc(slices.Clone(others), func(group uint32) bool { return slices.Contains(m.attached, group) })
		switch listed := final.OK() && len(m.attached) > 0; {
		case (listed || (final.OK() && !answer.OK())) && !slices.Contains(m.attached, selected):
			found.fault = fmt.Sprintf("the radio is not on talkgroup %d (%s); program it into the radio, and have the network allow it", selected, answer)
		case listed && len(missing) > 0:
			found.lacks = append(found.lacks, fmt.Sprintf("it does not scan talkgroups %v", missing))
		case !listed && !answer.OK():
			found.lacks = append(found.lacks, fmt.Sprintf("select talkgroup %d on the radio itself (%s)", selected, answer))
		}
	}}}
}

// runScript takes the next step. A command that the radio has twice ignored counts as refused from then on.
func (m *machine) runScript() bool {
	if len(m.script) == 0 {
		return false
	}
	s := &m.script[0]
	switch text := s.text; {
	case s.skip != nil && s.skip():
		m.script = m.script[1:]
	case m.ignored[text] >= 2:
		m.stepDone(s, silence)
	default:
		m.ask(text, max(s.patience, patience), func(final at.Final) {
			if final == silence {
				m.ignored[text]++
				return
			}
			if delete(m.ignored, text); len(m.script) > 0 && s == &m.script[0] {
				m.stepDone(s, final)
			}
		})
	}
	return true
}

func (m *machine) stepDone(s *step, final at.Final) {
	if !final.OK() && s.otherwise != "" {
		s.text, s.otherwise = s.otherwise, ""
	} else if m.script = m.script[1:]; s.done != nil {
		s.done(final)
	}
}
