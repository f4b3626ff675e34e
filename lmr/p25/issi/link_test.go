package issi

import (
	"context"
	"errors"
	"net/netip"
	"path/filepath"
	"slices"
	"sync"
	"testing"
	"time"

	"crosspatch/lmr"
	"crosspatch/lmr/internal/linktest"
	"crosspatch/lmr/p25/dfsi"
	"crosspatch/lmr/p25/v24"
	"crosspatch/lmr/sim"
)

// facing is the settings of a home and of its serving system, on loopback.
func facing(t *testing.T, talkgroups ...uint32) (home, serving *Settings) {
	t.Parallel()
	home, serving = NewSettings(), NewSettings()
	home.Role, home.RFSS, home.Listen = roleHome, "01.002.abcde", linktest.FreeAddress(t).String()
	serving.RFSS, serving.Listen = "02.ad5.bee07", linktest.FreeAddress(t).String()
	home.Peers, serving.Peers = []Peer{{serving.RFSS, serving.Listen}}, []Peer{{home.RFSS, home.Listen}}
	home.UseTalkgroups(talkgroups)
	serving.UseTalkgroups(talkgroups)
	return home, serving
}

func openRadio(t *testing.T, settings lmr.Settings) *sim.Radio {
	radio, err := sim.Open(settings)
	linktest.Must(t, err)
	t.Cleanup(func() { linktest.Must(t, radio.Close()) })
	return radio
}

func waitUp(t *testing.T, radios ...*sim.Radio) {
	ctx, cancel := context.WithTimeout(t.Context(), linktest.Patience)
	defer cancel()
	for _, radio := range radios {
		linktest.Must(t, radio.WaitUp(ctx))
	}
}

func heard(t *testing.T, radio *sim.Radio) (spurt sim.Spurt) {
	t.Helper()
	select {
	case spurt = <-radio.Heard():
	case <-time.After(linktest.Patience):
		t.Fatal("the radio heard nothing")
	}
	return spurt
}

func TestOneLinkCarriesFiftyTalkgroupsAtOnce(t *testing.T) {
	var talkgroups []uint32
	for i := range uint32(50) {
		talkgroups = append(talkgroups, 100+i)
	}
	homeSettings, servingSettings := facing(t, talkgroups...)
	home, serving := openRadio(t, homeSettings), openRadio(t, servingSettings)
	waitUp(t, home, serving)
	speech := func(talkgroup uint32) [][]byte { return imbe(200)[talkgroup:][:36] }
	for _, way := range [][2]*sim.Radio{{serving, home}, {home, serving}} {
		var talkers sync.WaitGroup
		for _, talkgroup := range talkgroups {
			talkers.Go(func() {
				if err := way[0].Transmit(t.Context(), sim.Transmission{Talk: lmr.Talk{Talkgroup: talkgroup, Talker: 9000 + talkgroup}, Frames: speech(talkgroup)}); err != nil {
					t.Error(err)
				}
			})
		}
		talkers.Wait()
		groups := map[uint32]bool{}
		for range talkgroups {
			spurt := heard(t, way[1])
			groups[spurt.Talk.Talkgroup] = true
			linktest.Equal(t, "talker and speech", []any{spurt.Talk.Talker, spurt.Frames}, []any{9000 + spurt.Talk.Talkgroup, speech(spurt.Talk.Talkgroup)})
		}
		linktest.Equal(t, "talkgroups heard", len(groups), 50)
	}
}

func TestRestartedHomeIsRejoinedOnRealSockets(t *testing.T) {
	homeSettings, servingSettings := facing(t, fire)
	home, serving := openRadio(t, homeSettings), openRadio(t, servingSettings)
	waitUp(t, home, serving)
	home.Rule(lmr.Denied)
	if serving.Transmit(t.Context(), sim.Transmission{Talk: engine, Frames: imbe(9)}) == nil {
		t.Error("a radio spoke without the floor")
	}
	linktest.Must(t, home.Close())
	home = openRadio(t, homeSettings)
	waitUp(t, home, serving)
	linktest.Must(t, home.Transmit(t.Context(), sim.Transmission{Talk: mayday(ladder), Frames: imbe(9)}))
	spurt := heard(t, serving)
	linktest.Equal(t, "heard", []any{spurt.Talk, spurt.Frames}, []any{mayday(ladder), imbe(9)})
}

func TestCaptureIsReplayedInALiveCall(t *testing.T) {
	homeSettings, servingSettings := facing(t, fire)
	home, serving := openRadio(t, homeSettings), openRadio(t, servingSettings)
	waitUp(t, home, serving)
	linktest.Must(t, serving.Replay(t.Context(), fire, linktest.ReadCapture(t, requestCapture).From(25000)))
	spurt := heard(t, home)
	linktest.Equal(t, "talker, frames and loss", []any{spurt.Talk.Talker, len(spurt.Frames), spurt.Lost}, []any{uint32(0xC5), 117, false})
}

// carry sends a spurt over a pair of links, and returns it as the second reports it.
func carry(t *testing.T, from, to lmr.Settings, talk lmr.Talk, frames []lmr.Frame) linktest.Spurt {
	_, far := linktest.Open(t, to)
	link, near := linktest.Open(t, from)
	linktest.Eventually(t, "both are up", func() bool { return near.Up() && far.Up() })
	linktest.Must(t, link.Send(lmr.TalkStart{Talk: talk}))
	for _, frame := range frames {
		linktest.Must(t, link.SendFrame(frame))
	}
	linktest.Must(t, link.Send(lmr.TalkEnd{Talkgroup: fire}))
	return far.Await(1)[0]
}

func TestCiphertextCrossesISSIAndDFSIAndV24Unchanged(t *testing.T) {
	home, serving := facing(t, fire)
	host, station := dfsi.NewSettings(), dfsi.NewSettings()
	station.Role, station.Listen = "station", linktest.FreeAddress(t).String()
	host.Remote = station.Listen
	wireline, quantar := v24.NewSettings(), &sim.Quantar{Device: filepath.Join(t.TempDir(), "quantar")}
	wireline.Device = quantar.Device

	spurt := linktest.Spurt{Talk: mayday(engine), Frames: ciphertext(36)}
	spurt.Talk.Encrypted = true
	want := spurt
	for _, hop := range [][2]lmr.Settings{{host, station}, {home, serving}, {wireline, quantar}} {
		spurt = carry(t, hop[0], hop[1], spurt.Talk, spurt.Frames)
		linktest.Equal(t, "talk and frames", []any{spurt.Talk, spurt.Frames}, []any{want.Talk, want.Frames})
	}
}

func TestPortInUseNamesItsKeyAndFreesTheRest(t *testing.T) {
	settings, _ := facing(t, fire)
	taken := linktest.Listen(t, settings.Listen)
	var problem lmr.SettingError
	if _, err := settings.Open(newEars(t)); !errors.As(err, &problem) || problem.Key != "listen" {
		t.Errorf("got %v", err)
	}
	linktest.Must(t, taken.Conn.Close())
	taken = linktest.Listen(t, taken.Address().Addr().String()+":0")
	for taken.Address().Port()%2 != 0 {
		taken = linktest.Listen(t, taken.Address().Addr().String()+":0")
	}
	settings.VoicePort = int(taken.Address().Port())
	if _, err := settings.Open(newEars(t)); !errors.As(err, &problem) || problem.Key != "voice_port" {
		t.Errorf("got %v", err)
	}
	linktest.Must(t, taken.Conn.Close())
	linktest.Open(t, settings)
}

func TestVoicePortsAreEven(t *testing.T) {
	settings, _ := facing(t, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 16)
	c := config{Settings: *settings, bound: linktest.FreeAddress(t).Addr()}
	sockets, err := c.listenForVoice(16)
	linktest.Must(t, err)
	linktest.Equal(t, "sockets", len(sockets), 16)
	for _, socket := range sockets {
		if socket.Port()%2 != 0 {
			t.Errorf("port %d is odd", socket.Port())
		}
		linktest.Must(t, socket.Close())
	}
}

func TestRetuneThatFindsItsPortTakenChangesNothing(t *testing.T) {
	homeSettings, servingSettings := facing(t, 1)
	host := netip.MustParseAddrPort(homeSettings.Listen).Addr().String()
	homeSettings.VoicePort = 20000 // the address is this test's own
	taken := linktest.Listen(t, host+":20002")
	home, serving := openRadio(t, homeSettings), openRadio(t, servingSettings)
	waitUp(t, home, serving)
	carries := func(talkgroup uint32) {
		t.Helper()
		linktest.Must(t, serving.Transmit(t.Context(), sim.Transmission{Talk: lmr.Talk{Talkgroup: talkgroup, Talker: 7}, Frames: slices.Repeat([][]byte{make([]byte, 11)}, 9)}))
		linktest.Equal(t, "talkgroup", heard(t, home).Talk.Talkgroup, talkgroup)
	}
	retune := lmr.Retune{Talkgroups: []uint32{2, 3}}
	if problem, _ := errors.AsType[lmr.SettingError](home.Send(retune)); problem.Key != "voice_port" {
		t.Errorf("got %v", problem)
	}
	carries(1)
	linktest.Must(t, taken.Conn.Close())
	linktest.Must(t, errors.Join(home.Send(retune), serving.Send(retune)))
	waitUp(t, home, serving)
	carries(2)
	carries(3)
}
