package server

import (
	"crypto/tls"
	"net/netip"
	"sync"
	"time"

	"crosspatch/internal/subnet"
	"crosspatch/mcptt/internal/sipstack"
	"crosspatch/mcptt/internal/udpport"
)

// defaultKeepEvery is under the 30 s after which the hastiest NATs forget a UDP binding.
const defaultKeepEvery = 25 * time.Second

// Network is how a server meets the network, beside its address for UDP and TCP.
type Network struct {
	// ListenTLS is the address for SIP over TLS, served with TLS. Both may be left out.
	ListenTLS netip.AddrPort
	TLS       *tls.Config
	// Advertise is our address in SIP and SDP, for a server behind a NAT that keeps its ports. Peers in LocalNetworks,
	// or of the other IP version, are given the real one.
	Advertise     netip.Addr
	LocalNetworks []netip.Prefix
}

// ErrTLSListener marks a failure to listen on [Network.ListenTLS].
var ErrTLSListener = sipstack.ErrTLSListener

// TLSAddress is the bound address for TLS, if there is one.
func (s *Server) TLSAddress() netip.AddrPort { return s.stack.TLSAddress() }

// addressToward is our address as a peer reaches it.
func (s *Server) addressToward(flow sipstack.Flow) netip.Addr {
	n, peer := s.config.Network, flow.Remote.Addr()
	local := subnet.Contains(n.LocalNetworks, peer)
	if n.Advertise.IsValid() && n.Advertise.Is4() == peer.Is4() && !local {
		return n.Advertise
	}
	return udpport.Toward(s.stack.AddressOn(flow.Transport).Addr(), peer).WithZone("")
}

// portsFor opens a device's ports on the address that it signs in at.
func (s *Server) portsFor(flow sipstack.Flow) *udpport.Pool {
	if flow.Transport == sipstack.TLS {
		return s.tlsPorts
	}
	return s.ports
}

// upkeep is what holds the way to a device open. The device's lock guards it.
type upkeep struct {
	favoured sipstack.Flow
	withdraw func()
	ping     *time.Timer
}

// followBinding shields the device's flow from floods, and keeps its NAT's binding alive, for as long as it is signed in.
func (d *device) followBinding() {
	d.mu.Lock()
	defer d.mu.Unlock()
	s, b, old, gone := d.server, d.binding, d.upkeep, d.ctx.Err() != nil
	if old.favoured == b.source && !gone {
		return
	}
	d.upkeep = upkeep{}
	if old.withdraw != nil {
		defer old.withdraw()
	}
	if old.ping != nil {
		old.ping.Stop()
	}
	if gone {
		return
	}
	d.upkeep = upkeep{favoured: b.source, withdraw: s.stack.Favour(b.source)}
	// A proxy closes an idle connection. A device's own has TCP's probes.
	if datagrams := b.source.Transport == sipstack.UDP; (datagrams && b.behindNAT) || (!datagrams && b.source.Origin != "") {
		d.upkeep.ping = time.AfterFunc(s.keepEvery, func() { s.stack.Go(d.ping) })
	}
}

func (d *device) ping() {
	d.mu.Lock()
	u := d.upkeep
	if u.ping != nil {
		u.ping.Reset(d.server.keepEvery)
	}
	d.mu.Unlock()
	if u.ping != nil {
		d.server.stack.KeepAlive(u.favoured, d.server.keepEvery/2)
	}
}

// proxies are the TLS addresses of the proxies that devices have signed in through.
type proxies struct{ sync.Map }

// dialling is for the stack. Only a proxy is dialled, since a device has no certificate to be known by.
func (p *proxies) dialling(config *tls.Config) func(netip.AddrPort) *tls.Config {
	return func(peer netip.AddrPort) *tls.Config {
		if _, known := p.Load(peer); !known {
			return nil
		}
		return config
	}
}
