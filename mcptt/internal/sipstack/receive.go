package sipstack

import (
	"fmt"
	"time"

	"github.com/emiago/sipgo/sip"
)

// receive takes one message, in the order of its arrival. It reports false for one that is not SIP.
func (s *Stack) receive(w wire, data []byte) bool {
	now, exempt := time.Now(), w.stream != nil && w.stream.certificate.Load() != nil
	m, err := s.parser.ParseSIP(data)
	if err != nil {
		s.gate.admit(now, w.hop, 1, false)
		s.handler.Malformed("not a whole SIP message") // and none of it, since it may hold credentials
		return false
	}
	m.SetTransport(w.hop.Transport)
	m.SetSource(w.hop.Remote.String())
	switch m := m.(type) {
	case *sip.Response:
		s.passResponse(m)
	case *sip.Request:
		in := s.newIncoming(w, m)
		if in == nil || s.absorb(in) {
			break
		}
		admitted, stranger := true, false
		if !exempt {
			admitted, stranger = s.gate.admit(now, in.Flow, 1, looksUrgent(data))
		}
		switch {
		case !admitted:
			s.options.Refused(refusedRate)
			in.turnAway(503, "too many requests", sip.NewHeader("Retry-After", "5"))
		case stranger:
			s.start(in, len(data))
		default:
			s.start(in, 0)
		}
	}
	return true
}

// newIncoming is nil for a request that lacks what every one needs.
func (s *Stack) newIncoming(w wire, request *sip.Request) *Incoming {
	in := &Incoming{Request: request, Flow: FlowOf(request), stack: s, wire: w}
	if request.Via() != nil {
		if back := noteSource(request.Via(), w.hop.Remote); w.stream == nil {
			in.wire.hop.Remote = back
		}
	}
	if request.Via() == nil || request.From() == nil || request.To() == nil || request.CallID() == nil || request.CSeq() == nil ||
		request.CSeq().MethodName != request.Method {
		s.handler.Malformed(fmt.Sprintf("%.20s without Via, From, To, Call-ID or its CSeq", request.Method))
		in.turnAway(400, "a request needs Via, From, To, Call-ID and its own CSeq")
		return nil
	}
	return in
}

func (s *Stack) refuseOversized(w wire, start []byte) {
	s.options.Refused(refusedSize)
	m, _, _ := s.parser.ParseHeaders(start, false) // the answer needs only the first few
	if request, ok := m.(*sip.Request); ok {
		request.SetTransport(w.hop.Transport)
		request.SetSource(w.hop.Remote.String())
		if in := s.newIncoming(w, request); in != nil {
			in.turnAway(513, fmt.Sprintf("a message may have %d bytes over UDP, and %d otherwise", longestDatagram, longestMessage))
		}
	}
}

// turnAway refuses a request without a transaction, so it costs no memory.
func (in *Incoming) turnAway(status int, why string, headers ...sip.Header) {
	if in.Via() != nil && !in.IsAck() && in.stack.gate.mayAnswer(time.Now()) {
		response := sip.NewResponseFromRequest(in.Request, status, reasons[status], nil)
		fill(response, noBody, append(headers, sip.NewHeader("Warning", `399 crosspatch "`+why+`"`)))
		_ = in.wire.WriteMsg(response) // the peer asks again or gives up
	}
}
