package sds

import (
	"fmt"

	"crosspatch/lmr/internal/tetra"
)

var states = map[byte]string{
	0x00: "received", 0x02: "read", 0x04: "passed to another network", 0x05: "sent to a group", 0x4B: "not registered",
	0x4D: "too long", 0x50: "protocol unsupported", 0x51: "coding unsupported", 0x52: "memory full", 0x5A: "unreachable",
}

func describeState(state byte) string { return tetra.Gloss(int(state), states[state]) }

// Explain adds the packet's content to a trace.
func (p Packet) Explain(f tetra.Fields) {
	f.Set("bits", p.Bits)
	if value, ok := p.status(); ok {
		explainStatus(f, value)
		return
	}
	m, err := Parse(p.Data, p.Bits)
	if err != nil {
		f["kind"], f["problem"] = "malformed", err.Error()
		return
	}
	m.explain(f)
}

func explainStatus(f tetra.Fields, value uint16) {
	f["kind"] = "status"
	f.Set("value", value)
	if value == statusEmergency {
		f["emergency"] = "1"
	}
	if state, ref, ok := shortReport(value); ok {
		f["kind"], f["delivery_status"] = "sds_short_report", describeState(state)
		f.Set("ref", ref)
	}
}

func (m *Message) explain(f tetra.Fields) {
	if m.Kind == Position {
		m.LIP.Explain(f)
		return
	}
	f.Name("kind", int(m.Kind), "sds_other", "text", "text_part", "sds_part", "sds_report", "sds_ack")
	f["pid"] = fmt.Sprintf("0x%02X", m.Protocol)
	if m.Protocol == callOut {
		f["pid"], f["note"] = f["pid"]+" (call-out)", "must not be shown as plain text"
	}
	if m.transported() {
		f.Set("ref", m.Ref)
	}
	if m.Piece.Count > 0 {
		f.Set("concat_ref", m.Piece.Whole)
		f.Set("part", m.Piece.Number)
		f.Set("parts", m.Piece.Count)
	}
	switch m.Kind {
	case Text, TextPart:
		m.explainText(f)
	case Report:
		f.Flag("ack_wanted", m.Flags&wantsRead != 0)
		f["delivery_status"] = describeState(m.State)
	case Ack:
		f.Set("delivery_status", m.State)
	}
}

func (m *Message) explainText(f tetra.Fields) {
	if m.transported() {
		f.Name("report", int(m.Flags>>2), "none", "received", "read", "received+read")
		f.Flag("short_report_ok", m.Flags&noShortReport == 0)
	}
	if m.Protocol&^withTransport == simpleImmediateText {
		f["immediate"] = "1"
	}
	if m.Stamp != 0 {
		f.Set("month", m.Stamp>>16&15)
		f.Set("day", m.Stamp>>11&31)
		f.Set("hour", m.Stamp>>6&31)
		f.Set("minute", m.Stamp&63)
	}
	f.Set("coding", m.Coding)
	text, sender, err := m.Characters()
	if err != nil {
		f["problem"] = err.Error()
		return
	}
	if f["text"] = text; sender != "" {
		f["trailer_itsi"] = sender
	}
}
