package server

import (
	"net"
	"strings"
	"testing"
	"time"

	"crosspatch/mcptt"
)

var (
	emergencyOn, emergencyOff = indication("emergency", true), indication("emergency", false)
	perilOn, perilOff         = indication("imminentperil", true), indication("imminentperil", false)
	alertOn                   = indication("alert", true)
)

// missEmergency has ann start an emergency call while ben's connection is down.
func missEmergency(s *site) (ben *phone) {
	ben, ann := s.signedIn("ben", "tcp"), s.signedIn("ann", "udp")
	s.cutOff(ben, func() { ann.call(ann.offer(0, emergencyOn, alertOn)) })
	return ben
}

// cutOff drops a phone's connection, and returns once what happens next has failed to reach it.
func (s *site) cutOff(p *phone, next func()) {
	d := s.device(p.name)
	_ = p.conn.(*net.TCPConn).SetLinger(0)
	_ = p.conn.Close()
	s.until("the connection is gone", func() bool { return !s.stack.Connected(d.currentBinding().source) })
	next()
	s.until("the device is marked", func() bool {
		d.mu.Lock()
		defer d.mu.Unlock()
		return d.missed
	})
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
		"and peril":  {0, emergencyOn + perilOn, "403", true, false},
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

func TestImminentPerilIsRaisedAndCancelledApartFromEmergency(t *testing.T) {
	s := newSite(t, nil)
	ben := s.signedIn("ben", "udp")
	ben.call(ben.offer(0))
	ann := s.signedIn("ann", "udp")
	ann.respond(ann.expect("INVITE"), 486, payload{})
	call := ann.call(ann.offer(0))
	for _, step := range []struct{ indication, priority string }{
		{perilOn, "mcpttp.14"}, {perilOff, "mcpttq.4"}, {emergencyOn, "mcpttp.15"}, {emergencyOff, "mcpttq.4"},
	} {
		ann.has(ann.reinvite(call, ann.offer(0, step.indication)), "Resource-Priority", step.priority)
		told := ben.expect("INVITE", step.indication)
		ben.has(told, "Resource-Priority", step.priority)
		ben.respond(told, 200, ben.sdp(0))
		if emergency, _ := s.standing(); emergency != (step.indication == emergencyOn) {
			t.Fatalf("after %s, emergency is %t", step.indication, emergency)
		}
	}
}

func TestRefusedPrivateEmergencyRaisesAnAlert(t *testing.T) {
	for name, c := range map[string]struct {
		payloadType                int
		indication, callee, status string
		alert                      bool
	}{
		"no codec":       {18, emergencyOn, "ben", "488", true},
		"not signed in":  {0, emergencyOn, "cat", "480", true},
		"unknown callee": {0, emergencyOn, "nobody", "404", true},
		"declined":       {0, emergencyOn, "ben", "480", true},
		"routine":        {0, emergencyOff, "cat", "480", false},
	} {
		t.Run(name, func(t *testing.T) {
			s := newSite(t, nil)
			ann, ben := s.signedIn("ann", "udp"), s.signedIn("ben", "udp")
			offer := ann.offer(c.payloadType, c.indication, "<session-type>private</session-type>")
			offer.text = strings.Replace(offer.text, fire, "sip:"+c.callee+"@test", 1)
			ann.request("INVITE", "call", offer)
			if name == "declined" {
				ben.respond(ben.expect("INVITE"), 603, payload{})
			}
			ann.expect("SIP/2.0 " + c.status)
			if _, alert := s.standing(); alert != c.alert {
				t.Errorf("alert is %t", alert)
			}
		})
	}
}

func TestCancellationThatDidNotArriveIsSentAgain(t *testing.T) {
	s := newSite(t, func(s *Server) { s.retryWait = time.Hour })
	ben, ann := s.signedIn("ben", "tcp"), s.signedIn("ann", "udp")
	ann.message(emergencyOn)
	ben.respond(ben.expect("MESSAGE", emergencyOn), 200, payload{})
	s.cutOff(ben, func() { ann.message(emergencyOff) })
	ben.connect()
	ben.register()
	ben.expect("MESSAGE", emergencyOff)
}

func TestRingingInvitationGivesWayToAnEmergency(t *testing.T) {
	s := newSite(t, nil)
	s.configure(func(_ *mcptt.Directory, g *mcptt.Group) { g.ManualAnswer = true })
	ann, ben := s.signedIn("ann", "udp"), s.signedIn("ben", "udp")
	ann.request("INVITE", "call", ann.offer(0))
	ringing := ben.expect("INVITE")
	ben.has(ringing, "Answer-Mode", "Manual")
	ben.respond(ringing, 180, payload{})
	ann.message(emergencyOn)
	ben.has(ben.expect("CANCEL"), "Reason", "urgent")
	urgent := ben.expect("INVITE", emergencyOn)
	ben.has(urgent, "Answer-Mode", "Auto")
	ben.has(urgent, "Alert-Info", "priority:high")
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
