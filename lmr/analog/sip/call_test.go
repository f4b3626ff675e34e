package sip

import (
	"crypto/md5"
	"fmt"
	"net/netip"
	"regexp"
	"strings"
	"testing"
	"time"

	"crosspatch/internal/fuzztest"
	"crosspatch/lmr"
	"crosspatch/lmr/internal/linktest"
)

func TestAckAndByeFollowTheRecordedRouteNotAPrivateContact(t *testing.T) {
	b := newBench(t)
	b.wantHealth(false, "dialling")
	invite := b.sent("INVITE")[0]
	invite.has(t, "INVITE sip:100@198.51.100.1:5060 ", "m=audio 4000 RTP/AVP 0 8 101\r\n", "c=IN IP4 198.51.100.9\r\n")
	accepted := b.respond(invite, 200, boxSDP, "Record-Route: <sip:far;lr>, <sip:near;lr>")
	b.respond(invite, 183, "")
	b.wantHealth(true, "")
	ack := b.sent("ACK")[0]
	ack.has(t, "ACK sip:box@10.1.1.1:5090 ", "CSeq: 1 ACK", "Route: <sip:near;lr>\r\nRoute: <sip:far;lr>", "tag=box")
	b.Feed(sipSocket, box, accepted)
	linktest.Equal(t, "the ACK of a repeated 200", b.sent("ACK")[0], ack)
	b.Machine.Stop(b.Now)
	bye := b.Take(sipSocket)[0]
	text(bye.Data).has(t, "BYE sip:box@10.1.1.1:5090 ", "CSeq: 2 BYE", "Route: <sip:near;lr>")
	linktest.Equal(t, "destination", bye.To, box)
}

func TestDigestSurvivesAStaleNonceButAWrongPasswordIsNotRetried(t *testing.T) {
	b := newBench(t, func(s *Settings) { s.User, s.Password = "gate", "secret" })
	hash := func(parts ...string) string { return fmt.Sprintf("%x", md5.Sum([]byte(strings.Join(parts, ":")))) }
	b.respond(b.sent("INVITE")[0], 407, "", `Proxy-Authenticate: Digest realm="r", nonce="old"`)
	b.respond(b.sent("ACK", "INVITE")[1], 407, "", `Proxy-Authenticate: Digest realm="r", nonce="new", stale=true, qop="auth"`)
	invite := b.sent("ACK", "INVITE")[1]
	cnonce := regexp.MustCompile(`cnonce="(.*?)"`).FindStringSubmatch(invite.header("Proxy-Authorization"))[1]
	invite.has(t, "CSeq: 3 INVITE", "m=audio", hash(hash("gate:r:secret"), "new:00000001", cnonce, "auth", hash("INVITE:sip:100@198.51.100.1:5060")))
	b.respond(invite, 407, "", `Proxy-Authenticate: Digest realm="r", nonce="newer"`)
	b.sent("ACK")[0].has(t, invite.header("Via"), "CSeq: 3 ACK")
	b.wantHealth(false, "password")
}

func TestRedialBacksOffAndSpeechHurriesIt(t *testing.T) {
	b := newBench(t)
	for _, pause := range []time.Duration{500, 1000, 2000, 4000, 8000, 15000, 15000} {
		b.respond(b.sent("INVITE")[0], 486, "")
		b.Advance((pause - 1) * time.Millisecond)
		b.sent("ACK")
		b.Advance(time.Millisecond)
	}
	linktest.Equal(t, "reports of health", len(linktest.Messages[lmr.Health](b.Recorder)), 2)
	b.sent("INVITE")
	b.Machine.Refused(b.Now, sipSocket, box)
	b.wantHealth(false, "no answer")
	linktest.Equal(t, "a spurt without a call", b.Machine.Command(b.Now, lmr.TalkStart{}), errNoCall)
	linktest.Equal(t, "a frame without a call", b.Machine.Frame(b.Now, lmr.Frame{}), errNoCall)
	b.Advance(time.Second)
	b.pickUp(boxSDP)
	b.Speak(loud(2)...)
	linktest.Equal(t, "the rest of the spurt", b.said(), "..")
}

func TestCallThatOnlyRingsIsCancelledAndALateAnswerHungUp(t *testing.T) {
	b := newBench(t)
	invite := b.sent("INVITE")[0]
	b.respond(invite, 180, "")
	b.Advance(time.Minute)
	b.sent("CANCEL")[0].has(t, invite.header("Via"), "CSeq: 1 CANCEL")
	b.respond(invite, 200, boxSDP)
	b.sent("ACK", "BYE")
	b.wantHealth(false, "no answer")
}

func TestAnswerWithoutG711IsHungUp(t *testing.T) {
	b := newBench(t)
	b.respond(b.sent("INVITE")[0], 200, edited("0 8 96", "18"))
	b.sent("ACK", "BYE")
	b.wantHealth(false, "G.711")
}

func TestFarEndThatStopsAnsweringOptionsIsRedialled(t *testing.T) {
	b := connected(t, func(s *Settings) { s.Heartbeat = 5 * time.Second })
	b.Advance(5 * time.Second)
	b.respond(b.sent("OPTIONS")[0], 405, "")
	b.Advance(12999 * time.Millisecond)
	b.wantHealth(true, "")
	b.Advance(time.Millisecond)
	b.wantHealth(false, "no answer")
	b.respond(b.sent("OPTIONS", "OPTIONS", "OPTIONS", "OPTIONS", "OPTIONS", "BYE")[5], 200, "")
	b.Advance(firstRedial)
	b.pickUp(boxSDP)
	b.wantHealth(true, "")
}

func TestRestartedFarEndIsRedialled(t *testing.T) {
	for name, notice := range map[string]func(*bench){
		"by the refresh":         func(b *bench) { b.Advance(time.Hour) },
		"by its closed RTP port": func(b *bench) { b.Machine.Refused(b.Now, voiceSocket, boxVoice); b.Advance(0) },
	} {
		t.Run(name, func(t *testing.T) {
			b := connected(t)
			notice(b)
			b.respond(b.sent("INVITE")[0], 481, "")
			b.sent("ACK")
			b.wantHealth(false, "no longer knows")
			b.Advance(firstRedial)
			b.pickUp(boxSDP)
			b.wantHealth(true, "")
		})
	}
}

func TestCrossedReInvitesKeepTheCall(t *testing.T) {
	b := connected(t)
	b.Advance(time.Hour)
	ours := b.sent("INVITE")[0]
	b.request("INVITE", boxSDP)
	b.respond(ours, 491, "")
	b.sent("491", "ACK")
	b.wantHealth(true, "")
}

func TestFieldNote3SpurtEndsWithItsCall(t *testing.T) {
	b := connected(t)
	b.Feed(voiceSocket, boxVoice, newSource(1).Audio(loud(2))...)
	b.request("BYE", "")
	b.sent("200")
	linktest.Equal(t, "lost", b.Expect(1)[0].Lost, true)
	b.wantHealth(false, "hung up")
}

func TestMediaTimeoutEndsTheCallButNotOnHold(t *testing.T) {
	b := connected(t, byVOX)
	b.invite(boxSDP+"a=inactive\n").has(t, "a=inactive")
	b.Advance(time.Minute)
	b.invite(boxSDP)
	b.Advance(4 * time.Second)
	b.Feed(voiceSocket, boxVoice, newSource(1).Audio(quiet(1))...)
	b.Advance(4 * time.Second)
	b.invite(boxSDP)
	b.wantHealth(true, "")
	b.Advance(time.Second)
	b.sent("BYE")
	b.wantHealth(false, "no voice packets")
}

func TestHoldStopsWhatWeSend(t *testing.T) {
	for offer, direction := range map[string]string{boxSDP + "a=sendonly\n": "recvonly", edited("c=IN IP4 198.51.100.1", "c=IN IP4 0.0.0.0"): "recvonly"} {
		b := connected(t, byVOX)
		b.invite(offer).has(t, "a="+direction)
		b.wantHealth(false, "hold")
		b.Advance(time.Second)
		linktest.Equal(t, "sent on hold", b.said(), "")
		b.invite(boxSDP).has(t, "a=sendrecv")
		b.wantHealth(true, "")
		linktest.Equal(t, "destination", b.destination(), boxVoice)
	}
}

func TestOnlyPeersAndTheNumberAreAnswered(t *testing.T) {
	b := newBench(t, answering)
	b.address = stranger
	b.request("INVITE", boxSDP)
	b.address = box
	b.request("INVITE 101", boxSDP)
	b.request("INVITE", edited("RTP/AVP", "RTP/SAVP"))
	b.request("INVITE", boxSDP, "Require: 100rel")
	b.request("REGISTER", "")
	b.request("OPTIONS", "")
	b.sent("404", "488", "420", "405", "200")
	b.wantHealth(false, "waiting")
	linktest.Equal(t, "strangers, unsupported", []int{b.Discards(lmr.Stranger), b.Discards(lmr.Unsupported)}, []int{2, 3})
	b.invite(boxSDP)
	b.wantHealth(true, "")

	b = connected(t)
	b.callID, b.to = "second", "<sip:100@example.org>"
	b.request("INVITE", boxSDP)
	b.sent("403")
}

func TestAnswerKeepsTheOffersStreamsInPlace(t *testing.T) {
	offer := edited("m=audio 7000 RTP/AVP 0 8", "m=application 4 udp MCPTT\nm=audio 7000 RTP/AVP 18 8") + "m=video 9 RTP/AVP 31\n"
	newBench(t, answering).invite(offer).has(t, "m=application 0 udp MCPTT\r\nm=audio 4000 RTP/AVP 8 96\r\n", "a=sendrecv\r\nm=video 0 RTP/AVP 31\r\n")
}

func TestInviteWithoutAnOfferIsAnsweredInItsAck(t *testing.T) {
	b := newBench(t, answering)
	b.request("INVITE", "")
	accepted := b.sent("200")[0]
	accepted.has(t, "RTP/AVP 0 8 101")
	b.to = accepted.header("To")
	b.request("ACK", boxSDP)
	linktest.Equal(t, "destination", b.destination(), boxVoice)
}

func TestOurAnswerIsRepeatedUntilAcknowledged(t *testing.T) {
	b := newBench(t, answering)
	b.Feed(sipSocket, box, b.request("INVITE", boxSDP))
	b.Advance(requestPatience)
	sent := b.sent("200", "200", "200", "200", "200", "200", "BYE")
	linktest.Equal(t, "the answer to a copy", sent[1], sent[0])
	b.wantHealth(false, "acknowledge")
}

func TestRestartedCallerReplacesItsCallButAnotherFindsItBusy(t *testing.T) {
	b := newBench(t, answering)
	b.invite(boxSDP)
	b.callID, b.to, b.address = "second", "<sip:100@example.org>", moved
	b.request("INVITE", boxSDP)
	b.sent("486")
	b.address = box
	b.request("INVITE", edited("7000", "7002"))
	b.to = b.sent("BYE", "200")[1].header("To")
	b.request("ACK", "")
	linktest.Equal(t, "port", b.destination().Port(), 7002)
	b.callID = "first"
	b.request("BYE", "")
	b.sent("481")
}

func TestFieldNote7ChangedAddressIsFollowedInMidSpurt(t *testing.T) {
	b, packets := newBench(t, answering), newSource(1).Audio(loud(9))
	b.invite(boxSDP)
	b.Feed(voiceSocket, boxVoice, packets[:3]...)
	rebound := netip.AddrPortFrom(boxVoice.Addr(), 7777)
	b.Feed(voiceSocket, rebound, packets[3:6]...)
	linktest.Equal(t, "after a router changed the port", b.destination(), rebound)
	b.address = netip.AddrPortFrom(moved.Addr(), 6000)
	b.invite(edited("198.51.100.1", "198.51.100.2", "7000", "8000"))
	b.Feed(voiceSocket, moved, packets[6:]...)
	linktest.Equal(t, "after a re-INVITE", b.destination(), moved)
	linktest.Equal(t, "frames", b.Expect(1)[0].Data(), loud(9))
	b.Machine.Stop(b.Now)
	linktest.Equal(t, "where the BYE goes", b.Take(sipSocket)[0].To, b.address)
}

func TestFarEndBehindNATIsAnsweredWhereItSendsFrom(t *testing.T) {
	b := newBench(t, answering)
	b.invite(edited("198.51.100.1", "10.1.1.1"))
	b.Feed(voiceSocket, boxVoice, newSource(1).Audio(loud(1))...)
	linktest.Equal(t, "destination", b.destination(), boxVoice)
}

func TestBadInputIsCountedAndDisturbsNoSpurt(t *testing.T) {
	b, s := connected(t), newSource(1)
	b.Feed(voiceSocket, boxVoice, s.Audio(loud(3)[:1])...)
	b.Feed(sipSocket, box, []byte("hello"), []byte("BYE sip:a@b SIP/2.0\r\n\r\n"), []byte("\r\n\r\n"))
	b.request("INVITE", "not a description")
	b.sequence -= 2
	b.request("BYE", "")
	b.sent("488", "500")
	b.Feed(voiceSocket, boxVoice, []byte{0x80, 0, 1}, s.Packet(101, []byte{1}), s.Packet(18, make([]byte, 20)))
	b.Feed(voiceSocket, stranger, newSource(1).Audio(quiet(1))...)
	b.Feed(voiceSocket, boxVoice, s.Audio(loud(3)[1:])...)
	linktest.Equal(t, "frames", b.Expect(1)[0].Data(), loud(3))
	linktest.Equal(t, "malformed, unsupported, strangers",
		[]int{b.Discards(lmr.Malformed), b.Discards(lmr.Unsupported), b.Discards(lmr.Stranger)}, []int{5, 1, 1})
	b.wantHealth(true, "")
}

func TestValidateNamesTheWrongKeys(t *testing.T) {
	s := NewSettings()
	s.Transport, s.Peers, s.Number, s.User, s.VoicePort, s.Heartbeat, s.Refresh, s.Redial = "tls", []string{"x"}, "1 2", "", 7, 0, 0, 0
	s.ConnectDigits, s.SendKeyDigits, s.ReceiveUnkeyDigits, s.ReceiveEmergencyDigits = "12x4", "*", "9", "911"
	linktest.Equal(t, "dialling", linktest.Blamed(t, s), strings.Fields(
		"remote peers transport number user voice_port heartbeat redial connect_digits send_unkey_digits receive_emergency_digits"))
	s = NewSettings()
	s.Role, s.Remote, s.Password = roleAnswer, box.String(), "secret"
	linktest.Equal(t, "answering", linktest.Blamed(t, s), strings.Fields("listen peers remote password"))
}

// FuzzLink gives a link in a call one message and one voice packet.
func FuzzLink(f *testing.F) {
	seed := newBench(f, answering)
	f.Add(seed.request("INVITE", boxSDP), events(newSource(1), "1")[0])
	f.Add(seed.respond(newBench(f).sent("INVITE")[0], 200, boxSDP), newSource(1).Audio(loud(1))[0])
	fuzztest.Run(f, 100, func(t *testing.T, message, packet []byte) {
		b := newBench(t, answering)
		b.invite(boxSDP)
		b.Feed(voiceSocket, boxVoice, packet)
		b.Feed(sipSocket, box, message)
		b.Feed(voiceSocket, boxVoice, packet)
		b.Advance(time.Minute)
		b.wantHealth(false, "")
		for _, spurt := range b.Spurts() {
			linktest.Equal(t, "ended", spurt.Ended, true)
		}
	})
}
