package peer

import (
	"strings"
	"testing"
	"time"

	"github.com/emiago/sipgo/sip"

	"crosspatch/internal/fuzztest"
	"crosspatch/mcptt"
	"crosspatch/mcptt/internal/body"
	"crosspatch/mcptt/internal/floormsg"
)

// FuzzFloor slips floor messages into a talk spurt, to either side. Whatever they say, the floor comes free again.
func FuzzFloor(f *testing.F) {
	for _, n := range []mcptt.Floor{
		{Kind: mcptt.FloorGranted, Duration: time.Minute}, {Kind: mcptt.FloorTaken, Talker: mcptt.Party{ID: zed, Alias: "Zed"}, Emergency: true},
		{Kind: mcptt.FloorIdle}, {Kind: mcptt.FloorRevoked, Cause: mcptt.CausePreempted}, {Kind: mcptt.FloorQueued, Position: 1},
	} {
		f.Add(floormsg.FromNotice(n, floormsg.Style{Queueing: true}).Marshal(), false)
	}
	f.Add(floormsg.Message{Type: floormsg.Request, Priority: new(uint8(200))}.Marshal(), true)
	f.Add(floormsg.Message{Type: floormsg.Release, WantAck: true}.Marshal(), true)
	fuzztest.Run(f, 10, func(t *testing.T, datagram []byte, toHome bool) {
		w := newWorld()
		messages, _ := floormsg.Parse(datagram)
		w.spoke.keys("ann", 20, false)
		for range 3 {
			for _, m := range messages {
				map[bool]*end{true: w.home, false: w.spoke}[toHome].floor.receive(w.now, m)
			}
			w.pass(10 * tick)
		}
		w.pass(time.Minute)
		if w.home.route.Talker.ID != "" || w.spoke.route.Talker.ID != "" {
			t.Errorf("a minute later the talkers are %q and %q", w.home.route.Talker.ID, w.spoke.route.Talker.ID)
		}
	})
}

// FuzzSignals sends a peer's MESSAGE. It may put nothing on a group that is not shared, nor in the name of one of our users.
func FuzzSignals(f *testing.F) {
	for _, info := range []body.Info{alertBy(zed, fire), {RequestURI: fire, CallingUser: zed, Emergency: new(true)}, {RequestURI: fire, OriginatedBy: zed, Alert: new(false)}} {
		f.Add("12 stamp", info.RequestURI, info.CallingUser, info.OriginatedBy, info.Emergency != nil, info.CallingUser != "")
	}
	fuzztest.Run(f, 5, func(t *testing.T, numbered, group, user, of string, emergency, active bool) {
		b := startBench(t)
		info := body.Info{RequestURI: group, CallingUser: user, OriginatedBy: of, Alert: &active}
		if emergency {
			info.Emergency = &active
		}
		_, _ = b.do(b.dialog(b.stack), sip.MESSAGE, body.Body{Info: &info}, sip.NewHeader(signalHeader, strings.Join(strings.Fields(numbered), " ")))
		b.mu.Lock()
		defer b.mu.Unlock()
		for _, s := range b.signals {
			if s.Group == secret || b.function.config.Ours(s.User.ID) {
				t.Errorf("there stands %+v", s)
			}
		}
	})
}
