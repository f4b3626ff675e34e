package dfsi

import (
	"fmt"
	"net/netip"
	"time"

	"crosspatch/lmr"
	"crosspatch/lmr/internal/udplink"
	"crosspatch/lmr/p25/dfsi/internal/wire"
)

// ControlRetryTimer and ControlAttemptLimit of the standard.
const (
	controlRetry    = 500 * time.Millisecond
	controlAttempts = 3
)

// host connects to a station, and never stops trying.
type host struct {
	*machine
	// pending is the request that awaits its answer while retryAt is set.
	pending  wire.Control
	attempts int
	retryAt  time.Time

	suspectedAt time.Time
}

func (h *host) start(now time.Time) {
	h.report(false, "connecting to "+h.remote.String())
	h.askToConnect(now)
}

func (h *host) admits(from netip.Addr) bool { return from == h.remote.Addr() }

func (h *host) lost(now time.Time) { h.askToConnect(now) }

// suspect connects again without dropping the link: a station that has restarted has forgotten us, and would
// otherwise swallow speech until its heartbeats were missed.
func (h *host) suspect(now time.Time) {
	if h.retryAt.IsZero() && now.Sub(h.suspectedAt) >= controlRetry {
		h.suspectedAt = now
		h.askToConnect(now)
	}
}

func (h *host) askToConnect(now time.Time) {
	seconds := byte(h.Heartbeat / time.Second)
	offer := wire.Offer{VoicePort: h.voicePort, SSRC: h.ssrc, StationHeartbeat: seconds, HostHeartbeat: seconds}
	h.ask(now, h.request(wire.Connect, offer.Marshal()...))
}

func (h *host) ask(now time.Time, request wire.Control) {
	h.pending, h.attempts = request, 0
	h.attempt(now)
}

func (h *host) attempt(now time.Time) {
	h.attempts++
	h.retryAt = now.Add(controlRetry)
	if h.up() {
		h.send(h.peer, h.pending)
	} else {
		h.send(h.remote, h.pending)
	}
}

func (h *host) deadline() time.Time { return h.retryAt }

func (h *host) tick(now time.Time) {
	switch {
	case !udplink.Due(now, h.retryAt):
	case !h.up() || h.attempts < controlAttempts:
		h.attempt(now)
	default:
		h.retryAt = time.Time{}
		if h.pending.ID == wire.SelectChannel {
			h.reportChannel("no answer")
		}
	}
}

func (h *host) message(now time.Time, from netip.AddrPort, message wire.Control) {
	switch {
	case message.ID == wire.Heartbeat: // of a session that we have given up
	case message.ID != wire.Acknowledge:
		h.decline(from, message, wire.FunctionUnsupported)
	case h.retryAt.IsZero() || message.Answers != h.pending.ID || message.Tag != h.pending.Tag:
	case message.Answers == wire.Connect:
		h.connectAnswered(now, from, message)
	default:
		h.retryAt = time.Time{}
		if message.Result == wire.Done {
			h.report(true, "connected to "+h.peer.String())
		} else {
			h.reportChannel(message.Result.String())
		}
	}
}

func (h *host) connectAnswered(now time.Time, from netip.AddrPort, answer wire.Control) {
	if answer.Result != wire.Done {
		// While the link is up, a refusal may only mean that the station is still connected to us.
		if !h.up() {
			h.report(false, fmt.Sprintf("%s refuses to connect: %s", from, answer.Result))
		}
		return
	}
	port, ok := wire.ParseAcceptance(answer.Body)
	if !ok {
		h.discard(lmr.Malformed, "the station's answer names no voice port")
		return
	}
	h.retryAt = time.Time{}
	if h.Channel != 0 {
		h.peer = from
		h.ask(now, h.request(wire.SelectChannel, byte(h.Channel), byte(h.Channel)))
	}
	h.connect(now, from, session{netip.AddrPortFrom(from.Addr(), port), h.ssrc}, h.Heartbeat, h.Heartbeat)
}

// reportChannel leaves the link up: the station still hears radios on the channel it has.
func (h *host) reportChannel(why string) {
	h.report(true, fmt.Sprintf("connected to %s, but channel %d was not selected: %s", h.peer, h.Channel, why))
}
