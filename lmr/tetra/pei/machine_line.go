package pei

import (
	"fmt"
	"strings"
	"time"

	"crosspatch/lmr/internal/runner"
	"crosspatch/lmr/internal/serialport"
	"crosspatch/lmr/internal/tetra/at"
)

const (
	// patience is how long the radio may take to answer, and airPatience when it must first ask the network.
	patience    = 2 * time.Second
	airPatience = 20 * time.Second
	// mostMisses are the commands in a row that go unanswered before the radio counts as gone.
	mostMisses = 3
	mostTries  = 4
	retryPause = 200 * time.Millisecond
	// doubtLimit is how long a command may take to answer after an error that may have been an earlier message's.
	doubtLimit = 500 * time.Millisecond
	// cancelEntry abandons a message that the radio is still waiting for the end of.
	cancelEntry = "\x1b\r"

	recentLength = 24
)

// silence is the outcome of a command that got no answer.
var silence = at.Final{Word: "no answer", Code: at.Absent}

// line keeps one command outstanding (6.4.6.3).
type line struct {
	port    serialport.Writer
	open    bool
	parser  at.Parser
	command *command
	// quietUntil lets late answers pass before the next command.
	quietUntil time.Time
	misses     int
	// garbled is set when the radio has sent only nonsense since its last answer.
	garbled bool
	recent  []string
}

type command struct {
	text     string
	patience time.Duration
	done     func(at.Final)
	sent     time.Time
	due      time.Time
	tries    int
	// resting waits to be sent again, and doubted has had an error that may not be its own.
	resting, doubted bool
}

func (m *machine) free() bool { return m.open && m.command == nil && !m.now.Before(m.quietUntil) }

// ask sends a command, and always reports true so that a choice can end with it.
func (m *machine) ask(text string, limit time.Duration, done func(at.Final)) bool {
	m.command = &command{text: text, patience: limit, done: done}
	m.write()
	return true
}

func (m *machine) write() {
	c := m.command
	c.sent, c.due, c.resting, c.doubted = m.now, m.now.Add(c.patience), false, false
	c.tries++
	text := c.text
	if !strings.HasSuffix(text, "\x1a") {
		text += "\r"
	}
	m.port.Write([]byte(text)) // a command that is not taken times out
	m.note("link", c.text)
}

// note keeps the dialogue for an installer, without the content of messages or the routine polls.
func (m *machine) note(who string, what any) {
	if c := m.command; c != nil && m.ready && (c.text == askRouting || c.text == askRegistration) {
		switch what.(type) {
		case string, at.Final, at.Route, at.Registration:
			return
		}
	}
	switch w := what.(type) {
	case string:
		what, _, _ = strings.Cut(strings.TrimPrefix(w, cancelEntry), "\r")
	case at.ShortData:
		what = fmt.Sprintf("short data of %d bits from %d", w.Bits, w.From.SSI)
	case at.Unknown:
		what = fmt.Sprintf("%.60q", w.Line)
	case at.Final:
	default:
		what = strings.TrimPrefix(fmt.Sprintf("%T %+v", w, w), "at.")
	}
	m.recent = append(m.recent[max(0, len(m.recent)+1-recentLength):], fmt.Sprintf("%s %s: %v", m.now.Format("15:04:05.000"), who, what))
}

// finalHeard allows for error 42 of a message, which can follow its OK and so seem to answer the next command.
func (m *machine) finalHeard(final at.Final) {
	m.misses, m.garbled = 0, false
	c, late := m.command, final.Code == at.ErrorBusy && m.lastAccepted() != nil
	switch {
	case c == nil || c.resting:
		if late {
			m.lateRefusal()
		}
	case c.doubted:
		m.lateRefusal()
		m.conclude(final)
	case late:
		c.doubted, c.due = true, m.now.Add(doubtLimit)
	default:
		m.conclude(final)
	}
}

func (m *machine) conclude(final at.Final) {
	c := m.command
	if again := final.Code == at.ErrorBusy || final.Code == at.ErrorCutShort || final.Code == at.ErrorCutShortExample; again && c.tries < mostTries {
		c.resting, c.due = true, m.now.Add(retryPause)
		return
	}
	m.command = nil
	c.done(final)
}

func (m *machine) abandonCommand() {
	if c := m.command; c != nil {
		m.command = nil
		c.done(silence)
	}
}

// lineDue cuts a long wait short when the transmitter needs the line.
func (m *machine) lineDue() time.Time {
	c := m.command
	switch {
	case c == nil:
		return m.future(m.quietUntil)
	case (m.release != nil && !m.release.sent) || (m.spurt != nil && m.spurt.phase == wanting):
		return runner.Earliest(c.due, c.sent.Add(patience))
	}
	return c.due
}

func (m *machine) tickLine() {
	switch c := m.command; {
	case c == nil || !runner.Due(m.now, m.lineDue()):
	case c.resting:
		m.write()
	case c.doubted:
		m.conclude(at.Final{Word: "ERROR", Code: at.ErrorBusy})
	default:
		m.misses++
		m.inStep = false
		if m.abandonCommand(); m.misses >= mostMisses || (m.garbled && !m.ready) {
			m.restart(m.whySilent())
		}
	}
}

func (m *machine) whySilent() string {
	if m.garbled {
		return fmt.Sprintf("the radio's answers are garbled; check that baud, now %d, is the speed it is programmed for", m.Baud)
	}
	return "the radio does not answer; check its power, the cable, baud, flow_control, and that its data port takes AT commands"
}
