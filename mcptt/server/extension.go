package server

import (
	"cmp"
	"slices"
	"strings"

	"github.com/emiago/sipgo/sip"

	"crosspatch/mcptt/internal/body"
	"crosspatch/mcptt/internal/sipstack"
)

// understood are the option tags that an INVITE may require.
var understood = []string{sipstack.Reliable, sipstack.Timer, "resource-priority", "recipient-list-invite", "answermode", "pref"}

func supported() sip.Header {
	return sip.NewHeader("Supported", sipstack.Reliable+", "+sipstack.Timer)
}

// aboutUrgency holds for a request that raises or cancels anything. A false alert-ind alone means nothing.
func aboutUrgency(info *body.Info) bool {
	return cmp.Or(info.Emergency, info.ImminentPeril) != nil || body.Is(info.Alert, true)
}

// checkExtensions never sends an emergency back to be reworded.
func (l *leg) checkExtensions(in *sipstack.Incoming, info *body.Info) error {
	if info.Urgent() {
		return nil
	}
	unknown := slices.DeleteFunc(sipstack.Items(in.Request, "Require"), func(tag string) bool { return slices.Contains(understood, strings.ToLower(tag)) })
	if len(unknown) > 0 {
		return rejection{status: 420, text: "a required extension is not supported", header: sip.NewHeader("Unsupported", strings.Join(unknown, ", "))}
	}
	if least := l.session.TooBrief(in.Request); least != nil {
		return rejection{status: 422, text: "the session interval is too brief", header: least}
	}
	return nil
}
