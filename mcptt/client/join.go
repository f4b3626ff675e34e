package client

import (
	"context"
	"errors"
	"slices"
	"strings"

	"github.com/emiago/sipgo/sip"

	"crosspatch/mcptt"
	"crosspatch/mcptt/internal/body"
	"crosspatch/mcptt/internal/sipstack"
)

// CallOptions shape a call that the device starts.
type CallOptions struct {
	Emergency bool
	Peril     bool
	// Talk asks for the floor with the call.
	Talk bool
	// Kind is what the group is taken for. Empty goes by the profile, or by what the server says.
	Kind mcptt.GroupKind
	// Broadcast keeps the floor for the caller. With Area, it reaches only those inside.
	Broadcast bool
	Area      *mcptt.Shape
	// Manual asks for the callee of a private call to answer by hand.
	Manual bool
	// Ambient is the kind of a call to [Ambient], and Unnoticed hides it from the one who is listened to.
	Ambient   mcptt.Ambient
	Unnoticed bool
}

const ambientPrefix = mcptt.PrivatePrefix + "ambient/"

// Private is what stands for the group, throughout this package, in a private call with a user.
func Private(userID string) string { return mcptt.PrivatePrefix + userID }

// Ambient is what stands for the group in ambient listening with a user, whichever of the two is heard.
func Ambient(userID string) string { return ambientPrefix + userID }

// Join starts a group's call, or enters the running one. It returns when the call is answered, which can take as long
// as that waits for capacity or for members. The server may put the call on another group: see [Call.Group].
func (c *Client) Join(ctx context.Context, group string, options CallOptions) (*Call, error) {
	guessed := options.Kind == ""
	if guessed && c.isChat(group) {
		options.Kind = mcptt.Chat
	}
	call, err := c.join(ctx, group, options)
	if guessed && refusedWith(err, "118") {
		options.Kind = mcptt.Chat
		return c.join(ctx, group, options)
	}
	return call, err
}

func (c *Client) isChat(group string) bool {
	return slices.ContainsFunc(c.Profile().Groups, func(g mcptt.GroupName) bool { return g.ID == group && g.Kind == mcptt.Chat })
}

func (c *Client) join(ctx context.Context, group string, options CallOptions) (*Call, error) {
	call, err := c.newCall(group, c.newDialog(c.service, c.service))
	if err != nil {
		return nil, err
	}
	call.describe(mcptt.Call{Kind: options.Kind, Ambient: options.Ambient})
	if c.usesSRTP() {
		call.paths.Offer()
	}
	content := call.body(&body.Info{}, options.Talk)
	headers := append(sipstack.AcceptContact(), c.contact())
	if options.Emergency {
		content.Info.Emergency, headers = new(true), append(headers, sipstack.EmergencyPriority())
	} else if options.Peril {
		content.Info.ImminentPeril = new(true)
	}
	if options.Broadcast {
		content.Info.Broadcast = new(true)
	}
	if options.Area != nil || options.Ambient != "" {
		content.Extra.Call = &body.CallDetails{Area: options.Area, Noticed: !options.Unnoticed}
	}
	if options.Manual {
		headers = append(headers, sip.NewHeader("Answer-Mode", "Manual"))
	}
	response, err := c.request(ctx, call.dialog, sip.INVITE, content, headers...)
	if err != nil {
		call.close()
		return nil, err
	}
	if err := call.answered(response, options); err != nil {
		call.HangUp(ctx)
		return nil, err
	}
	return call, nil
}

func (call *Call) answered(response *sip.Response, options CallOptions) error {
	content, err := sipstack.Content(response)
	if err != nil {
		return err
	}
	answer, err := call.client.parse(content.SDP)
	if err != nil {
		return err
	}
	described := callIn(response, content)
	call.mu.Lock()
	if described.Group == "" {
		described.Group = call.group
	}
	call.group = described.Group
	call.mu.Unlock()
	if err := call.connect(answer, false); err != nil {
		return err
	}
	call.describe(described)
	call.client.config.Notice(mcptt.Accepted{
		Leg: call.leg(), Call: described, Requested: answer.Floor.ImplicitRequest, Running: warns(response, "123"), Incomplete: warns(response, "111"),
	})
	if content.Info != nil && !options.Emergency && (!options.Peril || described.EmergencyBy != nil) {
		content.Info.CallingGroup = described.Group
		call.client.reportEmergency(content)
	}
	if answer.Floor.Granted {
		call.report(mcptt.Floor{Kind: mcptt.FloorGranted})
	}
	call.listen()
	if options.Talk && !answer.Floor.ImplicitRequest {
		call.RequestFloor()
	}
	return nil
}

// body is that of an INVITE for the call.
func (call *Call) body(info *body.Info, implicitRequest bool) body.Body {
	c, group, described := call.client, call.Group(), call.Described()
	content := body.Body{SDP: call.sdp(implicitRequest), Info: info, Location: c.position()}
	info.ClientID = c.clientID
	switch {
	case strings.HasPrefix(group, ambientPrefix):
		info.SessionType, info.Ambient, content.Callee = body.SessionAmbient, string(described.Ambient), strings.TrimPrefix(group, ambientPrefix)
	case mcptt.IsPrivate(group):
		info.SessionType, content.Callee = body.SessionPrivate, strings.TrimPrefix(group, mcptt.PrivatePrefix)
	case described.Kind == mcptt.Chat:
		info.SessionType, info.RequestURI = body.SessionChat, group
	default:
		info.SessionType, info.RequestURI = body.SessionPrearranged, group
	}
	return content
}

func warns(response *sip.Response, code string) bool {
	return slices.ContainsFunc(response.GetHeaders("Warning"), func(h sip.Header) bool { return strings.HasPrefix(sipstack.Quoted(h.Value()), code+" ") })
}

func refusedWith(err error, warning string) bool {
	refused, ok := errors.AsType[*Refused](err)
	return ok && strings.HasPrefix(refused.Reason, warning)
}
