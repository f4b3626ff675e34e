package server

import (
	"cmp"
	"fmt"
	"strings"

	"github.com/emiago/sipgo/sip"

	"crosspatch/mcptt/internal/sipstack"
)

// equipment is what a REGISTER says of the device that sent it.
type equipment struct {
	// id is the [mcptt.SignIn.Device].
	id string
	// mcptt is clear for a plain SIP phone, and extended is set when it takes our own extension.
	mcptt, extended bool
}

// equipmentOf falls back on the addresses. The sender's alone would make one device of all that are behind a NAT.
func equipmentOf(in *sipstack.Incoming, contact *sip.ContactHeader) equipment {
	address := fmt.Sprintf("%s:%d", contact.Address.Host, cmp.Or(contact.Address.Port, sip.DefaultUdpPort))
	proxied, _, _ := strings.Cut(originHost(in.Flow.Origin), ",")
	if sender := cmp.Or(proxied, in.Flow.Remote.Addr().String()); sender != strings.Trim(contact.Address.Host, "[]") {
		address += "_" + sender
	}
	return equipment{
		id:    cmp.Or(instanceOf(in.Request, contact), plainName(address, 128)),
		mcptt: contact.Params.Has(sipstack.FeatureTag), extended: contact.Params.Has(sipstack.ExtensionTag),
	}
}

// instanceOf is the name that a device gives itself in a REGISTER, or empty.
func instanceOf(register *sip.Request, contact *sip.ContactHeader) string {
	id := strings.Trim(contact.Params.GetOr("+sip.instance", ""), `"<>`)
	if content, err := sipstack.Content(register); id == "" && err == nil && content.Info != nil {
		id = content.Info.ClientID
	}
	return plainName(strings.TrimPrefix(id, sipstack.DevicePrefix), 128)
}

// plainName makes a name off the network safe in a path and a URI. With no slash, it cannot pass for a radio's.
func plainName(name string, longest int) string {
	return strings.Map(func(r rune) rune {
		if (r >= 'a' && r <= 'z') || (r >= 'A' && r <= 'Z') || (r >= '0' && r <= '9') || strings.ContainsRune(":.-", r) {
			return r
		}
		return '_'
	}, name[:min(len(name), longest)])
}
