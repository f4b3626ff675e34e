package sip

import (
	"fmt"
	"net/netip"
	"slices"
	"time"

	sipgo "github.com/emiago/sipgo/sip"

	"crosspatch/lmr"
	"crosspatch/lmr/analog/internal/farend"
	"crosspatch/lmr/internal/udplink"
)

const (
	statusRequestPending = 491
	// doubtPause is the least time between two re-INVITEs that trouble brings about.
	doubtPause = 2 * time.Second
)

// call is a dialog with its voice.
type call struct {
	dialog
	session session
	// confirmed is set by the ACK of the first INVITE.
	confirmed      bool
	began          time.Time
	unacknowledged acceptance

	far description
	// voice is nil until the far end has given an address.
	voice       *farend.Peer
	voiceHealth lmr.Health
	// direct is set once voice has come from the address that the far end gave, which is then no private one behind NAT.
	direct   bool
	natPath  netip.Addr
	silentAt time.Time

	nextPoll, nextRefresh, lastRefresh time.Time
	polling, refreshing                bool
}

// acceptance is a 200 to an INVITE, repeated until its ACK (RFC 3261, 13.3.1.4).
type acceptance struct {
	data     []byte
	to       netip.AddrPort
	sequence uint32
	// offers is set when the ACK is to bring the answer.
	offers        bool
	interval      time.Duration
	next, expires time.Time
}

func (m *machine) newCall(d dialog) *call {
	return &call{dialog: d, session: session{id: uint32(m.seed+m.tokens) >> 1}}
}

func (m *machine) confirmCall() {
	c := m.call
	c.confirmed, c.began = true, m.now
	c.nextPoll, c.nextRefresh = m.after(m.Heartbeat), m.after(m.refreshPeriod())
	m.speaker.greeting = m.ConnectDigits != ""
	m.steerSpeaker()
}

// refreshPeriod differs by role, so that the re-INVITEs of two such links do not cross each time.
func (m *machine) refreshPeriod() time.Duration {
	if m.Role == roleAnswer {
		return m.Refresh + m.Refresh/8
	}
	return m.Refresh
}

// hangUp ends the call on our side, whatever the far end answers.
func (m *machine) hangUp(why string) {
	d := &m.call.dialog
	m.endCall(why)
	// The BYE of an earlier call has had its chance, and so the transactions stay few.
	m.transactions = slices.DeleteFunc(m.transactions, func(t *transaction) bool { return t.request.Method == sipgo.BYE })
	m.ask(d, sipgo.BYE, nil, func(*sipgo.Response) {})
}

func (m *machine) endCall(why string) {
	c := m.call
	m.speaker.suspend()
	m.listener.End(m.now, true)
	m.collector.reset()
	m.transactions = slices.DeleteFunc(m.transactions, func(t *transaction) bool { return t.dialog == &c.dialog })
	if m.call = nil; c.confirmed && m.now.Sub(c.began) >= steadyCall {
		m.dialler.pause = 0
	}
	m.noCall(why)
}

// doubtCall has the far end soon asked whether it still knows the call.
func (m *machine) doubtCall() {
	if c := m.call; c.confirmed {
		soon := c.lastRefresh.Add(doubtPause)
		if soon.Before(m.now) {
			soon = m.now
		}
		c.nextRefresh = udplink.Earliest(c.nextRefresh, soon)
	}
}

func (c *call) deadline() time.Time {
	due := udplink.Earliest(c.unacknowledged.next, c.silentAt, c.nextPoll, c.nextRefresh)
	if c.voice != nil {
		due = udplink.Earliest(due, c.voice.Deadline())
	}
	return due
}

func (m *machine) tickCall() {
	c, accepted := m.call, &m.call.unacknowledged
	switch {
	case m.isDue(c.silentAt):
		m.hangUp(fmt.Sprintf("no voice packets from %s for %s", c.far.address.Addr(), m.stream().Patience()))
		return
	case m.isDue(accepted.expires):
		m.hangUp(fmt.Sprintf("%s did not acknowledge our answer", c.flow))
		return
	case m.isDue(accepted.next):
		accepted.interval = min(2*accepted.interval, t2)
		accepted.next = udplink.Earliest(m.after(accepted.interval), accepted.expires)
		m.out.Transmit(sipSocket, accepted.to, accepted.data)
	}
	if c.voice != nil {
		c.voice.Tick(m.now)
	}
	if m.isDue(c.nextRefresh) {
		m.refresh()
	}
	if m.isDue(c.nextPoll) {
		m.poll()
	}
}

// poll takes any response as a sign of life, even one that refuses OPTIONS.
func (m *machine) poll() {
	c := m.call
	// A request that overtook a re-INVITE would have that refused as out of order.
	if c.nextPoll = m.after(m.Heartbeat); c.polling || c.refreshing {
		return
	}
	c.polling = true
	m.ask(&c.dialog, sipgo.OPTIONS, nil, func(response *sipgo.Response) {
		c.polling = false
		m.survives(response)
	})
}

// refresh finds a far end that has restarted. Many answer OPTIONS without looking for the call.
func (m *machine) refresh() {
	c := m.call
	if c.refreshing || c.unacknowledged.data != nil {
		c.nextRefresh = m.after(doubtPause)
		return
	}
	c.refreshing, c.lastRefresh, c.nextRefresh = true, m.now, m.after(m.refreshPeriod())
	m.ask(&c.dialog, sipgo.INVITE, m.offer(c), func(response *sipgo.Response) {
		switch c.refreshing = false; {
		case !m.survives(response) || !response.IsSuccess():
		case tagOf(response.To().Params) != c.remoteTag:
			m.hangUp("the far end no longer knows the call")
		case len(response.Body()) > 0:
			m.takeAnswer(response)
		}
	})
}

// survives ends the call if the response to one of its requests says to (RFC 3261, 12.2.1.2).
func (m *machine) survives(response *sipgo.Response) bool {
	switch {
	case response == nil || response.StatusCode == sipgo.StatusRequestTimeout:
		m.hangUp(fmt.Sprintf("no answer from %s", m.call.flow))
	case response.StatusCode == sipgo.StatusCallTransactionDoesNotExists,
		response.StatusCode == sipgo.StatusNotFound && response.CSeq().MethodName == sipgo.INVITE:
		m.endCall("the far end no longer knows the call")
	}
	return m.call != nil
}
