package pei

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"crosspatch/lmr"
	"crosspatch/lmr/internal/tetra/at"
	"crosspatch/lmr/internal/tetra/sds"
)

const (
	askRouting      = "AT+CTSP?"
	askRegistration = "AT+CREG?"

	pollPeriod = 5 * time.Second
	// refreshPeriod is how often the set-up is repeated for a radio that cannot show it, or that refused part of it.
	refreshPeriod = 30 * time.Second
	settlePause   = 100 * time.Millisecond
	// usualBits is the longest message of a radio that does not say.
	usualBits = 1184
)

// radio is what is known of the donor, and how far it has been set up.
type radio struct {
	// inStep is set while commands and answers are known to pair up, and ready once the radio has been set up.
	inStep, ready bool
	mayBeKeyed    bool
	closing       bool
	probes        int
	script        []step
	ignored       map[string]int
	pollAt        time.Time
	refreshAt     time.Time
	// outage is why the radio is not ready, and fault why a ready one is of no use.
	outage, fault string
	lacks         []string
	health        lmr.Health

	vendor, model string
	own           uint32
	mode          at.Mode
	registration  *at.Registration
	messageBits   int
	// routed and attached collect the answers to a query.
	routed   bool
	attached []uint32
	// showsRouting and quiet are set for a radio whose restart shows in its routing, or in its echo.
	showsRouting, quiet bool
}

// restart forgets the radio, and sets it up again once it answers.
func (m *machine) restart(why string) {
	keyed := m.mayBeKeyed || m.release != nil || m.dial != nil || (m.spurt != nil && m.spurt.call != nil)
	m.radio = radio{
		mayBeKeyed: keyed, closing: m.closing, outage: why, health: m.health, ignored: map[string]int{},
		own: m.own, messageBits: cmp.Or(m.messageBits, usualBits),
	}
	if !m.closing {
		m.script = m.startUp()
	}
	m.reportHealth()
	m.dropCalls(why)
	m.release = nil
}

// up reports whether the radio can be asked to transmit.
func (m *machine) up() bool { return m.health.Up }

func (m *machine) reportHealth() {
	health := lmr.Health{Detail: m.outage}
	switch {
	case !m.ready:
	case m.fault != "":
		health.Detail = m.fault
	case m.registration != nil && !m.registration.InService() && !m.mode.Direct():
		health.Detail = fmt.Sprintf("the radio is %s; check its antenna, coverage and subscription", m.service())
	default:
		health = lmr.Health{Up: true, Detail: join("; ", append([]string{join(", ", m.identity(), m.service())}, m.lacks...)...)}
	}
	if health != m.health {
		m.health = health
		m.out.Receive(health)
	}
	if !health.Up {
		m.refuseSpurts("the link is down: " + health.Detail)
	}
}

func (m *machine) identity() string {
	if m.own == 0 || !m.ready {
		return join(" ", m.vendor, m.model)
	}
	return join(" ", m.vendor, m.model, fmt.Sprintf("ISSI %d", m.own))
}

func (m *machine) service() string {
	switch {
	case m.ready && m.mode.Direct():
		return "in direct mode"
	case m.registration == nil:
		return ""
	case m.registration.InService():
		return fmt.Sprintf("registered (%s)", m.registration)
	}
	return fmt.Sprintf("not registered (%s)", strings.ReplaceAll(m.registration.String(), "_", " "))
}

// probe gets commands and answers back in step. Leftover bytes can spoil the first tries.
func (m *machine) probe() bool {
	if m.inStep || m.closing {
		return false
	}
	// A radio that we cannot hear may still hear us. The answer may be an older command's, so start-up hangs up again.
	text := "AT"
	if m.mayBeKeyed {
		text = "ATH"
	}
	if m.misses%mostMisses == 1 {
		text = cancelEntry + text
	}
	return m.ask(text, patience, func(final at.Final) {
		if final == silence {
			return
		}
		m.probes++
		if m.quietUntil = m.now.Add(settlePause); final.OK() || final.Code == at.ErrorNotAllowed || m.probes >= mostMisses {
			m.inStep, m.probes = true, 0
			if m.ready {
				m.script = m.setUp() // the gap may have been a reboot
			}
		}
	})
}

func (m *machine) poll() bool {
	if !m.ready || m.closing || m.now.Before(m.pollAt) {
		return false
	}
	m.pollAt = m.now.Add(pollPeriod)
	switch {
	case (!m.showsRouting || m.fault != "") && m.active == nil && !m.now.Before(m.refreshAt):
		m.script = m.setUp()
	case m.showsRouting:
		m.routed = false
		m.script = []step{{text: askRouting, done: m.checkRouting}, {text: askRegistration}}
	default:
		m.script = []step{{text: askRegistration}}
	}
	return true
}

func (m *machine) checkRouting(final at.Final) {
	if final.OK() && !m.routed {
		m.restart("the radio has restarted")
	}
}

// learn takes what the radio says of itself, asked or not.
func (m *machine) learn(result at.Result) {
	switch r := result.(type) {
	case at.Registration:
		m.registration = &r
	case at.Mode:
		if changed := r != m.mode; changed && m.ready {
			m.script = m.setUp() // routing may be kept for each mode
		}
		m.mode = r
	case at.Group:
		m.groupHeard(r)
	case at.Route:
		m.routed = m.routed || ((r.Profile == 1 || r.Profile == 2) && r.Layer1 == 0)
	case at.Own:
		if r.Individual() && r.SSI != 0 {
			m.own = r.SSI
		}
	case at.Limits:
		m.messageBits = min(r.MaxBits, sds.LongestBits)
	case at.Info:
		m.name(r.Name, r.Text)
	case at.Echo:
		if m.quiet && m.ready {
			m.restart("the radio has restarted")
		}
		m.quiet = false
	case at.Unknown:
		m.unknownHeard(r.Line)
	}
	m.reportHealth()
}

// groupHeard selects the link's groups again when somebody turns the radio's knob.
func (m *machine) groupHeard(group at.Group) {
	if c := m.command; c != nil && strings.HasPrefix(c.text, "AT+CTGS") {
		m.attached = append(m.attached, group.SSI)
	} else if selected := m.selected(); m.ready && selected != 0 && group.Type <= 1 && group.SSI != selected && !m.closing {
		m.script = m.setUp()
	}
}

// unknownHeard takes plain text for the answer to a question about the radio, which need have no name (6.7).
func (m *machine) unknownHeard(text string) {
	m.garbled = m.garbled || strings.ContainsFunc(text, func(c rune) bool { return c < ' ' || c > '~' })
	if c := m.command; c != nil && strings.HasPrefix(c.text, "AT+GM") && !m.garbled && text[0] != '+' {
		m.name(c.text[2:6], text)
	} else if m.ready {
		m.discard(lmr.Unsupported, "%.80q", text)
	}
}

func (m *machine) name(question, answer string) {
	answer = fmt.Sprintf("%.40s", answer)
	switch question {
	case "+GMI":
		m.vendor = cmp.Or(m.vendor, answer)
	case "+GMM":
		m.model = cmp.Or(m.model, answer)
	}
}

// sayFarewell hangs up and gives the radio its signalling back, then calls said. It fails if there is nobody to tell.
func (m *machine) sayFarewell(now time.Time, said func()) error {
	m.now = now
	if m.closing || !m.open || !m.inStep {
		return errors.New("the radio is not answering")
	}
	m.closing, m.mayBeKeyed, m.ready, m.outage = true, true, false, "the link is closing"
	m.health.Up, m.spurt, m.next, m.release, m.dial = false, nil, nil, nil, nil
	m.health.Detail = m.outage
	m.script = []step{m.hangUpStep()}
	for _, route := range slices.Backward(routes) {
		m.script = append(m.script, step{text: "AT+CTSP=0," + route.layers})
	}
	m.script[len(m.script)-1].done = func(at.Final) { said() }
	m.advance()
	return nil
}
