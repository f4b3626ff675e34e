package sip

import (
	"cmp"
	"math/rand/v2"
	"net/netip"
	"sync"
	"time"

	"crosspatch/lmr"
	"crosspatch/lmr/analog/internal/farend"
	"crosspatch/lmr/analog/internal/stream"
	"crosspatch/lmr/internal/udplink"
)

// The machine's sockets. Over TCP the last stands for the connections.
const (
	voiceSocket = iota
	rtcpSocket
	sipSocket
)

// portAttempts bounds the search for two free ports in a row.
const portAttempts = 100

// link runs a machine on its sockets.
type link struct {
	*udplink.Link
	machine *machine
	tcp     *connections // nil over UDP
	closing sync.Once
	err     error
}

func open(settings Settings, receiver lmr.Receiver) (lmr.Link, error) {
	c, err := resolve(settings)
	if err != nil {
		return nil, err
	}
	sockets, err := listenForVoice(c.listen.Addr(), uint16(settings.VoicePort))
	if err != nil {
		return nil, err
	}
	l, port := &link{}, uint16(0)
	if settings.Transport == transportTCP {
		if l.tcp, err = listenTCP(c.listen, c.peers); err == nil {
			port, c.disconnect = l.tcp.port(), l.tcp.drop
		}
	} else {
		var socket *udplink.Socket
		if socket, err = udplink.Listen("listen", c.listen, udplink.Control); err == nil {
			port, sockets = socket.Port(), append(sockets, socket)
		}
	}
	if err != nil {
		release(sockets...)
		return nil, err
	}
	c.listen, c.voicePort = netip.AddrPortFrom(c.listen.Addr(), port), sockets[voiceSocket].Port()
	l.Link = udplink.Run(settings.Traits(), receiver, func(out udplink.Output) udplink.Machine {
		if l.tcp != nil {
			out = overTCP{out, l.tcp}
		}
		l.machine = newMachine(c, out)
		return l.machine
	}, sockets...)
	if l.tcp != nil {
		l.tcp.serve(l.step)
	}
	return l, nil
}

func resolve(settings Settings) (c config, err error) {
	c = config{Settings: settings, seed: rand.Uint64(), origin: stream.RandomOrigin(), localFor: udplink.LocalFor, disconnect: func(netip.AddrPort) {}}
	if settings.Role == roleDial {
		if c.remote, err = udplink.Resolve("remote", settings.Remote, netip.Addr{}); err != nil {
			return c, err
		}
		c.peers = farend.Hosts{netip.PrefixFrom(c.remote.Addr(), c.remote.Addr().BitLen())}
	} else {
		c.peers, _ = farend.ParseHosts("peers", settings.Peers) // they have been validated
	}
	c.listen, err = udplink.Resolve("listen", cmp.Or(settings.Listen, ":0"), c.peers[0].Addr())
	return c, err
}

// listenForVoice claims an even port for RTP and the next for RTCP (RFC 3550, 11).
func listenForVoice(ip netip.Addr, port uint16) ([]*udplink.Socket, error) {
	for attempt := 0; ; attempt++ {
		first, err := udplink.Listen(map[bool]string{true: "listen", false: "voice_port"}[port == 0], netip.AddrPortFrom(ip, port), udplink.Voice)
		if err != nil {
			return nil, err
		}
		second, err := udplink.Listen("voice_port", netip.AddrPortFrom(ip, first.Port()^1), udplink.Voice)
		switch {
		case err == nil && first.Port()%2 == 0:
			return []*udplink.Socket{first, second}, nil
		case err == nil:
			return []*udplink.Socket{second, first}, nil
		}
		if release(first); port != 0 || attempt == portAttempts {
			return nil, err
		}
	}
}

func release(sockets ...*udplink.Socket) {
	for _, socket := range sockets {
		_ = socket.Close() // nothing was sent on it
	}
}

// step runs an action on the machine, unless the link is closed.
func (l *link) step(action func(*machine)) {
	_ = l.Do(func(now time.Time, _ udplink.Machine) error {
		l.machine.now = now
		action(l.machine)
		l.machine.reportHealth()
		return nil
	})
}

// Abandon lets a simulator stop without its unkey digits.
func (l *link) Abandon(uint32) error {
	return l.Do(func(now time.Time, m udplink.Machine) error {
		m.Abandon(now)
		return nil
	})
}

// Close gives any unkey digits the time they take, since a box that plays them out would cut them short at the BYE.
func (l *link) Close() error {
	l.closing.Do(func() {
		var digits time.Duration
		l.step(func(m *machine) { digits = m.speaker.finish(m.now) })
		time.Sleep(digits)
		if l.err = l.Link.Close(); l.tcp != nil {
			l.tcp.close()
		}
	})
	return l.err
}

// overTCP sends SIP on connections, and the rest on the sockets.
type overTCP struct {
	udplink.Output
	tcp *connections
}

func (o overTCP) Transmit(socket int, to netip.AddrPort, data []byte) {
	if socket == sipSocket {
		o.tcp.send(to, data)
	} else {
		o.Output.Transmit(socket, to, data)
	}
}
