package server

import (
	"errors"
	"fmt"
	"strings"

	"github.com/emiago/sipgo/sip"
	"go.uber.org/zap"

	"crosspatch/mcptt"
	"crosspatch/mcptt/internal/body"
	"crosspatch/mcptt/internal/sipstack"
)

// handler sorts requests by method.
type handler struct{ *Server }

func allowed() sip.Header {
	return sip.NewHeader("Allow", "INVITE, ACK, CANCEL, BYE, OPTIONS, REGISTER, SUBSCRIBE, PUBLISH, MESSAGE, UPDATE")
}

func (h handler) Malformed(problem string) {
	h.config.Discard("sip", "malformed")
	h.config.Log.Debug("malformed SIP dropped", zap.String("problem", problem))
}

func (h handler) Request(in *sipstack.Incoming) {
	if id, inside := in.DialogID(); inside && in.Method != sip.REGISTER {
		h.requestInDialog(id, in)
		return
	}
	switch in.Method {
	case sip.OPTIONS:
		in.Respond(200, allowed())
	case sip.REGISTER:
		h.register(in)
	case sip.INVITE:
		h.fromDevice(in, (*device).invited)
	case sip.PUBLISH:
		h.fromDevice(in, (*device).published)
	case sip.SUBSCRIBE:
		h.fromDevice(in, (*device).subscribed)
	case sip.MESSAGE:
		h.fromDevice(in, (*device).messaged)
	case sip.CANCEL, sip.BYE, sip.UPDATE:
		in.Respond(481)
	default:
		in.Respond(405, allowed())
	}
}

func (s *Server) requestInDialog(id sipstack.DialogID, in *sipstack.Incoming) {
	s.mu.Lock()
	handle := s.inDialog[id]
	s.mu.Unlock()
	if handle == nil {
		in.Respond(481)
		return
	}
	handle(in)
}

// fromDevice runs a procedure for a signed-in device. The procedure answers, or returns why it will not.
func (s *Server) fromDevice(in *sipstack.Incoming, procedure func(*device, *sipstack.Incoming, body.Body) error) {
	d := s.identify(in)
	if d == nil {
		return
	}
	content, err := s.content(in)
	if err == nil {
		err = procedure(d, in, content)
	}
	if err != nil {
		s.refuse(in, err)
	}
}

// content reads a request's body. Info is never nil.
func (s *Server) content(in *sipstack.Incoming) (body.Body, error) {
	content, err := sipstack.Content(in.Request)
	if err != nil {
		return content, s.malformed(err)
	}
	if content.Info == nil {
		content.Info = &body.Info{}
	}
	return content, nil
}

func (s *Server) malformed(err error) error {
	s.config.Discard("sip", "malformed")
	return rejection{status: 400, text: err.Error()}
}

// rejection is a failure with its SIP status, and the warning code of TS 24.379 clause 4.4 where there is one.
type rejection struct {
	status int
	code   int
	text   string
	info   *body.Info
}

func (r rejection) Error() string { return r.text }

var rejections = map[mcptt.Refusal]rejection{
	mcptt.ErrUnknownUser:         {status: 404, code: 141},
	mcptt.ErrNotSignedIn:         {status: 403, code: 101},
	mcptt.ErrUnknownGroup:        {status: 404, code: 113},
	mcptt.ErrNotMember:           {status: 403, code: 116},
	mcptt.ErrNotAffiliated:       {status: 403, code: 120},
	mcptt.ErrTooManyAffiliations: {status: 486, code: 102},
	mcptt.ErrNotInCall:           {status: 481},
	mcptt.ErrNoEmergencyRight:    {status: 403, code: 100, info: &body.Info{Emergency: new(false)}},
	mcptt.ErrNoAlertRight:        {status: 403, code: 100, info: &body.Info{Alert: new(false)}},
	mcptt.ErrNoCancelRight:       {status: 403, code: 100, info: &body.Info{Emergency: new(true)}},
	mcptt.ErrNoAlertCancelRight:  {status: 403, code: 100, info: &body.Info{Alert: new(true)}},
	mcptt.ErrNoPrivateRight:      {status: 403, code: 107},
	mcptt.ErrTooManyPrivateCalls: {status: 486},
	mcptt.ErrNoControlRight:      {status: 403, code: 100},
	mcptt.ErrUnreachable:         {status: 480, code: 146},
	mcptt.ErrShuttingDown:        {status: 503},
}

func (s *Server) refuse(in *sipstack.Incoming, err error) {
	r := rejection{status: 500}
	if refusal, ok := errors.AsType[mcptt.Refusal](err); ok {
		r = rejections[refusal]
	} else {
		errors.As(err, &r)
	}
	s.config.Log.Info("request refused", zap.Stringer("method", in.Method), zap.String("user", in.From().Address.User),
		zap.Stringer("from", in.Flow.Remote), zap.Int("status", r.status), zap.Error(err))
	in.Send(in.Response(r.status, body.Body{Info: r.info}, s.warning(r.code, err.Error())))
}

func (s *Server) warning(code int, text string) sip.Header {
	text = strings.ToValidUTF8(text[:min(len(text), 200)], "")
	if code != 0 {
		text = fmt.Sprint(code, " ", text)
	}
	return sip.NewHeader("Warning", fmt.Sprintf(`399 %s "%s"`, s.config.Domain, sipstack.Quotable(text)))
}
