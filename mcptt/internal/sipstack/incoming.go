package sipstack

import (
	"cmp"
	"context"
	"errors"
	"time"

	"github.com/emiago/sipgo/sip"

	"crosspatch/mcptt/internal/body"
)

// Incoming is a request that waits for our answer.
type Incoming struct {
	*sip.Request
	Flow Flow

	stack *Stack
	tx    *sip.ServerTx
	tag   string // ours, once a dialog has been made of the request
}

// Response builds an answer without sending it.
func (in *Incoming) Response(status int, content body.Body, headers ...sip.Header) *sip.Response {
	response := sip.NewResponseFromRequest(in.Request, status, reasons[status], nil)
	if in.tag != "" {
		response.To().Params.Add("tag", in.tag)
	}
	fill(response, content, headers)
	return response
}

// Respond sends an answer with no body.
func (in *Incoming) Respond(status int, headers ...sip.Header) {
	in.Send(in.Response(status, body.Body{}, headers...))
}

// Send sends an answer. If that fails the peer asks again or gives up, so there is nothing to report.
func (in *Incoming) Send(response *sip.Response) {
	_ = in.tx.Respond(response)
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
}

// Cancelled ends if the peer cancels the request before its final answer. Its cause is the reason that the peer gave.
func (in *Incoming) Cancelled() context.Context {
	cancelled, cancel := context.WithCancelCause(context.Background())
	if !in.tx.OnCancel(func(r *sip.Request) { cancel(errors.New(cmp.Or(Quoted(Header(r, "Reason")), "cancelled"))) }) {
		cancel(nil)
	}
	return cancelled
}

type ackKey struct {
	callID   string
	fromTag  string
	sequence uint32
}

func ackKeyOf(request *sip.Request) ackKey {
	return ackKey{request.CallID().Value(), request.From().Params.GetOr("tag", ""), request.CSeq().SeqNo}
}

func (s *Stack) passAck(ack *sip.Request) {
	if waiting, ok := s.acks.LoadAndDelete(ackKeyOf(ack)); ok {
		waiting.(chan *sip.Request) <- ack
	}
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
		if err := in.tx.Respond(response); err != nil {
			return nil, err
		}
		select {
		case ack := <-acked:
			return ack, nil
		case ack := <-in.tx.Acks(): // from a peer that reuses the INVITE's branch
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
	489: "Bad Event", 500: "Server Internal Error", 503: "Service Unavailable",
}
