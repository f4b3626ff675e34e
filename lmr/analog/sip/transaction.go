package sip

import (
	"net/netip"
	"slices"
	"time"

	sipgo "github.com/emiago/sipgo/sip"

	"crosspatch/lmr/internal/udplink"
)

const (
	// t1 and t2 are the first and the longest interval between copies of a message (RFC 3261, 17).
	t1 = 500 * time.Millisecond
	t2 = 4 * time.Second
	// requestPatience allows five copies. SIP's 32 s is too long for a channel to be dead unnoticed.
	requestPatience = 8 * time.Second
	ringingPatience = time.Minute
	mostChallenges  = 3
	keptReplies     = 64
)

// transaction is a request that waits for its final response.
type transaction struct {
	dialog  *dialog
	request *sipgo.Request
	to      netip.AddrPort
	// done takes the final response, or nil if none came.
	done func(*sipgo.Response)
	// answered lists the challenges that earlier tries of the request have met.
	answered      []string
	ringing       bool
	interval      time.Duration
	next, expires time.Time
}

// reply is what we sent in answer to a message, kept for when that message comes again.
type reply struct {
	cause cause
	data  []byte
}

// cause is alike for the copies of a message.
type cause struct {
	branch, callID, toTag string
	method                sipgo.RequestMethod
	sequence              uint32
}

func branchOf(message sipgo.Message) string { return message.Via().Params.GetOr("branch", "") }

func causeOf(message sipgo.Message) cause {
	return cause{branchOf(message), message.CallID().Value(), tagOf(message.To().Params), message.CSeq().MethodName, message.CSeq().SeqNo}
}

func (m *machine) send(to netip.AddrPort, message sipgo.Message) []byte {
	data := []byte(message.String())
	m.out.Transmit(sipSocket, to, data)
	return data
}

func (m *machine) reply(to netip.AddrPort, received, message sipgo.Message) []byte {
	data := m.send(to, message)
	if len(m.replies) == keptReplies {
		m.replies = slices.Delete(m.replies, 0, 1)
	}
	m.replies = append(m.replies, reply{causeOf(received), data})
	return data
}

func (m *machine) replyTo(c cause) []byte {
	if i := slices.IndexFunc(m.replies, func(r reply) bool { return r.cause == c }); i >= 0 {
		return m.replies[i].data
	}
	return nil
}

// repeatReply reports whether a message is a copy of one already dealt with.
func (m *machine) repeatReply(to netip.AddrPort, received sipgo.Message) bool {
	data := m.replyTo(causeOf(received))
	if data != nil {
		m.out.Transmit(sipSocket, to, data)
	}
	return data != nil
}

// ask sends a dialog's next request until it is answered.
func (m *machine) ask(d *dialog, method sipgo.RequestMethod, offer []byte, done func(*sipgo.Response)) *transaction {
	d.sequence++
	t := &transaction{dialog: d, request: m.newRequest(d, method, d.sequence, offer), to: d.flow, done: done, interval: t1}
	if t.next, t.expires = m.after(t1), m.after(requestPatience); m.Transport == transportTCP {
		t.next = t.expires
	}
	m.send(t.to, t.request)
	m.transactions = append(m.transactions, t)
	return t
}

func (m *machine) response(from netip.AddrPort, response *sipgo.Response) {
	method := response.CSeq().MethodName
	i := slices.IndexFunc(m.transactions, func(t *transaction) bool {
		return branchOf(t.request) == branchOf(response) && t.request.Method == method
	})
	switch {
	case response.IsProvisional():
		if i >= 0 && method == sipgo.INVITE && !m.transactions[i].ringing {
			t := m.transactions[i]
			if t.ringing = true; t.dialog.remoteTag == "" {
				t.expires = m.after(ringingPatience)
			}
			t.next = t.expires
		}
	case i >= 0:
		t := m.transactions[i]
		m.transactions = slices.Delete(m.transactions, i, i+1)
		if method == sipgo.INVITE {
			m.acknowledge(t, response)
		}
		if !m.meetChallenge(t, response) {
			t.done(response)
		}
	case method == sipgo.INVITE:
		if m.Role == roleDial {
			from = m.remote
		}
		if !m.repeatReply(from, response) {
			m.lateResponse(from, response)
		}
	}
}

func (m *machine) acknowledge(t *transaction, response *sipgo.Response) {
	if !response.IsSuccess() {
		m.reply(t.to, response, companion(sipgo.ACK, t.request.Recipient, t.request, response.To()))
		return
	}
	d := t.dialog
	if d.retarget(response.Contact()); d.remoteTag == "" {
		d.establish(response)
	}
	ack := m.newRequest(d, sipgo.ACK, response.CSeq().SeqNo, nil)
	sipgo.CopyHeaders("Authorization", t.request, ack)
	sipgo.CopyHeaders("Proxy-Authorization", t.request, ack)
	m.reply(d.flow, response, ack)
}

// companion is a CANCEL or an ACK that belongs to an INVITE's own transaction (RFC 3261, 9.1 and 17.1.1.3).
func companion(method sipgo.RequestMethod, target sipgo.Uri, invite sipgo.Message, to *sipgo.ToHeader) *sipgo.Request {
	request := sipgo.NewRequest(method, target)
	for _, name := range []string{"Via", "Route", "From", "Call-ID"} {
		sipgo.CopyHeaders(name, invite, request)
	}
	request.AppendHeader(new(sipgo.MaxForwardsHeader(70)))
	request.AppendHeader(sipgo.HeaderClone(to))
	request.AppendHeader(&sipgo.CSeqHeader{SeqNo: invite.CSeq().SeqNo, MethodName: method})
	request.SetBody(nil)
	return request
}

// lateResponse deals with the answer to an INVITE that was given up, so that the far end keeps no call of its own.
func (m *machine) lateResponse(to netip.AddrPort, response *sipgo.Response) {
	d := &dialog{
		id: response.CallID().Value(), flow: to, local: response.From().Address, localTag: tagOf(response.From().Params),
		remote: response.To().Address, target: response.To().Address,
	}
	if !response.IsSuccess() {
		m.reply(to, response, companion(sipgo.ACK, d.target, response, response.To()))
		return
	}
	d.establish(response)
	m.reply(to, response, m.newRequest(d, sipgo.ACK, response.CSeq().SeqNo, nil))
	if m.call == nil || !m.call.is(d.id, d.localTag, d.remoteTag) {
		m.send(to, m.newRequest(d, sipgo.BYE, response.CSeq().SeqNo+1, nil))
	}
}

// meetChallenge sends a request again with credentials, unless they have just been refused.
func (m *machine) meetChallenge(t *transaction, response *sipgo.Response) bool {
	header, found := challengeIn(response)
	if found == nil || m.Password == "" || len(t.answered) == mostChallenges || slices.Contains(t.answered, header) && !found.Stale {
		return false
	}
	if t.dialog.challenges == nil {
		t.dialog.challenges = map[string]*challenge{}
	}
	t.dialog.challenges[header] = &challenge{Challenge: found}
	again := m.ask(t.dialog, t.request.Method, t.request.Body(), t.done)
	again.answered = slices.Concat(t.answered, []string{header})
	return true
}

// cancel withdraws an INVITE that rings. One that has had no response may not be cancelled (RFC 3261, 9.1).
func (m *machine) cancel(t *transaction) {
	if t.ringing {
		m.send(t.to, companion(sipgo.CANCEL, t.request.Recipient, t.request, t.request.To()))
	}
}

// takeTransaction removes the first that matches.
func (m *machine) takeTransaction(matches func(*transaction) bool) *transaction {
	i := slices.IndexFunc(m.transactions, matches)
	if i < 0 {
		return nil
	}
	t := m.transactions[i]
	m.transactions = slices.Delete(m.transactions, i, i+1)
	return t
}

func (m *machine) failTransactions(to netip.AddrPort) {
	failed := slices.Clone(m.transactions)
	for {
		t := m.takeTransaction(func(t *transaction) bool { return t.to == to && slices.Contains(failed, t) })
		if t == nil {
			return
		}
		t.done(nil)
	}
}

func (m *machine) tickTransactions() {
	for {
		t := m.takeTransaction(func(t *transaction) bool { return m.isDue(t.next) })
		switch {
		case t == nil:
			return
		case m.isDue(t.expires):
			m.cancel(t)
			// By the time a BYE is given up, its connection may carry the next call.
			if t.done(nil); t.request.Method != sipgo.BYE {
				m.disconnect(t.to)
			}
		default:
			// A request follows its dialog to a new address.
			t.to, t.interval = t.dialog.flow, min(2*t.interval, t2)
			t.next = udplink.Earliest(m.after(t.interval), t.expires)
			m.send(t.to, t.request)
			m.transactions = append(m.transactions, t)
		}
	}
}
