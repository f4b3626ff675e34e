package sip

import (
	"fmt"
	"time"

	sipgo "github.com/emiago/sipgo/sip"
)

const (
	firstRedial = 500 * time.Millisecond
	// steadyCall is how long a call must have lasted for the next to be dialled without back-off.
	steadyCall = 10 * time.Second
	// hurriedRedial is the pause while there is something to say.
	hurriedRedial = time.Second
)

// dialler is the back-off between calls.
type dialler struct {
	// next is set while the link waits to dial.
	next, last time.Time
	pause      time.Duration
}

func (d *dialler) hurry() {
	if soon := d.last.Add(hurriedRedial); soon.Before(d.next) {
		d.next = soon
	}
}

func (m *machine) dial() {
	m.dialler.next, m.dialler.last = time.Time{}, m.now
	target := m.uriOf(m.Number, m.remote)
	c := m.newCall(dialog{
		id: m.token(), localTag: m.token(), target: target, flow: m.remote,
		local:  sipgo.Uri{Scheme: "sip", User: m.User, Host: m.localIP(m.remote).String()},
		remote: sipgo.Uri{Scheme: "sip", User: target.User, Host: target.Host, Port: target.Port},
	})
	m.ask(&c.dialog, sipgo.INVITE, m.offer(c), func(response *sipgo.Response) { m.dialled(c, response) })
}

func (m *machine) dialled(c *call, response *sipgo.Response) {
	switch {
	case response == nil:
		m.noCall(fmt.Sprintf("no answer from %s", m.remote))
	case response.StatusCode == sipgo.StatusUnauthorized || response.StatusCode == sipgo.StatusProxyAuthRequired:
		m.noCall(fmt.Sprintf("%s did not accept the user and password", m.remote))
	case !response.IsSuccess():
		m.noCall(fmt.Sprintf("%s refused the call: %d %.60q", m.remote, response.StatusCode, response.Reason))
	default:
		if m.call = c; m.takeAnswer(response) {
			m.confirmCall()
		}
	}
}

// noCall notes why there is none, and arranges the next.
func (m *machine) noCall(why string) {
	if m.trouble = why; m.Role == roleDial {
		m.dialler.pause = min(max(2*m.dialler.pause, firstRedial), m.Redial)
		m.dialler.next = m.after(m.dialler.pause)
	}
}
