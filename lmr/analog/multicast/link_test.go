package multicast

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"os"
	"os/exec"
	"strings"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"crosspatch/lmr"
	"crosspatch/lmr/analog/internal/streamtest"
	"crosspatch/lmr/internal/linktest"
	"crosspatch/lmr/sim"
)

// onLoopback is a channel that never leaves the machine, in a group that no other test has.
func onLoopback(t *testing.T) *Settings {
	group := netip.AddrFrom4([4]byte{239, 255, byte(rand.IntN(250)), byte(rand.IntN(256))})
	s := NewSettings()
	s.Address, s.Interface, s.TTL = netip.AddrPortFrom(group, streamtest.FreeAddress(t).Port()).String(), "lo", 0
	s.PresenceHang = time.Second
	probe, err := listen(netip.MustParseAddrPort(s.Address), s.Interface, s.TTL)
	linktest.Needs(t, err)
	linktest.Needs(t, errors.Join(probe.join(), probe.send(nil), probe.conn.Close()))
	return s
}

func transmit(t *testing.T, link lmr.Link, frames [][]byte) {
	linktest.Must(t, link.Send(lmr.TalkStart{}))
	for _, data := range frames {
		linktest.Must(t, link.SendFrame(lmr.Frame{Codec: lmr.PCMU, Data: data}))
	}
	linktest.Must(t, link.Send(lmr.TalkEnd{}))
}

func TestGStreamerIsTheFarEndEachWay(t *testing.T) {
	for _, codec := range []lmr.Codec{lmr.PCMU, lmr.PCMA} {
		t.Run(string(codec), func(t *testing.T) {
			t.Parallel()
			s := onLoopback(t)
			s.Codec, s.PresenceHang = codec, 10*time.Second
			link, heard := linktest.Open(t, s)
			host, port, _ := strings.Cut(s.Address, ":")
			streamtest.ExchangeWithGStreamer(t, link, heard,
				fmt.Sprintf("host=%s port=%s multicast-iface=lo bind-address=127.0.0.1 ttl-mc=0 auto-multicast=false", host, port),
				fmt.Sprintf("address=%s port=%s multicast-iface=lo", host, port))
		})
	}
}

func TestSimulatorTalksAndHears(t *testing.T) {
	t.Parallel()
	s := onLoopback(t)
	link, heard := linktest.Open(t, s)
	radio, err := sim.Open(s)
	linktest.Must(t, err)
	defer func() { linktest.Must(t, radio.Close()) }()
	linktest.Must(t, radio.WaitUp(t.Context()))
	linktest.Must(t, radio.Transmit(t.Context(), sim.Transmission{Frames: loud(5), NoTerminator: true}))
	transmit(t, link, loud(7))
	linktest.Eventually(t, "the radio has heard", func() bool { return len(radio.Heard()) > 0 })
	linktest.Equal(t, "outbound", (<-radio.Heard()).Frames, loud(7))
	linktest.Equal(t, "inbound", heard.Await(1)[0].Data(), loud(5))
}

func TestGroupsOnOnePortDoNotHearEachOtherNorUnicast(t *testing.T) {
	t.Parallel()
	first := onLoopback(t)
	second := *first
	second.Address = strings.Replace(first.Address, "239.255.", "239.254.", 1)
	firstTalker, _ := linktest.Open(t, first)
	secondTalker, _ := linktest.Open(t, &second)
	_, firstHeard := linktest.Open(t, first)
	_, secondHeard := linktest.Open(t, &second)
	unicast := linktest.Listen(t, fmt.Sprint(linktest.FreeAddress(t).Addr(), ":", netip.MustParseAddrPort(first.Address).Port()))
	unicast.Send(unicast.Address(), newSource(1).Audio(loud(1))...)
	transmit(t, firstTalker, loud(3))
	transmit(t, secondTalker, quiet(4))
	linktest.Equal(t, "frames", []any{firstHeard.Await(1)[0].Data(), secondHeard.Await(1)[0].Data()}, []any{loud(3), quiet(4)})
	linktest.Equal(t, "strangers", firstHeard.Discards(lmr.Stranger)+secondHeard.Discards(lmr.Stranger), 0)
}

func TestTTLAndMarkingReachTheSocket(t *testing.T) {
	s, err := listen(netip.MustParseAddrPort(onLoopback(t).Address), "lo", 7) // it never joins, and so sends nothing
	linktest.Must(t, err)
	linktest.Must(t, s.raw.Control(func(fd uintptr) {
		ttl, _ := unix.GetsockoptInt(int(fd), unix.IPPROTO_IP, unix.IP_MULTICAST_TTL)
		class, _ := unix.GetsockoptInt(int(fd), unix.IPPROTO_IP, unix.IP_TOS)
		linktest.Equal(t, "TTL and DSCP", []int{ttl, class >> 2}, []int{7, 46})
	}))
	linktest.Must(t, s.conn.Close())
}

type frameSignal chan struct{}

func (frameSignal) Receive(lmr.Message)      {}
func (s frameSignal) ReceiveFrame(lmr.Frame) { s <- struct{}{} }

func TestSteadyFramesAllocateNothing(t *testing.T) {
	s, heard := onLoopback(t), make(frameSignal, 1)
	talker, _ := linktest.Open(t, s)
	listener, err := s.Open(heard)
	linktest.Must(t, err)
	defer func() { linktest.Must(t, listener.Close()) }()
	linktest.Must(t, talker.Send(lmr.TalkStart{}))
	frame := lmr.Frame{Codec: lmr.PCMU, Data: loud(1)[0]}
	// There are enough for the look at the interface, which does allocate, to be lost in the average.
	linktest.Equal(t, "allocations", testing.AllocsPerRun(5000, func() {
		linktest.Must(t, talker.SendFrame(frame))
		<-heard
	}), 0)
}

// TestFieldNote2InterfaceThatReturnsIsRejoined runs itself again in a network namespace with nothing else in it.
func TestFieldNote2InterfaceThatReturnsIsRejoined(t *testing.T) {
	t.Parallel()
	const inside = "MULTICAST_TEST_NAMESPACE"
	if os.Getenv(inside) == "" {
		if output, err := exec.Command("unshare", "-rn", "ip", "link", "add", "radio0", "type", "veth").CombinedOutput(); err != nil {
			linktest.Needs(t, fmt.Errorf("a network namespace with veth: %w: %s", err, output))
		}
		child := exec.CommandContext(t.Context(), "unshare", "-rn", os.Args[0], "-test.v", "-test.run=^"+t.Name()+"$")
		child.Env = append(os.Environ(), inside+"=yes")
		if output, err := child.CombinedOutput(); err != nil || !strings.Contains(string(output), "--- PASS") {
			t.Errorf("%v: %s", err, output)
		}
		return
	}
	s := NewSettings()
	s.Address, s.Interface, s.TTL, s.Sources = "239.255.0.1:21000", "radio0", 0, []string{"0.0.0.0/0"}
	talker, talkerHeard := linktest.Open(t, s)
	_, heard := linktest.Open(t, s)
	change := func(commands, detail string) {
		linktest.RunTool(t, []byte(commands), "ip", "-batch", "-")
		want := lmr.Health{Up: detail == "", Detail: detail}
		linktest.Eventually(t, fmt.Sprint(want), func() bool { return heard.Health() == want && talkerHeard.Health() == want })
	}
	change("", "there is no interface radio0")
	for round := 1; round <= 2; round++ {
		linktest.Must(t, talker.Send(lmr.TalkStart{}))
		linktest.Equal(t, "a frame without an interface", errors.Is(talker.SendFrame(lmr.Frame{Codec: lmr.PCMU}), errNotJoined), true)
		change(fmt.Sprintf("link add radio0 type veth peer name switch0\naddr add 10.9.0.%d/24 dev radio0\nlink set switch0 up\nlink set radio0 up\n", round), "")
		transmit(t, talker, loud(1))
		linktest.Equal(t, "frames", heard.Await(round)[round-1].Data(), loud(1))
		linktest.RunTool(t, nil, "ip", "link", "del", "radio0")
		linktest.Eventually(t, "both are down", func() bool { return !heard.Up() && !talkerHeard.Up() })
	}
	talkerHeard.Expect(0)
}
