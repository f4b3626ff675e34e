package server

import (
	"cmp"
	"net/netip"
	"time"

	"github.com/emiago/sipgo/sip"

	"crosspatch/mcptt/internal/sipstack"
	"crosspatch/mcptt/internal/udpport"
)

// binding is where a device is to be reached.
type binding struct {
	equipment
	standing
	contact sip.Uri
	callID  string
	source  sipstack.Flow
	// listening is the address in its Contact, if that is on the host it signed in from. Otherwise it is source.
	listening sipstack.Flow
	local     netip.Addr // our address, as it reaches it
	until     time.Time
}

func (s *Server) bindingOf(in *sipstack.Incoming, contact *sip.ContactHeader) binding {
	lifetime := sipstack.Lifetime(contact.Params.GetOr("expires", sipstack.Header(in.Request, "Expires")), longestLifetime)
	b := binding{
		equipment: equipmentOf(in, contact),
		contact:   contact.Address, callID: in.CallID().Value(), source: in.Flow, listening: in.Flow,
		local: udpport.Toward(s.Address().Addr(), in.Flow.Remote.Addr()), until: time.Now().Add(min(lifetime, longestLifetime)),
	}
	if host, err := netip.ParseAddr(contact.Address.Host); err == nil && host == in.Flow.Remote.Addr() {
		if in.Flow.Transport != "UDP" || !in.Via().Params.Has("rport") {
			b.listening.Remote = netip.AddrPortFrom(host, uint16(cmp.Or(contact.Address.Port, sip.DefaultUdpPort)))
		}
	}
	return b
}
