package load

import (
	"net"
	"net/netip"
	"time"

	"crosspatch/internal/udpsocket"
)

// socket is a loopback UDP socket that is read now and then. The kernel notes when each datagram came, so the load
// needs little of the CPU that it shares with the gateway, and its own lateness is not held against that.
type socket struct {
	*udpsocket.Socket
	Address netip.AddrPort
}

func openSocket() (*socket, error) {
	conn, err := net.ListenUDP("udp4", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)})
	if err != nil {
		return nil, err
	}
	s := &socket{Address: conn.LocalAddr().(*net.UDPAddr).AddrPort()}
	if s.Socket, err = udpsocket.Adopt(conn); err != nil {
		return nil, err
	}
	s.AskForStamps()
	return s, nil
}

func (s *socket) send(datagram []byte, to netip.AddrPort) error {
	_, err := s.WriteToUDPAddrPort(datagram, to)
	return err
}

// drain passes on every datagram that is waiting. Each is valid only during the call.
func (s *socket) drain(take func(datagram []byte, came time.Time)) {
	s.Drain(func(d udpsocket.Datagram) { take(d.Content, d.Came) })
}
