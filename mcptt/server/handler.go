package server

import (
	"errors"

	"github.com/emiago/sipgo/sip"
	"go.uber.org/zap"

	"crosspatch/mcptt/internal/body"
	"crosspatch/mcptt/internal/sipstack"
)

// handler sorts requests by method.
type handler struct{ *Server }

func allowed() sip.Header {
	return sip.NewHeader("Allow", "INVITE, ACK, CANCEL, BYE, OPTIONS, REGISTER, SUBSCRIBE, PUBLISH, MESSAGE, UPDATE, PRACK")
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
		in.Respond(200, allowed(), supported())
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
	case sip.BYE, sip.UPDATE:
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
	content, err := s.content(in)
	d, unknown := s.identify(in)
	if unknown != nil {
		s.turnAway(in, content, unknown)
		return
	}
	if err == nil && content.Info.Urgent() {
		s.dropHeldAlert(stranger(in).ID)
	}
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
	reason := "malformed"
	if errors.Is(err, body.ErrTooDeep) {
		reason = "too_deep"
	}
	s.config.Discard("sip", reason)
	return rejection{status: 400, text: err.Error()}
}
