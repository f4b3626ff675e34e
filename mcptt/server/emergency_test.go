package server

import (
	"net"
	"strings"
	"testing"
	"time"
)

var (
	emergencyOn, emergencyOff = indication("emergency", true), indication("emergency", false)
	perilOn, perilOff         = indication("imminentperil", true), indication("imminentperil", false)
	alertOn                   = indication("alert", true)
)

// missEmergency has ann start an emergency call while ben's connection is down.
func missEmergency(s *site) (ben *phone) {
	ben, ann := s.signedIn("ben", "tcp"), s.signedIn("ann", "udp")
	d := s.device("ben")
	_ = ben.conn.(*net.TCPConn).SetLinger(0)
	_ = ben.conn.Close()
	s.until("the connection is gone", func() bool { return !s.stack.Connected(d.currentBinding().source) })
	ann.call(ann.offer(0, emergencyOn, alertOn))
	s.until("ben is marked", func() bool {
		d.mu.Lock()
		defer d.mu.Unlock()
		return d.missed
	})
	return ben
}

func TestUnreachedDeviceCatchesUpAtItsNextRegister(t *testing.T) {
	ben := missEmergency(newSite(t, func(s *Server) { s.retryWait = time.Hour }))
	ben.connect()
	ben.register()
	ben.expect("INVITE", emergencyOn, "sip:ann@test")
	ben.expect("MESSAGE", alertOn, "sip:ann@test")
}

func TestUnreachedDeviceIsTriedAgainWithoutARegister(t *testing.T) {
	ben := missEmergency(newSite(t, func(s *Server) { s.retryWait = 20 * time.Millisecond }))
	listener, err := net.ListenTCP("tcp", ben.conn.LocalAddr().(*net.TCPAddr))
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = listener.Close() }()
	_ = listener.SetDeadline(time.Now().Add(patience))
	conn, err := listener.Accept()
	if err != nil {
		t.Fatal(err)
	}
	ben.use(conn)
	ben.expect("INVITE", emergencyOn, "sip:ann@test")
}

func TestRefusedInviteStillRaisesItsEmergencyAndAlert(t *testing.T) {
	for name, c := range map[string]struct {
		payloadType      int
		indications      string
		status           string
		emergency, alert bool
	}{
		"no codec":   {18, emergencyOn + alertOn, "488", true, true},
		"no port":    {0, emergencyOn + alertOn, "503", true, true},
		"alert only": {18, alertOn, "488", false, true},
		"routine":    {18, emergencyOff, "488", false, false},
	} {
		t.Run(name, func(t *testing.T) {
			s := newSite(t, func(s *Server) {
				if c.status == "503" {
					s.ports.First, s.ports.Last = 20001, 20001 // holds no even port
				}
			})
			ann := s.signedIn("ann", "udp")
			ann.request("INVITE", "call", ann.offer(c.payloadType, c.indications))
			ann.expect("SIP/2.0 " + c.status)
			if emergency, alert := s.standing(); emergency != c.emergency || alert != c.alert {
				t.Errorf("emergency is %t and alert %t", emergency, alert)
			}
		})
	}
}

func TestSecondEmergencyLeavesTheFirstRepeating(t *testing.T) {
	s := newSite(t, nil)
	ann, ben, cat := s.signedIn("ann", "udp"), s.signedIn("ben", "udp"), s.signedIn("cat", "udp")
	ann.message(emergencyOn)
	ben.message(emergencyOn)
	cat.expect("MESSAGE", emergencyOn, "sip:ben@test")
	cat.unread = nil
	cat.expect("MESSAGE", emergencyOn, "sip:ann@test")

	ann.message(emergencyOff)
	ben.message(emergencyOff)
	cat.respond(cat.expect("MESSAGE", emergencyOff), 200, payload{})
	box := &s.device("cat").outbox
	s.until("the cancellation has ended every repeat", func() bool {
		box.mu.Lock()
		defer box.mu.Unlock()
		return len(box.live) == 0
	})
}

func TestPlainPhoneIsToldThatTheCallIsAnEmergency(t *testing.T) {
	for name, enter := range map[string]func(*phone, sipText){
		"turns the body down":   func(p *phone, invite sipText) { p.respond(invite, 415, payload{}) },
		"answers with no floor": func(p *phone, invite sipText) { p.respond(invite, 200, p.plainSDP(0)) },
		"dials in":              func(p *phone, _ sipText) { p.call(p.plainSDP(0)) },
	} {
		t.Run(name, func(t *testing.T) {
			s := newSite(t, nil)
			ann := s.signedIn("ann", "udp")
			ann.call(ann.offer(0, emergencyOn))
			ben := s.signedIn("ben", "udp")
			enter(ben, ben.expect("INVITE"))
			ben.respond(ben.expect("MESSAGE", emergencyOn), 415, payload{})
			ben.expect("MESSAGE", "EMERGENCY on "+fire+" from sip:ann@test")
		})
	}
}

func TestImminentPerilIsAnEmergency(t *testing.T) {
	s := newSite(t, nil)
	ann := s.signedIn("ann", "udp")
	call := ann.call(ann.offer(0, perilOn))
	if emergency, _ := s.standing(); !emergency {
		t.Fatal("the call is routine")
	}
	for i, step := range []struct {
		indication string
		want       bool
	}{{perilOff, false}, {perilOn, true}, {emergencyOn, true}, {perilOff, true}, {emergencyOff, false}} {
		ann.reinvite(call, ann.offer(0, step.indication))
		if emergency, _ := s.standing(); emergency != step.want {
			t.Fatalf("after step %d, %s, emergency is %t", i, step.indication, emergency)
		}
	}
}

func TestLateAnswerToAnEmergencyReinviteIsAcknowledged(t *testing.T) {
	s := newSite(t, nil)
	ben := s.signedIn("ben", "tcp")
	ben.call(ben.offer(0))
	ann := s.signedIn("ann", "udp")
	ann.message(emergencyOn)
	slow := ben.expect("INVITE", emergencyOn)
	ben.respond(ben.expect("MESSAGE", emergencyOn), 200, payload{})
	ann.message(emergencyOff)
	ben.respond(ben.expect("MESSAGE", emergencyOff), 200, payload{})
	ben.respond(slow, 200, ben.sdp(0))
	ben.expect("ACK", strings.Replace(slow.header.Get("CSeq"), "INVITE", "ACK", 1))
	ben.expect("INVITE", emergencyOff)
}
