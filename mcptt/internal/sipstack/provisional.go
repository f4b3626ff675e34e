package sipstack

import (
	"fmt"
	"math/rand/v2"
	"strconv"
	"strings"
	"time"

	"github.com/emiago/sipgo/sip"
)

// This file has the reliable provisional responses of RFC 3262.

// Reliable is their option tag.
const Reliable = "100rel"

type prackKey struct {
	DialogID
	rack string
}

// Progress sends a provisional response with no body: reliably, if the request requires that. While one waits for its
// PRACK the next is left out. The final response never waits.
func (in *Incoming) Progress(status int, headers ...sip.Header) {
	if !Lists(in.Request, "Require", Reliable) {
		in.Respond(status, headers...)
		return
	}
	if !in.unacknowledged.CompareAndSwap(false, true) {
		return
	}
	in.rseq.CompareAndSwap(0, rand.Uint32N(1<<30))
	rseq := in.rseq.Add(1)
	response := in.Response(status, noBody, append(headers, sip.NewHeader("Require", Reliable), sip.NewHeader("RSeq", fmt.Sprint(rseq)))...)
	key := prackKey{DialogID{in.CallID().Value(), response.To().Params.GetOr("tag", "")}, fmt.Sprint(rseq, " ", in.CSeq().SeqNo, " INVITE")}
	acknowledged := make(chan struct{})
	in.stack.pracks.Store(key, func() {
		in.unacknowledged.Store(false)
		close(acknowledged)
	})
	in.Send(response)
	in.stack.Go(func() {
		defer in.stack.pracks.Delete(key)
		for wait := sip.T1; wait < 64*sip.T1; wait *= 2 {
			select {
			case <-time.After(wait):
				in.Send(response)
			case <-acknowledged:
				return
			case <-in.stack.closing:
				return
			}
		}
		in.unacknowledged.Store(false)
	})
}

func (s *Stack) takePrack(in *Incoming) {
	id, _ := in.DialogID()
	if acknowledge, ok := s.pracks.LoadAndDelete(prackKey{id, strings.Join(strings.Fields(Header(in.Request, "RAck")), " ")}); ok {
		acknowledge.(func())()
		in.Respond(200)
	} else {
		in.Respond(481)
	}
}

// earlyDialogs are the last reliable responses to one INVITE, by the peer's tag.
type earlyDialogs map[string]earlyDialog

type earlyDialog struct {
	rseq uint64
	// answer is the last that had a body.
	answer *sip.Response
}

// acknowledge sends the PRACK that a provisional response asks for, if it does.
func (d *Dialog) acknowledge(early earlyDialogs, response *sip.Response) {
	rseq, err := strconv.ParseUint(Header(response, "RSeq"), 10, 32)
	if err != nil || response.To() == nil || !Lists(response, "Require", Reliable) {
		return
	}
	tag := response.To().Params.GetOr("tag", "")
	last, known := early[tag]
	if (known && rseq != last.rseq+1) || (!known && len(early) == mostUnread) {
		return
	}
	if last.rseq = rseq; len(response.Body()) > 0 {
		last.answer = response
	}
	early[tag] = last
	prack := d.branch(response).NewRequest(sip.PRACK, noBody, sip.NewHeader("RAck", fmt.Sprint(rseq, " ", response.CSeq().SeqNo, " INVITE")))
	d.stack.Go(func() { _, _ = d.Do(d.stack.ctx, prack) }) // if it fails, the peer gives the INVITE up
}

// complete gives a 200 with no body the answer that came before it.
func (early earlyDialogs) complete(final *sip.Response) {
	if !final.IsSuccess() || len(final.Body()) > 0 || final.To() == nil {
		return
	}
	if answer := early[final.To().Params.GetOr("tag", "")].answer; answer != nil {
		final.RemoveHeader("Content-Type")
		final.AppendHeader(new(sip.ContentTypeHeader(Header(answer, "Content-Type"))))
		final.SetBody(answer.Body())
	}
}
