package server

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/emiago/sipgo/sip"
	"go.uber.org/zap"

	"crosspatch/mcptt"
	"crosspatch/mcptt/internal/body"
	"crosspatch/mcptt/internal/sipstack"
)

const (
	// longestText is more than any radio system carries, and fits a datagram with its headers.
	longestText = 4096
	// mostUnanswered bounds the short messages on their way to one device. Emergencies do not count.
	mostUnanswered = 256
)

// messaged takes an alert, a cancellation, a location report or a regroup (TS 24.379 clauses 12.1, 13 and 16), one of
// our own actions, or a short message.
func (d *device) messaged(in *sipstack.Incoming, content body.Body) error {
	d.locate(content.Location)
	info := content.Info
	note, err := content.Note()
	said := content.Regroup != nil || note.Text != "" || note.Status != nil || note.Order != ""
	switch {
	// Clients put false indications where they mean nothing, so beside a text they cancel nothing.
	case body.Is(info.Alert, true) || raisesUrgency(info) || (!said && cmp.Or(info.Alert, info.Emergency, info.ImminentPeril) != nil):
		if err := d.changeEmergency(info.RequestURI, content, true); err != nil {
			return err
		}
		if info.Urgent() {
			d.supersedeOpenAlert(in)
		}
		return acknowledge(in, d.server.awaitStored())
	case content.Regroup != nil:
		return acknowledge(in, d.regroup(content))
	case content.Extra.Action != "":
		return acknowledge(in, d.act(content.Extra.Action, info.RequestURI))
	case content.Extra.Preferences != nil:
		return acknowledge(in, d.store(mcptt.Prefer{Endpoint: d.id, Preferences: *content.Extra.Preferences}))
	case err != nil:
		return d.server.malformed(err)
	case len(note.Text) > longestText || len(note.Ref) > 128:
		return rejection{status: 413, text: fmt.Sprintf("a text may have %d bytes, and its message-id 128", longestText)}
	case said:
		// Replies and reports are for radios and the service to give.
		note.Reply, note.Delivery = false, ""
		if err := d.postNote(mcptt.Post{Endpoint: d.id, To: d.target(in, content), Note: note, Encrypted: in.Confidential()}); err != nil {
			return err
		}
		in.Respond(202)
		return nil
	case content.Location == nil:
		return rejection{status: 415, text: "the message holds no text, alert, cancellation or location"}
	}
	in.Respond(200)
	return nil
}

func acknowledge(in *sipstack.Incoming, err error) error {
	if err == nil {
		in.Respond(200)
	}
	return err
}

// target reads the body or, from a plain SIP phone, the address dialled.
func (d *device) target(in *sipstack.Incoming, content body.Body) string {
	dialled := fmt.Sprintf("sip:%s@%s", in.Recipient.User, d.server.config.Domain)
	return cmp.Or(content.Callee, content.Info.RequestURI, dialled)
}

// postNote sends a short message. Where a group and a user share a name, the group has it.
func (d *device) postNote(post mcptt.Post) error {
	err := d.submit(post)
	if user := d.userCalled(post.To); user != post.To && errors.Is(err, mcptt.ErrUnknownUser) {
		post.To = user
		return d.submit(post)
	}
	return err
}

// userCalled lets a user's SIP identity stand for their MCPTT ID.
func (d *device) userCalled(id string) string {
	name, _ := strings.CutSuffix(strings.TrimPrefix(id, "sip:"), "@"+d.server.config.Domain)
	if account := d.server.account(name); account != nil {
		return account.User.ID
	}
	return id
}

func (d *device) sendNote(m mcptt.Message) {
	if m.Encrypted && !d.currentBinding().confidential {
		d.server.config.Discard("sip", "unencrypted")
		return
	}
	if d.unanswered.Add(1) > mostUnanswered {
		d.unanswered.Add(-1)
		d.server.config.Discard("sip", "undelivered")
		return
	}
	content := body.Body{Info: d.infoFrom("", m.From)}.WithNote(m.Note)
	if m.ToGroup {
		content.Info.CallingGroup = m.To
	}
	// Each has a subject of its own, and a lane apart from the emergencies, which it must not hold up.
	d.post(&d.notes, sipstack.Token(), func(ctx context.Context) {
		defer d.unanswered.Add(-1)
		d.sendMessage(ctx, content, cmp.Or(m.From.Alias, m.From.ID)+": "+plainText(m.Note))
	})
}

func plainText(note mcptt.Note) string {
	switch {
	case note.Delivery != "":
		return strings.TrimSpace(fmt.Sprintf("message %s. %s", note.Delivery, note.Text))
	case note.Reply:
		return fmt.Sprintf("%s acknowledged", note.Order)
	case note.Order != "":
		return string(note.Order)
	case note.Status != nil:
		return strings.TrimSpace(fmt.Sprintf("status %d %s", *note.Status, note.Text))
	}
	return note.Text
}

// sendMessage falls back on the text, if there is one, for a phone that cannot read the body. It reports false only
// when the message is still wanted and never reached the device.
func (d *device) sendMessage(ctx context.Context, content body.Body, text string) (reached bool) {
	send := func(content body.Body) (*sip.Response, error) {
		dialog := d.newDialog("")
		return dialog.Do(ctx, dialog.NewRequest(sip.MESSAGE, content, d.serviceHeaders()...))
	}
	if !d.extended {
		content.Extra = body.Extra{}
	}
	response, err := send(content)
	if err == nil && wantsPlainBody(response) && text != "" {
		response, err = send(body.Body{Text: text})
	}
	reached = (err == nil && !lostOnTheWay(response)) || ctx.Err() != nil
	if err == nil && !response.IsSuccess() {
		err = errors.New(response.StartLine())
	}
	if info := cmp.Or(content.Info, &body.Info{}); err != nil && ctx.Err() == nil {
		d.server.config.Discard("sip", "undelivered")
		d.log.Warn("a device did not take a message", zap.String("from", info.CallingUser), zap.String("group", info.CallingGroup),
			zap.Bool("emergency", cmp.Or(info.Emergency, info.Alert, info.ImminentPeril) != nil), zap.Error(err))
	}
	return reached
}
