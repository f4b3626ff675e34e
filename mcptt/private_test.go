package mcptt

import (
	"fmt"
	"testing"
	"time"
)

func (s *scene) dial(from EndpointID, callee string) Dial {
	s.private = true
	s.legs[from] = Leg{Endpoint: from, Group: PrivatePrefix + string(from), Session: "dial"}
	return Dial{Join: Join{Leg: s.legs[from], Queueing: true, Request: &Bid{}}, Callee: callee}
}

func TestPrivateCallHasFloorControlAndTwoParties(t *testing.T) {
	s := newScene(t, nil, "ann", "cop", "cat")
	s.must(s.dial("ann", "cop"))
	s.told("ann", "accepted", "granted")
	s.press("cop")
	s.told("cop", "invite", "taken ann", "queued 1")
	s.hears("ann", "cop")
	s.refused(Join{Leg: Leg{Endpoint: "cat", Group: s.legs["ann"].Group}}, ErrUnknownGroup)
	s.told("cat")
	s.must(Leave{s.legs["cop"]})
	s.told("ann", "released the other user hung up")
	s.hears("")
}

func TestPrivateCallRingsEverywhereAndTheFirstAnswerHasIt(t *testing.T) {
	s := newScene(t, nil, "ann", "ben", "radio")
	s.deaf["ben"], s.deaf["radio"] = true, true
	s.must(s.dial("ann", "ben"))
	s.pass(10 * time.Second)
	s.told("ann")
	s.must(Answer{Leg: s.legs["radio"]})
	s.told("ben", "invite", "released answered elsewhere")
	s.hears("ann", "radio")
}

func TestPrivateCallThatFailsSaysWhy(t *testing.T) {
	s := newScene(t, nil, "ann", "cat", "trainee", "cop", "radio")
	s.refused(s.dial("trainee", "ann"), ErrNoPrivateRight)
	s.refused(s.dial("ann", "nobody"), ErrUnknownUser)
	s.refused(s.dial("ann", "dan"), ErrUnreachable)
	s.refused(s.dial("cop", "unit"), ErrUnknownUser)
	s.deaf["cat"] = true
	s.must(s.dial("ann", "cat"))
	s.must(Leave{s.legs["cat"]})
	s.must(s.dial("ann", "cat"))
	s.pass(ringTime)
	s.told("ann", "released the called user declined", "released the called user did not answer")
}

func TestMessagesReachAGroupOrOneUser(t *testing.T) {
	s := newScene(t, nil, "ann", "ben", "cop", "radio")
	s.must(Post{Endpoint: "ann", To: fire, Note: Note{Text: "all"}})
	s.must(Post{Endpoint: "ann", To: "unit", Note: Note{Text: "you"}})
	s.refused(Post{Endpoint: "cop", To: fire, Note: Note{Text: "all"}}, ErrNotMember)
	s.must(Post{Endpoint: "radio", As: new(profile("unit", 100, fire)), To: "ben", Note: Note{Text: "back"}})
	s.told("radio", "message ann all", "message ann you")
	s.told("ben", "message ann all", "message unit back")
	s.told("ann")
	s.told("cop")
}

func TestInhibitNeedsTheRightToControlRadios(t *testing.T) {
	s := newScene(t, nil, "ann", "chief", "radio")
	s.refused(Post{Endpoint: "ann", To: "unit", Note: Note{Order: OrderInhibit}}, ErrNoControlRight)
	s.refused(Post{Endpoint: "ann", To: "unit", Note: Note{Order: OrderMonitor, Reply: true}}, ErrNoControlRight)
	s.refused(Post{Endpoint: "chief", To: fire, Note: Note{Order: OrderInhibit}}, ErrUnknownUser)
	s.must(Post{Endpoint: "ann", To: "unit", Note: Note{Order: OrderRadioCheck}})
	s.must(Post{Endpoint: "chief", To: "unit", Note: Note{Order: OrderInhibit}})
	s.told("radio", "message ann radio-check", "message chief inhibit")
}

func TestDeviceCanPlaceOnlyAFewPrivateCalls(t *testing.T) {
	s := newScene(t, nil, "ann", "cat", "radio")
	dial := func(from EndpointID, callee string, emergency bool) Dial {
		s.joins++
		leg := Leg{Endpoint: from, Group: fmt.Sprint(PrivatePrefix, s.joins), Session: "dial"}
		return Dial{Join: Join{Leg: leg, As: new(profile("unit", 100, fire)), Emergency: emergency}, Callee: callee}
	}
	first := dial("ann", "cat", false)
	s.must(first)
	for range maxPrivateCalls - 1 {
		s.must(dial("ann", "cat", false))
	}
	s.refused(dial("ann", "cat", false), ErrTooManyPrivateCalls)
	s.must(Leave{first.Leg})
	s.must(dial("ann", "cat", false))
	s.must(dial("ann", "cat", true))
	s.refused(dial("ann", "cat", true), ErrTooManyPrivateCalls)
	s.must(dial("cat", "ann", false))
	for range 2 * maxPrivateCalls {
		s.must(dial("radio", "cat", false))
	}
}
