package sip

import (
	"errors"
	"io"
	"net"
	"net/netip"
	"testing"
	"time"

	"crosspatch/lmr"
	"crosspatch/lmr/analog/internal/streamtest"
	"crosspatch/lmr/internal/linktest"
	"crosspatch/lmr/sim"
)

func pair(t *testing.T, transport string, changes ...func(*Settings)) (caller, called *Settings) {
	caller, called = NewSettings(), NewSettings()
	ip := linktest.FreeAddress(t).Addr().String()
	called.Role, called.Listen, called.Peers = roleAnswer, streamtest.FreeAddress(t).String(), []string{ip}
	caller.Listen, caller.Remote = ip+":0", called.Listen
	for _, s := range []*Settings{caller, called} {
		s.Transport, s.Number, s.PresenceHang = transport, "*7#", time.Second
		for _, change := range changes {
			change(s)
		}
	}
	return caller, called
}

func overEachTransport(t *testing.T, test func(t *testing.T, transport string)) {
	t.Parallel()
	for _, transport := range []string{transportUDP, transportTCP} {
		t.Run(transport, func(t *testing.T) {
			t.Parallel()
			test(t, transport)
		})
	}
}

func openRadio(t *testing.T, settings *Settings) *sim.Radio {
	radio, err := sim.Open(settings)
	linktest.Must(t, err)
	t.Cleanup(func() { linktest.Must(t, radio.Close()) })
	return radio
}

func heardBy(t *testing.T, radio *sim.Radio) sim.Spurt {
	linktest.Eventually(t, "the radio has heard a spurt", func() bool { return len(radio.Heard()) > 0 })
	return <-radio.Heard()
}

func say(t *testing.T, link lmr.Link, frames [][]byte) {
	linktest.Must(t, link.Send(lmr.TalkStart{}))
	for _, data := range frames {
		linktest.Must(t, link.SendFrame(lmr.Frame{Codec: lmr.PCMU, Data: data}))
	}
}

func TestSimulatorTalksHearsAndIsUnkeyedOnClose(t *testing.T) {
	overEachTransport(t, func(t *testing.T, transport string) {
		near, far := pair(t, transport, sendingDigits, takingDigits)
		if transport == transportTCP {
			near, far = far, near
		}
		radio := openRadio(t, far)
		link, heard := linktest.Open(t, near)
		linktest.Eventually(t, "the link is up", heard.Up)
		linktest.Must(t, radio.WaitUp(t.Context()))
		linktest.Must(t, radio.Transmit(t.Context(), sim.Transmission{Frames: loud(5)}))
		linktest.Must(t, radio.Send(lmr.Alarm{}))
		linktest.Must(t, radio.Transmit(t.Context(), sim.Transmission{Frames: loud(3), NoTerminator: true}))
		say(t, link, loud(4))
		spurts := heard.Await(2)
		linktest.Equal(t, "inbound", []any{spurts[0].Data(), spurts[0].Lost, spurts[1].Data(), spurts[1].Lost}, []any{loud(5), false, loud(3), true})
		linktest.Equal(t, "alarms", linktest.Messages[lmr.Alarm](heard), []lmr.Alarm{{}})
		linktest.Equal(t, "outbound", heardBy(t, radio).Frames, loud(4))

		say(t, link, nil)
		linktest.Eventually(t, "the radio is keyed", radio.Keyed)
		linktest.Must(t, link.Close())
		linktest.Equal(t, "the ending is lost", heardBy(t, radio).Lost, false)
	})
}

func TestCloseHangsUpAndAPeerThatReturnsIsRejoined(t *testing.T) {
	overEachTransport(t, func(t *testing.T, transport string) {
		caller, called := pair(t, transport, func(s *Settings) { s.Redial = firstRedial })
		_, heard := linktest.Open(t, caller)
		for range 2 {
			var far lmr.Link
			// A program that another test is starting may hold the port for a moment more.
			linktest.Eventually(t, "the far end opens", func() bool {
				far, _ = called.Open(linktest.NewRecorder(t))
				return far != nil
			})
			linktest.Eventually(t, "the link is up", heard.Up)
			before := len(linktest.Messages[lmr.Health](heard))
			linktest.Must(t, far.Close())
			linktest.Eventually(t, "the link is down", func() bool { return !heard.Up() })
			linktest.Equal(t, "why", linktest.Messages[lmr.Health](heard)[before].Detail, "the far end hung up")
		}
	})
}

func TestTCPCallOutlivesItsConnection(t *testing.T) {
	t.Parallel()
	caller, called := pair(t, transportTCP)
	_, farHeard := linktest.Open(t, called)
	near, heard := linktest.Open(t, caller)
	linktest.Eventually(t, "both are up", func() bool { return heard.Up() && farHeard.Up() })
	near.(*link).tcp.drop(netip.MustParseAddrPort(called.Listen))
	linktest.Eventually(t, "the far end has connected back and refreshed the call", func() (refreshed bool) {
		near.(*link).step(func(m *machine) { refreshed = m.call != nil && m.call.theirs > 0 && m.call.unacknowledged.data == nil })
		return refreshed
	})
	linktest.Equal(t, "reports of health", len(linktest.Messages[lmr.Health](farHeard)), 2)
}

func TestTCPStrangersAndGarbageAreCountedAndCutOff(t *testing.T) {
	t.Parallel()
	_, called := pair(t, transportTCP)
	_, heard := linktest.Open(t, called)
	for reason, ip := range map[lmr.DiscardReason]string{lmr.Stranger: "127.0.0.1", lmr.Malformed: called.Peers[0]} {
		conn, err := (&net.Dialer{LocalAddr: &net.TCPAddr{IP: net.ParseIP(ip)}}).Dial("tcp", called.Listen)
		linktest.Must(t, err)
		linktest.Must(t, conn.SetDeadline(time.Now().Add(linktest.Patience)))
		_, _ = conn.Write([]byte("hello\r\n\r\n")) // a stranger may be cut off already
		answer, err := io.ReadAll(conn)
		timeout, _ := errors.AsType[net.Error](err)
		linktest.Equal(t, "cut off without a word", len(answer) == 0 && (timeout == nil || !timeout.Timeout()), true)
		linktest.Must(t, conn.Close())
		linktest.Eventually(t, "it is counted", func() bool { return heard.Discards(reason) == 1 })
	}
}

func TestPortInUseNamesItsKey(t *testing.T) {
	overEachTransport(t, func(t *testing.T, transport string) {
		_, called := pair(t, transport)
		first, _ := linktest.Open(t, called)
		for key, port := range map[string]int{"listen": 0, "voice_port": int(first.(*link).machine.voicePort)} {
			called.VoicePort = port
			_, err := called.Open(linktest.NewRecorder(t))
			mistake, _ := errors.AsType[lmr.SettingError](err)
			linktest.Equal(t, "key", mistake.Key, key)
		}
	})
}

type frameSignal chan struct{}

func (frameSignal) Receive(lmr.Message)      {}
func (s frameSignal) ReceiveFrame(lmr.Frame) { s <- struct{}{} }

func TestSteadyFramesAllocateNothing(t *testing.T) {
	caller, called := pair(t, transportUDP)
	called.Codec = lmr.PCMA // so that the law is changed too
	frames := make(frameSignal, 1)
	far, err := called.Open(frames)
	linktest.Must(t, err)
	defer func() { linktest.Must(t, far.Close()) }()
	near, heard := linktest.Open(t, caller)
	linktest.Eventually(t, "the link is up", heard.Up)
	say(t, near, nil)
	frame := lmr.Frame{Codec: lmr.PCMU, Data: loud(1)[0]}
	linktest.Equal(t, "allocations", testing.AllocsPerRun(1000, func() {
		linktest.Must(t, near.SendFrame(frame))
		<-frames
	}), 0)
}
