package peer

import (
	"cmp"
	"errors"

	"github.com/emiago/sipgo/sip"

	"crosspatch/mcptt/internal/body"
	"crosspatch/mcptt/internal/sipstack"
)

// handler finds whose each request is, and has that share answer it.
type handler struct{ *Function }

// request is one of the peer's. Its Info is never nil.
type request struct {
	*sipstack.Incoming
	content body.Body
	reply   chan answer
}

type answer struct {
	err     error
	content body.Body
	headers []sip.Header
	// call is set for an INVITE that is accepted.
	call *call
}

func allow() sip.Header {
	return sip.NewHeader("Allow", "INVITE, ACK, CANCEL, BYE, MESSAGE, PUBLISH, OPTIONS")
}

func (h handler) Malformed(string) { h.config.Discard("malformed") }

func (h handler) Request(in *sipstack.Incoming) {
	l := h.identify(in.PeerCertificate())
	if l == nil {
		h.refuse(in, errNotAPeer)
		return
	}
	l.heardFrom(in.Request)
	switch in.Method {
	case sip.OPTIONS:
		in.Respond(200, allow(), l.instance())
	case sip.INVITE, sip.BYE, sip.MESSAGE, sip.PUBLISH:
		if err := l.serve(in); err != nil {
			h.refuse(in, err)
		}
	default:
		in.Respond(405, allow())
	}
}

func (l *link) serve(in *sipstack.Incoming) error {
	content, err := sipstack.Content(in.Request)
	if err != nil {
		return refusal{400, err.Error()}
	}
	content.Info = cmp.Or(content.Info, &body.Info{})
	s, err := l.shareFor(in, content.Info)
	var a answer
	if err == nil {
		a = s.ask(request{in, content, make(chan answer, 1)})
		err = a.err
	}
	switch {
	case final(err) && (content.Info.Urgent() || body.Is(content.Info.ImminentPeril, true)):
		why := shown(content.Info.CallingUser) + " on " + shown(cmp.Or(content.Info.CallingGroup, content.Info.RequestURI)) + ": " + err.Error()
		l.function.config.Refused(l.name, "an emergency, a peril or an alert from the peer was refused", why)
		return err
	case err != nil:
		return err
	case a.call == nil:
		in.Respond(200, a.headers...)
		return nil
	}
	if _, err := in.Accept(l.ctx, in.Response(200, a.content, a.headers...)); err != nil {
		s.post(unconfirmed{a.call})
	} else {
		a.call.paths.Switch()
	}
	return nil
}

// shareFor finds the group in mcptt-request-uri, where a participating function puts it, or in mcptt-calling-group-id,
// where a controlling one does.
func (l *link) shareFor(in *sipstack.Incoming, info *body.Info) (*share, error) {
	if id, inside := in.DialogID(); inside || in.Method == sip.BYE {
		if s := find(l.all(), func(s *share) bool { return s.inDialog(id) }); s != nil {
			return s, nil
		}
		return nil, errNoCall
	}
	if kind := info.SessionType; kind != "" && kind != body.SessionPrearranged && kind != body.SessionChat {
		return nil, errGroupsOnly
	}
	for _, id := range []string{info.RequestURI, info.CallingGroup} {
		if s := find(l.all(), func(s *share) bool { return s.wireID() == id }); s != nil {
			return s, nil
		}
	}
	return nil, errNotShared
}

func (s *share) ask(r request) answer {
	select {
	case s.requests <- r:
		return <-r.reply
	case <-s.ctx.Done():
		return answer{err: errClosing}
	}
}

func (s *share) answer(r request) answer {
	switch _, inside := r.DialogID(); {
	case r.Method == sip.PUBLISH:
		return s.affiliate(r)
	case r.Method == sip.MESSAGE:
		return answer{err: s.takeSignals(r)}
	case inside:
		return s.answerInCall(r)
	}
	a := s.answerInvitation(r)
	if a.err != nil && !errors.Is(a.err, errCrossed) && !r.content.Info.Urgent() {
		s.refused("a call from the peer was refused", a.err)
	}
	return a
}
