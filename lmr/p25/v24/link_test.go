package v24

import (
	"context"
	"io"
	"net"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"crosspatch/lmr"
	"crosspatch/lmr/internal/linktest"
	"crosspatch/lmr/internal/ptyport"
	"crosspatch/lmr/sim"
)

// site is a link and a simulated station, on a real pseudo-terminal or socket.
type site struct {
	t *testing.T
	*linktest.Recorder
	link  lmr.Link
	radio *sim.Radio
}

func onAdapter(t *testing.T, station *sim.Quantar) *Settings {
	settings := NewSettings()
	settings.Device = filepath.Join(t.TempDir(), "quantar")
	station.Device = settings.Device
	return settings
}

func onTunnel(t *testing.T, station *sim.Quantar) *Settings {
	settings := NewSettings()
	settings.Listen, settings.Remote = linktest.FreeAddress(t).String(), "127.0.0.1"
	station.Gateway = settings.Listen
	return settings
}

func openStation(t *testing.T, station *sim.Quantar) *sim.Radio {
	radio, err := sim.Open(station)
	linktest.Must(t, err)
	t.Cleanup(func() { linktest.Must(t, radio.Close()) })
	return radio
}

func openSite(t *testing.T, station *sim.Quantar, way func(*testing.T, *sim.Quantar) *Settings) site {
	t.Parallel()
	settings := way(t, station)
	s := site{t: t, radio: openStation(t, station)}
	s.link, s.Recorder = linktest.Open(t, settings)
	return s
}

func (s site) waitUp() {
	linktest.Eventually(s.t, "the link is up", s.Up)
	ctx, cancel := context.WithTimeout(s.t.Context(), linktest.Patience)
	defer cancel()
	linktest.Must(s.t, s.radio.WaitUp(ctx))
}

func (s site) waitDown(words string) {
	linktest.Eventually(s.t, "health mentions "+words, func() bool { return !s.Up() && strings.Contains(s.Health().Detail, words) })
}

func (s site) say(talk lmr.Talk, frames [][]byte) {
	linktest.Must(s.t, s.link.Send(lmr.TalkStart{Talk: talk}))
	for _, data := range frames {
		linktest.Must(s.t, s.link.SendFrame(lmr.Frame{Codec: lmr.IMBE, Data: data}))
	}
	linktest.Must(s.t, s.link.Send(lmr.TalkEnd{}))
}

func next[T any](t *testing.T, queue <-chan T) (item T) {
	t.Helper()
	select {
	case item = <-queue:
	case <-time.After(linktest.Patience):
		t.Fatal("nothing reached the radio")
	}
	return item
}

func await[M lmr.Message](s site, count int) []M {
	linktest.Eventually(s.t, "the messages come", func() bool { return len(linktest.Messages[M](s.Recorder)) >= count })
	return linktest.Messages[M](s.Recorder)
}

func bothWays(t *testing.T, test func(*testing.T, site)) {
	t.Parallel()
	for name, way := range map[string]func(*testing.T, *sim.Quantar) *Settings{"adapter": onAdapter, "tunnel": onTunnel} {
		t.Run(name, func(t *testing.T) {
			s := openSite(t, &sim.Quantar{Absent: []uint32{404}}, way)
			s.waitUp()
			test(t, s)
		})
	}
}

func TestVoiceAndPositionCrossTheWire(t *testing.T) {
	bothWays(t, func(t *testing.T, s site) {
		s.say(mayday, imbe(18))
		heard := next(t, s.radio.Heard())
		linktest.Equal(t, "at the radio", []any{heard.Talk, heard.Frames, heard.Lost}, []any{mayday, imbe(18), false})
		linktest.Must(t, s.radio.Transmit(t.Context(), sim.Transmission{Talk: engine, Frames: imbe(27), NoTerminator: true, Position: &lmr.Location{Latitude: 45, Longitude: -90}}))
		spurt := s.Await(1)[0]
		linktest.Equal(t, "at the gateway", []any{spurt.Talk, spurt.Data(), spurt.Lost}, []any{engine, imbe(27), true})
		linktest.Equal(t, "located", await[lmr.Location](s, 1)[0].Unit, engine.Talker)
	})
}

func TestSignallingCrossesTheWire(t *testing.T) {
	bothWays(t, func(t *testing.T, s site) {
		linktest.Must(t, s.radio.Send(alarm))
		linktest.Equal(t, "alarm", await[lmr.Alarm](s, 1)[0], alarm)
		linktest.Must(t, s.link.Send(lmr.AlarmAck{Unit: alarm.Unit}))
		linktest.Equal[lmr.Message](t, "acknowledgement", next(t, s.radio.Messages()), lmr.AlarmAck{Unit: alarm.Unit})

		linktest.Must(t, s.link.Send(lmr.Control{Order: lmr.RadioCheck, To: 404}))
		for i, order := range []lmr.Order{lmr.CallAlert, lmr.RadioCheck, lmr.Monitor, lmr.Uninhibit, lmr.Inhibit} {
			linktest.Must(t, s.link.Send(lmr.Control{Order: order, From: 1001, To: engine.Talker}))
			linktest.Equal(t, "reply", await[lmr.Control](s, i+1)[i], lmr.Control{Order: order, From: 1001, To: engine.Talker, Reply: true})
		}
		if s.radio.Transmit(t.Context(), sim.Transmission{Talk: engine, Frames: imbe(1)}) == nil {
			t.Error("an inhibited radio transmitted")
		}

		linktest.Must(t, s.link.Send(lmr.Status{Envelope: lmr.Envelope{To: 7, Ref: 99}, Value: 3}))
		linktest.Equal(t, "deliveries", await[lmr.Delivery](s, 2), []lmr.Delivery{{Ref: 99, Stage: lmr.Sent}, {Ref: 99, Stage: lmr.Delivered}})
		status, joined := lmr.Status{Envelope: lmr.Envelope{From: 7}, Value: 4}, lmr.Affiliation{Unit: 7, Talkgroup: 4321, Joined: true}
		linktest.Must(t, s.radio.Send(status))
		linktest.Must(t, s.radio.Send(joined))
		linktest.Equal(t, "status and affiliation", []any{await[lmr.Status](s, 1)[0], await[lmr.Affiliation](s, 1)[0]}, []any{status, joined})
	})
}

func TestCloseUnkeysTheStation(t *testing.T) {
	bothWays(t, func(t *testing.T, s site) {
		linktest.Must(t, s.link.Send(lmr.TalkStart{Talk: engine}))
		for _, data := range imbe(9) {
			linktest.Must(t, s.link.SendFrame(lmr.Frame{Codec: lmr.IMBE, Data: data}))
		}
		linktest.Eventually(t, "the station is keyed", s.radio.Keyed)
		linktest.Must(t, s.link.Close())
		linktest.Equal(t, "lost", next(t, s.radio.Heard()).Lost, false)
	})
}

func TestUnpluggedAdapterRaisesHealthAndIsReopened(t *testing.T) {
	station := &sim.Quantar{Playback: 555}
	s := openSite(t, station, onAdapter)
	s.waitUp()
	linktest.Must(t, station.Unplug())
	s.waitDown("plug")
	linktest.Must(t, station.Plug())
	s.waitUp()
	linktest.Equal(t, "identity", s.link.(lmr.Inspector).Inspect().Identity, "Simulated V.24 adapter (protocol 4)")
	s.say(engine, imbe(18))
	back := s.Await(1)[0]
	linktest.Equal(t, "played back", []any{back.Talk.Talker, back.Data()}, []any{uint32(555), imbe(18)})
}

func TestWrongSpeedIsExplained(t *testing.T) {
	openSite(t, &sim.Quantar{Baud: 9600}, onAdapter).waitDown("check the speed")
}

func TestStationLinkDownIsExplainedAndRecovers(t *testing.T) {
	t.Parallel()
	for name, way := range map[string]func(*testing.T, *sim.Quantar) *Settings{"adapter": onAdapter, "tunnel": onTunnel} {
		t.Run(name, func(t *testing.T) {
			station := &sim.Quantar{LinkDown: true}
			s := openSite(t, station, way)
			s.waitDown("V.24 cable")
			linktest.Must(t, station.SetLinkDown(false))
			s.waitUp()
		})
	}
}

func TestOnlyTheRouterIsAdmittedAndMayReconnect(t *testing.T) {
	t.Parallel()
	station := &sim.Quantar{}
	settings := onTunnel(t, station)
	_, recorder := linktest.Open(t, settings)
	for _, from := range []net.IP{{127, 0, 0, 66}, {127, 0, 0, 1}} {
		conn, err := (&net.Dialer{LocalAddr: &net.TCPAddr{IP: from}}).Dial("tcp", settings.Listen)
		linktest.Must(t, err)
		defer func() { _ = conn.Close() }()
	}
	openStation(t, station)
	linktest.Eventually(t, "the new connection replaces the dead one", recorder.Up)
	linktest.Equal(t, "strangers", recorder.Discards(lmr.Stranger), 1)
}

func TestUnkeyWritesStops(t *testing.T) {
	settings := onAdapter(t, &sim.Quantar{})
	if settings.Unkey() == nil {
		t.Error("a missing adapter was unkeyed")
	}
	terminal, err := ptyport.New(settings.Device)
	linktest.Must(t, err)
	defer func() { linktest.Must(t, terminal.Close()) }()
	linktest.Must(t, settings.Unkey())
	far, err := terminal.Dial(t.Context())
	linktest.Must(t, err)
	got := make([]byte, 2*len(stop))
	_, err = io.ReadFull(far, got)
	linktest.Must(t, err)
	linktest.Equal(t, "written", got, append(stop[:len(stop):len(stop)], stop...))
}

func TestValidateNamesTheKey(t *testing.T) {
	for keys, change := range map[string]func(*Settings){
		"":                 func(s *Settings) { s.Device = "/dev/ttyACM0" },
		"device":           func(*Settings) {},
		"baud remote":      func(s *Settings) { s.Device, s.Baud, s.Remote = "/dev/ttyACM0", 5, "127.0.0.1" },
		"device remote":    func(s *Settings) { s.Device, s.Listen = "/dev/ttyACM0", "127.0.0.1:1994" },
		"listen remote":    func(s *Settings) { s.Listen, s.Remote = "1994", "127.0.0.1:1994" },
		"site ptt_timeout": func(s *Settings) { byTunnel(s); s.Site, s.PTTTimeout = 0, 0 },
	} {
		settings := NewSettings()
		change(settings)
		linktest.Equal(t, "keys", strings.Join(linktest.Blamed(t, settings), " "), keys)
	}
}
