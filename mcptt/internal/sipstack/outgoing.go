package sipstack

import (
	"context"
	"errors"
	"net"
	"time"

	"github.com/emiago/sipgo/sip"
)

var errClosed = errors.New("SIP is shut down")

// Do sends a request and returns its final response. It acknowledges a 200 to an INVITE. If ctx ends first, an INVITE
// is cancelled, with the reason of a [Cause], and hung up should it be answered all the same.
func (d *Dialog) Do(ctx context.Context, request *sip.Request) (*sip.Response, error) {
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	tx, err := d.stack.transactions.Request(ctx, request)
	if err != nil {
		return nil, err
	}
	response, ringing, err := d.stack.await(ctx, tx)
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

func (s *Stack) await(ctx context.Context, tx *sip.ClientTx) (final *sip.Response, ringing bool, err error) {
	for {
		select {
		case response := <-tx.Responses():
			if !response.IsProvisional() {
				return response, ringing, nil
			}
			ringing = true
		case <-tx.Done():
			return nil, ringing, errors.Join(errors.New("no answer"), tx.Err())
		case <-ctx.Done():
			return nil, ringing, ctx.Err()
		case <-s.closing:
			return nil, ringing, errClosed
		}
	}
}

func (d *Dialog) confirm(tx *sip.ClientTx, invite *sip.Request, response *sip.Response) {
	d.Establish(response)
	ack := d.request(sip.ACK, invite.CSeq().SeqNo)
	ack.SetBody(nil)
	// A lost ACK brings the 200 again.
	send := func(*sip.Response) { _ = d.stack.transport.WriteMsg(ack.Clone()) }
	tx.OnRetransmission(send)
	send(response)
}

// abandon withdraws an INVITE. CANCEL may not go before some response has come (RFC 3261 section 9.1), so a peer
// that has been silent gets a moment more, and then no more repeats of an invitation that no longer stands.
func (d *Dialog) abandon(tx *sip.ClientTx, invite *sip.Request, ringing bool, reason sip.Header) {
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
		final, _, _ = d.stack.await(ctx, tx)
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
	cancel.Laddr = invite.Laddr
	return cancel
}

// Bye hangs up. The dialog is over whatever the answer.
func (d *Dialog) Bye(ctx context.Context, headers ...sip.Header) {
	_, _ = d.Do(ctx, d.NewRequest(sip.BYE, noBody, headers...))
}

// Connected reports whether a flow can be used as it is. A TCP flow ends with its connection.
func (s *Stack) Connected(flow Flow) bool {
	if flow.Transport == "UDP" {
		return true
	}
	conn, err := s.transport.GetConnection(flow.Transport, flow.Remote.String())
	if err == nil {
		_, _ = conn.TryClose() // gives back the reference that the look-up took
	}
	return err == nil
}

// direct sends a request along a flow, from the listening socket if that is UDP.
func (s *Stack) direct(request *sip.Request, flow Flow) {
	request.SetTransport(flow.Transport)
	request.SetDestination(flow.Remote.String())
	if flow.Transport == "UDP" {
		bound := s.udp.LocalAddr().(*net.UDPAddr)
		request.Laddr = sip.Addr{IP: bound.IP, Port: bound.Port}
	}
}
