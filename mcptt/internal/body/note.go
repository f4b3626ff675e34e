package body

import (
	"encoding/xml"
	"fmt"
	"slices"
	"strconv"

	"crosspatch/mcptt"
)

var orders = []mcptt.Order{mcptt.OrderCallAlert, mcptt.OrderRadioCheck, mcptt.OrderInhibit, mcptt.OrderUninhibit, mcptt.OrderMonitor}

// Note reads a short message. Info must not be nil.
func (b Body) Note() (mcptt.Note, error) {
	i := b.Info
	note := mcptt.Note{Text: b.Text, Order: mcptt.Order(i.Order), Reply: Is(i.Reply, true), Delivery: mcptt.Delivery(i.Delivery), Ref: i.MessageID}
	if note.Order != "" && !slices.Contains(orders, note.Order) {
		return note, fmt.Errorf("the order %q is not one of %v", i.Order, orders)
	}
	if i.Status != "" {
		status, err := strconv.ParseUint(i.Status, 10, 16)
		if err != nil {
			return note, fmt.Errorf("the status %q is not a number from 0 to 65535", i.Status)
		}
		note.Status = new(uint16(status))
	}
	return note, nil
}

// WithNote puts a short message in the body. Info must not be nil.
func (b Body) WithNote(note mcptt.Note) Body {
	i := b.Info
	b.Text, i.Order, i.Delivery, i.MessageID = note.Text, string(note.Order), string(note.Delivery), note.Ref
	if note.Status != nil {
		i.Status = strconv.Itoa(int(*note.Status))
	}
	if note.Reply {
		i.Reply = &note.Reply
	}
	return b
}

func (i *Info) ownElements() (out []byte) {
	reply := ""
	if i.Reply != nil {
		reply = strconv.FormatBool(*i.Reply)
	}
	for _, e := range [][2]string{{"message-id", i.MessageID}, {"status", i.Status}, {"order", i.Order}, {"reply", reply}, {"delivery", i.Delivery}} {
		if e[1] != "" {
			out = fmt.Appendf(out, `<%s xmlns="%s">%s</%[1]s>`, e[0], ownNamespace, escapeXML(e[1]))
		}
	}
	return out
}

func marshalCallee(id string) []byte {
	return fmt.Appendf([]byte(xml.Header), `<resource-lists xmlns="urn:ietf:params:xml:ns:resource-lists"><list><entry uri="%s"/></list></resource-lists>`, escapeXML(id))
}
