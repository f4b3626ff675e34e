package hwtests

import (
	"bytes"
	"fmt"
	"slices"
	"sync"
	"testing"

	"crosspatch/hwtests/internal/rig"
	"crosspatch/mcptt"
	"crosspatch/transcode"
)

// numberedFrames is a second of G.711 in which no two frames are alike.
func numberedFrames() (frames [][]byte) {
	for i := range 50 {
		frames = append(frames, bytes.Repeat([]byte{byte(i)}, 160))
	}
	return frames
}

// wantMostInOrder allows for the frames that two crossings of a bad network lose, and for nothing else.
func wantMostInOrder(t *testing.T, heard, said [][]byte) {
	t.Helper()
	heard = withoutConcealed(heard)
	next := 0
	for _, frame := range heard {
		later := slices.IndexFunc(said[next:], func(f []byte) bool { return bytes.Equal(f, frame) })
		if later < 0 {
			t.Fatalf("frame %d is altered, repeated or out of its place", frame[0])
		}
		next += later + 1
	}
	if len(heard) < len(said)*4/5 {
		t.Errorf("%d of %d frames were heard", len(heard), len(said))
	}
}

func TestCallsAndEmergenciesGetThroughLossDuplicationAndReordering(t *testing.T) {
	t.Parallel()
	var seeds sync.WaitGroup
	defer seeds.Wait()
	for seed := range uint64(3) {
		seeds.Go(func() { t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) { callOverABadNetwork(t, seed) }) })
	}
}

func callOverABadNetwork(t *testing.T, seed uint64) {
	network, s := newBadNetwork(t, seed), emptySite(t)
	s.AddGroup("fire1", "setup_wait: 10s", "hang_time: 1h", "media_timeout: 6s")
	s.AddUser("alice", "groups: [fire1]")
	s.AddUser("bob", "groups: [fire1]")
	radio := s.link("analog", "usrp", "group: fire1", "emergency_tones: false")
	s.start()
	s.SIP = network.wayTo(s.SIP)
	alice, bob := s.phone("alice", transcode.PCMU.Formats()...), s.phone("bob", transcode.PCMU.Formats()...)

	say := func(talker, listener *rig.Phone, emergency bool) {
		t.Helper()
		turn := must(talker.Press(s.ctx, fire1, emergency))(t)
		eventually(t, "the listener was in the call", func() bool { return listener.Call(fire1) != nil })
		check(t, turn.Send(s.ctx, numberedFrames(), rig.Network{}))
		turn.Release()
		var heard [][]byte
		// A listener who has missed Floor Taken hands a spurt over at any pause.
		for len(withoutConcealed(heard)) < len(numberedFrames())*4/5 {
			heard = append(heard, must(listener.Hear(s.ctx))(t).Frames...)
		}
		wantMostInOrder(t, heard, numberedFrames())
		if onAir := must(radio.Hear(s.ctx))(t); onAir.Lost || len(onAir.Frames) < len(numberedFrames())*4/5 {
			t.Errorf("the radio was sent %d frames, and lost the ending: %t", len(onAir.Frames), onAir.Lost)
		}
		eventually(t, "both saw the floor idle", func() bool {
			return talker.Call(fire1).Floor().Kind == mcptt.FloorIdle && listener.Call(fire1).Floor().Kind == mcptt.FloorIdle
		})
	}
	say(alice, bob, false)
	say(bob, alice, true)
	wasTold(s, alice, func(n mcptt.Emergency) bool { return n.Active && n.By.ID == userID("bob") })
	check(t, alice.Post(s.ctx, fire1, mcptt.Note{Text: "on our way"}))
	wasTold(s, bob, func(m mcptt.Message) bool { return m.Note.Text == "on our way" })
	check(t, bob.CancelEmergency(s.ctx, fire1))
	wasTold(s, alice, func(n mcptt.Emergency) bool { return !n.Active })

	group := `{group="` + fire1 + `"}`
	for series, want := range map[string]float64{
		"devices": 2, "calls_total" + group: 1, `messages_total{kind="text"}`: 1, "emergency_active" + group: 0, `link_keyed{link="analog"}`: 0,
	} {
		if got := s.metric(series); got != want {
			t.Errorf("%s is %v, not %v", series, got, want)
		}
	}
	network.wantEveryFault()
}
