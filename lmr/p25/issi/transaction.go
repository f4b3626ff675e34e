package issi

import (
	"fmt"
	"slices"
	"time"

	"github.com/emiago/sipgo/sip"

	"crosspatch/lmr/p25/issi/internal/wire"
)

// sipgo reads and writes the messages. Its transaction layer is not used: it keeps its own clock and routes by address.
const (
	// t1 is the first interval between copies of a request (RFC 3261, 17.1.1.1).
	t1 = 500 * time.Millisecond
	// requestPatience is far below SIP's 32 s, since a talker is waiting.
	requestPatience = 4 * time.Second
	// provisionalPatience allows a system that has answered to find a radio channel.
	provisionalPatience = 15 * time.Second
	// retryPause is the time before what failed is tried again.
	retryPause = time.Second

	allowed  = "INVITE, ACK, CANCEL, BYE, REGISTER, OPTIONS"
	accepted = wire.TypeSDP + ";level=1," + wire.TypeProfile
)

// dialog is what the requests of one call or registration share.
type dialog struct {
	id                  string
	local, remote       sip.Uri
	localTag, remoteTag string
	sequence            uint32
}

// transaction is a request that waits for its final response.
type transaction struct {
	peer    *peer
	request *sip.Request
	data    []byte
	// done takes the response, or nil if none came.
	done          func(*sip.Response)
	interval      time.Duration
	next, expires time.Time
}

// token is text that this link has not used before, in this run or another.
func (m *machine) token() string {
	m.tokens++
	return fmt.Sprintf("%x.%x", m.seed, m.tokens)
}

func (m *machine) newCallID() string { return m.token() + "@" + m.name.String() }

func tagged(tag string) (params sip.HeaderParams) {
	if tag != "" {
		params.Add("tag", tag)
	}
	return params
}

func (m *machine) newRequest(method sip.RequestMethod, target sip.Uri, d *dialog) *sip.Request {
	if method != sip.ACK {
		d.sequence++
	}
	via := &sip.ViaHeader{ProtocolName: "SIP", ProtocolVersion: "2.0", Transport: "UDP", Host: m.name.String()}
	via.Params.Add("branch", sip.RFC3261BranchMagicCookie+m.token())
	id, hops := sip.CallIDHeader(d.id), sip.MaxForwardsHeader(70)
	request := sip.NewRequest(method, target)
	for _, header := range []sip.Header{
		via, &sip.FromHeader{Address: d.local, Params: tagged(d.localTag)}, &sip.ToHeader{Address: d.remote, Params: tagged(d.remoteTag)},
		&id, &sip.CSeqHeader{SeqNo: d.sequence, MethodName: method}, &hops, sip.NewHeader("Allow", allowed), sip.NewHeader("Accept", accepted),
	} {
		request.AppendHeader(header)
	}
	request.SetBody(nil)
	return request
}

func setBody(message sip.Message, contentType string, body []byte) {
	message.AppendHeader(sip.NewHeader("Content-Type", contentType))
	message.SetBody(body)
}

func (p *peer) send(message sip.Message) []byte {
	data := []byte(message.String())
	p.output.Transmit(sipSocket, p.address, data)
	return data
}

// ask sends a request until it is answered.
func (p *peer) ask(request *sip.Request, done func(*sip.Response)) *transaction {
	t := &transaction{peer: p, request: request, data: p.send(request), done: done, interval: t1, next: p.now.Add(t1), expires: p.now.Add(requestPatience)}
	p.transactions = append(p.transactions, t)
	return t
}

func branchOf(message sip.Message) string { return message.Via().Params.GetOr("branch", "") }

// answer gives a response to its transaction, and reports whether there was one.
func (p *peer) answer(response *sip.Response) bool {
	i := slices.IndexFunc(p.transactions, func(t *transaction) bool {
		return t.peer == p && branchOf(t.request) == branchOf(response) && t.request.Method == response.CSeq().MethodName
	})
	if i < 0 {
		return false
	}
	t := p.transactions[i]
	p.heard()
	switch {
	case !response.IsProvisional():
		p.transactions = slices.Delete(p.transactions, i, i+1)
		t.done(response)
	case t.request.IsInvite():
		t.expires = p.now.Add(provisionalPatience)
		t.next = t.expires
	}
	return true
}

// tickTransactions reports whether any was given up.
func (m *machine) tickTransactions() (gaveUp bool) {
	for {
		i := slices.IndexFunc(m.transactions, func(t *transaction) bool { return m.isDue(t.next) })
		if i < 0 {
			return gaveUp
		}
		if t := m.transactions[i]; m.isDue(t.expires) {
			m.transactions, gaveUp = slices.Delete(m.transactions, i, i+1), true
			t.done(nil)
		} else {
			m.output.Transmit(sipSocket, t.peer.address, t.data)
			t.interval *= 2
			t.next = earlier(m.now.Add(t.interval), t.expires)
		}
	}
}

// describe puts a refusal into words for an operator.
func describe(response *sip.Response) string {
	return fmt.Sprintf("%d %.60s", response.StatusCode, response.Reason)
}
