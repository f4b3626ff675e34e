package udpsocket

import (
	"fmt"
	"net"
	"net/netip"
	"testing"
	"time"
)

func listen(t *testing.T, address string) (*net.UDPConn, netip.AddrPort) {
	conn, err := net.ListenUDP("udp", net.UDPAddrFromAddrPort(netip.MustParseAddrPort(address)))
	if err != nil {
		t.Skipf("this machine has no %s: %v", address, err)
	}
	t.Cleanup(func() { _ = conn.Close() })
	return conn, conn.LocalAddr().(*net.UDPAddr).AddrPort()
}

func adopt(t *testing.T, conn *net.UDPConn) *Socket {
	s, err := Adopt(conn)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(s.Close)
	return s
}

func bothWays(t *testing.T, test func(*testing.T, *Sender)) {
	t.Run("ring", func(t *testing.T) {
		s := NewSender()
		defer s.Close()
		if !s.Batches() {
			t.Skip("io_uring is not allowed here")
		}
		if test(t, s); len(s.rings) != cap(s.rings) {
			t.Error("a ring was given up")
		}
	})
	t.Run("singly", func(t *testing.T) {
		s := NewSender()
		s.Close()
		test(t, s)
	})
}

func TestEachDatagramLeavesItsOwnSocketInOrder(t *testing.T) {
	for _, ends := range [][2]string{{"127.0.0.1:0", "127.0.0.1:0"}, {"[::1]:0", "[::1]:0"}, {"[::]:0", "127.0.0.1:0"}} {
		bothWays(t, func(t *testing.T, s *Sender) {
			listener, to := listen(t, ends[1])
			var sockets [3]*Socket
			var ports [3]uint16
			for i := range sockets {
				conn, address := listen(t, ends[0])
				sockets[i], ports[i] = adopt(t, conn), address.Port()
			}
			var b Batch
			for range 5 { // round the ring, and past its end
				for i := range ringSize + 7 {
					b.Add(sockets[i%3], to, fmt.Append(nil, "frame ", i))
				}
				if failed := s.Flush(&b); failed != 0 {
					t.Fatalf("%d failed", failed)
				}
				for i, buffer := 0, make([]byte, 100); i < ringSize+7; i++ {
					_ = listener.SetReadDeadline(time.Now().Add(time.Minute))
					n, from, err := listener.ReadFromUDPAddrPort(buffer)
					if err != nil || string(buffer[:n]) != fmt.Sprint("frame ", i) || from.Port() != ports[i%3] {
						t.Fatalf("%s: datagram %d was %q from %s: %v", ends, i, buffer[:n], from, err)
					}
				}
			}
		})
	}
}

func TestClosedOrFailingSocketCostsOnlyItsOwnDatagram(t *testing.T) {
	bothWays(t, func(t *testing.T, s *Sender) {
		listener, to := listen(t, "127.0.0.1:0")
		first, _ := listen(t, "127.0.0.1:0")
		second, _ := listen(t, "127.0.0.1:0")
		closed, open := adopt(t, first), adopt(t, second)
		var b Batch
		b.Add(closed, to, []byte("closed"))
		b.Add(open, netip.MustParseAddrPort("[::1]:9"), []byte("another family"))
		b.Add(open, to, []byte("sound"))
		closed.Close()
		for range 3 {
			listen(t, "127.0.0.1:0") // one of which is given the descriptor
		}
		failed, buffer := s.Flush(&b), make([]byte, 100)
		if n, _ := listener.Read(buffer); failed != 1 || string(buffer[:n]) != "sound" {
			t.Errorf("%d failed, and %q came first", failed, buffer[:n])
		}
		if allocations := testing.AllocsPerRun(20, func() {
			b.Add(open, to, buffer)
			b.Add(open, to, buffer)
			s.Flush(&b)
		}); allocations > 0 {
			t.Errorf("sending allocates %g times", allocations)
		}
	})
}
