package dfsi

import (
	"net/netip"
	"time"

	"crosspatch/lmr"
	"crosspatch/lmr/p25/dfsi/internal/wire"
)

// station serves one console at a time.
type station struct {
	*machine
	receiveChannel, transmitChannel byte
}

func (s *station) start(time.Time) { s.report(false, "waiting for a console to connect") }

func (s *station) admits(from netip.Addr) bool { return !s.remote.IsValid() || from == s.remote.Addr() }

// A station only answers, so it has nothing to retry.
func (*station) lost(time.Time)      {}
func (*station) suspect(time.Time)   {}
func (*station) deadline() time.Time { return time.Time{} }
func (*station) tick(time.Time)      {}

func (s *station) message(now time.Time, from netip.AddrPort, message wire.Control) {
	connected := from.Addr() == s.peer.Addr()
	switch {
	case message.ID == wire.Acknowledge:
	case s.up() && !connected:
		s.decline(from, message, wire.ConnectedElsewhere)
	case message.ID == wire.Connect:
		s.accept(now, from, message)
	case message.ID == wire.Heartbeat:
		// The console believes in a session from before our restart. Ending it makes the console connect at once.
		s.discard(lmr.Stranger, "a heartbeat from "+from.String()+", which is not connected")
		s.send(from, s.request(wire.Disconnect))
	case !connected:
		s.decline(from, message, wire.Refused)
	default:
		s.serve(from, message)
	}
}

// accept also takes a Connect from the console that is connected, which has then restarted.
func (s *station) accept(now time.Time, from netip.AddrPort, message wire.Control) {
	offer, ok := wire.ParseOffer(message.Body)
	if !ok {
		s.decline(from, message, wire.BadParameters)
		return
	}
	period := func(seconds byte) time.Duration {
		if seconds == 0 {
			return s.Heartbeat
		}
		return time.Duration(seconds) * time.Second
	}
	s.send(from, message.Answer(wire.Done, wire.Acceptance(s.voicePort)...))
	agreed := session{netip.AddrPortFrom(from.Addr(), offer.VoicePort), offer.SSRC}
	s.connect(now, from, agreed, period(offer.StationHeartbeat), period(offer.HostHeartbeat))
}

func (s *station) serve(from netip.AddrPort, message wire.Control) {
	const repeating, monitoring = 0, 0
	switch {
	case message.ID == wire.ReportSelections:
		s.send(from, message.Answer(wire.Done, wire.Version, repeating, s.receiveChannel, s.transmitChannel, monitoring))
	case message.ID != wire.SelectChannel:
		s.decline(from, message, wire.FunctionUnsupported)
	case len(message.Body) < 2:
		s.decline(from, message, wire.BadParameters)
	default:
		s.receiveChannel, s.transmitChannel = message.Body[0], message.Body[1]
		s.send(from, message.Answer(wire.Done))
	}
}
