package sim

import (
	"bytes"
	"time"

	"crosspatch/lmr/internal/p25/quantar"
	"crosspatch/lmr/internal/ptyport"
	"crosspatch/lmr/internal/runner"
)

// quantarAdapter plays a DVM-V24 board. The station counts as up once the board has told a gateway so.
type quantarAdapter struct {
	*quantarStation
	terminal *ptyport.Terminal
	baud     int
	scanner  quantar.AdapterScanner
}

func (a *quantarAdapter) restart(now time.Time) {
	a.scanner = quantar.AdapterScanner{}
	a.setUp(now, false)
}

func (a *quantarAdapter) feed(now time.Time, data []byte) {
	if a.terminal.Speed() != a.baud {
		a.port.Write(bytes.Repeat([]byte{0xE0}, len(data)))
		return
	}
	a.scanner.Feed(data, func(command byte, data []byte) {
		switch command {
		case quantar.CommandRecord:
			if a.cable {
				a.listener.Record(now, data)
			}
		case quantar.CommandVersion:
			version := make([]byte, quantar.VersionText)
			version[0], version[1] = 4, 2
			a.port.Write(quantar.AppendMessage(nil, command, append(version, "Simulated V.24 adapter\x00"...)...))
		case quantar.CommandStatus:
			status := [quantar.StatusSize]byte{0: quantar.StatusBlocks | 0x08, 1: 2, 7: 100}
			if a.cable {
				status[0] |= quantar.StatusLinked
			}
			a.port.Write(append(quantar.AppendMessage(nil, command, status[:]...), 0, 0, 0)) // the firmware overruns its length
			a.setUp(now, a.cable)
		}
	})
}

func (a *quantarAdapter) write(record []byte) {
	if a.up {
		a.port.Write(quantar.AppendRecord(nil, record))
	}
}

func (a *quantarAdapter) deadline() time.Time { return time.Time{} }

func (a *quantarAdapter) tick(time.Time) {}

// The habits of a real station behind a router.
const (
	quantarRequestInterval   = 500 * time.Millisecond
	quantarKeepAliveInterval = 5 * time.Second
	quantarPatience          = 5 * time.Second
	quantarSite              = 1
	quantarTunnelGroup       = 1
)

// quantarRouter plays a Cisco router with the station behind it.
type quantarRouter struct {
	*quantarStation
	scanner quantar.TunnelScanner
	greeted bool
	// asked is set once the gateway has asked for the link itself, before which its introduction is ignored.
	asked              bool
	nextSend, giveUpAt time.Time
}

func (r *quantarRouter) restart(now time.Time) {
	r.setUp(now, false)
	r.asked, r.nextSend, r.giveUpAt = false, time.Time{}, time.Time{}
	if !r.connected {
		r.scanner, r.greeted = quantar.TunnelScanner{}, false
		return
	}
	if !r.greeted {
		r.greeted = r.port.Write(quantar.AppendTunnel(nil, quantar.TunnelGreeting, quantarTunnelGroup, nil, make([]byte, 30)))
	}
	if r.cable {
		r.nextSend = now
	}
}

func (r *quantarRouter) send(control byte, body []byte) {
	r.port.Write(quantar.AppendHDLC(nil, quantarTunnelGroup, control, body))
}

func (r *quantarRouter) feed(now time.Time, data []byte) {
	r.scanner.Feed(data, func(group, control byte, body []byte) {
		switch {
		case !r.cable || group != quantarTunnelGroup:
		case control == quantar.LinkAccept:
			r.send(quantar.Introduction, quantar.Identity(quantarSite))
		case control == quantar.LinkRequest:
			r.asked = true
			r.send(quantar.LinkAccept, nil)
			r.send(quantar.Introduction, quantar.Identity(quantarSite))
		case control == quantar.Introduction && r.asked:
			r.nextSend, r.giveUpAt = now.Add(quantarKeepAliveInterval), now.Add(quantarPatience)
			r.setUp(now, true)
		case control == quantar.KeepAlive && r.up:
			r.giveUpAt = now.Add(quantarPatience)
		case control == quantar.Data && r.up:
			r.listener.Record(now, body)
		}
	})
}

func (r *quantarRouter) write(record []byte) {
	if r.up {
		r.send(quantar.Data, record)
	}
}

func (r *quantarRouter) deadline() time.Time { return runner.Earliest(r.nextSend, r.giveUpAt) }

func (r *quantarRouter) tick(now time.Time) {
	if runner.Due(now, r.giveUpAt) {
		r.restart(now)
	}
	switch {
	case !runner.Due(now, r.nextSend):
	case r.up:
		r.nextSend = now.Add(quantarKeepAliveInterval)
		r.send(quantar.KeepAlive, nil)
	default:
		r.nextSend = now.Add(quantarRequestInterval)
		r.send(quantar.LinkRequest, nil)
	}
}
