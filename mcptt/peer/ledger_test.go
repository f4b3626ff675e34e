package peer

import (
	"testing"
	"time"

	"crosspatch/mcptt"
)

var start = time.Unix(1000, 0)

func TestCancellationIsKeptUntilToldAndForAWhileAfter(t *testing.T) {
	var l ledger
	l.stampTheirs(emergency, mcptt.Party{ID: zed}, "first")
	l.end(start, l.find(emergency, zed), mcptt.Party{ID: ann})
	if forgotten := l.prune(start.Add(100 * endedMemory)); len(forgotten) > 0 || l.next(start) == nil {
		t.Fatal("a cancellation that the peer has not had was forgotten")
	}
	l.changed(l.next(start), false)
	if l.prune(start.Add(endedMemory)); !l.repeats(emergency, zed, "first") || l.next(start) == nil {
		t.Error("a repeat of what was cancelled was taken for new, or not answered")
	}
	if l.repeats(emergency, zed, "second") || l.repeats(emergency, zed, "") {
		t.Error("a fresh press was taken for a repeat")
	}
	l.changed(l.next(start), false)
	if forgotten := l.prune(start.Add(endedMemory + 1)); len(forgotten) != 1 {
		t.Errorf("%v were forgotten", forgotten)
	}
}

func TestOnlyTheHomesTimeoutEndsThePeersEmergency(t *testing.T) {
	for _, home := range []bool{false, true} {
		l := ledger{home: home}
		l.stampTheirs(emergency, mcptt.Party{ID: zed}, "first")
		if l.end(start, l.find(emergency, zed), mcptt.Party{}); (l.next(start) != nil) != home {
			t.Errorf("with home %t, the next to tell is %+v", home, l.next(start))
		}
	}
}

func TestEndOfAPatchIsNoAllClearButTheLaterCancellationIs(t *testing.T) {
	var l ledger
	standing := mcptt.State{Signals: []mcptt.SavedSignal{{Kind: "emergency", Group: secret, User: mcptt.SavedUser{ID: ann}}}}
	s := l.seeOurs(emergency, mcptt.Party{ID: ann}, false)
	l.recount(start, standing)
	l.changed(s, false)
	l.detach(s)
	if l.recount(start, standing); l.next(start) != nil {
		t.Error("the peer is to be told of something")
	}
	if l.recount(start, mcptt.State{}); l.next(start) != s || s.stands() {
		t.Errorf("the signal is %+v", s)
	}
}

func TestWhatStandsIsToldBeforeCancellationsAndARefusalHoldsNothingUp(t *testing.T) {
	var l ledger
	ended := l.seeOurs(emergency, mcptt.Party{ID: "a"}, false)
	l.end(start, ended, mcptt.Party{ID: "a"})
	alerted, urgent := l.seeOurs(alert, mcptt.Party{ID: "b"}, true), l.seeOurs(emergency, mcptt.Party{ID: "c"}, false)
	for _, want := range []*signal{urgent, alerted, ended, nil} {
		if got := l.next(start); got != want {
			t.Fatalf("the next is %+v, want %+v", got, want)
		} else if got != nil {
			got.after = start.Add(refusalWait)
		}
	}
}
