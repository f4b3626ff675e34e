package mcptt

import (
	"slices"
	"testing"
	"time"
)

func TestSimultaneousRequestsEachGetAnAnswer(t *testing.T) {
	s := newScene(t, nil, "ann", "ben", "cat", "dan")
	s.noQueue["dan"] = true
	s.must(s.join("ann"))
	s.forget()
	s.press("ann", "ben", "cat", "dan")
	s.told("ann", "granted")
	s.told("ben", "taken ann", "queued 1")
	s.told("cat", "taken ann", "denied the queue is full")
	s.told("dan", "taken ann", "denied another user has the floor")
	s.hears("ann", "ben", "cat", "dan")
}

func TestQueueDepthIsPerGroup(t *testing.T) {
	for depth, want := range map[int][]string{
		0: {"denied another user has the floor", "denied another user has the floor"},
		1: {"queued 1", "denied the queue is full"},
		2: {"queued 1", "queued 2"},
	} {
		s := inCall(t, func(g *Group) { g.QueueDepth = depth }, "ann", "ben", "cat")
		s.press("ann", "ben", "cat")
		s.told("ben", "taken ann", want[0])
		s.told("cat", "taken ann", want[1])
	}
	if depth := NewGroup(fire).QueueDepth; depth != 1 {
		t.Errorf("the default depth is %d", depth)
	}
}

func TestQueuedUserAsksCancelsAndIsGranted(t *testing.T) {
	s := inCall(t, func(g *Group) { g.QueueDepth = 2 }, "ann", "ben", "cat")
	s.press("ann", "ben", "cat")
	s.forget()
	s.must(AskPosition{s.legs["cat"]})
	s.press("ben")
	s.told("ben", "queued 1")
	s.release("ben")
	s.must(AskPosition{s.legs["ben"]})
	s.told("ben", "taken ann", "queued 0")
	s.release("ann")
	s.told("cat", "queued 2", "queued 1", "granted")
	s.told("ann", "taken cat")
}

func TestQueuedRequestTimesOut(t *testing.T) {
	s := inCall(t, func(g *Group) { g.QueueTimeout = 5 * time.Second }, "ann", "ben")
	s.press("ann", "ben")
	s.talk("ann", 4500*time.Millisecond)
	s.told("ben", "taken ann", "queued 1")
	s.talk("ann", 500*time.Millisecond)
	s.told("ben", "denied waited too long in the queue")
	s.release("ann")
	s.told("ben", "idle")
}

func TestHigherRequestDisplacesTheLowestInAFullQueue(t *testing.T) {
	s := inCall(t, nil, "chief", "low", "ben")
	s.press("chief", "low", "ben")
	s.told("low", "taken chief", "queued 1", "denied the queue is full")
	s.told("ben", "taken chief", "queued 1")
}

func TestHigherPriorityOverridesTheTalker(t *testing.T) {
	s := inCall(t, nil, "ann", "ben", "chief")
	s.press("ann", "ben")
	s.forget()
	s.press("chief")
	s.told("ann", "revoked pre-empted")
	s.told("ben", "queued 2")
	s.release("ann")
	s.told("chief", "queued 1", "granted")
	s.hears("chief", "ann", "ben")
}

func TestPriorityIsCappedAndMustReachTheGroupsThreshold(t *testing.T) {
	s := inCall(t, func(g *Group) { g.OverridePriority, g.QueueDepth = 150, 3 }, "low", "ann", "ben", "chief")
	s.press("low", "ann")
	s.must(RequestFloor{Leg: s.legs["ben"], Bid: Bid{Priority: new(uint8(255))}})
	s.told("low", "granted")
	s.press("chief")
	s.told("low", "revoked pre-empted")
}

func TestTalkerWhoIgnoresRevokeLosesTheFloorAfterT3(t *testing.T) {
	s := inCall(t, nil, "ann", "chief")
	s.press("ann", "chief")
	s.talk("ann", 2500*time.Millisecond)
	s.hears("ann", "chief")
	s.talk("ann", 500*time.Millisecond)
	s.told("ann", "granted", "revoked pre-empted", "revoked pre-empted", "revoked pre-empted", "taken chief")
	s.hears("chief", "ann")
}

func TestSilentTalkerIsRemindedByT20AndFreedByT1(t *testing.T) {
	s := inCall(t, nil, "ann", "ben")
	s.press("ann")
	s.pass(4*time.Second - 1)
	s.told("ann", "granted", "granted", "granted", "granted")
	s.pass(1)
	s.told("ann", "idle")
	s.hears("")
}

func TestLongTalkerIsRevokedByT2(t *testing.T) {
	s := inCall(t, nil, "ann", "ben")
	s.press("ann")
	s.talk("ann", 20*time.Second)
	s.press("ann")
	if left := last[Floor](s, "ann").Duration; left != 10*time.Second {
		t.Errorf("a repeated request was told of %v left", left)
	}
	s.talk("ann", 9500*time.Millisecond)
	s.told("ann", "granted", "granted")
	s.talk("ann", 500*time.Millisecond)
	s.told("ann", "revoked talked too long")
}

func TestIdleIsRepeatedByT7WithNewSequenceNumbers(t *testing.T) {
	s := inCall(t, nil, "ann", "ben")
	s.press("ann")
	s.release("ann")
	s.pass(20 * time.Second)
	var sequences []uint16
	for _, n := range s.inbox["ben"] {
		sequences = append(sequences, n.(Floor).Sequence)
	}
	if !slices.Equal(sequences, []uint16{2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12}) {
		t.Errorf("Taken and ten Idles were numbered %v", sequences)
	}
}

func TestMediaWithoutTheFloorIsRevoked(t *testing.T) {
	s := inCall(t, nil, "ann", "ben")
	s.press("ann")
	s.must(MediaSeen{s.legs["ann"]})
	s.talk("ben", 2*time.Second)
	s.told("ben", "taken ann", "revoked sending without permission", "revoked sending without permission")
	s.release("ann")
	s.must(MediaSeen{s.legs["ann"]})
	s.told("ann", "granted", "idle")
}

func TestNobodyTalksToNobody(t *testing.T) {
	s := inCall(t, nil, "ann", "ben")
	s.press("ann")
	s.must(Leave{s.legs["ben"]})
	s.release("ann")
	s.press("ann")
	s.told("ann", "granted", "revoked nobody else is in the call", "idle", "denied nobody else is in the call")
}

func TestTalkerWhoLeavesHandsTheFloorOn(t *testing.T) {
	s := inCall(t, nil, "ann", "ben", "cat")
	s.press("ann", "ben")
	s.must(SignOut{"ann"})
	s.hears("ben", "cat")
}

func TestRadioWaitsWhateverTheDepthAndNeverCutsInAtOrdinaryPriority(t *testing.T) {
	s := inCall(t, func(g *Group) { g.QueueDepth = 0 }, "low", "radio")
	s.press("low")
	s.must(s.radioKeys("unit", false))
	s.told("low", "granted")
	s.release("low")
	s.told("radio", "taken low", "queued 1", "granted")
	s.talk("radio", 50*time.Second)
	s.told("radio")
}

func TestLateTalkerIDAndPositionAreAnnounced(t *testing.T) {
	s := inCall(t, nil, "ann", "radio")
	s.must(s.radioKeys("unknown", false))
	s.must(s.radioKeys("unit", false))
	for range 2 {
		s.must(Locate{Endpoint: "radio", As: &User{ID: "unit"}, Location: Location{1, 2}})
	}
	if where := last[Floor](s, "ann").Talker.Location; where == nil || *where != (Location{1, 2}) {
		t.Errorf("the talker was last shown at %v", where)
	}
	s.told("ann", "taken unknown", "taken unit", "taken unit")
}
