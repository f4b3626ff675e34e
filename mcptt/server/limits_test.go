package server

import (
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"strings"
	"testing"
	"time"

	"crosspatch/mcptt/internal/sipstack"
)

func limitedSite(t *testing.T, change func(*sipstack.Limits)) *site {
	return newSiteWith(t, func(_ *Config, limits *sipstack.Limits) { change(limits) }, nil)
}

// exhaust sends requests until one is refused for its rate.
func (p *phone) exhaust(content payload) {
	p.site.t.Helper()
	for range 1000 {
		p.request("OPTIONS", rand.Text(), content)
		if answer := p.expect("SIP/2.0", fmt.Sprint(p.sequence, " OPTIONS")); strings.Contains(answer.start, "503") {
			p.has(answer, "Retry-After", "5")
			return
		}
	}
	p.site.t.Fatal("nothing was refused")
}

func (p *phone) expectHangUp() {
	p.site.t.Helper()
	_ = p.conn.SetReadDeadline(time.Now().Add(patience))
	if _, err := io.Copy(io.Discard, p.conn); errors.Is(err, os.ErrDeadlineExceeded) {
		p.site.t.Error("the connection stays open")
	}
}

func TestFloodDoesNotLockOutASignedInUsersEmergency(t *testing.T) {
	const annsVia, floodersVia = "Via: SIP/2.0/UDP 10.0.0.5:5060;received=198.51.100.1", "Via: SIP/2.0/UDP 10.0.0.5:5060;received=198.51.100.2"
	for name, flood := range map[string]func(s *site, ann *phone){
		"from her address, in her name": func(s *site, _ *phone) { s.newPhone("ann", "udp").exhaust(info(emergencyOn)) },
		"from another user":             func(s *site, _ *phone) { s.signedIn("cat", "udp").exhaust(info(emergencyOn)) },
		"from her own device":           func(_ *site, ann *phone) { ann.exhaust(payload{}) },
		"through her proxy": func(_ *site, ann *phone) {
			ann.always = []string{floodersVia, annsVia}
			ann.exhaust(info(emergencyOn))
			ann.always = []string{annsVia}
		},
	} {
		t.Run(name, func(t *testing.T) {
			s := limitedSite(t, func(l *sipstack.Limits) {
				l.Favoured, l.Address, l.Strangers = sipstack.Rate{Burst: 50}, sipstack.Rate{Burst: 50}, sipstack.Rate{Burst: 50}
			})
			ann, ben := s.newPhone("ann", "udp"), s.signedIn("ben", "tcp")
			if strings.Contains(name, "proxy") {
				ann.always = []string{annsVia}
			}
			ann.register()
			flood(s, ann)
			s.awaitDiscards("sip rate", 1)
			if offer := ann.offer(0, emergencyOn); ann.always == nil {
				ann.dial(offer)
			} else {
				ann.prove("INVITE", "test", offer, ann.challenged("INVITE", offer))
			}
			ben.expect("INVITE", emergencyOn, "sip:ann@test")
		})
	}
}

func TestRoutineFloodLeavesRoomForAStrangersAlert(t *testing.T) {
	s := limitedSite(t, func(l *sipstack.Limits) { l.Address = sipstack.Rate{Burst: 50} })
	ann := s.newPhone("ann", "udp")
	ann.exhaust(payload{})
	ann.challenged("MESSAGE", info(alertOn))
}

func TestOversizedAndDeepMessagesAreRefusedAndCounted(t *testing.T) {
	s := newSite(t, nil)
	for transport, size := range map[string]int{"udp": 33 << 10, "tcp": 64 << 10, "tls": 200 << 10} {
		ann := s.signedIn("ann", transport)
		ann.request("MESSAGE", rand.Text(), payload{"text/plain", strings.Repeat("x", size)})
		ann.has(ann.expect("SIP/2.0 513"), "Warning", "32768 bytes")
	}
	s.awaitDiscards("sip too_large", 3)

	ben, nested := s.signedIn("ben", "tcp"), func(depth int) string { return strings.Repeat("<a>", depth) + strings.Repeat("</a>", depth) }
	ben.message(alertOn, nested(30))
	ben.request("MESSAGE", rand.Text(), info(alertOn, nested(31)))
	ben.has(ben.expect("SIP/2.0 400"), "Warning", "32 elements deep")
	s.awaitDiscards("sip too_deep", 1)
}

func TestStrangersConnectionsMakeWayAndUsersStay(t *testing.T) {
	s := limitedSite(t, func(l *sipstack.Limits) { l.Connections = 3 })
	ann := s.signedIn("ann", "tls")
	squatters := []*phone{s.newPhone("x", "tcp"), s.newPhone("y", "tcp")}
	for _, p := range squatters {
		p.request("OPTIONS", rand.Text(), payload{})
		p.expect("SIP/2.0 200")
	}
	s.signedIn("ben", "tcp")
	squatters[0].expectHangUp()
	s.signedIn("cat", "tcp")
	s.newPhone("z", "tcp").expectHangUp()
	s.awaitDiscards("sip connections", 3)
	ann.message(alertOn)
}

func TestOneAddressHasOnlySoManyConnections(t *testing.T) {
	s := limitedSite(t, func(l *sipstack.Limits) { l.ConnectionsPerAddress = 1 })
	ann := s.signedIn("ann", "tcp")
	s.newPhone("ben", "tcp").expectHangUp()
	s.awaitDiscards("sip connections", 1)
	conn, err := (&net.Dialer{LocalAddr: &net.TCPAddr{IP: net.IPv4(127, 0, 0, 2)}}).Dial("tcp", s.Address().String())
	if err != nil {
		t.Fatal(err)
	}
	ann.use(conn)
	ann.register()
}
