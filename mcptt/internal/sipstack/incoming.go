package sipstack

import (
	"cmp"
	"context"
	"crypto/x509"
	"errors"
	"sync"
	"sync/atomic"
	"time"

	"github.com/emiago/sipgo/sip"

	"crosspatch/mcptt/internal/body"
)

// Incoming is a request that waits for our answer.
type Incoming struct {
	*sip.Request
	Flow Flow

	stack     *Stack
	wire      wire
	tx        *sip.ServerTx
	cancelled context.Context
	cancel    context.CancelCauseFunc

	answer         atomic.Pointer[sip.Response] // the final one
	rseq           atomic.Uint32
	unacknowledged atomic.Bool

	mu    sync.Mutex
	tag   string // ours, in every response
	final int    // the status of the final response, once that is sent
}

// PeerCertificate is the certificate that the request's TLS connection was verified by, or nil.
func (in *Incoming) PeerCertificate() *x509.Certificate {
	if in.wire.stream == nil {
		return nil
	}
	return in.wire.stream.certificate.Load()
}

func (in *Incoming) ownTag() string {
	in.mu.Lock()
	defer in.mu.Unlock()
	if in.tag == "" {
		in.tag = cmp.Or(in.To().Params.GetOr("tag", ""), Token())
	}
	return in.tag
}

// Response builds an answer without sending it.
func (in *Incoming) Response(status int, content body.Body, headers ...sip.Header) *sip.Response {
	response := sip.NewResponseFromRequest(in.Request, status, reasons[status], nil)
	response.To().Params.Add("tag", in.ownTag())
	if in.Method == sip.REGISTER && response.IsSuccess() && Lists(in.Request, "Supported", "path") {
		sip.CopyHeaders("Path", in.Request, response) // RFC 3327 section 5.3
	}
	fill(response, content, headers)
	return response
}

// Respond sends an answer with no body.
func (in *Incoming) Respond(status int, headers ...sip.Header) {
	in.Send(in.Response(status, body.Body{}, headers...))
}

// Send sends an answer. If that fails the peer asks again or gives up, so there is nothing to report.
func (in *Incoming) Send(response *sip.Response) { _ = in.send(response) }

// ErrCancelled says that a CANCEL came before our answer.
var ErrCancelled = errors.New("the request was cancelled")

// send lets only one final response through, however it races with a CANCEL.
func (in *Incoming) send(response *sip.Response) error {
	in.mu.Lock()
	defer in.mu.Unlock()
	if in.final != 0 && (in.final != response.StatusCode || !response.IsSuccess()) {
		return ErrCancelled
	}
	if !response.IsProvisional() {
		in.final = response.StatusCode
		in.answer.Store(response)
	}
	if in.IsInvite() && response.StatusCode >= 300 {
		// sipgo parks a goroutine on the ACK until somebody takes it.
		in.stack.Go(func() {
			select {
			case <-in.tx.Acks():
			case <-in.tx.Done():
			case <-in.stack.closing:
			}
		})
	}
	return in.tx.Respond(response)
}

// Cancelled ends if the peer cancels the request before its final answer. Its cause is the reason that the peer gave.
func (in *Incoming) Cancelled() context.Context { return in.cancelled }

func (in *Incoming) cancelBy(cancel *Incoming) {
	cancel.tag = in.ownTag()
	_ = cancel.wire.WriteMsg(cancel.Response(200, noBody)) // if this is lost, the CANCEL comes again
	if !errors.Is(in.send(in.Response(487, noBody)), ErrCancelled) {
		in.cancel(errors.New(cmp.Or(Quoted(Header(cancel.Request, "Reason")), "cancelled")))
	}
}

type ackKey struct {
	callID   string
	fromTag  string
	sequence uint32
}

func ackKeyOf(request *sip.Request) ackKey {
	return ackKey{request.CallID().Value(), request.From().Params.GetOr("tag", ""), request.CSeq().SeqNo}
}

func (s *Stack) passAck(ack *sip.Request) (awaited bool) {
	waiting, awaited := s.acks.LoadAndDelete(ackKeyOf(ack))
	if awaited {
		waiting.(chan *sip.Request) <- ack
	}
	return awaited
}

// ErrNoAck says that our 200 to an INVITE was never acknowledged.
var ErrNoAck = errors.New("no ACK")

// Accept sends a 200 to an INVITE, and repeats it until the ACK comes (RFC 3261 section 13.3.1.4).
func (in *Incoming) Accept(ctx context.Context, response *sip.Response) (ack *sip.Request, err error) {
	key, acked := ackKeyOf(in.Request), make(chan *sip.Request, 1)
	in.stack.acks.Store(key, acked)
	defer in.stack.acks.CompareAndDelete(key, acked)
	giveUp := time.After(64 * sip.T1)
	for wait := sip.T1; ; wait = min(2*wait, sip.T2) {
		if err := in.send(response); err != nil {
			return nil, err
		}
		select {
		case ack := <-acked:
			return ack, nil
		case <-time.After(wait):
		case <-giveUp:
			return nil, ErrNoAck
		case <-ctx.Done():
			return nil, ctx.Err()
		case <-in.stack.closing:
			return nil, errClosed
		}
	}
}

var reasons = map[int]string{
	180: "Ringing", 182: "Queued", 183: "Session Progress", 409: "Conflict", 603: "Decline",
	200: "OK", 202: "Accepted", 400: "Bad Request", 401: "Unauthorized", 403: "Forbidden", 404: "Not Found", 405: "Method Not Allowed",
	413: "Request Entity Too Large", 415: "Unsupported Media Type", 480: "Temporarily Unavailable",
	481: "Call/Transaction Does Not Exist", 486: "Busy Here", 487: "Request Terminated", 488: "Not Acceptable Here",
	420: "Bad Extension", 422: "Session Interval Too Small", 491: "Request Pending", 513: "Message Too Large",
	489: "Bad Event", 500: "Server Internal Error", 503: "Service Unavailable",
}
