package peer

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"crosspatch/mcptt"
	"crosspatch/mcptt/internal/floormsg"
)

// end is one gateway's core and floor on virtual time. Its one radio's speech goes to the floor as the plane would send it.
type end struct {
	tape
	world   *world
	other   *end
	core    *mcptt.Core
	floor   floor
	inbox   []mcptt.Notice
	route   mcptt.Route
	urgent  map[string]bool
	radio   []mcptt.FloorKind
	heard   []string
	sent    int
	alarmed bool
}

type world struct {
	now         time.Time
	home, spoke *end
	// loses says which floor messages are lost, and flying is what is on its way, for one step.
	loses  func(floormsg.Message) bool
	flying []func()
}

func newWorld() *world {
	w, urgent := &world{now: time.Unix(1000, 0), loses: func(floormsg.Message) bool { return false }}, map[string]bool{}
	for _, side := range []**end{&w.home, &w.spoke} {
		e := &end{world: w, core: mcptt.NewCore(mcptt.Directory{Groups: []mcptt.Group{mcptt.NewGroup(fire)}}), urgent: urgent}
		e.floor, *side = floor{owner: e, voice: e, leg: mcptt.Leg{Endpoint: "peer", Group: fire}, home: side == &w.home}, e
		_ = e.submit(mcptt.AttachTrunk{Endpoint: "radio", Groups: []string{fire}})
	}
	w.home.other, w.spoke.other = w.spoke, w.home
	_ = w.home.submit(mcptt.AttachTrunk{Endpoint: "peer", Groups: []string{fire}})
	_ = w.spoke.submit(mcptt.AttachTrunk{Endpoint: "peer", Groups: []string{fire}, Controls: []string{fire}})
	return w
}

func (e *end) submit(event mcptt.Event) error {
	actions, err := e.core.Handle(e.world.now, event)
	e.deliver(actions)
	return err
}

func (e *end) deliver(actions []mcptt.Action) {
	for _, action := range actions {
		if route, ok := action.Notice.(mcptt.Route); ok {
			e.route = route
		}
		if n, ok := action.Notice.(mcptt.Floor); ok && action.To == "radio" {
			e.radio = append(e.radio, n.Kind)
		} else {
			e.inbox = append(e.inbox, action.Notice)
		}
	}
}

func (e *end) sendFloor(m floormsg.Message) {
	if w := e.world; !w.loses(m) {
		w.flying = append(w.flying, func() {
			parsed, _ := floormsg.Parse(m.Marshal())
			e.other.floor.receive(w.now, parsed[0])
		})
	}
}

func (e *end) sendVoice(_ time.Time, data []byte) {
	e.world.flying = append(e.world.flying, func() { e.other.floor.heard(packet{e.world.now, data}) })
}

func (e *end) Push(packet []byte) {
	e.heard = append(e.heard, e.route.Talker.ID+" says "+string(packet))
	_ = e.submit(mcptt.MediaSeen{Leg: e.floor.leg})
}

func (*end) floorTerms() terms {
	return terms{connected: true, queueing: true, kin: true, maxPriority: 255, talkTimeout: time.Minute}
}
func (*end) reaches(bool) bool                            { return true }
func (*end) talker(named mcptt.Party) (mcptt.Party, bool) { return named, true }
func (*end) recycle([]byte)                               {}
func (*end) discard(string)                               {}

func (e *end) unanswered() {
	e.alarmed = true
	e.floor.disconnected(e.world.now)
}

func (e *end) level(user string) mcptt.Class {
	return map[bool]mcptt.Class{true: mcptt.ClassEmergency}[e.urgent[user]]
}

var radioLeg = mcptt.Leg{Endpoint: "radio", Group: fire}

// keys has the radio say so many packets, once it has the floor.
func (e *end) keys(user string, packets int, emergency bool) {
	as := &mcptt.User{ID: user, Priority: 100, Groups: []string{fire}}
	if e.sent, e.urgent[user] = -packets, emergency; emergency {
		_ = e.other.submit(mcptt.RaiseEmergency{Endpoint: "peer", Group: fire, As: as})
	}
	_ = e.submit(mcptt.Join{Leg: radioLeg, As: as, Queueing: true, Emergency: emergency, Request: &mcptt.Bid{Patient: true}})
}

func (e *end) step() {
	now := e.world.now
	e.deliver(e.core.Advance(now))
	for ; len(e.inbox) > 0; e.inbox = e.inbox[1:] {
		switch n := e.inbox[0].(type) {
		case mcptt.Route:
			e.floor.routed(now, n.Group, partHeardBy(&n, e.floor.leg))
		case mcptt.Ask:
			e.floor.asked(now, n)
		case mcptt.Floor:
			e.floor.decided(now, n)
		case mcptt.Released:
			e.floor.callEnded()
		}
	}
	if e.route.Source == radioLeg && e.sent < 0 {
		e.floor.spoken(e.route.Spurt, packet{now, fmt.Append(nil, e.route.Talker.ID, e.sent)})
		_ = e.submit(mcptt.MediaSeen{Leg: radioLeg})
		if e.sent++; e.sent == 0 {
			_ = e.submit(mcptt.ReleaseFloor{Leg: radioLeg})
		}
	}
	e.floor.step(now)
}

func (w *world) pass(d time.Duration) {
	for until := w.now.Add(d); w.now.Before(until); w.now = w.now.Add(tick) {
		landing := w.flying
		w.flying = nil
		for _, land := range landing {
			land()
		}
		w.home.step()
		w.spoke.step()
	}
}

func (e *end) wantAllOf(t *testing.T, user string, packets int) {
	t.Helper()
	var want []string
	for n := -packets; n < 0; n++ {
		want = append(want, fmt.Sprint(user, " says ", user, n))
	}
	if !slices.Equal(e.heard, want) || e.floor.busy() || e.route.Spurt != 0 {
		t.Errorf("of %s's %d packets there came %d, and busy is %t: %q", user, packets, len(e.heard), e.floor.busy(), e.heard)
	}
}

func TestNoWordIsLostWhicheverFloorMessageIs(t *testing.T) {
	for lost := range 40 {
		for _, headStart := range []time.Duration{0, 2 * tick, time.Second} {
			for _, spokeFirst := range []bool{false, true} {
				t.Run(fmt.Sprint(lost, " ", headStart, " ", spokeFirst), func(t *testing.T) {
					w, count := newWorld(), 0
					w.loses = func(floormsg.Message) bool { count++; return count == lost }
					first, second := w.home, w.spoke
					if spokeFirst {
						first, second = second, first
					}
					first.keys("first", 100, false)
					w.pass(headStart)
					second.keys("second", 100, false)
					w.pass(12 * time.Second)
					second.wantAllOf(t, "first", 100)
					first.wantAllOf(t, "second", 100)
					if first.alarmed || second.alarmed {
						t.Error("one lost message raised an alarm")
					}
				})
			}
		}
	}
}

func TestTwoEmergenciesAtOnceAreEachHeardWholeOnTheOtherSide(t *testing.T) {
	w := newWorld()
	w.home.keys("here", 300, true)
	w.spoke.keys("there", 400, true)
	w.pass(30 * time.Second)
	w.spoke.wantAllOf(t, "here", 300)
	w.home.wantAllOf(t, "there", 400)
}

func TestTalkerGoesOnWithoutASilentHomeAndAnAlarmIsRaised(t *testing.T) {
	w := newWorld()
	w.loses = func(floormsg.Message) bool { return true }
	w.spoke.keys("there", 50, false)
	if w.pass(silentHome - tick); slices.Contains(w.spoke.radio, mcptt.FloorGranted) {
		t.Error("the radio was granted without the home's word")
	}
	if w.pass(3 * tick); !slices.Contains(w.spoke.radio, mcptt.FloorGranted) {
		t.Errorf("the radio was told %v", w.spoke.radio)
	}
	if w.pass(silenceLimit); !w.spoke.alarmed {
		t.Error("no alarm was raised")
	}
	w.loses = func(floormsg.Message) bool { return false }
	w.pass(5 * time.Second)
	w.home.wantAllOf(t, "there", 50)
}

func TestTalkerWhoVanishesFreesTheFloorOnTheOtherSide(t *testing.T) {
	for _, atHome := range []bool{false, true} {
		w := newWorld()
		talking := map[bool]*end{true: w.home, false: w.spoke}[atHome]
		talking.keys("gone", 50, false)
		if w.pass(500 * time.Millisecond); talking.other.route.Talker.ID != "gone" {
			t.Fatalf("the route is %+v", talking.other.route)
		}
		w.loses = func(floormsg.Message) bool { return true }
		if w.pass(silenceLimit + time.Second); talking.other.route.Spurt != 0 || talking.other.floor.busy() {
			t.Errorf("the route is still %+v", talking.other.route)
		}
	}
}
