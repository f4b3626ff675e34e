package hwtests

import (
	"bytes"
	"fmt"
	"slices"
	"strings"
	"testing"

	"crosspatch/hwtests/internal/rig"
	"crosspatch/mcptt"
	"crosspatch/mcptt/client"
)

// inviteWhile has the third-party client answer the invitation that a phone's call brings.
func inviteWhile(s *site, p *peer, holding string, call func() error) string {
	called := background(call)
	invite := p.serve("INVITE", holding)
	check(s.t, called())
	return invite
}

func TestThirdPartyClientIsServedInTheStandardsForms(t *testing.T) {
	s := serviceSite(t, "dual_talker: true")
	needAMRWB(t)
	s.AddUser("dave", "groups: [fire1]", everyRight)
	s.start()
	bob := benchPeer(s, "bob")
	bob.serve("MESSAGE", "nobody else is affiliated")
	dave, chief := s.handset("dave"), s.handset("chief")
	marked := func(dscp byte, options client.CallOptions) {
		t.Helper()
		before := len(bob.audio.received())
		check(t, dave.TalkWith(s.ctx, fire1, rig.Clip{Rate: briefly.Rate, PCM: briefly.PCM[:briefly.Rate/2]}, options))
		eventually(t, "voice arrived", func() bool { return len(bob.audio.received()) > before+10 })
		if voice, floor := bob.audio.received(), bob.floor.received(); voice[len(voice)-1].dscp != dscp || floor[len(floor)-1].dscp != dscp {
			t.Errorf("voice is marked %d and floor control %d, want %d", voice[len(voice)-1].dscp, floor[len(floor)-1].dscp, dscp)
		}
	}
	inviteWhile(s, bob, "mcpttq.4", func() error { _, err := dave.Join(s.ctx, fire1, client.CallOptions{}); return err })
	must(dave.Press(s.ctx, fire1, false))(t)
	overriding := must(chief.Press(s.ctx, fire1, false))(t)
	bob.floor.take("a Taken for two", func(m []byte) bool { return bytes.Contains(m, []byte("chief@")) })
	overriding.Release()
	marked(46, client.CallOptions{})
	marked(44, client.CallOptions{Peril: true})
	wantText(t, bob.serve("INVITE", "imminentperil-ind"), "mcpttp.14")
	check(t, dave.CancelPeril(s.ctx, fire1))
	wantText(t, bob.serve("INVITE", "originated-by"), "mcpttq.4")
	marked(46, client.CallOptions{})

	bob.expect(bob.recorded("mcop-prearranged-3-subscribe", "Event: presence", "Event: conference", "sip:mcptt-alice@example.org", fire1), "200")
	wantText(t, bob.serve("NOTIFY", "conference-info"), `<user entity="sip:dave@example.org">`)
	check(t, dave.EndCall(s.ctx, fire1))
	bob.serve("BYE", "ended by a dispatcher")
	bob.serve("NOTIFY", "<active>false<")
	check(t, dave.Regroup(s.ctx, mcptt.Regroup{ID: rig.GroupID("team"), Template: fire1, Users: []string{userID("bob")}}))
	bob.serve("MESSAGE", "regroup-action")
	inviteWhile(s, bob, "broadcast-ind", func() error {
		_, err := dave.PressWith(s.ctx, rig.GroupID("team"), client.CallOptions{Broadcast: true})
		return err
	})
	bob.floor.take("a Taken for a broadcast", func(m []byte) bool { return m[0]&15 == floorTaken && bytes.Contains(m, []byte{13, 2, 0x45, 0}) })
	bob.sendFloor(floorRequest)
	bob.awaitFloor(floorDeny)
	inviteWhile(s, bob, "remote-init", func() error {
		_, err := dave.Join(s.ctx, client.Ambient(userID("bob")), client.CallOptions{Ambient: mcptt.AmbientRemote})
		return err
	})
	bob.awaitFloor(floorGranted)
	bob.serve("MESSAGE", "is listening to this device")

	all := slices.Concat(bob.sip.received(), bob.floor.received())
	dissect := dissector(s, all)
	wantText(t, dissect("rtcp", "rtcp.app.subtype", "rtcp.app_data.mcptt.floor_ind", "rtcp.app_data.mcptt.perm_to_req_floor", "rtcp.app_data.mcptt.rej_cause.floor_deny", "rtcp.app_data.mcptt.user_id"),
		fmt.Sprintf("2|%d|1||sip:chief@example.org,sip:dave@example.org", 0x8600), fmt.Sprintf("2|%d|1||", 0x0C00), fmt.Sprintf("2|%d|0||", 0x4500), "3|||5|")
	if sent := dissect("sip", "sip.Content-Type", "mime_multipart.header.content-type"); strings.Contains(sent, "crosspatch") {
		t.Errorf("it was sent our extension:\n%s", sent)
	}
	lintBodies(t, all, "conference-info", "mcpttregroup")
}
