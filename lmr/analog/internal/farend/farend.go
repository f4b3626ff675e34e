// Package farend keeps the address and the health of a far end whose protocol has no handshake.
package farend

import (
	"fmt"
	"net/netip"
	"time"

	"crosspatch/lmr"
	"crosspatch/lmr/internal/udplink"
)

const (
	probeInterval = time.Second
	// recovery outlasts ICMP's rate limit and the three seconds that an unanswered ARP takes to fail.
	recovery = 4 * time.Second
	// keepAliveInterval is inside the time for which routers keep a UDP mapping.
	keepAliveInterval = 5 * time.Second
)

// Config describes a far end.
type Config struct {
	// Remote has port 0 when the port is to be learnt.
	Remote netip.AddrPort
	// KeepAlive sends probes all the time, for a far end that must learn our port.
	KeepAlive bool
	// Timeout is how long the far end may be silent, or 0 for ever.
	Timeout time.Duration
}

// Peer is a far end. Its health never stops anything from being sent or received.
type Peer struct {
	config Config
	out    udplink.Output
	probe  func()
	path   udplink.ReturnPath
	health lmr.Health

	nextProbe time.Time
	// refusedUntil is set while the network refuses our packets.
	refusedUntil time.Time
	silentAt     time.Time
	silent       bool
}

// New returns a peer. Probe sends something that the far end ignores.
func New(config Config, out udplink.Output, probe func()) *Peer {
	return &Peer{config: config, out: out, probe: probe, path: udplink.NewReturnPath(config.Remote)}
}

// Start reports the first Health.
func (p *Peer) Start(now time.Time) {
	p.expect(now)
	p.report()
	if p.config.KeepAlive {
		p.sendProbe(now)
	}
}

// Admits reports whether a datagram is from the far end's IP address, and counts it if not.
func (p *Peer) Admits(from netip.AddrPort) bool {
	if from.Addr() != p.config.Remote.Addr() {
		p.out.Receive(lmr.Discard{Reason: lmr.Stranger, Detail: "a packet from " + from.String()})
		return false
	}
	return true
}

// Heard notes a valid packet from the sender that has the channel, as for [udplink.ReturnPath.Heard].
func (p *Peer) Heard(now time.Time, from netip.AddrPort, stream uint32, transmitting bool) {
	p.path.Heard(from, stream, transmitting)
	// Only a packet from the port we send to shows that the port is open.
	if !p.refusedUntil.IsZero() && from == p.path.Address() {
		p.refusedUntil, p.silent = time.Time{}, false
		p.report()
	}
	p.Alive(now)
}

// Alive notes a packet that shows the far end to be running, but says nothing of its port.
func (p *Peer) Alive(now time.Time) {
	p.expect(now)
	if p.silent {
		p.silent = false
		p.report()
	}
}

// Send transmits a datagram, unless the far end's port is still unknown.
func (p *Peer) Send(datagram []byte) {
	if to := p.path.Address(); to.Port() != 0 {
		p.out.Transmit(0, to, datagram)
	}
}

// Refused notes that the network could not deliver a datagram.
func (p *Peer) Refused(now time.Time, to netip.AddrPort) {
	if to != p.path.Address() {
		return
	}
	p.path.Refused(to)
	if p.refusedUntil.IsZero() {
		p.nextProbe = now.Add(probeInterval)
	}
	p.refusedUntil = now.Add(recovery)
	p.report()
}

// Deadline is when Tick is next due.
func (p *Peer) Deadline() time.Time { return udplink.Earliest(p.nextProbe, p.refusedUntil, p.silentAt) }

// Tick runs the timers.
func (p *Peer) Tick(now time.Time) {
	if udplink.Due(now, p.silentAt) {
		p.silent, p.silentAt = true, time.Time{}
		p.report()
	}
	if udplink.Due(now, p.refusedUntil) {
		p.refusedUntil = time.Time{}
		p.report()
	}
	if udplink.Due(now, p.nextProbe) {
		p.sendProbe(now)
	}
}

func (p *Peer) expect(now time.Time) {
	if p.config.Timeout > 0 {
		p.silentAt = now.Add(p.config.Timeout)
	}
}

func (p *Peer) sendProbe(now time.Time) {
	switch {
	case !p.refusedUntil.IsZero():
		p.nextProbe = now.Add(probeInterval)
	case p.config.KeepAlive:
		p.nextProbe = now.Add(keepAliveInterval)
	default:
		p.nextProbe = time.Time{}
		return
	}
	p.probe()
}

func (p *Peer) report() {
	health := lmr.Health{Up: true}
	switch {
	case !p.refusedUntil.IsZero():
		health = lmr.Health{Detail: fmt.Sprintf("%s is unreachable", p.path.Address())}
	case p.silent:
		health = lmr.Health{Detail: fmt.Sprintf("nothing heard from %s for %s", p.config.Remote.Addr(), p.config.Timeout)}
	}
	if health != p.health {
		p.health = health
		p.out.Receive(health)
	}
}
