package server

import (
	"maps"
	"slices"
	"testing"
	"time"

	"crosspatch/mcptt"
)

const unverifiedAnn = "sip:ann.127.0.0.1@unverified.invalid"

func openSite(t *testing.T, proofWait time.Duration) *site {
	s := newSite(t, func(s *Server) { s.proofWait = proofWait })
	s.configure(func(d *mcptt.Directory, _ *mcptt.Group) { d.Service.OpenAlertGroup = fire })
	return s
}

func (s *site) wantAlerts(from ...string) {
	s.t.Helper()
	s.until("the alerts are as wanted", func() bool {
		standing := map[string]bool{}
		for _, n := range noticesOf[mcptt.Alert](s) {
			if standing[n.From.ID] = true; !n.Active {
				delete(standing, n.From.ID)
			}
		}
		return slices.Equal(slices.Sorted(maps.Keys(standing)), from)
	})
}

func TestAlertWithAWrongPasswordIsRaisedOnlyWhereAllowed(t *testing.T) {
	s := newSite(t, func(s *Server) { s.proofWait = time.Hour })
	ann := s.newPhone("ann", "udp")
	ann.prove("MESSAGE", "guess", info(alertOn), ann.challenged("MESSAGE", info(alertOn)))
	ann.expect("SIP/2.0 403")
	s.wantAlerts()

	s.configure(func(d *mcptt.Directory, _ *mcptt.Group) { d.Service.OpenAlertGroup = fire })
	ann.prove("MESSAGE", "guess", info(alertOn), ann.challenged("MESSAGE", info(alertOn)))
	ann.has(ann.expect("SIP/2.0 200"), "Warning", "unverified")
	s.wantAlerts(unverifiedAnn)
}

func TestAlertThatAnswersItsChallengeIsRaisedOnce(t *testing.T) {
	s := openSite(t, time.Hour)
	s.signedIn("ann", "udp")
	moved := s.newPhone("ann", "tcp")
	moved.prove("MESSAGE", "test", info(alertOn), moved.challenged("MESSAGE", info(alertOn)))
	moved.expect("SIP/2.0 200")
	s.held.mu.Lock()
	held := len(s.held.timers)
	s.held.mu.Unlock()
	if alerts := noticesOf[mcptt.Alert](s); held != 0 || len(alerts) != 1 || alerts[0].From.ID != "sip:ann@test" {
		t.Errorf("%d alerts are held, and these raised: %+v", held, alerts)
	}
}

func TestAlertThatAnswersItsChallengeLateLeavesNoDuplicate(t *testing.T) {
	s := openSite(t, time.Millisecond)
	s.signedIn("ann", "udp")
	moved := s.newPhone("ann", "tcp")
	challenge := moved.challenged("MESSAGE", info(alertOn))
	s.wantAlerts(unverifiedAnn)
	moved.prove("MESSAGE", "test", info(alertOn), challenge)
	s.wantAlerts("sip:ann@test")
}
