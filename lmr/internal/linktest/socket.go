package linktest

import (
	"math/rand/v2"
	"net"
	"net/netip"
	"testing"
	"time"

	"crosspatch/lmr"
)

// Socket is a test's own end of a link, on loopback.
type Socket struct {
	t    testing.TB
	Conn *net.UDPConn
}

// Listen opens a socket that is closed with the test.
func Listen(t testing.TB, address string) *Socket {
	t.Helper()
	conn, err := net.ListenUDP("udp", net.UDPAddrFromAddrPort(netip.MustParseAddrPort(address)))
	Must(t, err)
	t.Cleanup(func() { _ = conn.Close() })
	return &Socket{t, conn}
}

// FreeAddress is a loopback address that nothing listens on. Each call takes an IP of its own from 127/8, so that no
// other test or process is handed the same port before the caller binds it.
func FreeAddress(t testing.TB) netip.AddrPort {
	t.Helper()
	socket := Listen(t, netip.AddrPortFrom(randomLoopback(), 0).String())
	defer func() { _ = socket.Conn.Close() }()
	return socket.Address()
}

// Address is the socket's own.
func (s *Socket) Address() netip.AddrPort { return s.Conn.LocalAddr().(*net.UDPAddr).AddrPort() }

// Send plays datagrams faster than real time, but slowly enough for the receiver's buffer.
func (s *Socket) Send(to netip.AddrPort, datagrams ...[]byte) {
	s.t.Helper()
	for _, data := range datagrams {
		_, err := s.Conn.WriteToUDPAddrPort(data, to)
		Must(s.t, err)
		time.Sleep(time.Millisecond)
	}
}

// Read waits for a datagram.
func (s *Socket) Read() ([]byte, netip.AddrPort) {
	s.t.Helper()
	Must(s.t, s.Conn.SetReadDeadline(time.Now().Add(Patience)))
	buffer := make([]byte, 2048)
	size, from, err := s.Conn.ReadFromUDPAddrPort(buffer)
	Must(s.t, err)
	return buffer[:size], from
}

// Open opens a link that is closed with the test.
func Open(t testing.TB, settings lmr.Settings) (lmr.Link, *Recorder) {
	t.Helper()
	recorder := NewRecorder(t)
	link, err := settings.Open(recorder)
	Must(t, err)
	t.Cleanup(func() { Must(t, link.Close()) })
	return link, recorder
}

func randomLoopback() netip.Addr {
	return netip.AddrFrom4([4]byte{127, byte(1 + rand.IntN(250)), byte(rand.IntN(256)), byte(1 + rand.IntN(250))})
}
