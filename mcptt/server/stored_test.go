package server

import (
	"fmt"
	"testing"
	"testing/synctest"
	"time"
)

func TestOnlyTheAcknowledgementOfAnEmergencyWaitsForTheDisk(t *testing.T) {
	const slowDisk = time.Second
	emergency := indication("emergency", true)
	for name, c := range map[string]struct {
		disk, wait time.Duration
		raise      func(ann *phone) (method string)
	}{
		"an alert":               {slowDisk, slowDisk, func(ann *phone) string { ann.request("MESSAGE", "a", info(alertOn)); return "MESSAGE" }},
		"a call":                 {defaultStoreWait / 2, defaultStoreWait / 2, func(ann *phone) string { ann.request("INVITE", "a", ann.plainOffer(emergency)); return "INVITE" }},
		"a call, on a slow disk": {slowDisk, defaultStoreWait, func(ann *phone) string { ann.request("INVITE", "a", ann.plainOffer(emergency)); return "INVITE" }},
		"an upgrade, on a slow disk": {slowDisk, defaultStoreWait, func(ann *phone) string {
			call := ann.call(ann.plainOffer())
			ann.sequence++
			ann.requestTo(call.header.Get("To"), "INVITE", call.header.Get("Call-ID"), ann.plainOffer(emergency))
			return "INVITE"
		}},
	} {
		t.Run(name, func(t *testing.T) {
			onVirtualTime(t, func(s *site) {
				s.config.Sync = func() bool { time.Sleep(c.disk); return true }
				ann := s.signedIn("ann", "tcp")
				method, began := c.raise(ann), time.Now()
				synctest.Wait()
				if emergency, alert := s.standing(); !emergency && !alert {
					s.t.Error("nothing stands while the disk is busy")
				}
				if ann.expect("SIP/2.0 200", fmt.Sprint(ann.sequence, " ", method)); time.Since(began) != c.wait {
					s.t.Errorf("it was acknowledged after %v, not %v", time.Since(began), c.wait)
				}
			})
		})
	}
}

func TestOthersAreToldOfAnEmergencyWhileTheDiskIsStuck(t *testing.T) {
	freed := make(chan struct{})
	s := newSite(t, func(s *Server) { s.config.Sync, s.storeWait = func() bool { <-freed; return true }, time.Hour })
	defer close(freed)
	ann, ben := s.signedIn("ann", "udp"), s.signedIn("ben", "udp")
	ann.request("MESSAGE", "alert", info(alertOn))
	ben.expect("MESSAGE", "alert-ind")
	ann.request("INVITE", "call", ann.offer(0, indication("emergency", true)))
	ben.expect("INVITE", "emergency-ind")
}

func TestAlertThatTheNextServerWouldLackGoesUnanswered(t *testing.T) {
	onVirtualTime(t, func(s *site) {
		ann, stored := s.signedIn("ann", "tcp"), false
		s.config.Sync = func() bool { return stored }
		ann.request("MESSAGE", "lost", info(alertOn))
		synctest.Wait()
		stored = true
		ann.request("MESSAGE", "kept", info(alertOn))
		if answer := ann.expect("SIP/2.0 "); answer.header.Get("CSeq") != fmt.Sprint(ann.sequence, " MESSAGE") {
			s.t.Errorf("the first was answered: %v", answer)
		}
	})
}
