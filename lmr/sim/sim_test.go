package sim_test

import (
	"context"
	"errors"
	"math"
	"net"
	"sync"
	"testing"
	"time"

	"go.uber.org/goleak"

	"crosspatch/lmr"
	"crosspatch/lmr/analog/rtp"
	"crosspatch/lmr/analog/usrp"
	"crosspatch/lmr/internal/linktest"
	"crosspatch/lmr/p25/dfsi"
	"crosspatch/lmr/sim"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

var mayday = lmr.Talk{Talkgroup: 4321, Talker: 1234567, Alias: "Engine 5", Priority: 6, Emergency: true}

// kind is a pair of settings that face each other, and what of mayday crosses between them.
type kind struct {
	pair      func(t *testing.T) (gateway, radio lmr.Settings)
	frameSize int
	carried   lmr.Talk
}

func dfsiPair(t *testing.T) (host, station *dfsi.Settings) {
	host, station = dfsi.NewSettings(), dfsi.NewSettings()
	station.Role, station.Listen = "station", linktest.FreeAddress(t).String()
	host.Remote = station.Listen
	return host, station
}

var digital = lmr.Talk{Talkgroup: 4321, Talker: 1234567, Priority: 6, Emergency: true}

var kinds = map[string]kind{
	"dfsi host":    {func(t *testing.T) (lmr.Settings, lmr.Settings) { return dfsiPair(t) }, 11, digital},
	"dfsi station": {func(t *testing.T) (lmr.Settings, lmr.Settings) { h, s := dfsiPair(t); return s, h }, 11, digital},
	"dfsi analog": {func(t *testing.T) (lmr.Settings, lmr.Settings) {
		host, station := dfsiPair(t)
		host.Voice, station.Voice = lmr.PCMU, lmr.PCMU
		return host, station
	}, 160, lmr.Talk{}},
	"rtp": {func(t *testing.T) (lmr.Settings, lmr.Settings) {
		near := rtp.NewSettings()
		near.Listen, near.Remote, near.PresenceHang = linktest.FreeAddress(t).String(), linktest.FreeAddress(t).String(), time.Second
		far := *near
		far.Listen, far.Remote = near.Remote, near.Listen
		return near, &far
	}, 160, lmr.Talk{}},
	"usrp": {func(t *testing.T) (lmr.Settings, lmr.Settings) {
		near, far := linktest.FreeAddress(t).String(), linktest.FreeAddress(t).String()
		return &usrp.Settings{Listen: near, Remote: far, Metadata: true}, &usrp.Settings{Listen: far, Remote: near, Metadata: true}
	}, 320, lmr.Talk{Talker: 1234567, Alias: "Engine 5"}},
}

func openRadio(t *testing.T, settings lmr.Settings) *sim.Radio {
	radio, err := sim.Open(settings)
	linktest.Must(t, err)
	t.Cleanup(func() { linktest.Must(t, radio.Close()) })
	return radio
}

func waitUp(t *testing.T, radio *sim.Radio) {
	ctx, cancel := context.WithTimeout(t.Context(), linktest.Patience)
	defer cancel()
	linktest.Must(t, radio.WaitUp(ctx))
}

func connect(t *testing.T, name string) (lmr.Link, *linktest.Recorder, *sim.Radio) {
	t.Parallel()
	near, far := kinds[name].pair(t)
	radio := openRadio(t, far)
	link, recorder := linktest.Open(t, near)
	waitUp(t, radio)
	linktest.Eventually(t, "the link is up", recorder.Up)
	return link, recorder, radio
}

func next(t *testing.T, radio *sim.Radio) sim.Spurt {
	t.Helper()
	linktest.Eventually(t, "the radio has heard a spurt", func() bool { return len(radio.Heard()) > 0 })
	return <-radio.Heard()
}

func key(t *testing.T, link lmr.Link, talk lmr.Talk, frames [][]byte) {
	linktest.Must(t, link.Send(lmr.TalkStart{Talk: talk}))
	for _, data := range frames {
		linktest.Must(t, link.SendFrame(lmr.Frame{Codec: link.Traits().Codec, Data: data}))
	}
}

func TestSpeechCrossesEachKindOfLinkBothWays(t *testing.T) {
	for name, k := range kinds {
		t.Run(name, func(t *testing.T) {
			link, recorder, radio := connect(t, name)
			frames, start := linktest.Frames(18, k.frameSize), time.Now()
			linktest.Must(t, radio.Transmit(t.Context(), sim.Transmission{Talk: mayday, Frames: frames, Burst: 9}))
			linktest.Equal(t, "no faster than real time", time.Since(start) >= 360*time.Millisecond, true)
			inbound := recorder.Await(1)[0]
			linktest.Equal(t, "inbound", []any{inbound.Talk, inbound.Data(), inbound.Lost}, []any{k.carried, frames, false})

			key(t, link, mayday, frames)
			linktest.Eventually(t, "the radio is keyed", radio.Keyed)
			linktest.Must(t, link.Close())
			outbound := next(t, radio)
			linktest.Equal(t, "outbound", []any{outbound.Talk, outbound.Codec, outbound.Frames, outbound.Lost, radio.Keyed()},
				[]any{k.carried, link.Traits().Codec, frames, false, false})
		})
	}
}

func TestPositionAndEncryptionReachTheGateway(t *testing.T) {
	_, recorder, radio := connect(t, "dfsi host")
	secret, frames := digital, linktest.Frames(45, 11)
	secret.Encrypted = true
	position := &lmr.Location{Latitude: 47.6062, Longitude: -122.3321}
	linktest.Must(t, radio.Transmit(t.Context(), sim.Transmission{Talk: secret, Frames: frames, Position: position}))
	spurt := recorder.Await(1)[0]
	linktest.Equal(t, "spurt", []any{spurt.Talk, spurt.Data(), len(spurt.Updates)}, []any{secret, frames, 0})
	first, second := spurt.Frames[0].Cipher.Sync, spurt.Frames[18].Cipher.Sync
	linktest.Equal(t, "AES with a changing indicator", first[9] == 0x84 && second[9] == 0x84 && first != second, true)
	got := linktest.Messages[lmr.Location](recorder)
	if len(got) != 1 || got[0].Unit != secret.Talker || math.Hypot(got[0].Latitude-47.6062, got[0].Longitude+122.3321) > 1e-4 {
		t.Errorf("locations %+v, want one at %+v", got, position)
	}
}

func TestNoTerminatorIsALostEnding(t *testing.T) {
	for _, name := range []string{"dfsi host", "usrp"} {
		t.Run(name, func(t *testing.T) {
			_, recorder, radio := connect(t, name)
			frames := linktest.Frames(7, kinds[name].frameSize)
			linktest.Must(t, radio.Transmit(t.Context(), sim.Transmission{Talk: mayday, Frames: frames, NoTerminator: true}))
			spurt := recorder.Await(1)[0]
			linktest.Equal(t, "spurt", []any{spurt.Data(), spurt.Lost}, []any{frames, true})
		})
	}
}

func TestCancellingUnkeys(t *testing.T) {
	_, recorder, radio := connect(t, "usrp")
	ctx, cancel := context.WithCancel(t.Context())
	result := make(chan error)
	go func() {
		result <- radio.Transmit(ctx, sim.Transmission{Frames: linktest.Frames(3000, 320), NoTerminator: true})
	}()
	linktest.Eventually(t, "the spurt starts", func() bool { return len(recorder.Spurts()) > 0 })
	cancel()
	linktest.Equal(t, "error", <-result, context.Canceled)
	linktest.Equal(t, "lost", recorder.Await(1)[0].Lost, false)
}

func TestHeardKeepsTheLatestSpurtsAndClosesWithTheRadio(t *testing.T) {
	link, _, radio := connect(t, "usrp")
	for talker := range uint32(70) {
		key(t, link, lmr.Talk{Talker: talker}, linktest.Frames(1, 320))
		linktest.Eventually(t, "the radio is keyed", radio.Keyed)
		linktest.Must(t, link.Send(lmr.TalkEnd{}))
		linktest.Eventually(t, "the radio is idle", func() bool { return !radio.Keyed() })
	}
	linktest.Must(t, radio.Close())
	var talkers []uint32
	for spurt := range radio.Heard() {
		talkers = append(talkers, spurt.Talk.Talker)
	}
	linktest.Equal(t, "count and oldest", []int{len(talkers), int(talkers[0])}, []int{64, 6})
	linktest.Equal(t, "WaitUp after Close", errors.Is(radio.WaitUp(t.Context()), net.ErrClosed), true)
}

func TestFieldNote2LinkComesBackAfterThePeerRestarts(t *testing.T) {
	t.Parallel()
	host, station := dfsiPair(t)
	link, recorder := linktest.Open(t, host)
	for range 2 {
		radio := openRadio(t, station)
		linktest.Eventually(t, "the link is up", recorder.Up)
		key(t, link, digital, nil)
		linktest.Must(t, link.Send(lmr.TalkEnd{}))
		linktest.Equal(t, "talk", next(t, radio).Talk, digital)
		linktest.Must(t, radio.Close())
		linktest.Eventually(t, "the link is down", func() bool { return !recorder.Up() })
	}
}

// signal is a Receiver that allocates nothing, and may share a lock with the link's caller.
type signal struct {
	mu     sync.Mutex
	frames chan struct{}
}

func (*signal) Receive(lmr.Message) {}

func (s *signal) ReceiveFrame(lmr.Frame) {
	s.frames <- struct{}{}
	s.mu.Lock()
	defer s.mu.Unlock()
}

func openSignalled(t *testing.T, k kind) (sender, listener lmr.Link, heard *signal) {
	near, far := k.pair(t)
	heard = &signal{frames: make(chan struct{}, 1000)}
	listener, err := far.Open(heard)
	linktest.Must(t, err)
	t.Cleanup(func() { linktest.Must(t, listener.Close()) })
	sender, recorder := linktest.Open(t, near)
	linktest.Eventually(t, "the link is up", recorder.Up)
	key(t, sender, mayday, linktest.Frames(18, k.frameSize))
	linktest.Eventually(t, "the frames arrive", func() bool { return len(heard.frames) == 18 })
	for range 18 {
		<-heard.frames
	}
	return sender, listener, heard
}

func TestFramesCrossRealSocketsWithoutAllocating(t *testing.T) {
	for name, k := range kinds {
		t.Run(name, func(t *testing.T) {
			sender, _, heard := openSignalled(t, k)
			frame := lmr.Frame{Codec: sender.Traits().Codec, Data: make([]byte, k.frameSize)}
			allocations := testing.AllocsPerRun(50, func() {
				for range 18 {
					if err := sender.SendFrame(frame); err != nil {
						t.Fatal(err)
					}
					<-heard.frames
				}
			})
			linktest.Equal(t, "allocations in a superframe", allocations, 0)
		})
	}
}

func TestSendDoesNotWaitForAReceiverThatWaitsForTheSender(t *testing.T) {
	sender, listener, heard := openSignalled(t, kinds["usrp"])
	heard.mu.Lock()
	defer heard.mu.Unlock()
	linktest.Must(t, sender.SendFrame(lmr.Frame{Codec: lmr.PCM}))
	<-heard.frames
	linktest.Must(t, listener.Send(lmr.TalkStart{}))
}
