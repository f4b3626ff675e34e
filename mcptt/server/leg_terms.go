package server

import (
	"cmp"

	"github.com/emiago/sipgo/sip"

	"crosspatch/mcptt"
	"crosspatch/mcptt/internal/body"
)

// This file says what kind of call a leg is in, and how it ranks.

// terms are what a device is told again when they change.
type terms struct {
	class     mcptt.Class
	priority  uint8
	bearer    mcptt.Bearer
	broadcast bool
}

func termsOf(call mcptt.Call) terms {
	return terms{call.Class, call.Priority, call.Bearer, call.Broadcast}
}

// described has no Group until the core has invited or accepted the leg.
func (l *leg) described() mcptt.Call {
	l.device.mu.Lock()
	defer l.device.mu.Unlock()
	return l.call
}

// describe takes effect on the packets at once. The leg's ports are open.
func (l *leg) describe(call mcptt.Call) {
	l.device.mu.Lock()
	l.call = call
	l.device.mu.Unlock()
	l.audio.Mark(call.Bearer.DSCP)
	l.floor.socket.Mark(call.Bearer.DSCP)
}

// priorityHeaders are for a message that tells the device the call's terms.
func (l *leg) priorityHeaders(call mcptt.Call) []sip.Header {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.told = termsOf(call); call.Bearer.ResourcePriority == "" {
		return nil
	}
	return []sip.Header{sip.NewHeader("Resource-Priority", call.Bearer.ResourcePriority)}
}

// callBody names, as the calling user, whoever most needs naming: the one in emergency, the talker, or the caller.
func (l *leg) callBody(call mcptt.Call, sdp []byte) body.Body {
	named := *cmp.Or(call.EmergencyBy, call.PerilBy, call.Talker, &call.Caller)
	if call.Ambient != "" {
		named = call.Caller
	}
	content := body.Body{SDP: sdp, Info: l.device.infoFrom(call.Group, named), Location: named.Location}
	if n := urgencyOf(call); n != nil {
		n.indicate(content.Info)
	}
	return l.withTerms(content, call)
}

func (l *leg) withTerms(content body.Body, call mcptt.Call) body.Body {
	info := content.Info
	switch info.Ambient = string(call.Ambient); {
	case call.Ambient != "":
		info.SessionType = body.SessionAmbient
	case mcptt.IsPrivate(call.Group):
		info.SessionType = body.SessionPrivate
	case call.Kind == mcptt.Chat:
		info.SessionType = body.SessionChat
	default:
		info.SessionType = body.SessionPrearranged
	}
	if call.Broadcast {
		info.Broadcast = new(true)
	}
	if l.device.extended {
		details := body.DetailsOf(call)
		details.Unnoticed, details.Discreet = l.invitation.Unnoticed, l.invitation.Discreet
		content.Extra.Call = details
	}
	return content
}

// termsBody says nothing of the emergency, which has messages of its own.
func (l *leg) termsBody(call mcptt.Call, sdp []byte) body.Body {
	return l.withTerms(body.Body{SDP: sdp, Info: l.device.infoFrom(call.Group, call.Caller)}, call)
}
