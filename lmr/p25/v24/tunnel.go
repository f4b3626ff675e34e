package v24

import (
	"fmt"
	"time"

	"crosspatch/lmr/internal/p25/quantar"
	"crosspatch/lmr/internal/runner"
)

const (
	requestInterval = 500 * time.Millisecond
	// keepAliveInterval is well within the 5 s after which a station starts over.
	keepAliveInterval = 2 * time.Second
	// stationSilence is two of the station's keep-alives, and a margin.
	stationSilence = 12 * time.Second

	noStation = "the router is connected, but no station speaks; check the V.24 cable, the router's clock rate and the station's wireline settings"
)

// tunnel is the line through a Cisco serial tunnel, on which the gateway runs HDLC itself. The station asks for the link,
// and heeds our introduction only once we have asked for it too.
type tunnel struct {
	*machine
	scanner quantar.TunnelScanner
	// group is the router's number for the tunnel, which is known once the station has been heard.
	group byte
	heard bool

	accepted, introduced bool
	// nextSend is when our request is repeated or, once that is accepted, a keep-alive is due.
	nextSend time.Time
	silentAt time.Time
}

func newTunnel(m *machine) *tunnel { return &tunnel{machine: m} }

func (t *tunnel) connected(now time.Time) {
	*t = tunnel{machine: t.machine}
	t.setLine(now, false, noStation)
}

func (t *tunnel) send(control byte, body []byte) {
	if t.heard {
		t.outgoing = quantar.AppendHDLC(t.outgoing[:0], t.group, control, body)
		t.port.Write(t.outgoing)
	}
}

func (t *tunnel) write(record []byte) { t.send(quantar.Data, record) }

func (t *tunnel) feed(now time.Time, data []byte) int {
	return t.scanner.Feed(data, func(group, control byte, body []byte) {
		first := !t.heard
		t.group, t.heard, t.silentAt = group, true, now.Add(stationSilence)
		t.frame(now, control, body)
		if first && t.nextSend.IsZero() { // the station holds a link with whoever was here before
			t.request(now)
		}
	})
}

func (t *tunnel) frame(now time.Time, control byte, body []byte) {
	switch control {
	case quantar.Data:
		t.listener.Record(now, body)
	case quantar.LinkRequest:
		t.accepted, t.introduced = false, false
		t.setLine(now, false, "the station is setting the link up")
		t.send(quantar.LinkAccept, nil)
		t.request(now)
	case quantar.LinkAccept:
		t.accepted, t.nextSend = true, now.Add(keepAliveInterval)
	case quantar.Introduction:
		if site, ok := quantar.SiteOf(body); ok {
			t.identity = fmt.Sprintf("Quantar, site %d", site)
		}
		t.introduced = t.accepted // the station introduces itself again once it has accepted
		t.send(quantar.Introduction, quantar.Identity(t.Site))
	case quantar.KeepAlive:
		t.introduced = t.accepted
	}
	if t.introduced && !t.up {
		t.setLine(now, true, "")
	}
}

func (t *tunnel) request(now time.Time) {
	t.nextSend = now.Add(requestInterval)
	t.send(quantar.LinkRequest, nil)
}

func (t *tunnel) deadline() time.Time { return runner.Earliest(t.nextSend, t.silentAt) }

func (t *tunnel) tick(now time.Time) {
	switch {
	case runner.Due(now, t.silentAt):
		t.setLine(now, false, noStation)
		*t = tunnel{machine: t.machine, scanner: t.scanner}
	case !runner.Due(now, t.nextSend):
	case t.accepted:
		t.nextSend = now.Add(keepAliveInterval)
		t.send(quantar.KeepAlive, nil)
	default:
		t.request(now)
	}
}
