package sipstack

import (
	"bytes"
	"context"
	"errors"
	"time"

	"github.com/emiago/sipgo/sip"
)

// ErrNoAnswer marks a request whose transaction, or connection, ended before any final response.
var ErrNoAnswer = errors.New("no answer")

var errClosed = errors.New("SIP is shut down")

// Do sends a request and returns its final response. It acknowledges a 200 to an INVITE. If ctx ends first, an INVITE
// is cancelled, with the reason of a [Cause], and hung up should it be answered all the same.
func (d *Dialog) Do(ctx context.Context, request *sip.Request) (*sip.Response, error) {
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	tx, err := d.stack.send(ctx, request)
	if err != nil {
		return nil, err
	}
	response, ringing, err := d.await(ctx, tx)
	switch {
	case err != nil && request.IsInvite() && ctx.Err() != nil && !d.Established():
		if !d.stack.Go(func() { d.abandon(tx, request, ringing, ReasonFor(context.Cause(ctx))) }) {
			tx.Terminate()
		}
	case err != nil || !request.IsInvite():
		tx.Terminate()
	case response.IsSuccess():
		d.confirm(tx, request, response)
	}
	return response, err
}

func (d *Dialog) await(ctx context.Context, tx *outgoing) (final *sip.Response, ringing bool, err error) {
	for early := (earlyDialogs{}); ; {
		select {
		case response := <-tx.Responses():
			if !response.IsProvisional() {
				early.complete(response)
				return response, ringing, nil
			}
			ringing = true
			d.acknowledge(early, response)
		case <-tx.Done():
			return nil, ringing, errors.Join(ErrNoAnswer, tx.Err())
		case <-ctx.Done():
			return nil, ringing, ctx.Err()
		case <-d.stack.closing:
			return nil, ringing, errClosed
		}
	}
}

func (d *Dialog) confirm(tx *outgoing, invite *sip.Request, response *sip.Response) {
	d.Establish(response)
	way, sequence := tx.wire, invite.CSeq().SeqNo
	tag := d.request(sip.ACK, sequence).To().Params.GetOr("tag", "")
	ackIn := func(dialog *Dialog) (text []byte) {
		ack := dialog.request(sip.ACK, sequence)
		ack.SetBody(nil)
		render(ack, func(lent []byte) { text = bytes.Clone(lent) })
		return text
	}
	ack := ackIn(d)
	// A lost ACK brings the 200 again. One with another tag is from a second phone that a proxy rang.
	d.stack.transactions.settle(tx, clientKeyOf(invite), func(again *sip.Response) {
		if again.To() == nil || again.To().Params.GetOr("tag", "") == tag {
			_ = way.write(ack)
			return
		}
		fork := d.branch(again)
		_ = way.write(ackIn(fork))
		d.stack.Go(func() { fork.Bye(d.stack.ctx) })
	})
	if way.write(ack) != nil {
		// The 200 came on a new connection.
		if w, err := d.stack.wireTo(d.stack.ctx, way.hop); err == nil {
			_ = w.write(ack)
		}
	}
}

// abandon withdraws an INVITE. CANCEL may not go before some response has come (RFC 3261 section 9.1), so a peer
// that has been silent gets a moment more, and then no more repeats of an invitation that no longer stands.
func (d *Dialog) abandon(tx *outgoing, invite *sip.Request, ringing bool, reason sip.Header) {
	ctx, stop := context.WithTimeout(context.Background(), 4*sip.T1)
	defer stop()
	defer tx.Terminate()
	var final *sip.Response
	if !ringing {
		select {
		case response := <-tx.Responses():
			if !response.IsProvisional() {
				final = response
			}
		case <-time.After(sip.T1 / 2):
			return
		case <-d.stack.closing:
			return
		}
	}
	if final == nil {
		d.stack.Go(func() { _, _ = d.Do(ctx, cancelOf(invite, reason)) })
		final, _, _ = d.await(ctx, tx)
	}
	if final != nil && final.IsSuccess() {
		d.confirm(tx, invite, final)
		d.Bye(ctx, reason)
	}
}

func cancelOf(invite *sip.Request, reason sip.Header) *sip.Request {
	cancel := sip.NewRequest(sip.CANCEL, invite.Recipient)
	for _, name := range []string{"Via", "Route", "Max-Forwards", "From", "To", "Call-ID"} {
		sip.CopyHeaders(name, invite, cancel)
	}
	cancel.AppendHeader(&sip.CSeqHeader{SeqNo: invite.CSeq().SeqNo, MethodName: sip.CANCEL})
	cancel.AppendHeader(reason)
	cancel.SetBody(nil)
	cancel.SetTransport(invite.Transport())
	cancel.SetDestination(invite.Destination())
	return cancel
}

// Bye hangs up. The dialog is over whatever the answer.
func (d *Dialog) Bye(ctx context.Context, headers ...sip.Header) {
	_, _ = d.Do(ctx, d.NewRequest(sip.BYE, noBody, headers...))
}
