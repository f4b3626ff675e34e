package server

import (
	"fmt"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"crosspatch/mcptt"
)

func TestDeviceIsNamedByWhatOutlastsItsRegistration(t *testing.T) {
	s := newSite(t, nil)
	s.signedIn("ann", "udp", `+sip.instance="<urn:uuid:0-1>"`)
	s.signedIn("ben", "tcp", `+sip.instance="<urn:uuid:0-1>"`)
	s.signedIn("ben", "udp", `+sip.instance="<urn:crosspatch:radio/sip:cat@test>"`)
	named := s.newPhone("cat", "udp")
	clientID := info("<mcptt-client-id>urn:uuid:0-2</mcptt-client-id>")
	named.prove("REGISTER", "test", clientID, named.challenged("REGISTER", clientID))
	named.expect("SIP/2.0 200")
	plain := s.signedIn("cat", "udp")
	var got []string
	for _, n := range noticesOf[mcptt.DeviceChanged](s) {
		got = append(got, n.Device.ID)
	}
	if want := []string{"urn:uuid:0-1", "urn:uuid:0-1", "radio_sip:cat_test", "urn:uuid:0-2", plain.conn.LocalAddr().String()}; !slices.Equal(got, want) {
		t.Errorf("the devices are %q, want %q", got, want)
	}
}

func TestChangedAccountsEndTheirRegistrations(t *testing.T) {
	s := newSite(t, nil)
	ann, ben, cat := s.signedIn("ann", "udp"), s.signedIn("ben", "udp"), s.signedIn("cat", "udp")
	accounts := slices.Clone(s.config.Accounts[:2])
	accounts[0].User.Alias, accounts[1].Password = "Ann", "new"
	s.SetAccounts(accounts)
	for _, p := range []*phone{ben, cat} {
		p.expect("MESSAGE", "Signed out: the account was changed or removed")
		p.challenged("MESSAGE", info(emergencyOff))
	}
	ann.message(emergencyOff)
	if s.Devices() != 1 {
		t.Errorf("%d devices are signed in", s.Devices())
	}
}

func TestOtherClientsGetTextAndNeverOurExtension(t *testing.T) {
	s := newSite(t, func(s *Server) { s.config.LocationInterval = time.Minute })
	ann := s.signedIn("ann", "udp", "+g.3gpp.mcptt", `+sip.instance="<urn:uuid:7>"`)
	take := func(words ...string) {
		t.Helper()
		m := ann.expect("MESSAGE", words...)
		if ann.respond(m, 200, payload{}); strings.Contains(m.body+m.header.Get("Content-Type"), "crosspatch+json") {
			t.Errorf("it was sent %v", m)
		}
	}
	take(fire + ": nobody else is affiliated")
	take(`<PeriodicReport TriggerId="periodic">60<`)
	ann.message(alertOn)
	take("alert-ind-rcvd")
	boss := mcptt.Operator("sip:ben@test")
	s.submit(mcptt.CreateRegroup{Endpoint: boss, Regroup: mcptt.Regroup{ID: "sip:team@test", Users: []string{"sip:ann@test"}}})
	take("<regroup-action>create<", "Regrouped into sip:team@test")
	s.submit(mcptt.Disable{Endpoint: boss, Device: "urn:uuid:7", State: mcptt.Stunned})
	take("This device is stunned")
	s.submit(mcptt.Disable{Endpoint: boss, Device: "urn:uuid:7", State: mcptt.Killed})
	take("Signed out: the device has been killed")
	ann.prove("REGISTER", "test", payload{}, ann.challenged("REGISTER", payload{}))
	ann.has(ann.expect("SIP/2.0 403"), "Warning", "101 the device has been killed")
}

func TestAdviceThatEveryCallBringsIsTextedOnceAMinute(t *testing.T) {
	d, start := &device{advised: map[string]time.Time{}}, time.Unix(1000, 0)
	for _, step := range []struct {
		kind  mcptt.AdviceKind
		after time.Duration
		want  bool
	}{
		{mcptt.AdviceAbsent, 0, true}, {mcptt.AdviceAbsent, 59 * time.Second, false}, {mcptt.AdviceAbsent, time.Minute, true},
		{mcptt.AdviceNoResources, 0, true}, {mcptt.AdviceNoResources, 0, true}, {mcptt.AdviceCompany, 0, false},
	} {
		if got := d.worthAText(step.kind, string(step.kind), start.Add(step.after)); got != step.want {
			t.Errorf("%+v gave %t", step, got)
		}
	}
}

func TestRegroupIsStoredBeforeItIsAcknowledged(t *testing.T) {
	var stored atomic.Int32
	s := newSite(t, func(s *Server) { s.config.Sync = func() bool { return stored.Add(1) > 0 } })
	ann := s.signedIn("ann", "udp")
	regroup := func(action, status string) sipText {
		ann.request("MESSAGE", "regroup", payload{"application/vnd.3gpp.mcptt-regroup+xml", `<r:mcpttregroup xmlns:r="urn:other"><r:mcpttregroup-Params>
			<r:regroup-action>` + action + `</r:regroup-action><r:users-for-regroup><r:user>sip:ben@test</r:user></r:users-for-regroup>
			<r:mcptt-regroup-uri><r:mcptt-regroup-uri>sip:team@test</r:mcptt-regroup-uri></r:mcptt-regroup-uri></r:mcpttregroup-Params></r:mcpttregroup>`})
		return ann.expect("SIP/2.0 "+status, fmt.Sprint(ann.sequence, " MESSAGE"))
	}
	regroup("create", "200")
	ann.has(regroup("create", "403"), "Warning", `"165 `)
	ann.has(regroup("merge", "400"), "Warning", "regroup-action")
	if made := noticesOf[mcptt.Regrouped](s); stored.Load() != 1 || len(made) != 1 || !slices.Equal(made[0].Regroup.Users, []string{"sip:ben@test"}) {
		t.Errorf("after %d waits for the store, the regroups are %+v", stored.Load(), made)
	}
}

func TestQueuedCallIsKeptAliveUntilItIsCancelled(t *testing.T) {
	s := newSite(t, func(s *Server) { s.progressEvery = 10 * time.Millisecond })
	s.configure(func(d *mcptt.Directory, _ *mcptt.Group) { d.Service.MaxLegs = 1 })
	ann := s.signedIn("ann", "udp")
	ann.call(ann.offer(0))
	ben := s.signedIn("ben", "udp")
	ben.request("INVITE", "call", ben.offer(0))
	var queued sipText
	for range 3 {
		queued = ben.expect("SIP/2.0 182")
		ben.has(queued, "Warning", string(mcptt.AdviceQueued))
	}
	ben.write(payload{}, "CANCEL "+fire+" SIP/2.0", "Via: "+queued.header.Get("Via"), "From: "+queued.header.Get("From"),
		"To: <sip:ben@test>", "Call-ID: call", fmt.Sprintf("CSeq: %d CANCEL", ben.sequence))
	ben.expect("SIP/2.0 487")
	s.until("only ann's leg is left", func() bool { return s.legs.Load() == 1 })
}

// nextDSCP is the mark on the next floor message of a subtype.
func (p *phone) nextDSCP(subtype byte) byte {
	_ = p.sink.SetReadDeadline(time.Now().Add(patience))
	for data, control := make([]byte, 1500), make([]byte, 64); ; {
		_, length, _, _, err := p.sink.ReadMsgUDP(data, control)
		messages, _ := unix.ParseSocketControlMessage(control[:length])
		if err != nil || len(messages) == 0 {
			p.site.t.Fatalf("no marked floor message %d: %v", subtype, err)
		}
		if data[0]&15 == subtype {
			return messages[0].Data[0] >> 2
		}
	}
}

func TestChangedBearerIsSignalledAndMarked(t *testing.T) {
	const granted, idle = 1, 5
	s := newSite(t, nil)
	s.configure(func(d *mcptt.Directory, _ *mcptt.Group) {
		d.Service.Bearers = []mcptt.Bearer{{ResourcePriority: "mcpttq.1", DSCP: 10}, {MinPriority: 150, ResourcePriority: "mcpttp.9", DSCP: 34}}
	})
	ann, ben := s.signedIn("ann", "udp"), s.signedIn("ben", "udp")
	raw, _ := ben.sink.SyscallConn()
	_ = raw.Control(func(fd uintptr) { _ = unix.SetsockoptInt(int(fd), unix.IPPROTO_IP, unix.IP_RECVTOS, 1) })
	ann.request("INVITE", "call", ann.offer(0))
	invite := ben.expect("INVITE")
	ben.has(invite, "Resource-Priority", "mcpttq.1")
	ben.respond(invite, 200, ben.sdp(0))
	ann.has(ann.acknowledge(), "Resource-Priority", "mcpttq.1")
	if dscp := ben.nextDSCP(idle); dscp != 10 {
		t.Errorf("the first mark is %d", dscp)
	}
	s.configure(func(_ *mcptt.Directory, g *mcptt.Group) { g.Priority = 150 })
	ben.has(ben.expect("INVITE", "2 INVITE"), "Resource-Priority", "mcpttp.9")
	s.submit(mcptt.RequestFloor{Leg: s.device("ben").legOn(fire).name})
	if dscp := ben.nextDSCP(granted); dscp != 34 {
		t.Errorf("the mark has become %d", dscp)
	}
}
