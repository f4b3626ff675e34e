package udpsocket

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"runtime"
	"sync/atomic"
	"testing"
	"time"
)

// With spare processors, as a gateway has, the threads also wait while they hold one.
func TestMain(m *testing.M) {
	runtime.GOMAXPROCS(5)
	os.Exit(m.Run())
}

func serve(t *testing.T, address string, receive func(Datagram)) (*Socket, netip.AddrPort) {
	conn, at := listen(t, address)
	s := adopt(t, conn)
	s.AskForStamps()
	if err := s.Serve(receive); err != nil {
		t.Fatal(err)
	}
	return s, at
}

func next[T any](t *testing.T, from <-chan T) (value T) {
	t.Helper()
	select {
	case value = <-from:
	case <-time.After(time.Minute):
		t.Fatal("nothing came")
	}
	return value
}

func TestDatagramsComeInOrderWithTheirSenderAndTime(t *testing.T) {
	for _, ends := range [][2]string{{"127.0.0.1:0", "127.0.0.1:0"}, {"[::1]:0", "[::1]:0"}, {"[::]:0", "127.0.0.1:0"}} {
		var inside atomic.Int32
		sender, from := listen(t, ends[1])
		heard, began := make(chan string, 100), time.Now().Add(-time.Minute)
		s, _ := serve(t, ends[0], func(d Datagram) {
			defer inside.Add(-1)
			heard <- fmt.Sprint(string(d.Content), d.From, d.Came.After(began), inside.Add(1))
		})
		for burst := range 5 * readSize {
			for i := range burst {
				_, _ = sender.WriteToUDPAddrPort(fmt.Append(nil, i), netip.AddrPortFrom(from.Addr(), s.Port()))
			}
			if burst%8 == 0 {
				runtime.GC() // which has to stop a thread in its wait
			}
			for i := range burst {
				if got, want := next(t, heard), fmt.Sprint(fmt.Sprint(i), from, true, 1); got != want {
					t.Fatalf("%s: got %q, want %q", ends, got, want)
				}
			}
		}
	}
}

func TestFloodedSocketsLeaveTheThreadsToOthers(t *testing.T) {
	sender, _ := listen(t, "127.0.0.1:0")
	stuck, free := make(chan struct{}), make(chan struct{})
	defer close(free)
	for range 20 {
		conn, at := listen(t, "127.0.0.1:0")
		for i := range readSize + 1 {
			_, _ = sender.WriteToUDPAddrPort([]byte{byte(i)}, at)
		}
		if err := adopt(t, conn).Serve(func(d Datagram) {
			if d.Content[0] == readSize {
				stuck <- struct{}{}
				<-free
			}
		}); err != nil {
			t.Fatal(err)
		}
		next(t, stuck)
	}
}

func TestCloseWaitsForTheReceiverAndFreesThePort(t *testing.T) {
	var returned atomic.Bool
	entered := make(chan struct{})
	s, at := serve(t, "127.0.0.1:0", func(Datagram) {
		close(entered)
		time.Sleep(20 * time.Millisecond)
		returned.Store(true)
	})
	_, _ = s.WriteToUDPAddrPort(nil, at)
	next(t, entered)
	if s.Close(); !returned.Load() {
		t.Error("Close did not wait")
	}
	if _, err := s.WriteToUDPAddrPort(nil, at); !errors.Is(err, net.ErrClosed) || !errors.Is(s.Serve(nil), net.ErrClosed) {
		t.Errorf("a closed socket was used: %v", err)
	}
	again, err := net.ListenUDP("udp", net.UDPAddrFromAddrPort(at))
	if err != nil {
		t.Fatal(err)
	}
	_ = again.Close()
}

func TestReadingAllocatesNothing(t *testing.T) {
	heard, content := make(chan struct{}), []byte("voice")
	s, at := serve(t, "127.0.0.1:0", func(Datagram) { heard <- struct{}{} })
	if allocations := testing.AllocsPerRun(100, func() {
		_, _ = s.WriteToUDPAddrPort(content, at)
		<-heard
	}); allocations > 0 {
		t.Errorf("a datagram costs %g allocations", allocations)
	}
}
