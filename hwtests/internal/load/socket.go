package load

import (
	"net"
	"net/netip"
	"os"
	"strconv"
	"time"

	"golang.org/x/sys/unix"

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

// wakePromptly asks for short time slices, with which Linux 6.12 runs a thread as soon as it wakes. A real phone does
// not wait for the gateway's cores before it sees its grant. It gives the load no more of their time.
func wakePromptly() {
	threads, _ := os.ReadDir("/proc/self/task") // it is only a wish
	for _, thread := range threads {
		id, _ := strconv.Atoi(thread.Name())
		if wish, err := unix.SchedGetAttr(id, 0); err == nil {
			wish.Runtime = uint64(200 * time.Microsecond)
			_ = unix.SchedSetAttr(id, wish, 0)
		}
	}
}
