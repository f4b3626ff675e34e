package hwtests

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"math/rand/v2"
	"net"
	"slices"
	"strings"
	"testing"
	"time"

	"crosspatch/hwtests/internal/rig"
	"crosspatch/hwtests/internal/sentences"
	"crosspatch/mcptt"
	"crosspatch/mcptt/client"
	"crosspatch/transcode"
)

func refusedWith(t *testing.T, err error, status int, code string) {
	t.Helper()
	if refused, ok := errors.AsType[*client.Refused](err); !ok || refused.Status != status || !strings.HasPrefix(refused.Reason, code) {
		t.Errorf("got %v, want a refusal with %d and warning %s", err, status, code)
	}
}

func (s *site) awaitFloor(notices *rig.Cursor[mcptt.Notice], kind mcptt.FloorKind) mcptt.Floor {
	s.t.Helper()
	return await(s, notices, isFloor(kind))
}

func TestStrangersAreChallengedOrRefused(t *testing.T) {
	s := newSite(t)
	s.start()
	bob := s.phone("bob")
	stranger := newPeer(t, s.SIP, "bob")
	for _, name := range []string{"mcop-prearranged-3-subscribe", "mcop-prearranged-4-publish", "mcop-prearranged-5-invite", "mcop-emergency-revoke-queue-1-invite"} {
		request := stranger.recorded(name)
		challenged := stranger.expect(request, "401")
		stranger.expect(stranger.authorised(request, challenged, "guess"), "403")
		// The right password is no use from a host that has not signed in.
		wantText(t, stranger.expect(stranger.authorised(request, challenged, s.Password), "403"), `"101 `)
	}
	register := stranger.recorded("mcop-prearranged-2-register")
	challenged := stranger.expect(register, "401")
	eavesdropper := newPeer(t, s.SIP, "bob")
	eavesdropper.expect(eavesdropper.authorised(eavesdropper.recorded("mcop-prearranged-2-register"), challenged, s.Password), "401")
	nobody := newPeer(t, s.SIP, "nobody")
	register = nobody.recorded("mcop-prearranged-1-register")
	nobody.expect(nobody.authorised(register, nobody.expect(register, "401"), s.Password), "403")

	if s.metric("devices") != 1 || bob.Call(fire1) != nil {
		t.Error("a stranger signed in, or started a call")
	}
}

func TestGroupsNeedMembershipAndAffiliationOverSIP(t *testing.T) {
	s := newSite(t)
	s.AddGroup("police")
	s.AddGroup("ems")
	s.AddUser("medic", "groups: [fire1, ems]", "affiliate: []", "max_affiliations: 1", "rights: []")
	s.start()
	medic := s.phone("medic")
	join := func(group string, options client.CallOptions) error {
		_, err := medic.Join(s.ctx, rig.GroupID(group), options)
		return err
	}
	refusedWith(t, join("police", client.CallOptions{}), 403, "116")
	refusedWith(t, join("fire1", client.CallOptions{}), 403, "120")
	refusedWith(t, medic.Affiliate(s.ctx, rig.GroupID("police")), 403, "116")
	refusedWith(t, medic.Affiliate(s.ctx, fire1, rig.GroupID("ems")), 486, "102")
	check(t, medic.Affiliate(s.ctx, fire1))
	await(s, medic.AllNotices(), func(n mcptt.Affiliated) bool { return slices.Equal(n.Groups, []string{fire1}) })
	refusedWith(t, join("fire1", client.CallOptions{Emergency: true}), 403, "100")
	refusedWith(t, medic.Alert(s.ctx, fire1, nil), 403, "100")
	check(t, join("fire1", client.CallOptions{}))
}

func TestCallOverTCPWithLateEntryAndHangTime(t *testing.T) {
	s := newSite(t, "hang_time: 1s")
	s.start()
	overTCP := func(name string) *rig.Phone {
		account := s.Account(name)
		account.TCP = true
		return must(s.SignIn(s.ctx, account))(t)
	}
	alice, bob := overTCP("alice"), s.phone("bob")
	check(t, alice.Locate(s.ctx, mcptt.Location{Latitude: -33.8568, Longitude: 151.2153}))
	said := sentences.Get("traffic").Clip
	talked := background(func() error { return alice.Talk(s.ctx, fire1, said, false) })
	s.awaitFloor(bob.AllNotices(), mcptt.FloorTaken)
	time.Sleep(time.Second)
	carol := overTCP("carol")
	check(t, talked())

	sameSpeech(t, said, must(bob.Hear(s.ctx))(t).Hearing)
	late := must(carol.Hear(s.ctx))(t)
	if got := describeParty(late.Talker); got != "ALICE, County Fire, at -33.8568, 151.2153" || late.Talker.ID != "sip:alice@example.org" || late.Group != fire1 {
		t.Errorf("the late entrant was shown %s (%s) on %s", got, late.Talker.ID, late.Group)
	}
	sameSpeech(t, rig.Clip{PCM: said.PCM[len(said.PCM)-said.Rate:], Rate: said.Rate}, late.Hearing)
	await(s, carol.AllNotices(), func(n mcptt.Released) bool { return n.Reason == mcptt.EndHangTime })
}

func TestFloorControlOverTheWire(t *testing.T) {
	s := newSite(t, "media_timeout: 6s", "setup_wait: 10s")
	s.start()
	alice, bob, carol, chief := s.phone("alice"), s.phone("bob"), s.phone("carol"), s.phone("chief")
	toAlice, toBob, toChief := alice.Notices(), bob.Notices(), chief.Notices()
	turn := must(alice.Press(s.ctx, fire1, false))(t)
	if talker := s.awaitFloor(toBob, mcptt.FloorTaken).Talker; talker.Alias != "ALICE" {
		t.Errorf("bob was shown %+v", talker)
	}
	position := func() int { return s.awaitFloor(toBob, mcptt.FloorQueued).Position }
	bob.Call(fire1).RequestFloor()
	first := position()
	if _, err := carol.Press(s.ctx, fire1, false); !errors.Is(err, rig.ErrFloor) || !strings.Contains(err.Error(), "queue is full") {
		t.Errorf("a third talker got %v", err)
	}
	chief.Call(fire1).RequestFloor()
	if cause := s.awaitFloor(toAlice, mcptt.FloorRevoked).Cause; cause != mcptt.CausePreempted {
		t.Errorf("alice was revoked for %q", cause)
	}
	behindChief := position()
	turn.Release()
	s.awaitFloor(toChief, mcptt.FloorGranted)
	again := position()
	bob.Call(fire1).ReleaseFloor()
	bob.Call(fire1).AskPosition()
	if got := []int{first, behindChief, again, position()}; !slices.Equal(got, []int{1, 2, 1, 0}) {
		t.Errorf("bob's positions were %v", got)
	}
}

func TestEmergencyUpgradeAlertAndCancelOverSIP(t *testing.T) {
	s := newSite(t, "hang_time: 1s", "setup_wait: 10s")
	s.start()
	alice, bob, chief := s.phone("alice"), s.phone("bob"), s.phone("chief")
	toAlice, toBob := alice.Notices(), bob.Notices()
	check(t, must(alice.Join(s.ctx, fire1, client.CallOptions{}))(t).Upgrade(s.ctx))
	await(s, toBob, func(n mcptt.Emergency) bool { return n.Active && n.By.Alias == "ALICE" })
	refusedWith(t, bob.CancelEmergency(s.ctx, fire1), 403, "100")
	check(t, alice.Alert(s.ctx, fire1, &mcptt.Location{Latitude: 48.8584, Longitude: 2.2945}))
	await(s, toAlice, func(n mcptt.Alert) bool { return n.Receipt && n.Active })
	if alert := await[mcptt.Alert](s, toBob, nil); alert.Group != fire1 || describeParty(alert.From) != "ALICE, County Fire, at 48.8584, 2.2945" {
		t.Errorf("bob was alerted with %+v", alert)
	}

	await[mcptt.Released](s, bob.AllNotices(), nil)
	carol := s.phone("carol")
	await(s, carol.AllNotices(), func(n mcptt.Emergency) bool { return n.Active && n.By.Alias == "ALICE" })
	await(s, carol.AllNotices(), func(n mcptt.Alert) bool { return n.Active && n.From.Alias == "ALICE" })
	s.awaitMetric(`emergency_active{group="`+fire1+`"}`, 1)

	check(t, chief.CancelEmergency(s.ctx, fire1))
	await(s, toAlice, func(n mcptt.Emergency) bool {
		return !n.Active && n.By.Alias == "Chief" && n.Initiators[0].ID == "sip:alice@example.org"
	})
	refusedWith(t, bob.CancelAlert(s.ctx, fire1, "sip:alice@example.org"), 403, "100")
	check(t, chief.CancelAlert(s.ctx, fire1, "sip:alice@example.org"))
	await(s, toBob, func(n mcptt.Alert) bool {
		return !n.Active && n.CancelledBy.Alias == "Chief" && n.From.ID == "sip:alice@example.org"
	})
}

func TestRestartedClientIsInvitedBackIntoTheCall(t *testing.T) {
	s := newSite(t, "media_timeout: 6s", "setup_wait: 0s")
	needAMRWB(t)
	s.start()
	alice, bob := s.phone("alice"), benchPeer(s, "bob")
	must(alice.Press(s.ctx, fire1, false))(t)
	first := bob.serve("INVITE", "prearranged")
	bob.awaitFloor(floorTaken)
	bob.edits = append(bob.edits, "5112d475", "restarted")
	bob.signIn(s.Password)
	bob.sip.take("a new INVITE", func(m []byte) bool {
		return bytes.HasPrefix(m, []byte("INVITE")) && header(string(m), "Call-ID") != header(first, "Call-ID")
	})
	if devices := s.metric("devices"); devices != 2 {
		t.Errorf("%v devices are signed in", devices)
	}
}

func rtpPacket(payloadType byte, sequence int, payload []byte) []byte {
	packet := binary.BigEndian.AppendUint16([]byte{0x80, payloadType}, uint16(sequence))
	return append(binary.BigEndian.AppendUint64(packet, uint64(320*sequence)<<32|7), payload...)
}

func TestMediaWithoutTheFloorAndMalformedPacketsDisturbNobody(t *testing.T) {
	s := newSite(t, "setup_wait: 10s")
	needAMRWB(t)
	s.start()
	alice, carol, bob := s.phone("alice"), s.phone("carol"), benchPeer(s, "bob")
	said, format := sentences.Get("onscene").Clip, transcode.Format{Codec: transcode.AMRWB}
	talked := background(func() error { return alice.Talk(s.ctx, fire1, said, false) })
	bob.serve("INVITE", "prearranged")
	bob.awaitFloor(floorTaken)

	outsider, random := listenUDP(t, "127.0.0.1:0"), rand.NewChaCha8([32]byte{1})
	invite := []byte(bob.recorded("mcop-prearranged-5-invite"))
	for i, frame := range must(sentences.Get("mayday").Encode(format))(t)[:50] {
		voice, noise := rtpPacket(96, i, format.Pack(nil, frame)), make([]byte, 1+7*i)
		must(random.Read(noise))(t)
		bob.audio.send(bob.audioTo, voice)
		bob.audio.send(bob.audioTo, voice[:14])
		bob.floor.send(bob.floorTo, noise)
		outsider.send(bob.audioTo, voice)
		outsider.send(bob.floorTo, []byte("\x80\xcc\x00\x02\x00\x00\x00\x01MCPT"))
		outsider.send(s.SIP, append([]byte("x"), noise...))
		outsider.send(s.SIP, invite[:20*i+5])
		time.Sleep(20 * time.Millisecond)
	}
	conn := must(net.Dial("tcp", s.SIP.String()))(t)
	must(conn.Write([]byte("GET / HTTP/1.1\r\n\r\n")))(t)
	check(t, conn.Close())
	check(t, talked())

	if heard := must(carol.Hear(s.ctx))(t); !slices.EqualFunc(heard.Frames, must(said.Encode(format))(t), bytes.Equal) {
		t.Errorf("carol's %d frames are not alice's alone", len(heard.Frames))
	}
	if revoke := bob.awaitFloor(floorRevoke); revoke[15] != 3 {
		t.Errorf("bob was sent %x, not a Revoke for sending without permission", revoke)
	}
	for _, dropped := range [][2]string{{"no_floor", "rtp"}, {"malformed", "rtp"}, {"stranger", "rtp"}, {"malformed", "floor"}, {"stranger", "floor"}, {"malformed", "sip"}} {
		s.awaitMetric(fmt.Sprintf(`packets_dropped_total{reason=%q,source=%q}`, dropped[0], dropped[1]), 50)
	}
}
