package streamtest

import (
	"errors"
	"math/rand/v2"
	"net"
	"net/netip"
	"testing"

	"crosspatch/lmr/internal/linktest"
)

// FreeAddress is a loopback address for tests that start programs. Its port is free on UDP and TCP, and below those
// that the kernel hands out. It is tried on another IP, since a child that is being started holds every open socket.
func FreeAddress(t testing.TB) netip.AddrPort {
	t.Helper()
	for range 100 {
		port := uint16(12000 + rand.IntN(8000))
		trial := netip.AddrPortFrom(linktest.FreeAddress(t).Addr(), port).String()
		udp, err := net.ListenPacket("udp", trial)
		if err != nil {
			continue
		}
		tcp, err := net.Listen("tcp", trial)
		if err == nil {
			linktest.Must(t, errors.Join(udp.Close(), tcp.Close()))
			return netip.AddrPortFrom(linktest.FreeAddress(t).Addr(), port)
		}
		linktest.Must(t, udp.Close())
	}
	t.Fatal("no port is free")
	return netip.AddrPort{}
}
