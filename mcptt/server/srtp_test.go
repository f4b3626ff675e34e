package server

import (
	"crypto/rand"
	"strings"
	"testing"

	"crosspatch/mcptt"
)

const counterKey = "a=crypto:7 AES_CM_128_HMAC_SHA1_80 inline:MDEyMzQ1Njc4OWFiY2RlZmdoaWprbG1ub3BxcnN0|2^31\r\n"

// keyed gives both streams of a description a key.
func keyed(content payload, key string) payload {
	content.text = strings.NewReplacer("RTP/AVP 0\r\n", "RTP/SAVP 0\r\n"+key, "mc_queueing\r\n", "mc_queueing\r\n"+key).Replace(content.text)
	return content
}

func TestKeysAreTakenOnlyWhereEveryHopIsTLS(t *testing.T) {
	s := newSite(t, nil)
	for _, transport := range []string{"udp", "tcp"} {
		ann := s.signedIn("ann", transport)
		ann.request("INVITE", rand.Text(), keyed(ann.offer(0), counterKey))
		ann.has(ann.expect("SIP/2.0 488"), "Warning", "only over TLS")
	}
	cat := s.newPhone("cat", "tls")
	cat.always = []string{"Via: SIP/2.0/UDP 10.0.0.5"}
	cat.register()
	offer := keyed(cat.offer(0), counterKey)
	cat.prove("INVITE", "test", offer, cat.challenged("INVITE", offer))
	cat.has(cat.expect("SIP/2.0 488"), "Warning", "only over TLS")

	ben := s.signedIn("ben", "tls")
	ben.request("INVITE", rand.Text(), keyed(ben.offer(0), strings.Replace(counterKey, "\r\n", " UNENCRYPTED_SRTP\r\n", 1)))
	ben.has(ben.expect("SIP/2.0 488"), "Warning", "AEAD_AES_128_GCM")
	ben.dial(keyed(ben.offer(0), counterKey))
	cat.says(cat.expect("INVITE"), false, "crypto")
}

func TestEncryptedCallNeverGoesBackToTheClear(t *testing.T) {
	s := newSite(t, nil)
	ann := s.signedIn("ann", "tls")
	call := ann.call(keyed(ann.offer(0), counterKey))
	ann.says(call, true, "RTP/SAVP", "a=crypto:7 AES_CM_128_HMAC_SHA1_80 inline:")
	reinvite := func(content payload) {
		ann.sequence++
		ann.requestTo(call.header.Get("To"), "INVITE", call.header.Get("Call-ID"), content)
	}
	reinvite(ann.offer(0))
	ann.expect("SIP/2.0 488")
	ann.transport = "udp"
	ann.connect()
	reinvite(info(alertOn)) // which would be answered with our description
	ann.says(ann.expect("SIP/2.0 403"), false, "crypto")
	if _, alert := s.standing(); !alert {
		t.Error("the alert in the refused request was lost")
	}
}

func TestTLSDeviceWithoutSRTPIsInvitedInTheClearFromThenOn(t *testing.T) {
	s := newSite(t, nil)
	ben, ann := s.signedIn("ben", "tls", "+g.3gpp.mcptt"), s.signedIn("ann", "udp")
	ann.dial(ann.offer(0))
	ben.respond(ben.expect("INVITE", "RTP/SAVP", "AEAD_AES_128_GCM", "AES_CM_128_HMAC_SHA1_80"), 488, payload{})
	invite := ben.expect("INVITE", "RTP/AVP", "m=application")
	ben.says(invite, false, "crypto")
	ben.respond(invite, 200, ben.sdp(0))
	s.until("that is remembered", s.device("ben").lacksSRTP.Load)
}

func encryptedSite(t *testing.T) *site {
	s := newSite(t, nil)
	s.configure(func(_ *mcptt.Directory, g *mcptt.Group) { g.Encrypted = true })
	return s
}

func TestEmergencyRefusedForWantOfSRTPIsStillRaised(t *testing.T) {
	for _, transport := range []string{"udp", "tls"} {
		t.Run(transport, func(t *testing.T) {
			s := encryptedSite(t)
			ann, ben := s.signedIn("ann", transport), s.signedIn("ben", "tls")
			offer := ann.offer(0, emergencyOn, alertOn)
			if transport == "tls" { // with its floor control left in the clear
				offer.text = strings.Replace(offer.text, "RTP/AVP 0\r\n", "RTP/SAVP 0\r\n"+counterKey, 1)
			}
			ann.dial(offer)
			ann.has(ann.expect("SIP/2.0 488"), "Warning", "requires encryption")
			ben.expect("MESSAGE", emergencyOn)
			ben.expect("MESSAGE", alertOn)
		})
	}
}

func TestEncryptedGroupInvitesNobodyInTheClear(t *testing.T) {
	s := encryptedSite(t)
	ann, ben, cat := s.signedIn("ann", "tls"), s.signedIn("ben", "tls"), s.signedIn("cat", "tcp")
	ann.request("MESSAGE", rand.Text(), payload{"text/plain", "the gate code"})
	ben.expect("MESSAGE", "the gate code")
	s.awaitDiscards("sip unencrypted", 1)
	ann.dial(keyed(ann.offer(0, emergencyOn), counterKey))
	ben.respond(ben.expect("INVITE", "RTP/SAVP", "m=application"), 488, payload{})
	ben.respond(ben.expect("INVITE", "RTP/SAVP"), 200, ben.plainSDP(0))
	ben.has(ben.expect("BYE"), "Reason", "requires encryption")
	cat.expect("MESSAGE", "left out of a call")
	cat.expect("MESSAGE", emergencyOn)
	ann.acknowledge()
	for _, m := range cat.unread {
		cat.says(m, false, "m=audio", "the gate code")
	}
}

func TestEncryptedGroupTakesNoTextInTheClear(t *testing.T) {
	s := encryptedSite(t)
	cat := s.signedIn("cat", "tcp")
	cat.request("MESSAGE", rand.Text(), payload{"text/plain", "the gate code"})
	cat.has(cat.expect("SIP/2.0 488"), "Warning", "requires encryption")
}
