package server

import (
	"bytes"
	"crypto/rand"
	"fmt"
	"io"
	"net"
	"net/netip"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"crosspatch/mcptt"
	"crosspatch/mcptt/internal/sipstack"
)

// onVirtualTime runs a site whose phones are on pipes. They must leave floor control out: a real socket that is being
// read would stop the clock.
func onVirtualTime(t *testing.T, test func(*site)) {
	t.Parallel()
	synctest.Test(t, func(t *testing.T) {
		test(startSite(t, func(c *Config, _ *sipstack.Limits) { c.Listen, c.ListenTLS = netip.AddrPort{}, netip.AddrPort{} }, func(s *Server) {
			s.ports.Address = netip.MustParseAddr("127.0.0.1")
		}))
	})
}

// pipeEnd has an address, and reads from a buffer so that the server's writes never wait.
type pipeEnd struct {
	net.Conn
	writer net.Conn
	local  netip.AddrPort
}

func (e pipeEnd) LocalAddr() net.Addr            { return net.TCPAddrFromAddrPort(e.local) }
func (e pipeEnd) Write(data []byte) (int, error) { return e.writer.Write(data) }

func (e pipeEnd) Close() error {
	_ = e.writer.Close()
	return e.Conn.Close()
}

func (s *site) pipe(transport string) net.Conn {
	near, far := net.Pipe()
	buffered, feed := net.Pipe()
	chunks := make(chan []byte, 1000)
	go func() {
		defer close(chunks)
		buffer := make([]byte, 1<<16)
		for n, err := near.Read(buffer); err == nil; n, err = near.Read(buffer) {
			chunks <- bytes.Clone(buffer[:n])
		}
	}()
	go func() {
		for chunk := range chunks {
			_, _ = feed.Write(chunk)
		}
		_ = feed.Close()
	}()
	end := pipeEnd{buffered, near, netip.AddrPortFrom(netip.MustParseAddr("127.0.0.1"), uint16(s.serial.Add(1)))}
	s.stack.Adopt(far, sipstack.Flow{Transport: transport, Remote: end.local})
	return end
}

func (p *phone) plainOffer(indications ...string) payload {
	offer := p.offer(0, indications...)
	offer.text = strings.Replace(offer.text, p.sdp(0).text, p.plainSDP(0).text, 1)
	return offer
}

// expectAfter checks that a message comes when that much time has passed, and no sooner.
func (p *phone) expectAfter(wait time.Duration, start string, words ...string) sipText {
	p.site.t.Helper()
	due := time.Now().Add(wait)
	for _ = p.conn.SetReadDeadline(due.Add(-time.Millisecond)); ; {
		m, err := p.read()
		if err != nil {
			break
		}
		if strings.HasPrefix(m.start, start) {
			p.site.t.Fatalf("%s came %v early", m.start, time.Until(due))
		}
	}
	p.unread = nil
	m := p.expect(start, words...)
	if late := time.Since(due); late != 0 {
		p.site.t.Errorf("%s came %v late", m.start, late)
	}
	return m
}

func TestWeRefreshASessionAtHalfItsInterval(t *testing.T) {
	onVirtualTime(t, func(s *site) {
		ann := s.signedIn("ann", "tcp")
		ann.always = []string{"Session-Expires: 600"} // as a proxy adds it, for a device that knows no timers
		ann.has(ann.call(ann.plainOffer()), "Session-Expires", "600;refresher=uas")
		ann.respond(ann.expectAfter(300*time.Second, "INVITE"), 200, ann.plainSDP(0))
		ann.has(ann.expectAfter(300*time.Second, "INVITE"), "Session-Expires", "600;refresher=uac")
		ann.has(ann.expectAfter(32*time.Second, "BYE"), "Reason", "not refreshed")
	})
}

func TestSessionThatTheDeviceStopsRefreshingEnds(t *testing.T) {
	onVirtualTime(t, func(s *site) {
		ann := s.signedIn("ann", "tcp")
		ann.always = []string{"Session-Expires: 90", "Supported: timer"}
		call := ann.call(ann.plainOffer())
		ann.has(call, "Require", "timer")
		time.Sleep(45 * time.Second)
		ann.reinvite(call, ann.plainSDP(0))
		ann.has(ann.expectAfter(time.Minute, "BYE"), "Reason", "not refreshed")
	})
}

func TestWaitingCallIsKeptAliveAndReliableProgressIsRepeated(t *testing.T) {
	onVirtualTime(t, func(s *site) {
		s.configure(func(d *mcptt.Directory, _ *mcptt.Group) { d.Service.MaxLegs = 1 })
		ben := s.signedIn("ben", "tcp")
		ben.call(ben.plainOffer())
		ann := s.signedIn("ann", "tcp")
		ann.request("INVITE", "waiting", ann.plainOffer(), "Require: 100rel")
		first, invite := ann.expect("SIP/2.0 182"), ann.sequence
		ann.expectAfter(500*time.Millisecond, "SIP/2.0 182")
		ann.has(ann.expectAfter(time.Second, "SIP/2.0 182"), "RSeq", first.header.Get("RSeq"))
		ann.sequence++
		ann.requestTo(first.header.Get("To"), "PRACK", "waiting", payload{}, fmt.Sprintf("RAck: %s %d INVITE", first.header.Get("RSeq"), invite))
		if next := ann.expectAfter(18500*time.Millisecond, "SIP/2.0 182"); next.header.Get("RSeq") == first.header.Get("RSeq") {
			s.t.Error("an acknowledged response was repeated")
		}
		ann.sequence++
		ann.requestTo(first.header.Get("To"), "BYE", "waiting", payload{})
		ann.expect("SIP/2.0 487")
	})
}

func TestUndeliveredAlertIsTriedAgainUntilItArrives(t *testing.T) {
	onVirtualTime(t, func(s *site) {
		ben, ann := s.signedIn("ben", "tcp"), s.signedIn("ann", "tcp")
		time.Sleep(time.Minute)
		ann.message(alertOn)
		ben.respond(ben.expect("MESSAGE", alertOn), 503, payload{})
		ben.expectAfter(5*time.Second, "MESSAGE", alertOn)
		ben.expectAfter(37*time.Second, "MESSAGE", alertOn) // that one was not answered at all
	})
}

func TestChallengedAlertGoesUnverifiedAfterTwoSeconds(t *testing.T) {
	onVirtualTime(t, func(s *site) {
		s.configure(func(d *mcptt.Directory, _ *mcptt.Group) { d.Service.OpenAlertGroup = fire })
		ben := s.signedIn("ben", "tcp")
		time.Sleep(time.Minute)
		ben.request("OPTIONS", rand.Text(), payload{})
		ben.expect("SIP/2.0 200")
		s.newPhone("ann", "tcp").challenged("MESSAGE", info(alertOn))
		ben.expectAfter(2*time.Second, "MESSAGE", alertOn, "unverified")
	})
}

func TestSilentAndSlowConnectionsAreClosedAndAUsersStays(t *testing.T) {
	onVirtualTime(t, func(s *site) {
		ann, idle, slow, start := s.signedIn("ann", "tcp"), s.newPhone("x", "tcp"), s.newPhone("y", "tcp"), time.Now()
		idle.request("OPTIONS", rand.Text(), payload{})
		_, _ = io.WriteString(slow.conn, "OPTIONS sip:test SIP/2.0\r\n")
		for _, c := range []struct {
			*phone
			after time.Duration
		}{{slow, 20 * time.Second}, {s.newPhone("mute", "tcp"), 20 * time.Second}, {s.newPhone("mute", "tls"), 20 * time.Second}, {idle, 5 * time.Minute}} {
			if _, _ = io.Copy(io.Discard, c.conn); time.Since(start) != c.after {
				s.t.Errorf("%s was closed after %v, want %v", c.name, time.Since(start), c.after)
			}
		}
		for reason, count := range map[string]int{"idle": 2, "slow": 1, "handshake": 1} {
			s.awaitDiscards("sip "+reason, count)
		}
		time.Sleep(30 * time.Minute)
		ann.request("OPTIONS", rand.Text(), payload{})
		ann.expect("SIP/2.0 200")
		_, _ = io.WriteString(ann.conn, "\r\n\r\n")
		if pong, err := ann.reader.ReadLine(); pong != "" || err != nil {
			s.t.Errorf("a ping got %q and %v", pong, err)
		}
	})
}
