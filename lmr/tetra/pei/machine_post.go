package pei

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"crosspatch/lmr"
	"crosspatch/lmr/internal/runner"
	"crosspatch/lmr/internal/tetra"
	"crosspatch/lmr/internal/tetra/at"
	"crosspatch/lmr/internal/tetra/sds"
)

const (
	// reportWait is how long the next message waits for the last one's send report, which may never come.
	reportWait  = 4 * time.Second
	resendPause = 2 * time.Second
	// mostFailures are those outside a call. A message that fails during one is tried until it expires.
	mostFailures = 3
	mostLetters  = 512
	mostPosted   = 8
	// alarmSpacing keeps one emergency from being sent over and over.
	alarmSpacing = 5 * time.Second
)

// post is the state of short data.
type post struct {
	inbox  *sds.Inbox
	outbox *sds.Outbox
	// letters wait to be sent, alarms first, and posted for their send reports.
	letters, posted []*letter
	lastAlarm       *letter
	muted           bool
}

type letter struct {
	sds.Packet
	expires, notBefore time.Time
	failures           int
	instance           int
	// accepted is when the radio took it.
	accepted time.Time
}

func (m *machine) shortDataHeard(r at.ShortData) {
	if !r.IsStatus() && !r.IsType4() {
		m.discard(lmr.Unsupported, "short data of service %d from %d", r.Service, r.From.SSI)
		return
	}
	p := sds.Packet{Envelope: lmr.Envelope{From: r.From.SSI}, Status: r.IsStatus(), Data: r.Data, Bits: r.Bits}
	if to := r.To.SSI; slices.Contains(m.talkgroups, to) || (to != 0 && m.own != 0 && to != m.own) {
		p.To, p.ToGroup = to, true
	}
	m.enqueue(m.inbox.Take(m.now, p))
}

func (m *machine) sendMessage(e lmr.Envelope, compose func(lmr.Envelope) []sds.Packet) {
	if e.To == 0 {
		e.To, e.ToGroup = m.selected(), true
	}
	switch {
	case !m.up():
		m.outbox.Refuse(e, "the link is down: "+m.health.Detail)
	case e.To == 0 || e.To > tetra.Everyone:
		m.outbox.Refuse(e, fmt.Sprintf("%d is not a TETRA identity", e.To))
	default:
		m.enqueue(compose(e))
	}
}

func (m *machine) enqueue(packets []sds.Packet) {
	for _, p := range packets {
		if len(m.letters) >= mostLetters {
			m.outbox.Progress(p.Ticket, lmr.Failed, "too many messages are waiting for the radio")
			continue
		}
		m.letters = append(m.letters, &letter{Packet: p, expires: m.now.Add(sds.Lifetime)})
	}
}

// sendAlarm keeps the alarm if the link is down. TETRA has no status that cancels one.
func (m *machine) sendAlarm(alarm lmr.Alarm) error {
	to, individual := lmr.RadioOf(cmp.Or(alarm.Talkgroup, m.selected()))
	if to == 0 || to > tetra.Everyone {
		return fmt.Errorf("an alarm cannot be sent to %d", to)
	}
	e := lmr.Envelope{To: to, ToGroup: !individual}
	m.letters = slices.DeleteFunc(m.letters, func(l *letter) bool { return l.IsAlarm() && l.Envelope == e })
	if alarm.Cancelled {
		return nil
	}
	l := &letter{Packet: sds.AlarmPacket(e), expires: m.now.Add(sds.Lifetime)}
	if last := m.lastAlarm; last != nil && last.Envelope == e {
		l.notBefore = last.accepted.Add(alarmSpacing)
	}
	m.letters = slices.Insert(m.letters, 0, l)
	return nil
}

func (m *machine) dropLettersIfMuted() {
	if !m.muted {
		return
	}
	for _, l := range m.letters {
		m.outbox.Progress(l.Ticket, lmr.Failed, "the transmitter is muted")
	}
	m.letters = nil
}

// lastAccepted is the message that the radio has just taken and not yet reported on, if any.
func (m *machine) lastAccepted() *letter {
	for _, l := range slices.Backward(m.posted) {
		if m.now.Sub(l.accepted) < reportWait {
			return l
		}
	}
	return nil
}

// sendableAt is when a letter may go. Only an alarm goes without waiting for the message before it.
func (m *machine) sendableAt(l *letter) time.Time {
	if last := m.lastAccepted(); last != nil && !l.IsAlarm() && last.accepted.Add(reportWait).After(l.notBefore) {
		return last.accepted.Add(reportWait)
	}
	return l.notBefore
}

func (m *machine) postDue() (first time.Time) {
	for _, l := range m.letters {
		first = runner.Earliest(first, m.future(m.sendableAt(l)))
	}
	return first
}

// sendLetter holds all but alarms while we talk, as a message can occupy the line for seconds.
func (m *machine) sendLetter() bool {
	m.dropLettersIfMuted() // receipts and retries join the queue by themselves
	m.letters = slices.DeleteFunc(m.letters, func(l *letter) bool { return !m.now.Before(l.expires) || !m.outbox.Wanted(l.Ticket) })
	talking := m.release != nil || (m.spurt != nil && m.spurt.phase != over)
	index := slices.IndexFunc(m.letters, func(l *letter) bool { return !m.now.Before(m.sendableAt(l)) && (l.IsAlarm() || !talking) })
	if index < 0 || !m.ready || (!m.up() && !m.letters[index].IsAlarm()) {
		return false
	}
	l := m.letters[index]
	m.letters = slices.Delete(m.letters, index, index+1)
	return m.ask(m.serviceFor(l), patience, func(final at.Final) {
		if final.OK() {
			m.submit(l)
		} else {
			m.letterFailed(l, final.String())
		}
	})
}

// serviceFor gives an alarm emergency access, except after a failure, in case that was the reason (6.14.6.2).
func (m *machine) serviceFor(l *letter) string {
	switch urgent := l.IsAlarm() && l.failures%2 == 0; {
	case urgent && m.mode.Direct():
		return "AT+CTSDS=13,0,0,3,0"
	case urgent:
		return "AT+CTSDS=13,0,0,2,0"
	case l.Status:
		return "AT+CTSDS=13,0"
	}
	return fmt.Sprintf("AT+CTSDS=12,0,0,0,%d", m.encryption())
}

func (m *machine) submit(l *letter) {
	l.instance, l.accepted = at.Absent, time.Time{}
	m.posted = append(m.posted[max(0, len(m.posted)+1-mostPosted):], l)
	digits := fmt.Sprintf("%X", l.Data)[:(l.Bits+3)/4]
	m.ask(fmt.Sprintf("AT+CMGS=%d,%d\r\n%s\x1a", l.To, l.Bits, digits), airPatience, func(final at.Final) {
		if !final.OK() {
			if m.unpost(l) {
				m.letterFailed(l, final.String())
			}
			return
		}
		if l.accepted = m.now; l.IsAlarm() {
			m.lastAlarm = l
		}
		m.outbox.Progress(l.Ticket, lmr.Accepted, "")
	})
}

func (m *machine) unpost(l *letter) (found bool) {
	found = slices.Contains(m.posted, l)
	m.posted = slices.DeleteFunc(m.posted, func(other *letter) bool { return other == l })
	return found
}

// submitted matches a send report by its reference too, since radios give every message the same instance.
func (m *machine) submitted(r at.Submitted) {
	report := r.State == at.StateSent || r.State == at.StateFailed
	for _, l := range slices.Backward(m.posted) {
		isText := l.Ticket != 0 && !l.Status
		switch {
		case !report:
			if l.instance == at.Absent {
				l.instance = r.Instance
			}
		case (l.instance != at.Absent && l.instance != r.Instance) || (isText && r.Ref != at.Absent && r.Ref != int(l.Data[2])):
			continue
		case r.State == at.StateSent:
			m.unpost(l)
			m.outbox.Progress(l.Ticket, lmr.Sent, "")
		default:
			m.unpost(l)
			m.letterFailed(l, "the radio could not send it")
		}
		return
	}
}

func (m *machine) lateRefusal() {
	if l := m.lastAccepted(); l != nil {
		m.unpost(l)
		m.letterFailed(l, at.Final{Code: at.ErrorBusy}.String())
	}
}

func (m *machine) letterFailed(l *letter, why string) {
	if m.active == nil || l.IsAlarm() {
		l.failures++
	}
	if l.failures >= mostFailures && !l.IsAlarm() {
		m.outbox.Progress(l.Ticket, lmr.Failed, why)
		return
	}
	if l.failures == mostFailures {
		m.discard(lmr.Unsupported, "the emergency status to %d keeps failing, and is still being tried: %s", l.To, why)
	}
	l.notBefore = m.now.Add(resendPause)
	index := slices.IndexFunc(m.letters, func(other *letter) bool { return l.IsAlarm() || !other.IsAlarm() })
	if index < 0 {
		index = len(m.letters)
	}
	m.letters = slices.Insert(m.letters, index, l)
}
