package sipstack

import (
	"context"
	"errors"
	"maps"
	"net/netip"
	"slices"
	"sync"
	"time"

	"github.com/emiago/sipgo/sip"
)

const (
	// strangersMemory bounds the strangers' answered requests that are kept in case they come again.
	strangersMemory = 64 << 20
	transactionSize = 4 << 10
	mostUnread      = 16
)

// transactions matches messages to sipgo's state machines (RFC 3261 sections 17.1.3 and 17.2.3).
type transactions struct {
	mu      sync.Mutex
	servers map[serverKey]*Incoming
	clients map[clientKey]*outgoing
	kept    int // bytes, for strangers
	answers answers
	// settled are the INVITEs that have had their 200.
	settled map[clientKey]settled
}

// serverKey has the sender in it, so that nobody else can cancel a request.
type serverKey struct {
	transport      string
	sender         netip.Addr
	branch, callID string
	sequence       uint32
	method         sip.RequestMethod
}

func (in *Incoming) keyAs(method sip.RequestMethod) serverKey {
	return serverKey{in.Flow.Transport, in.Flow.Remote.Addr(), in.Via().Params.GetOr("branch", ""), in.CallID().Value(), in.CSeq().SeqNo, method}
}

type clientKey struct {
	branch string
	method sip.RequestMethod
}

func (t *transactions) server(key serverKey) *Incoming {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.servers[key]
}

func (t *transactions) terminate() {
	t.mu.Lock()
	servers, clients := slices.Collect(maps.Values(t.servers)), slices.Collect(maps.Values(t.clients))
	for _, s := range t.settled {
		s.expiry.Stop()
	}
	t.settled = nil
	t.mu.Unlock()
	for _, in := range servers {
		in.tx.Terminate()
	}
	for _, out := range clients {
		out.Terminate()
	}
	t.answers.forget()
}

// absorb takes a request that belongs to work already under way, and so is subject to no limit.
func (s *Stack) absorb(in *Incoming) bool {
	method := in.Method
	if in.IsAck() || in.IsCancel() {
		method = sip.INVITE
	}
	earlier := s.transactions.server(in.keyAs(method))
	switch {
	case in.IsAck():
		if !s.passAck(in.Request) && earlier != nil {
			_ = earlier.tx.Receive(in.Request) // fails only for another method
		}
		return true
	case earlier == nil:
		answer := s.transactions.answers.find(in.keyAs(in.Method))
		if answer != nil {
			_ = in.wire.write(answer) // the peer asks again or gives up
		}
		return answer != nil
	case in.IsCancel():
		earlier.cancelBy(in)
	default:
		_ = earlier.tx.Receive(in.Request)
	}
	return true
}

// start hands a new request to the handler. size is that of a stranger's, and otherwise 0.
func (s *Stack) start(in *Incoming, size int) {
	t, key := &s.transactions, in.keyAs(in.Method)
	if size > 0 {
		size += transactionSize
	}
	in.tx = sip.NewServerTx("", in.Request, in.wire, quiet)
	in.cancelled, in.cancel = context.WithCancelCause(context.Background())
	in.tx.OnTerminate(func(string, error) {
		t.mu.Lock()
		defer t.mu.Unlock()
		if t.kept -= size; t.servers[key] == in {
			delete(t.servers, key)
		}
	})
	_ = in.tx.Init() // has no way to fail
	t.mu.Lock()
	t.servers[key], t.kept = in, t.kept+size
	keep := size == 0 || t.kept <= strangersMemory
	t.mu.Unlock()
	handled := s.Go(func() {
		switch in.Method {
		case sip.CANCEL:
			in.Respond(481)
		case sip.PRACK:
			s.takePrack(in)
		default:
			s.handler.Request(in)
		}
		if answer := in.answer.Swap(nil); answer != nil && !in.IsInvite() && in.wire.stream == nil {
			// A first challenge to a REGISTER changes nothing, so a repeat may have a new one (RFC 3261 section 26.3.2.4).
			if in.Method != sip.REGISTER || answer.StatusCode != 401 || in.GetHeader("Authorization") != nil {
				t.answers.keep(key, answer, size > 0)
			}
			keep = false
		}
		if in.tx.TerminateGracefully(); !keep {
			in.tx.Terminate()
		}
	})
	if !handled {
		in.tx.Terminate()
	}
}

// outgoing is a client transaction that is given its responses in order, without holding up the reader.
type outgoing struct {
	*sip.ClientTx
	wire wire

	mu      sync.Mutex
	unread  []*sip.Response
	reading bool
	heard   bool
}

func clientKeyOf(m sip.Message) clientKey {
	return clientKey{m.Via().Params.GetOr("branch", ""), m.CSeq().MethodName}
}

// send starts a client transaction toward the request's destination.
func (s *Stack) send(ctx context.Context, request *sip.Request) (*outgoing, error) {
	remote, err := netip.ParseAddrPort(request.Destination())
	if err != nil {
		return nil, err
	}
	w, err := s.wireTo(ctx, Flow{Transport: request.Transport(), Remote: unmapped(remote)})
	if err != nil {
		return nil, err
	}
	t, key := &s.transactions, clientKeyOf(request)
	// reading holds the responses back until the transaction has begun.
	out := &outgoing{ClientTx: sip.NewClientTx("", request, w, quiet), wire: w, reading: true}
	stopWatching := func() bool { return true }
	if w.stream != nil {
		stopWatching = context.AfterFunc(w.stream.ctx, out.failUnlessHeard)
	}
	t.mu.Lock()
	t.clients[key] = out
	t.mu.Unlock()
	forget := func(string, error) {
		stopWatching()
		t.mu.Lock()
		defer t.mu.Unlock()
		delete(t.clients, key)
	}
	if !out.OnTerminate(forget) {
		forget("", nil)
		return nil, errors.New("the connection has ended")
	}
	if err := out.Init(); err != nil {
		out.Terminate()
		return nil, err
	}
	out.mu.Lock()
	defer out.mu.Unlock()
	out.reading = len(out.unread) > 0 && s.Go(out.read)
	return out, nil
}

// failUnlessHeard saves waiting 32 s for the answer to a request that went down with its connection.
func (out *outgoing) failUnlessHeard() {
	out.mu.Lock()
	heard := out.heard
	out.mu.Unlock()
	if !heard {
		out.Terminate()
	}
}

type settled struct {
	again  func(*sip.Response)
	expiry *time.Timer
}

// settle keeps, for Timer M of RFC 6026, only what answers a further 200: the transaction holds both whole messages.
func (t *transactions) settle(out *outgoing, key clientKey, again func(*sip.Response)) {
	out.OnRetransmission(again) // for those that it has been given already
	t.mu.Lock()
	if t.settled == nil {
		t.settled = map[clientKey]settled{}
	}
	t.settled[key] = settled{again, time.AfterFunc(64*sip.T1, func() {
		t.mu.Lock()
		defer t.mu.Unlock()
		delete(t.settled, key)
	})}
	t.mu.Unlock()
	out.mu.Lock()
	unread := out.unread
	out.unread = nil
	out.mu.Unlock()
	out.Terminate()
	for _, response := range unread {
		if response.IsSuccess() {
			again(response)
		}
	}
}

func (s *Stack) passResponse(response *sip.Response) {
	if response.Via() == nil || response.CSeq() == nil {
		s.handler.Malformed("a response without Via or CSeq")
		return
	}
	s.transactions.mu.Lock()
	out, done := s.transactions.clients[clientKeyOf(response)], s.transactions.settled[clientKeyOf(response)]
	s.transactions.mu.Unlock()
	if done.again != nil && response.IsSuccess() {
		s.Go(func() { done.again(response) })
	}
	if out == nil || done.again != nil {
		return
	}
	out.mu.Lock()
	defer out.mu.Unlock()
	if out.heard = true; len(out.unread) == mostUnread {
		out.unread = out.unread[1:]
	}
	out.unread = append(out.unread, response)
	out.reading = out.reading || s.Go(out.read)
}

func (out *outgoing) read() {
	for {
		out.mu.Lock()
		if out.reading = len(out.unread) > 0; !out.reading {
			out.mu.Unlock()
			return
		}
		next := out.unread[0]
		out.unread = out.unread[1:]
		out.mu.Unlock()
		out.Receive(next)
	}
}
