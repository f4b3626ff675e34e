package gateway

import (
	"errors"
	"net/netip"

	"crosspatch/gateway/internal/site"
	"crosspatch/mcptt/server"
)

func (g *Gateway) openSIP(s *site.Site, access server.Access) (err error) {
	if err := g.resetConnections(s); err != nil {
		return err
	}
	g.sip, err = server.Listen(server.Config{
		Listen: s.SIP.Address, Domain: s.Domain, Service: s.Service, Accounts: s.Accounts, Access: access,
		Network:        server.Network{ListenTLS: s.SIPTLS.Address, TLS: g.certificate.Config(), Advertise: s.Advertise, LocalNetworks: s.LocalNetworks},
		FirstMediaPort: uint16(s.MediaPorts.First), LastMediaPort: uint16(s.MediaPorts.Last),
		LocationInterval: s.LocationInterval, Sync: g.sync, Keep: g.keepRegistration(),
		Submit: g.submitFromDevice, Media: g.plane, Log: g.monitor.Log, Discard: g.monitor.DropPacket,
	})
	if errors.Is(err, server.ErrTLSListener) {
		return cannotListen("SIP over TLS", s.SIPTLS, err)
	}
	if err != nil {
		return cannotListen("SIP", s.SIP, err)
	}
	return nil
}

// SIPAddress is where clients sign in, on UDP and TCP.
func (g *Gateway) SIPAddress() netip.AddrPort { return g.sip.Address() }
