package issi

import (
	"bytes"
	"net/netip"
	"strings"
	"testing"
	"time"

	"crosspatch/lmr"
	"crosspatch/lmr/internal/linktest"
	"crosspatch/lmr/p25/issi/internal/wire"
)

func TestGroupsAreRegisteredRefreshedAndLeft(t *testing.T) {
	n, home, serving := trunked(t, 1)
	linktest.Equal(t, "health", []lmr.Health{home.on(0).Health(), serving[0].on(0).Health()}, []lmr.Health{{Up: true}, {Up: true}})
	n.log = nil
	n.advance(time.Minute)
	linktest.Equal(t, "refreshes and polls in a minute", []int{len(n.requests("REGISTER")), len(n.requests("OPTIONS"))}, []int{2, 24})
	serving[0].machine.Stop(n.now)
	n.deliver()
	serving[0].machine = nil
	home.say(engine, imbe(9))
	linktest.Equal(t, "calls to a peer that has left", len(n.requests("INVITE")), 0)
}

func TestGroupThatTheHomeLacksShowsInHealth(t *testing.T) {
	n := newNetwork(t)
	n.add(roleHome, peerNumber(1), []Peer{peerNumber(2)})
	serving := n.add(roleServing, peerNumber(2), []Peer{peerNumber(1)}, func(s *Settings) { s.UseTalkgroups([]uint32{7, fire}) })
	n.advance(time.Second)
	linktest.Equal(t, "health", serving.on(0).Health(), lmr.Health{Up: true, Detail: "the home will not register talkgroups [7]: 404 Not Found"})
	serving.command(lmr.TalkStart{Talk: lmr.Talk{Talkgroup: 7}})
	n.advance(time.Second)
	linktest.Equal(t, "verdict", linktest.Messages[lmr.Grant](serving.on(7)), []lmr.Grant{{Talkgroup: 7, Verdict: lmr.Denied, Detail: "the call was refused: 404 Not Found"}})
	if serving.machine.Command(n.now, lmr.TalkStart{Talk: lmr.Talk{Talkgroup: 8}}) == nil {
		t.Error("an unmapped talkgroup was accepted")
	}
}

func TestOnlyConfiguredPeersAreAdmitted(t *testing.T) {
	n, home, _ := trunked(t, 1)
	misnamed := peerNumber(2)
	misnamed.RFSS = peerNumber(9).RFSS
	n.nodes[1].machine = nil
	for _, stranger := range []Peer{misnamed, {peerNumber(2).RFSS, peerNumber(9).Address}} {
		before := home.on(0).Discards(lmr.Stranger)
		o := n.add(roleServing, stranger, []Peer{peerNumber(1)})
		n.advance(time.Second)
		linktest.Equal(t, "up, and counted", []bool{o.on(0).Up(), home.on(0).Discards(lmr.Stranger) > before}, []bool{false, true})
	}
	request := wire.Packet{Kind: wire.Request, Spurt: 2}
	home.machine.Datagram(n.now, 1, netip.MustParseAddrPort("192.0.2.9:25000"), request.Append([]byte{0x80, 100, 11: 0}))
	home.on(fire).Expect(0)
}

func TestCallLastsOverSpurtsAndHeartbeatsAreNoTraffic(t *testing.T) {
	n, home, serving := trunked(t, 1)
	serving[0].say(engine, imbe(9))
	n.advance(25 * time.Second)
	serving[0].say(engine, imbe(9))
	n.advance(29 * time.Second)
	linktest.Equal(t, "calls and endings", []int{len(n.requests("INVITE")), len(n.requests("BYE"))}, []int{1, 0})
	n.advance(2 * time.Second)
	linktest.Equal(t, "endings once idle", len(n.requests("BYE")), 1)
	home.on(fire).Expect(2)
	serving[0].on(fire).Expect(0)
}

func TestSlowCallSetUpLosesNoSpeech(t *testing.T) {
	n, home, serving := trunked(t, 1)
	until := n.now.Add(time.Second)
	n.drop = func(f flight) bool { return f.isSIP("INVITE") && n.now.Before(until) }
	home.say(mayday(engine), imbe(18))
	n.advance(2 * time.Second)
	expectSpurt(t, serving[0].on(fire).Expect(1)[0], mayday(engine), imbe(18))
}

func TestEachSingleLostDatagramStillGetsAGrant(t *testing.T) {
	for lost := range 10 {
		n, home, serving := trunked(t, 1)
		count := 0
		n.drop = func(flight) bool { count++; return count == lost+1 }
		serving[0].command(lmr.TalkStart{Talk: engine})
		n.advance(time.Second)
		serving[0].speak(imbe(9))
		serving[0].command(lmr.TalkEnd{Talkgroup: fire})
		expectSpurt(t, home.on(fire).Expect(1)[0], engine, imbe(9))
	}
}

func TestCrossedCallsSettleOnOne(t *testing.T) {
	n, home, serving := trunked(t, 1)
	linktest.Must(t, home.machine.Command(n.now, lmr.TalkStart{Talk: ladder}))
	serving[0].command(lmr.TalkStart{Talk: mayday(engine)})
	n.advance(time.Second)
	linktest.Equal(t, "call", home.machine.legs[0].call.id, serving[0].machine.legs[0].call.id)
	linktest.Equal(t, "verdicts", serving[0].verdicts(), verdicts(lmr.Granted))
}

func TestPeerThatRestartsIsRejoinedWithoutHelp(t *testing.T) {
	for _, outage := range []time.Duration{0, 3 * time.Second, time.Minute} {
		for restarted := range 2 {
			for talker := range 2 {
				n, _, serving := trunked(t, 1, func(s *Settings) { s.Refresh = time.Hour })
				serving[0].say(ladder, imbe(9))
				n.nodes[restarted].machine = nil
				n.advance(outage)
				linktest.Equal(t, "up during the outage", n.nodes[1-restarted].on(0).Up(), outage < 10*time.Second)
				n.nodes[restarted].boot()
				n.advance(100 * time.Millisecond)
				n.nodes[talker].say(mayday(engine), imbe(18))
				spurts := n.nodes[1-talker].on(fire).Spurts()
				expectSpurt(t, spurts[len(spurts)-1], mayday(engine), imbe(18))
			}
		}
	}
}

func TestCallThatThePeerForgotIsSetUpAgain(t *testing.T) {
	for talker := range 2 {
		n, _, serving := trunked(t, 1)
		serving[0].say(ladder, imbe(9))
		far := n.nodes[1-talker]
		far.config.voicePorts = []uint16{30000} // so that the old call leads nowhere
		far.boot()
		n.nodes[talker].command(lmr.TalkStart{Talk: engine})
		n.advance(answerWait)
		n.nodes[talker].speak(imbe(18))
		n.nodes[talker].command(lmr.TalkEnd{Talkgroup: fire})
		spurts := far.on(fire).Spurts()
		expectSpurt(t, spurts[len(spurts)-1], engine, imbe(18))
	}
}

func TestHomeThatWantsARegistrationFirstGetsOne(t *testing.T) {
	n, _, serving := trunked(t, 1)
	n.log = nil
	n.drop = func(f flight) bool {
		if f.isSIP("INVITE") && len(n.requests("REGISTER")) == 0 { // it is made to name an unknown group, and so gets 404
			copy(f.data, bytes.ReplaceAll(f.data, []byte("00210e1"), []byte("0020009")))
		}
		return false
	}
	serving[0].command(lmr.TalkStart{Talk: engine})
	n.advance(time.Second)
	linktest.Equal(t, "verdicts and calls", []any{serving[0].verdicts(), len(n.requests("REGISTER"))}, []any{verdicts(lmr.Granted), 1})
}

func TestPeerThatIgnoresOptionsStaysUp(t *testing.T) {
	n := newNetwork(t)
	n.drop = func(f flight) bool { return f.isSIP("OPTIONS") }
	n.add(roleHome, peerNumber(1), []Peer{peerNumber(2)})
	serving := n.add(roleServing, peerNumber(2), []Peer{peerNumber(1)})
	n.advance(time.Second)
	reports := len(linktest.Messages[lmr.Health](serving.on(0)))
	n.advance(2 * time.Minute)
	linktest.Equal(t, "up, and reports", []any{serving.on(0).Up(), len(linktest.Messages[lmr.Health](serving.on(0)))}, []any{true, reports})
}

func TestIdleOnExit(t *testing.T) {
	n, home, serving := trunked(t, 1)
	home.command(lmr.TalkStart{Talk: engine})
	home.speak(imbe(9))
	home.machine.Stop(n.now)
	home.machine = nil
	n.deliver()
	expectSpurt(t, serving[0].on(fire).Expect(1)[0], engine, imbe(9))
	linktest.Equal(t, "endings", len(n.requests("BYE")), 1)
}

func TestValidateNamesTheKey(t *testing.T) {
	for keys, change := range map[string]func(*Settings){
		"":                            func(*Settings) {},
		"listen role rfss":            func(s *Settings) { s.Listen, s.Role, s.RFSS = "", "host", "100.1.1" },
		"peers":                       func(s *Settings) { s.Peers = nil },
		"peers peers peers":           func(s *Settings) { s.Peers = append(s.Peers, Peer{s.RFSS, "nowhere"}) },
		"voice_port":                  func(s *Settings) { s.VoicePort = 65534; s.UseTalkgroups([]uint32{1, 2}) },
		"heartbeat refresh call_hang": func(s *Settings) { s.Heartbeat, s.Refresh, s.CallHang = 1500*time.Millisecond, 0, 0 },
	} {
		s := NewSettings()
		s.RFSS, s.Listen, s.Peers = "02.002.ABCDE", "127.0.0.1:5062", []Peer{peerNumber(1)}
		change(s)
		linktest.Equal(t, "keys", strings.Join(linktest.Blamed(t, s), " "), keys)
	}
}

func TestFiftyTalkgroupsHoldTheFloorTogether(t *testing.T) {
	var talkgroups []uint32
	for i := range uint32(50) {
		talkgroups = append(talkgroups, 100+i)
	}
	n, home, serving := trunked(t, 1, func(s *Settings) { s.UseTalkgroups(talkgroups) })
	for _, talkgroup := range talkgroups {
		serving[0].command(lmr.TalkStart{Talk: lmr.Talk{Talkgroup: talkgroup, Talker: talkgroup}})
	}
	speech := imbe(200)
	for i := range uint32(18) {
		for _, talkgroup := range talkgroups {
			linktest.Must(t, serving[0].machine.Frame(n.now, lmr.Frame{Talkgroup: talkgroup, Data: speech[talkgroup+i]}))
		}
		n.advance(20 * time.Millisecond)
	}
	for _, talkgroup := range talkgroups {
		spurt := home.on(talkgroup).Expect(1)[0]
		linktest.Equal(t, "talker, speech and ending", []any{spurt.Talk.Talker, spurt.Data(), spurt.Ended}, []any{talkgroup, speech[talkgroup:][:18], false})
	}
}
