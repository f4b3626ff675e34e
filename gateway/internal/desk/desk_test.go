package desk

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/coder/websocket"

	"crosspatch/mcptt"
)

const (
	pressFire     = `{"type":"press","group":"fire"}`
	broadcastFire = `{"type":"press","group":"fire","broadcast":true}`
	letGo         = `{"type":"release"}`
)

func TestGroupsAreHeardApartInWidebandAndOnlyWithTheFloor(t *testing.T) {
	withDesks(t, func(r *rig) {
		ann, ben, cat := r.open("ann"), r.open("ben"), r.open("cat")
		r.wait(beat)
		ben.hum(1000, 5, frameTime)
		ben.send(pressFire)
		cat.send(`{"type":"press","group":"chat"}`)
		go ben.hum(5000, 50, frameTime)
		cat.hum(700, 50, frameTime)
		ben.send(letGo)
		cat.send(letGo)
		ben.hum(1000, 5, frameTime)
		ann.wantHeard("fire", 5000, 50)
		ann.wantHeard("chat", 700, 50)
		ben.wantHeard("fire", 0, 0)

		ann.send(`{"type":"listen","groups":["ems"]}`)
		ben.send(pressFire)
		ben.hum(1000, 5, frameTime)
		ann.wantHeard("fire", 0, 0)
	})
}

func TestPressQueuesAndIsPreemptedLikeAnyOther(t *testing.T) {
	withDesks(t, func(r *rig) {
		ann, ben, cat := r.open("ann"), r.open("ben"), r.open("cat")
		ben.send(pressFire)
		cat.send(pressFire)
		cat.wantFloor(queued, "")
		ben.send(letGo)
		cat.wantFloor(granted, "")
		ann.send(pressFire)
		cat.wantFloor(refused, "pre-empted")
		r.wantTalker("fire", "ann")
		cat.hum(1000, 5, frameTime)
		ben.wantHeard("fire", 0, 0)
		ann.send(`{"type":"press","group":"nowhere"}`)
		ann.wantFloor(refused, "group does not exist")
		r.wantTalker("fire", "")
	})
}

func TestFloorIsReleasedWhenTheBrowserGoes(t *testing.T) {
	for name, c := range map[string]struct {
		happen func(*page)
		within time.Duration
	}{
		"it closes":          {func(p *page) { _ = p.socket.CloseNow() }, 0},
		"it falls silent":    {func(p *page) { p.frozen.Store(true) }, 2 * time.Second},
		"its session ends":   {func(p *page) { p.revoked.Store(true) }, beat},
		"it sends no JSON":   {func(p *page) { p.send("{") }, 0},
		"it sends odd audio": {func(p *page) { _ = p.socket.Write(p.t.Context(), websocket.MessageBinary, []byte{1}) }, 0},
		"it is stunned": {func(p *page) {
			_ = p.engine.Submit(mcptt.Disable{Endpoint: mcptt.Operator("ann"), Device: "console/ben", State: mcptt.Stunned})
		}, 0},
	} {
		t.Run(name, func(t *testing.T) {
			withDesks(t, func(r *rig) {
				r.open("ann")
				ben := r.open("ben")
				ben.send(pressFire)
				ben.hum(1000, 160, frameTime)
				r.wantTalker("fire", "ben")
				c.happen(ben)
				r.wait(c.within)
				r.wantTalker("fire", "")
			})
		})
	}
}

func TestSilentBrowserLosesItsPlaceInTheQueue(t *testing.T) {
	withDesks(t, func(r *rig) {
		ben, cat := r.open("ben"), r.open("cat")
		ben.send(pressFire)
		cat.send(pressFire)
		cat.frozen.Store(true)
		ben.hum(1000, 100, frameTime)
		ben.send(letGo)
		r.wantTalker("fire", "")
	})
}

func TestStalledListenerDelaysNobodyAndIsSignedOut(t *testing.T) {
	withDesks(t, func(r *rig) {
		ann, ben, cat := r.open("ann"), r.open("ben"), r.open("cat")
		cat.frozen.Store(true)
		began, frames := time.Now(), int((silenceLimit+2*time.Second)/frameTime)
		ben.send(pressFire)
		ben.hum(1000, frames, frameTime)
		ann.wantHeard("fire", 1000, frames)
		var devices []mcptt.DeviceView
		_ = r.engine.Inspect(func(core *mcptt.Core) { devices = core.Devices("cat") }, nil)
		if time.Since(began) != time.Duration(frames)*frameTime || slices.ContainsFunc(devices, func(d mcptt.DeviceView) bool { return d.ID == "console/cat" }) {
			t.Errorf("the speech took %v, and the devices are %v", time.Since(began), devices)
		}
	})
}

func TestSpeechCannotRunFarAheadOfTheClock(t *testing.T) {
	withDesks(t, func(r *rig) {
		ann, ben := r.open("ann"), r.open("ben")
		ben.send(pressFire)
		ben.hum(1000, 1000, 0)
		ann.wantHeard("fire", 1000, int(mostAhead/frameTime))
	})
}

func TestPressGivenUpBeforeItsCallStartsLeavesTheDispatcherListening(t *testing.T) {
	withDesks(t, func(r *rig) {
		ann, ben := r.open("ann"), r.open("ben")
		// A phone that never answers makes the call wait.
		_ = r.engine.Submit(mcptt.SignIn{Endpoint: "phone", User: "cat"})
		ann.send(pressFire)
		ann.wantFloor(asking, "")
		ann.send(letGo)
		r.wait(time.Second)
		r.wantTalker("fire", "")
		ben.send(pressFire)
		r.wait(time.Second)
		ben.hum(1000, 10, frameTime)
		ann.wantHeard("fire", 1000, 10)
	})
}

func TestBroadcastKeepsTheFloorOnlyWhileItIsHeld(t *testing.T) {
	withDesks(t, func(r *rig) {
		ben, cat := r.open("ben"), r.open("cat")
		cat.send(broadcastFire)
		cat.wantFloor(refused, string(mcptt.ErrNoBroadcastRight))
		cat.send(pressFire)
		ben.send(broadcastFire)
		cat.wantFloor(refused, "pre-empted")
		ben.hum(1000, 10, frameTime)
		cat.wantHeard("fire", 1000, 10)
		cat.send(pressFire)
		cat.wantFloor(refused, "receive only")
		ben.send(letGo)
		cat.send(pressFire)
		r.wantTalker("fire", "cat")
	})
}

func TestBroadcastGivenUpBeforeItsGrantLetsOthersTalk(t *testing.T) {
	withDesks(t, func(r *rig) {
		ann, ben := r.open("ann"), r.open("ben")
		// A phone that ignores being revoked keeps the broadcast waiting.
		phone := mcptt.Leg{Endpoint: "phone", Group: "fire", Session: "1"}
		_ = r.engine.Submit(mcptt.SignIn{Endpoint: "phone", User: "cat"})
		_ = r.engine.Submit(mcptt.Join{Leg: phone, Request: &mcptt.Bid{}})
		r.wantTalker("fire", "cat")
		ann.send(broadcastFire)
		ann.send(letGo)
		_ = r.engine.Submit(mcptt.ReleaseFloor{Leg: phone})
		r.wait(frameTime)
		ben.send(pressFire)
		r.wait(time.Second)
		ben.hum(1000, 10, frameTime)
		ann.wantHeard("fire", 1000, 10)
	})
}

func (p *page) privateCall() (call callState) {
	for _, c := range p.shows().Calls {
		if mcptt.IsPrivate(c.Group) {
			call = c
		}
	}
	return call
}

func TestPrivateCallRingsUntilItIsAnswered(t *testing.T) {
	withDesks(t, func(r *rig) {
		ann, ben, cat := r.open("ann"), r.open("ben"), r.open("cat")
		ann.send(`{"type":"call","user":"ben"}`)
		placed, offered := ann.privateCall(), ben.privateCall()
		if placed.Stage != calling || placed.With != "ben" || offered.Stage != ringing || offered.With != "ann" {
			t.Fatalf("the caller has %+v and the callee %+v", placed, offered)
		}
		ben.send(fmt.Sprintf(`{"type":"answer","group":%q}`, offered.Group))
		ben.send(fmt.Sprintf(`{"type":"press","group":%q}`, offered.Group))
		ben.hum(1000, 10, frameTime)
		ann.wantHeard(placed.Group, 1000, 10)
		cat.wantHeard(placed.Group, 0, 0)
		ann.send(fmt.Sprintf(`{"type":"hang_up","group":%q}`, placed.Group))
		if ben.wantFloor(refused, string(mcptt.EndHungUp)); ben.privateCall().Group != "" {
			t.Error("the call outlasted its hanging up")
		}
		if ann.send(`{"type":"call","user":"nobody"}`); !strings.Contains(ann.lastRemark().Text, "user unknown") {
			t.Errorf("calling nobody gave %+v", ann.lastRemark())
		}
	})
}

func TestConsoleCannotBeMadeToListenToItsRoom(t *testing.T) {
	withDesks(t, func(r *rig) {
		ben := r.open("ben")
		_ = r.engine.Submit(mcptt.SignIn{Endpoint: "phone", User: "ann"})
		leg := mcptt.Leg{Endpoint: "phone", Group: "private/1", Session: "1"}
		if err := r.engine.Submit(mcptt.Dial{Join: mcptt.Join{Leg: leg}, Callee: "ben", Ambient: mcptt.AmbientRemote}); err != nil {
			t.Fatal(err)
		}
		if call := ben.privateCall(); call.Group != "" || r.engine.Submit(mcptt.Leave{Leg: leg}) == nil {
			t.Errorf("the call was not declined: %+v", call)
		}
	})
}
