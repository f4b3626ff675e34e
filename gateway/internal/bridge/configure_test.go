package bridge

import (
	"errors"
	"slices"
	"testing"
	"time"

	"crosspatch/lmr"
	"crosspatch/mapping"
	"crosspatch/mcptt"
)

// wiring is a link's own settings, which differ by their port.
type wiring struct {
	port int
	*radio
}

const portInUse = 1

var errPortInUse = lmr.SettingError{Key: "listen", Problem: "the port is in use"}

func (w *wiring) Open(gateway lmr.Receiver) (lmr.Link, error) {
	if w.port == portInUse {
		return nil, errPortInUse
	}
	return w.radio.Open(gateway)
}

func (r *rig) configure(links ...Settings) {
	if err := r.bridge.Configure(r.identities, links); err != nil {
		r.t.Error(err)
	}
}

func changed(s Settings, change func(*Settings)) Settings {
	change(&s)
	return s
}

func onPort(port int, far *radio) func(*Settings) {
	return func(s *Settings) { s.Link = &wiring{port, far} }
}

func TestTablesChangeInMidSpeechWithNothingDropped(t *testing.T) {
	run(t, func(t *testing.T, r *rig) {
		from, to := r.link("from", digital, nil), r.link("to", trunked, nil)
		r.start()
		after(time.Second, func() {
			r.identities = mapping.NewIdentities("example.org")
			r.name(5, mcptt.User{ID: "ladder", Alias: "Ladder 5"})
			r.configure(r.links[0], changed(r.links[1], func(s *Settings) { mapped("ems", "", group)(s); s.TailDelay = time.Second }))
		})
		from.talk(unit(5), 'a', 100)
		settle()
		from.talk(unit(5), 'b', 10)
		settle()
		spurts := to.soFar()
		if len(spurts) != 3 || spurts[0].talk.Talkgroup != 1 || spurts[1].talk.Talkgroup != 3 || spurts[2].speech() != "b0-9" || len(spurts[2].frames) < 60 {
			t.Fatalf("%d spurts went out, the second as %+v", len(spurts), spurts[1].talk)
		}
		whole(t, spurts, 'a', "a0-99")
		if talker := r.alice.heard("a0-99", "b0-9")[1].talker; talker != "Ladder 5" {
			t.Errorf("the radio is shown as %s", talker)
		}
		if from.closed+to.closed != 0 {
			t.Error("a link was closed")
		}
	})
}

func TestRadioInMidSpeechFollowsItsTalkgroupToAnotherGroup(t *testing.T) {
	for _, traits := range []lmr.Traits{digital, trunked} {
		run(t, func(_ *testing.T, r *rig) {
			far, ems := r.link("p25", traits, nil), r.link("ems", digital, mapped("ems"))
			r.start()
			after(1010*ms, func() { r.configure(changed(r.links[0], mapped("ems")), r.links[1]) })
			far.talk(unit(5), 'a', 100)
			settle()
			ems.heard("a51-99")
			ems.talk(unit(9), 'b', 10)
			settle()
			far.heard("b0-9")
		})
	}
}

func TestLinksComeGoAndReopenAndNoneIsLeftKeyed(t *testing.T) {
	run(t, func(t *testing.T, r *rig) {
		going, unmapped, steady := r.link("going", digital, nil), r.link("unmapped", trunked, nil), r.link("steady", digital, nil)
		moving := r.link("moving", digital, nil)
		coming, added := r.plan("coming", digital, nil)
		r.start()
		after(1030*ms, func() {
			r.configure(changed(r.links[1], mapped("ems")), r.links[2], changed(r.links[3], onPort(2, moving)), added)
		})
		r.alice.talk('a', 100)
		settle()
		steady.heard("a0-99")
		for far, want := range map[*radio]int{going: 1, unmapped: 1, moving: 2, coming: 1} {
			if spurts := far.soFar(); len(spurts) != want || slices.ContainsFunc(spurts, func(s *spurt) bool { return s.end.IsZero() || len(s.frames) > 60 }) {
				t.Errorf("a link was sent %d spurts, want %d of half the speech, each ended", len(spurts), want)
			}
		}
		if going.closed != 1 || moving.opened != 2 || moving.closed != 1 || steady.closed+unmapped.closed != 0 || len(r.bridge.Links()) != 4 {
			t.Errorf("the links are %+v", r.bridge.Links())
		}
	})
}

func TestLinkThatCannotBeOpenedLeavesAllAsItWas(t *testing.T) {
	run(t, func(t *testing.T, r *rig) {
		moving, steady := r.link("moving", digital, nil), r.link("steady", digital, nil)
		coming, added := r.plan("coming", digital, nil)
		r.start()
		links := []Settings{added, changed(r.links[0], onPort(portInUse, moving)), changed(r.links[1], mapped("ems"))}
		err := r.bridge.Configure(mapping.NewIdentities("example.org"), links)
		if failure, _ := errors.AsType[LinkError](err); failure.Link != "moving" || !errors.Is(err, errPortInUse) {
			t.Errorf("the error is %v", err)
		}
		moving.talk(unit(5), 'a', 10)
		settle()
		steady.heard("a0-9")
		if talker := r.alice.heard("a0-9")[0].talker; talker != "Engine 5" || coming.closed != 1 || len(r.bridge.Links()) != 2 {
			t.Errorf("the talker is %s, and the links are %+v", talker, r.bridge.Links())
		}
	})
}

func TestReopenedLinkKeepsItsMutingAndItsRadiosEmergency(t *testing.T) {
	run(t, func(t *testing.T, r *rig) {
		far := r.link("p25", texting, func(s *Settings) { s.CancelOnRoutine = true })
		r.start()
		far.talk(mayday(5), 'm', 10)
		r.bridge.SetMute("p25", "alice", func(m *Mute) { m.Transmit = true })
		settle()
		r.configure(changed(r.links[0], onPort(2, far)))
		r.alice.talk('a', 10)
		settle()
		far.heard()
		far.wasSent(lmr.Mute{On: true}, lmr.Mute{On: true})
		cancelled := func(n mcptt.Emergency) bool { return !n.Active }
		if slices.ContainsFunc(noticesOf[mcptt.Emergency](r.alice), cancelled) {
			t.Fatal("the emergency went with the link")
		}
		if far.talk(unit(5), 'b', 10); !slices.ContainsFunc(noticesOf[mcptt.Emergency](r.alice), cancelled) {
			t.Error("the link no longer knows the emergency for its own")
		}
	})
}
