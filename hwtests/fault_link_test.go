package hwtests

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"testing"

	"crosspatch/hwtests/internal/rig"
	"crosspatch/lmr"
	"crosspatch/lmr/sim"
	"crosspatch/transcode"
)

// unwatched are the far ends whose loss raises no alarm within a few seconds: they have no heartbeat, or choose their own.
var unwatched = []string{"usrp", "rtp", "multicast", "tone-console", "tone-station", "console"}

// One gateway has a group for every kind of far end, with a phone and a second link in it. Each far end is a process that
// is killed in mid-speech, so it says no goodbye.
func TestEveryKindOfLinkIsCutAndRestoredInMidCall(t *testing.T) {
	t.Parallel()
	s, speech, seconds := emptySite(t), longTone(t), map[string]rig.Radio{}
	for _, far := range rig.FarEnds {
		s.AddGroup(far.Name, "setup_wait: 10s", "hang_time: 1h")
		s.AddUser("on-"+far.Name, "groups: "+far.Name)
		far.Ours, far.Theirs = rig.FreeAddress().String(), rig.FreeAddress().String()
		keys := []string{far.Wiring(filepath.Join(filepath.Dir(speech), far.Name)), "group: " + far.Name}
		if far.Talkgroups {
			keys[1] = "talkgroups: {7: " + far.Name + "}"
		}
		if kind := find(keys[0], `kind: (\w+)`); slices.Contains([]string{"dfsi", "issi", "brew", "sip"}, kind) {
			keys = append(keys, "heartbeat: 1s")
		}
		s.AddBareLink(far.Name, keys...)
		seconds[far.Name] = s.link("beside-"+far.Name, "usrp", "group: "+far.Name)
	}
	gateway := s.startBinary()
	var kinds sync.WaitGroup
	for _, link := range must(s.Parse())(t).Links() {
		second, faced := seconds[link.Name]
		if !faced {
			continue
		}
		phone, settings := s.phone("on-"+link.Name, transcode.PCMU.Formats()...), must(rig.Facing(link.Settings, link.Talkgroups))(t)
		kinds.Go(func() {
			defer phone.Close() // while the gateway is still there to answer
			t.Run(link.Name, func(t *testing.T) {
				s := &site{Bench: s.Bench, t: t, ctx: s.ctx, http: s.http}
				s.cutAndRestore(link.Name, gateway.cmd.Args[3], speech, settings, phone, second)
			})
		})
	}
	kinds.Wait()
}

// awaitPitch passes over spurts until half a second of a tone has been heard. Unlike a score for speech, that holds on a
// machine so busy that the voice breaks up.
func awaitPitch(t *testing.T, hertz float64, hear func() rig.Hearing) {
	t.Helper()
	for blocks := 0; blocks < 12; {
		heard := must(hear().Clip())(t)
		for block := range slices.Chunk(heard.PCM, heard.Rate/25) {
			if share(rig.Clip{PCM: block, Rate: heard.Rate}, hertz) > 0.5 {
				blocks++
			}
		}
	}
}

func (s *site) cutAndRestore(name, siteFile, speech string, settings lmr.Settings, phone *rig.Phone, second rig.Radio) {
	t, group := s.t, rig.GroupID(name)
	at := func(radio rig.Radio) func() rig.Hearing {
		return func() rig.Hearing { return must(radio.Hear(s.ctx))(t).Hearing }
	}
	up := fmt.Sprintf("link_up{link=%q}", name)
	command := crosspatch(t, "sim", "--config", siteFile, name)
	prompt := must(command.StdinPipe())(t)
	first := launch(t, command)
	first.await(t, "the link is up")
	s.awaitMetric(up, 1)
	fmt.Fprintln(prompt, "talk", speech)
	eventually(t, "the far end was heard on the second link", second.Keyed)
	_ = os.Remove(filepath.Join(filepath.Dir(speech), name)) // a wired kind's device, which would lead to the next pseudo-terminal made
	first.killNow(t)
	if !slices.Contains(unwatched, name) {
		s.awaitMetric(`alarm_active{alarm="link_down",link="`+name+`"}`, 1)
	}
	s.awaitUnkeyed("beside-" + name)
	must(second.Hear(s.ctx))(t)

	// The far end comes back while the phone is talking into the break.
	talked := background(func() error { return phone.Talk(s.ctx, group, steadyTone(600, 1), false) })
	eventually(t, "the phone keyed the second link", func() bool { return second.Keyed() || len(second.Heard()) > 0 })
	restored := must(rig.NewRadio(settings))(t)
	defer func() { _ = restored.Close() }()
	check(t, talked())
	awaitPitch(t, 600, at(second))

	check(t, restored.WaitUp(s.ctx))
	s.awaitMetric(up, 1)
	check(t, phone.Talk(s.ctx, group, steadyTone(800, 1), false))
	awaitPitch(t, 800, at(restored))
	var transmission sim.Transmission
	if restored.Traits().Talkgroups {
		transmission = onAir(7, 5)
	}
	s.awaitUnkeyed(name)
	check(t, restored.Talk(s.ctx, transmission, steadyTone(1000, 1)))
	awaitPitch(t, 1000, func() rig.Hearing { return must(phone.Hear(s.ctx))(t).Hearing })
	awaitPitch(t, 1000, at(second))
	if calls := s.metric(`calls_total{group="` + group + `"}`); calls != 1 {
		t.Errorf("there were %v calls", calls)
	}
}
