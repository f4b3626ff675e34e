package throttle

import (
	"fmt"
	"io"
	"net"
	"net/netip"
	"testing"
	"testing/synctest"
	"time"
)

var here, there = netip.MustParseAddr("2001:db8::1"), netip.MustParseAddr("192.0.2.1")

func TestWaitDoublesToAMinuteAndHidesTheRightPassword(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := NewBackoff()
		for range freeFailures - 1 {
			b.Attempt("ann", here, "", false)
		}
		for _, seconds := range []time.Duration{1, 2, 4, 8, 16, 32, 60, 60} {
			if wait := b.Attempt("ann", here, "", false); wait != 0 {
				t.Fatalf("a try that was due had to wait %s", wait)
			}
			if wait := b.Attempt("ann", here.Next(), "", true); wait != seconds*time.Second {
				t.Fatalf("the wait is %s, not %d s", wait, seconds)
			}
			if b.Attempt("ann", there, "", true)+b.Attempt("ben", here, "", true)+b.Attempt("ann", here, "her phone", true) != 0 {
				t.Fatal("somebody else has to wait")
			}
			time.Sleep(seconds * time.Second)
		}
		if b.Attempt("ann", here, "", true)+b.Attempt("ann", here, "", false)+b.Attempt("ann", here, "", true) != 0 {
			t.Error("signing in did not clear the count")
		}
	})
}

func TestTryingManyNamesIsSlowedButSparesThoseWhoHaveSignedIn(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b, looked := NewBackoff(), 0
		b.Attempt("ann", there, "", true)
		for i := range 10_000 {
			if b.Attempt(fmt.Sprint("user", i), there, "", false) == 0 {
				looked++
			}
			time.Sleep(time.Millisecond)
		}
		if looked < failuresPerAddress || looked > failuresPerAddress+10 || b.Attempt("ann", there, "", true) != 0 {
			t.Errorf("%d guesses were looked at in 10 s, or ann was shut out", looked)
		}
	})
}

func TestTableIsBounded(t *testing.T) {
	var kept table[int, bool]
	for i := range 5 * generationSize {
		kept.put(i, true)
		kept.put(-1, true)
	}
	_, old := kept.get(0)
	if _, used := kept.get(-1); !used || old || len(kept.young)+len(kept.old) > 2*generationSize {
		t.Error("the table forgot what is in use, or kept what is not")
	}
}

func TestStrangersCannotTakeTheLastConnection(t *testing.T) {
	inner, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = inner.Close() }()
	listener := &Connections{
		TCPListener: inner.(*net.TCPListener), Most: 3, MostPerAddress: 2, Exempt: func(netip.Addr) bool { return false },
		Known: func(a netip.Addr) bool { return a.As4()[3] == 9 }, Refuse: func(c net.Conn) { _, _ = c.Write([]byte("n")) },
	}
	accepted := make(chan net.Conn, 10)
	go func() {
		for conn, err := listener.Accept(); err == nil; conn, err = listener.Accept() {
			_, _ = conn.Write([]byte("y"))
			accepted <- conn
		}
	}()
	dial := func(hosts ...byte) (answers string) {
		for _, host := range hosts {
			conn, err := (&net.Dialer{LocalAddr: &net.TCPAddr{IP: net.IPv4(127, 0, 0, host)}}).Dial("tcp", inner.Addr().String())
			if err != nil {
				t.Fatal(err)
			}
			t.Cleanup(func() { _ = conn.Close() })
			answer, _ := io.ReadAll(io.LimitReader(conn, 1))
			answers += string(answer)
		}
		return answers
	}
	if got := dial(2, 2, 2, 3, 4, 9); got != "yynyny" {
		t.Errorf("the answers were %s", got)
	}
	for range 2 {
		_ = (<-accepted).Close()
	}
	if got := dial(2); got != "y" {
		t.Error("closing made no room")
	}
}
