package at

import (
	"fmt"

	"crosspatch/lmr/internal/tetra"
	"crosspatch/lmr/internal/tetra/sds"
)

// The errors that the link acts on (6.17.23).
const (
	ErrorNotAllowed = 3
	ErrorCutShort   = 28
	ErrorRegistered = 38
	ErrorBusy       = 42
	// ErrorCutShortExample is what the example in 6.4.6.7 prints for ErrorCutShort.
	ErrorCutShortExample = 45
)

var errorMeanings = map[int]string{
	0: "could not send over the air", 1: "link unreliable", 2: "link in use", 3: "not allowed in this state", 4: "not supported",
	5: "PIN needed", 10: "no SIM", 11: "SIM PIN needed", 12: "SIM PUK needed", 20: "message store full", 24: "text too long",
	25: "bad characters in the text", 26: "number too long", 27: "bad characters in the number", 28: "answer cut short",
	30: "out of service", 31: "no acknowledgement from the network", 32: "payload undecodable", 33: "wrong type",
	34: "value out of range", 35: "syntax", 36: "data with no command", 37: "data never came",
	38: "protocol already registered", 39: "protocol table full", 40: "unavailable in direct mode", 41: "transmit inhibit",
	42: "busy with other signalling", 43: "unavailable in trunked mode", 44: "unknown parameter", 100: "reason unknown",
	330: "message centre unknown", 512: "unavailable for now", 513: "unavailable in direct mode",
	514: "unavailable in trunked mode", 515: "transmit inhibit", 518: "unavailable through a repeater",
}

func (r Final) String() string {
	if r.Code == Absent {
		return r.Word
	}
	return "error " + tetra.Gloss(r.Code, errorMeanings[r.Code])
}

func (r Registration) String() string {
	f := tetra.Fields{}
	r.Explain(f)
	return f["state"]
}

func (m Mode) String() string {
	f := tetra.Fields{}
	m.Explain(f)
	return f["mode"]
}

func (n Network) explain(f tetra.Fields, prefix string) {
	if n.Known {
		f.Set(prefix+"mcc", n.MCC)
		f.Set(prefix+"mnc", n.MNC)
	}
}

func (id Identity) explain(f tetra.Fields, role string) {
	if id.Dialled != "" {
		f[role] = id.Dialled
		f.Set(role+"_type", id.Type)
	} else if id.SSI != 0 {
		f.Set(role+"_ssi", id.SSI)
	}
}

func (t Terms) explain(f tetra.Fields) {
	f.Name("service", t.Service, "speech")
	f.Name("hook", t.Hook, "rings", "direct")
	f.Number("simplex", t.Simplex)
	f.Number("e2ee", t.Encrypted)
	f.Name("comms", t.Comms, "individual", "group", "acknowledged_group", "broadcast", "individual")
	f.Number("codec", t.Codec)
}

// explainCall begins every message about a call. On the wire, a permission of 0 allows a request.
func explainCall(f tetra.Fields, kind string, call, status, permission int) {
	f["kind"] = kind
	f.Set("cc", call)
	f.Name("status", status, "progressing", "queued", "paging", "continue", "hang_time_over")
	f.Name("may_request", permission, "1", "0")
}

// Explain implements [Result].
func (r Final) Explain(f tetra.Fields) {
	switch {
	case r.OK():
		f["kind"] = "ok"
	case r.Code == Absent:
		f["kind"], f["text"] = "error", r.Word
	default:
		f["kind"], f["code"] = "error", tetra.Gloss(r.Code, errorMeanings[r.Code])
	}
}

// Explain implements [Result].
func (r Incoming) Explain(f tetra.Fields) {
	explainCall(f, "incoming_call", r.Call, r.Status, Absent)
	r.explain(f)
	r.Caller.explain(f, "from")
	r.Caller.Network.explain(f, "from_")
	r.Called.explain(f, "to")
	f.Number("priority", r.Priority)
}

// Explain implements [Result].
func (r Progress) Explain(f tetra.Fields) {
	explainCall(f, "call_progress", r.Call, r.Status, Absent)
	r.explain(f)
}

// Explain implements [Result].
func (r Connected) Explain(f tetra.Fields) {
	explainCall(f, "call_connected", r.Call, Absent, Absent)
	r.explain(f)
}

// Explain implements [Result].
func (r Floor) Explain(f tetra.Fields) {
	if explainCall(f, "tx_grant", r.Call, Absent, r.Permission); r.Interrupt {
		f["kind"] = "tx_interrupt"
	}
	f.Name("grant", r.Grant, "to_us", "not_granted", "queued", "to_another")
	f.Number("e2ee", r.Encrypted)
	r.Talker.explain(f, "talker")
	r.Talker.Network.explain(f, "talker_")
}

// Explain implements [Result].
func (r Ceased) Explain(f tetra.Fields) { explainCall(f, "tx_ceased", r.Call, Absent, r.Permission) }

// Explain implements [Result].
func (r Paused) Explain(f tetra.Fields) { explainCall(f, "tx_wait", r.Call, Absent, r.Permission) }

// Explain implements [Result].
func (r Resumed) Explain(f tetra.Fields) {
	explainCall(f, "tx_continue", r.Call, Absent, r.Permission)
	f.Number("continue", r.Continue)
}

// Explain implements [Result].
func (r Released) Explain(f tetra.Fields) {
	explainCall(f, "call_released", r.Call, Absent, Absent)
	f.Set("cause", r.Cause)
}

// Explain implements [Result].
func (r Registration) Explain(f tetra.Fields) {
	f["kind"] = "registration"
	f.Name("state", r.State, "searching", "home", "no_network", "rejected", "unknown", "visitor")
	f.Number("la", r.Area)
	r.explain(f, "")
}

// Explain implements [Result].
func (m Mode) Explain(f tetra.Fields) {
	f["kind"] = "mode"
	f.Name("mode", int(m), "TMO", "DMO", "TMO watching DMO", "DMO watching TMO", "TMO and DMO", "gateway", "repeater")
}

// Explain implements [Result].
func (r Group) Explain(f tetra.Fields) {
	f["kind"] = "group_selection"
	if f.Name("type", r.Type, "none", "selected"); r.Type > 1 {
		f["type"] = "scanned"
		f.Set("scan_priority", r.Type-1)
	}
	r.Network.explain(f, "")
	f.Set("gssi", r.SSI)
}

// Explain implements [Result].
func (r Own) Explain(f tetra.Fields) {
	f["kind"] = "own_identity"
	f.Name("type", r.Type, "individual", "group", "", "", "", "", "individual extended TSI")
	r.Network.explain(f, "")
	f.Set("ssi", r.SSI)
}

// Explain implements [Result].
func (r Route) Explain(f tetra.Fields) {
	f["kind"] = "routing"
	f.Name("profile", r.Profile, "radio", "gateway", "both", "neither")
	f.Set("layer1", r.Layer1)
	f.Number("layer2", r.Layer2)
}

// Explain implements [Result].
func (r Signal) Explain(f tetra.Fields) {
	if f["kind"], f["dbm"] = "signal", "unknown"; r.Known {
		f.Set("dbm", r.DBm)
	}
}

// Explain implements [Result].
func (r Info) Explain(f tetra.Fields) {
	kind := map[string]string{"+GMI": "vendor", "+GMM": "model", "+GMR": "revision"}[r.Name]
	f["kind"], f[kind] = kind, r.Text
}

// Explain implements [Result].
func (r Limits) Explain(f tetra.Fields) {
	f["kind"], f["note"] = "sds_limits", "answer to AT+CMGS=?, not a send report"
	f.Number("min_bits", r.MinBits)
	f.Number("max_bits", r.MaxBits)
}

// Explain implements [Result].
func (r Submitted) Explain(f tetra.Fields) {
	switch r.State {
	case StateSent:
		f["kind"], f["result"] = "sds_send_report", "sent"
	case StateFailed:
		f["kind"], f["result"] = "sds_send_report", "failed"
	default:
		f["kind"], f["note"] = "sds_accepted", "not yet sent"
	}
	f.Set("instance", r.Instance)
	f.Number("ref", r.Ref)
}

// Explain implements [Result].
func (s ShortData) Explain(f tetra.Fields) {
	if s.IsStatus() || s.IsType4() {
		sds.Packet{Status: s.IsStatus(), Data: s.Data, Bits: s.Bits}.Explain(f)
	} else {
		f["kind"], f["data"] = "sds_fixed", fmt.Sprintf("%X", s.Data)
		f.Set("bits", s.Bits)
	}
	s.From.explain(f, "from")
	s.To.explain(f, "to")
	s.To.Network.explain(f, "")
	s.From.Network.explain(f, "")
	f.Number("e2ee", s.Encrypted)
}

// Explain implements [Result].
func (Stored) Explain(f tetra.Fields) { f["kind"] = "sds_stored" }

// Explain implements [Result].
func (r Echo) Explain(f tetra.Fields) { f["kind"], f["line"] = "command", r.Line }

// Explain implements [Result].
func (r Unknown) Explain(f tetra.Fields) { f["kind"], f["line"] = "unknown", r.Line }

// Explain implements [Result].
func (r Malformed) Explain(f tetra.Fields) {
	f["kind"], f["line"], f["problem"] = "malformed", r.Line, r.Problem
}
