package wire

import (
	"fmt"
	"strings"

	"crosspatch/lmr/internal/tetra"
)

var kindNames = map[Kind]string{
	Deregister: "deregister", Register: "register", Reregister: "reregister", Affiliate: "affiliate", Deaffiliate: "deaffiliate",
	TalkStart: "talk_start", TalkEnd: "talk_end", Setup: "setup", Accept: "accept", Reject: "reject", Alert: "alert",
	Connect: "connect", Confirm: "confirm", Release: "release", ShortHeader: "sds_header", SimplexTalk: "simplex_granted",
	SimplexIdle: "simplex_idle", Speech: "speech", ShortData: "sds", ShortResult: "sds_result",
	Malformed: "error_malformed", NotPermitted: "error_not_permitted",
}

func (k Kind) String() string {
	if name, known := kindNames[k]; known {
		return name
	}
	if k.Class() == ClassService {
		return "service"
	}
	return "unknown"
}

// Explain adds the message to a trace.
func (m Message) Explain(f tetra.Fields) {
	if f["kind"] = m.Kind.String(); kindNames[m.Kind] == "" {
		f["type"] = fmt.Sprintf("0x%04X", uint16(m.Kind))
	}
	switch m.Kind.Class() {
	case ClassSubscriber:
		if f.Set("issi", m.Source); len(m.Groups) > 0 {
			f["groups"] = strings.Trim(fmt.Sprint(m.Groups), "[]")
		}
	case ClassCall, ClassFrame:
		f["call"] = fmt.Sprintf("%x", m.ID)
		m.explainBody(f)
	case ClassError:
		f["refused"] = fmt.Sprintf("%x", m.Data)
	case ClassService:
		f["json"] = strings.TrimRight(string(m.Data), "\x00")
	}
}

func (m Message) explainBody(f tetra.Fields) {
	if m.Source != 0 || m.Destination != 0 {
		f.Set("from_ssi", m.Source)
		f.Set("to_ssi", m.Destination)
	}
	if m.Name != "" {
		f["name"] = m.Name
	}
	switch m.Kind {
	case TalkStart, Setup, Connect:
		f.Set("priority", m.Priority)
		f.Flag("emergency", m.Priority >= tetra.Emergency)
	case TalkEnd, Reject, Release:
		f.Set("cause", m.Cause)
	case Confirm, SimplexTalk, SimplexIdle:
		f.Set("grant", m.Grant)
	case Speech:
		pair := m.Pair()
		f["frames"] = fmt.Sprintf("%x %x", pair[0], pair[1])
	case ShortResult:
		f.Set("result", m.Result())
	}
}
