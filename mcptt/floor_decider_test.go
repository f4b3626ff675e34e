package mcptt

import "testing"

func withDecider(t *testing.T, devices ...EndpointID) *scene {
	s := inCall(t, nil, devices...)
	s.legs["radio"] = Leg{Endpoint: "radio", Group: fire}
	s.must(AttachTrunk{Endpoint: "radio", Groups: []string{fire}, Decides: true})
	s.forget()
	return s
}

func (s *scene) decide(granted bool) {
	s.must(Decide{Leg: s.legs["radio"], Spurt: s.core.lastSpurt, Granted: granted})
}

func TestDecidingTrunkGrantsAndRevokes(t *testing.T) {
	s := withDecider(t, "ann", "ben")
	s.press("ann", "ann")
	s.told("ann")
	s.hears("")
	s.decide(true)
	s.hears("ann", "ben", "radio")
	s.decide(false)
	s.release("ann")
	s.told("ann", "granted", "revoked the radio system refused", "idle")
	s.told("radio", "ask ann", "taken ann", "ask", "idle")
}

func TestDecidingTrunkDeniesOrStaysSilent(t *testing.T) {
	s := withDecider(t, "ann", "ben")
	s.press("ann", "ben")
	s.decide(false)
	s.told("ann", "denied the radio system refused")
	s.must(Decide{Leg: s.legs["radio"], Spurt: s.core.lastSpurt - 1, Granted: true})
	s.pass(decisionWait)
	s.told("ben", "queued 1", "denied the radio system refused", "idle")
}

func TestEmergencyWaitsForNoTrunk(t *testing.T) {
	s := withDecider(t, "ann", "ben")
	s.must(raise("ben"))
	s.press("ann", "ben")
	s.decide(false)
	s.hears("ben", "ann", "radio")
	s.told("ann", "emergency ben", "denied pre-empted", "taken ben")
	s.told("ben", "queued 1", "granted")
}
