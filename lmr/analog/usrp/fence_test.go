package usrp

import (
	"net"
	"sync/atomic"
	"testing"
	"time"

	"crosspatch/lmr"
)

// lapsing is the owner of a link, whose lease can have run out.
type lapsing struct{ over atomic.Bool }

func (*lapsing) Receive(lmr.Message)    {}
func (*lapsing) ReceiveFrame(lmr.Frame) {}
func (l *lapsing) MayTransmit() bool    { return !l.over.Load() }
func (l *lapsing) MayUnkey() bool       { return !l.over.Load() }

func TestLinkBehindAShutFenceSendsNothingEvenAsItCloses(t *testing.T) {
	must := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	far, err := net.ListenUDP("udp", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)})
	must(err)
	defer func() { _ = far.Close() }()
	settings, owner := NewSettings(), &lapsing{}
	settings.Listen, settings.Remote = "127.0.0.1:0", far.LocalAddr().String()
	link, err := settings.Open(owner)
	must(err)
	frame := lmr.Frame{Codec: link.Traits().Codec, Data: make([]byte, audioSize)}
	must(link.Send(lmr.TalkStart{}))
	must(link.SendFrame(frame))
	owner.over.Store(true)
	if link.SendFrame(frame) == nil || link.Send(lmr.TalkStart{}) == nil {
		t.Error("a frame or a key-up was taken")
	}
	must(link.Close())
	_, err = far.WriteTo([]byte("end"), far.LocalAddr())
	must(err)
	must(far.SetReadDeadline(time.Now().Add(time.Minute)))
	for packet, frames := make([]byte, 1500), 0; ; {
		size, err := far.Read(packet)
		must(err)
		switch {
		case string(packet[:size]) == "end" && frames == 1:
			return
		case string(packet[:size]) == "end" || frames > 0:
			t.Fatalf("%d bytes came after %d frames", size, frames)
		case size == headerSize+audioSize:
			frames++
		}
	}
}
