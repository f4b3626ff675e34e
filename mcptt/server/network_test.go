package server

import (
	"bytes"
	"crypto/rand"
	"crypto/tls"
	"fmt"
	"net"
	"net/netip"
	"regexp"
	"strings"
	"testing"
	"time"

	"crosspatch/mcptt"
	"crosspatch/mcptt/internal/floormsg"
)

func (p *phone) says(m sipText, wanted bool, words ...string) {
	p.site.t.Helper()
	for _, word := range words {
		if strings.Contains(m.body, word) != wanted {
			p.site.t.Errorf("%s has %q: %t, in\n%s", m.start, word, !wanted, m.body)
		}
	}
}

func floorAddress(m sipText) netip.AddrPort {
	return netip.MustParseAddrPort("127.0.0.1:" + regexp.MustCompile(`m=application (\d+)`).FindStringSubmatch(m.body)[1])
}

// awaitFloor passes over other floor messages.
func (p *phone) awaitFloor(kind floormsg.Type) floormsg.Message {
	p.site.t.Helper()
	_ = p.sink.SetReadDeadline(time.Now().Add(patience))
	for buffer := make([]byte, 1500); ; {
		n, err := p.sink.Read(buffer)
		if err != nil {
			p.site.t.Fatalf("%s got no floor message %d: %v", p.name, kind, err)
		}
		if messages, _ := floormsg.Parse(buffer[:n]); len(messages) > 0 && messages[0].Type == kind {
			return messages[0]
		}
	}
}

func TestDeviceBehindAProxyIsReachedByItsPath(t *testing.T) {
	s := newSite(t, nil)
	const path = "<sip:token@edge.test;lr>, <sip:inner.test;lr>"
	ben := s.newPhone("ben", "tcp")
	ben.always = []string{"Via: SIP/2.0/UDP 10.0.0.5;received=198.51.100.1", "Path: " + path, "Supported: path"}
	ben.prove("REGISTER", "test", payload{}, ben.challenged("REGISTER", payload{}))
	ben.has(ben.expect("SIP/2.0 200"), "Path", path)
	ann := s.signedIn("ann", "udp")
	ann.dial(ann.offer(0))
	invite := ben.expect("INVITE")
	ben.has(invite, "Route", path)
	ben.respond(invite, 200, ben.sdp(0), "Record-Route: <sip:far.test;lr>, <sip:near.test;lr>")
	ben.has(ben.expect("ACK"), "Route", "<sip:near.test;lr>, <sip:far.test;lr>")
}

func TestProxysConnectionIsKeptAliveAndDialledAgain(t *testing.T) {
	s := newSite(t, func(s *Server) { s.keepEvery = 20 * time.Millisecond })
	ben := s.newPhone("ben", "tls")
	ben.always = []string{"Via: SIP/2.0/TLS 10.0.0.5;received=198.51.100.1"}
	ben.register()
	ben.expect("MESSAGE")
	if ping, err := ben.reader.ReadLine(); ping != "" || err != nil {
		t.Fatalf("got %q and %v for a keep-alive", ping, err)
	}
	_ = ben.conn.(*tls.Conn).NetConn().(*net.TCPConn).SetLinger(0)
	_ = ben.conn.Close()
	listener, err := net.ListenTCP("tcp", ben.conn.LocalAddr().(*net.TCPAddr))
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = listener.Close() }()
	s.until("the connection is gone", func() bool { return !s.stack.Connected(s.device("ben").currentBinding().source) })
	s.signedIn("ann", "udp").message(alertOn)
	_ = listener.SetDeadline(time.Now().Add(patience))
	conn, err := listener.Accept()
	if err != nil {
		t.Fatal(err)
	}
	ben.use(tls.Server(conn, s.config.TLS))
	ben.expect("MESSAGE", alertOn)
}

func TestSecondPhoneOfAForkIsHungUp(t *testing.T) {
	s := newSite(t, nil)
	ben, ann := s.signedIn("ben", "tcp"), s.signedIn("ann", "udp")
	ann.dial(ann.offer(0))
	invite := ben.expect("INVITE")
	ben.respond(invite, 200, ben.sdp(0))
	ben.expect("ACK")
	invite.header.Set("To", "<sip:ben@test>;tag=other")
	ben.respond(invite, 200, ben.sdp(0))
	ben.has(ben.expect("ACK"), "To", "tag=other")
	ben.has(ben.expect("BYE"), "To", "tag=other")
}

func TestAdvertisedAddressIsForOutsidersOnly(t *testing.T) {
	for local, want := range map[string]string{"10.0.0.0/8": "127.0.0.77", "127.0.0.0/8": "127.0.0.1"} {
		t.Run(want, func(t *testing.T) {
			s := newSite(t, func(s *Server) {
				s.config.Advertise, s.config.LocalNetworks = netip.MustParseAddr("127.0.0.77"), []netip.Prefix{netip.MustParsePrefix(local)}
			})
			ann := s.signedIn("ann", "udp")
			ann.has(ann.call(ann.offer(0)), "Contact", fmt.Sprintf("@%s:%d", want, s.Address().Port()))
			ben := s.signedIn("ben", "tls")
			invite := ben.expect("INVITE", "c=IN IP4 "+want+"\r")
			ben.has(invite, "Via", fmt.Sprintf("TLS %s:%d", want, s.TLSAddress().Port()))
		})
	}
}

func TestFloorIsFoundBehindANATAndKeptOpen(t *testing.T) {
	s := newSite(t, func(s *Server) { s.keepEvery = 20 * time.Millisecond })
	ann := s.newPhone("ann", "udp")
	ann.contact = "<sip:ann@127.9.9.9:5060>"
	ann.register()
	buffer := make([]byte, 4096)
	for n := 0; !bytes.Equal(buffer[:n], []byte("\r\n\r\n")); {
		var err error
		if n, err = ann.conn.Read(buffer); err != nil {
			t.Fatal("no keep-alive came: ", err)
		}
	}
	ann.media = 9
	offer := ann.offer(0)
	offer.text = strings.ReplaceAll(offer.text, "127.0.0.1", "127.9.9.9")
	floor := floorAddress(ann.call(offer))

	report := func(from *net.UDPConn, ssrc byte) {
		_, _ = from.WriteToUDPAddrPort([]byte{0x80, 201, 0, 1, 0, 0, 0, ssrc}, floor)
	}
	outsider, err := net.ListenUDP("udp", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 3)})
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = outsider.Close() }()
	report(outsider, 1)
	s.awaitDiscards("floor stranger", 1)
	report(ann.sink, 1)
	ann.awaitFloor(floormsg.Idle)
	report(s.newPhone("neighbour", "udp").sink, 2)
	s.awaitDiscards("floor stranger", 2)
	for n := 1; n != 0; {
		if n, err = ann.sink.Read(buffer); err != nil {
			t.Fatal("no keep-alive came: ", err)
		}
	}
}

func TestMinimalFloorLeavesOutLaterFields(t *testing.T) {
	s := newSite(t, func(s *Server) { s.accounts["ben"].MinimalFloor = true })
	s.configure(func(d *mcptt.Directory, _ *mcptt.Group) { d.Users[0].Alias = "Engine 5" })
	ann := s.signedIn("ann", "udp")
	floor := floorAddress(ann.call(ann.offer(0)))
	ben, cat := s.signedIn("ben", "udp"), s.signedIn("cat", "udp")
	for _, p := range []*phone{ben, cat} {
		p.respond(p.expect("INVITE"), 200, p.sdp(0))
		p.awaitFloor(floormsg.Idle)
	}
	_, _ = ann.sink.WriteToUDPAddrPort(floormsg.Message{Type: floormsg.Request}.Marshal(), floor)
	if minimal, full := ben.awaitFloor(floormsg.Taken), cat.awaitFloor(floormsg.Taken); minimal.Alias != "" || full.Alias == "" || minimal.Talker != full.Talker {
		t.Errorf("ben got %+v, and cat %+v", minimal, full)
	}
}

func TestUnknownRequirementIsRefusedExceptInEmergency(t *testing.T) {
	s := newSite(t, nil)
	ann := s.signedIn("ann", "tcp")
	ann.request("INVITE", rand.Text(), ann.offer(0), "Require: timer, precondition")
	ann.has(ann.expect("SIP/2.0 420"), "Unsupported", "precondition")
	ann.request("INVITE", rand.Text(), ann.offer(0, emergencyOn), "Require: timer, precondition", "Session-Expires: 5")
	ann.acknowledge()
}

func TestEmergencyThatCrossesOurReinviteIsTakenAndOursIsSentAgain(t *testing.T) {
	s := newSite(t, nil)
	ann := s.signedIn("ann", "tcp")
	ann.call(ann.offer(0))
	ben := s.signedIn("ben", "tcp")
	ben.respond(ben.expect("INVITE"), 486, payload{})
	call := ben.call(ben.offer(0))
	ann.message(perilOn)
	crossed := ben.expect("INVITE", perilOn)
	ben.reinvite(call, ben.offer(0, alertOn))
	if _, alert := s.standing(); !alert {
		t.Error("the alert was not raised")
	}
	ben.respond(crossed, 491, payload{})
	ben.expect("MESSAGE", perilOn)
	ben.expect("INVITE", perilOn)
}

func TestInvitationMeetsAProxysLeastInterval(t *testing.T) {
	s := newSite(t, nil)
	ben, ann := s.signedIn("ben", "tcp"), s.signedIn("ann", "udp")
	ann.dial(ann.offer(0))
	ben.respond(ben.expect("INVITE"), 422, payload{}, "Min-SE: 3600")
	ben.has(ben.expect("INVITE"), "Session-Expires", "3600")
}

// dial does not wait for the answer, which waits for the members.
func (p *phone) dial(content payload) { p.request("INVITE", rand.Text(), content) }

func TestEmergencyThatAProxyCouldNotDeliverIsSentAgain(t *testing.T) {
	s := newSite(t, func(s *Server) { s.retryWait = 20 * time.Millisecond })
	ben, ann := s.signedIn("ben", "tcp"), s.signedIn("ann", "udp")
	ann.message(alertOn)
	ben.respond(ben.expect("MESSAGE", alertOn), 408, payload{})
	ben.respond(ben.expect("MESSAGE", alertOn), 200, payload{})
	ann.dial(ann.offer(0, emergencyOn))
	ben.respond(ben.expect("INVITE", emergencyOn), 430, payload{})
	ben.expect("INVITE", emergencyOn)
}
