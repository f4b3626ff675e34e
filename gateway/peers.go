package gateway

import (
	"crypto/x509"
	"encoding/json"
	"slices"

	"go.uber.org/zap"

	"crosspatch/gateway/internal/monitor"
	"crosspatch/gateway/internal/site"
	"crosspatch/gateway/internal/store"
	"crosspatch/mcptt"
	"crosspatch/mcptt/peer"
)

const (
	peerKind                           = "peer"
	peerRefusalAlarm monitor.AlarmKind = "peer_refusal"
)

// peers is the interworking function, and what it was last told.
type peers struct {
	*peer.Function
	settings []peer.Settings
}

func (g *Gateway) openPeers(s *site.Site) error {
	if !s.Peers.Address.IsValid() {
		return nil
	}
	if err := checkAuthorities(s); err != nil {
		return err
	}
	records, err := g.store.Records(peerKind)
	if err != nil {
		return err
	}
	kept := map[string]json.RawMessage{}
	for _, record := range records {
		kept[record.Name], _ = record.Value.(json.RawMessage)
	}
	function, err := peer.Listen(peer.Config{
		Listen: s.Peers.Address, TLS: g.certificate.Config(), Service: s.Service, Advertise: s.Advertise, LocalNetworks: s.LocalNetworks,
		FirstMediaPort: uint16(s.MediaPorts.First), LastMediaPort: uint16(s.MediaPorts.Last),
		Ours:   func(id string) bool { return g.directory.Current().HasUser(id) },
		Submit: g.engine.Submit, Keep: g.keepPeerState, Kept: kept, Health: g.monitor.LinkHealth,
		Open: func(leg mcptt.Leg, send func(uint64, []byte)) peer.Voice { return g.plane.Trunk(leg, send) },
		// An alarm's detail names no group or user, since anyone can read it.
		Refused: func(name, what, why string) { g.monitor.Report(name, peerRefusalAlarm, what, zap.String("why", why)) },
		Discard: func(reason string) { g.monitor.DropPacket("peer", reason) },
	})
	if err != nil {
		return cannotListen("peers'", s.Peers.Listener, err)
	}
	g.peers = &peers{Function: function}
	return nil
}

func checkAuthorities(s *site.Site) error {
	for _, p := range s.Peers.Systems {
		if _, err := p.ReadAuthorities(); err != nil {
			return err
		}
	}
	return nil
}

func (g *Gateway) keepPeerState(name string, value json.RawMessage) {
	record := store.Record{Kind: peerKind, Name: name}
	if value != nil {
		record.Value = value
	}
	g.store.Keep(record)
}

func (g *Gateway) servePeers(s *site.Site) error {
	if g.peers == nil {
		return nil
	}
	g.peers.settings = g.peerSettings(s)
	return g.peers.Serve(g.peers.settings)
}

func (g *Gateway) configurePeers(s *site.Site) error {
	if g.peers == nil {
		return nil
	}
	before := g.peers.settings
	g.peers.settings = g.peerSettings(s)
	err := g.peers.Configure(g.peers.settings)
	for _, old := range before {
		if !slices.ContainsFunc(g.peers.settings, func(p peer.Settings) bool { return p.Name == old.Name }) {
			g.monitor.Clear(old.Name, monitor.LinkDown)
			g.monitor.ForgetLink(old.Name)
		}
	}
	return err
}

// peerSettings keeps the authorities of a file that cannot be read just now: a live edit must not take a link down.
func (g *Gateway) peerSettings(s *site.Site) (all []peer.Settings) {
	known := map[string][]*x509.Certificate{}
	for _, p := range g.peers.settings {
		known[p.Name] = p.Authorities
	}
	for _, p := range s.Peers.Systems {
		var err error
		if p.Authorities, err = p.ReadAuthorities(); err != nil {
			p.Authorities = known[p.Name]
			g.monitor.Log.Warn("the peer's old authorities stay in use", zap.String("link", p.Name), zap.Error(err))
		}
		all = append(all, p.Settings)
	}
	return all
}
