package server

import (
	"cmp"
	"net/netip"
	"time"

	"github.com/emiago/sipgo/sip"

	"crosspatch/mcptt/internal/sipstack"
)

// binding is where a device is to be reached.
type binding struct {
	equipment
	standing
	contact sip.Uri
	callID  string
	source  sipstack.Flow
	// listening is its proxy's own port, or the address in its Contact if that is on the host it signed in from. Otherwise it is source.
	listening sipstack.Flow
	local     netip.Addr // our address, as it reaches it
	until     time.Time
	// path are the proxies that asked to stay on the way to it (RFC 3327).
	path []string
	// host is where its packets are expected from, if it is behind a NAT.
	host netip.Addr
	// confidential is set when it signed in by TLS on every hop, and behindNAT when it is next to us but not where it says.
	confidential, behindNAT bool
}

func (s *Server) bindingOf(in *sipstack.Incoming, contact *sip.ContactHeader) binding {
	lifetime := sipstack.Lifetime(contact.Params.GetOr("expires", sipstack.Header(in.Request, "Expires")), longestLifetime)
	b := binding{
		equipment: equipmentOf(in, contact),
		contact:   contact.Address, callID: in.CallID().Value(), source: in.Flow, listening: in.Flow,
		local: s.addressToward(in.Flow), until: time.Now().Add(min(lifetime, longestLifetime)),
		path: sipstack.Routes(in.Request, "Path"), host: in.SenderAddress(), confidential: in.Confidential(),
	}
	remote, connected := in.Flow.Remote.Addr(), in.Flow.Transport != sipstack.UDP
	listensAt := func(port int) netip.AddrPort {
		return netip.AddrPortFrom(remote, uint16(cmp.Or(port, sip.DefaultPort(in.Flow.Transport))))
	}
	switch {
	case in.Flow.Origin != "":
		if connected {
			b.listening.Remote = listensAt(in.Via().Port)
		}
		if in.Flow.Transport == sipstack.TLS {
			s.proxies.Store(b.listening.Remote, nil)
		}
	case sipstack.HostAddress(contact.Address.Host) != remote.WithZone(""):
		b.behindNAT = true
	case connected || !in.Via().Params.Has("rport"):
		b.listening.Remote = listensAt(contact.Address.Port)
	}
	return b
}
