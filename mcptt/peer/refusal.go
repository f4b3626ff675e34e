package peer

import (
	"errors"
	"fmt"
	"strings"

	"github.com/emiago/sipgo/sip"

	"crosspatch/mcptt/internal/sipstack"
)

// refusal is a SIP failure, ours or the peer's. Its text begins with a warning code of TS 24.379 where one fits.
type refusal struct {
	status int
	text   string
}

func (r refusal) Error() string { return strings.TrimSpace(fmt.Sprint(r.status, " ", r.text)) }

// Is compares statuses alone, since the peer words its own refusals.
func (r refusal) Is(target error) bool {
	other, ok := target.(refusal)
	return ok && other.status == r.status
}

// A group that is not shared gets the same answer as one that does not exist.
var (
	errNotAPeer    = refusal{403, "100 function not allowed due to an unknown certificate"}
	errNotShared   = refusal{404, "113 group does not exist"}
	errNotTheirs   = refusal{403, "100 function not allowed due to a user of another domain"}
	errMayNotClear = refusal{403, "100 function not allowed due to the emergency being another system's to cancel"}
	errTooMany     = refusal{486, "too many emergencies, alerts or affiliations stand on the group"}
	errNotHome     = refusal{403, "100 function not allowed due to the group being homed elsewhere"}
	errGroupsOnly  = refusal{403, "100 function not allowed due to only group calls, emergencies and alerts crossing"}
	errNoCall      = refusal{481, ""}
	errCrossed     = refusal{491, ""}
	errClosing     = refusal{503, "shutting down"}
	errNoCodec     = refusal{488, "no voice codec in common"}
	errInTheClear  = refusal{488, "voice and floor control both need SRTP keys"}
)

func refusalIn(response *sip.Response) refusal {
	return refusal{response.StatusCode, shown(sipstack.Quoted(sipstack.Header(response, "Warning")))}
}

// final reports whether asking again at once would only bring the same refusal.
func final(err error) bool {
	r, refused := errors.AsType[refusal](err)
	return refused && r.status < 500 && r.status != 408 && r.status != errNoCall.status && r.status != errCrossed.status
}

func (f *Function) refuse(in *sipstack.Incoming, err error) {
	r, known := errors.AsType[refusal](err)
	if !known {
		r = refusal{500, err.Error()}
	}
	if r.text == "" {
		in.Respond(r.status)
		return
	}
	in.Respond(r.status, sip.NewHeader("Warning", fmt.Sprintf(`399 %s "%s"`, f.service.Host, sipstack.Quotable(r.text))))
}
