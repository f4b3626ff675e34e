package hwtests

import (
	"slices"
	"strings"
	"testing"

	"crosspatch/hwtests/internal/rig"
	"crosspatch/hwtests/internal/sentences"
	"crosspatch/lmr"
	"crosspatch/mcptt"
)

// railway has trains with phones, TETRA radios and a P25 radio, along a line that runs north from the scene.
type railway struct {
	*site
	signaller, driver, near, approaching, far *rig.Phone
	// tetra has a talkgroup for each of its radios: 101 at the scene is on 1, 102 nearby on 2, 103 approaching on 3 and
	// 104 far away on 4.
	tetra, p25 rig.Radio
}

func northOfTheScene(kilometres float64) mcptt.Location {
	return mcptt.Location{Latitude: 52 + kilometres/111.2, Longitude: 9}
}

func newRailway(t *testing.T) *railway {
	t.Parallel()
	r := &railway{site: emptySite(t)}
	for _, name := range []string{"trains", "tetra1", "tetra2", "tetra3", "tetra4", "works"} {
		r.AddGroup(name, "setup_wait: 10s")
	}
	r.AddUser("signaller", "groups: [tetra1, tetra2, tetra3, tetra4, works]", "rights: [emergency, cancel, regroup]", "radio_ids: {p25: 200, tetra: 200}")
	r.AddUser("driver", "groups: trains", "emergency_group: rec", "radio_ids: {p25: 201, tetra: 201}")
	for _, name := range []string{"near", "approaching", "far"} {
		r.AddUser(name, "groups: trains")
	}
	for _, system := range []lmr.System{lmr.P25, lmr.TETRA} {
		r.AddRadios(system, "ids: 100-199", `user: "sip:cab-{id}@example.org"`, "emergency_group: rec")
	}
	r.AddSection("presets: [{name: rec, alias: Railway emergency, radius: 3000, users: [signaller], template: trains}]")
	r.tetra = r.link("tetra", "brew", "talkgroups: {1: tetra1, 2: tetra2, 3: tetra3, 4: tetra4}")
	r.p25 = r.link("p25", "dfsi", "talkgroups: {9: works}")
	r.startWithLinksUp("tetra", "p25")

	r.signaller, r.driver, r.near, r.approaching, r.far = r.phone("signaller"), r.phone("driver"), r.phone("near"), r.phone("approaching"), r.phone("far")
	for phone, kilometres := range map[*rig.Phone]float64{r.driver: 0, r.near: 2.8, r.approaching: 3.2, r.far: 40} {
		check(t, phone.Locate(r.ctx, northOfTheScene(kilometres)))
	}
	for i, kilometres := range []float64{0, 2.8, 3.2, 40} {
		check(t, r.tetra.Send(lmr.Affiliation{Unit: uint32(101 + i), Talkgroup: uint32(1 + i), Joined: true}))
		r.radioMoves(r.tetra, uint32(101+i), uint32(1+i), northOfTheScene(kilometres), r.signaller)
	}
	gang, at := onAir(9, 105), northOfTheScene(1) // P25 gives a position only with speech
	gang.Position = &lmr.Location{Latitude: at.Latitude, Longitude: at.Longitude}
	check(t, r.p25.Talk(r.ctx, gang, sentences.Get("tanker").Clip))
	must(r.signaller.Hear(r.ctx))(t)
	return r
}

// allHear checks an emergency's speech at the P25 radio, at the phones, and on just these TETRA talkgroups.
func (r *railway) allHear(said rig.Clip, talker uint32, talkgroups []uint32, phones ...*rig.Phone) (group string) {
	t := r.t
	t.Helper()
	for _, phone := range phones {
		heard := must(phone.Hear(r.ctx))(t)
		if sameSpeech(t, said, heard.Hearing); !heard.Emergency {
			t.Errorf("a phone heard it as routine speech on %s", heard.Group)
		}
		group = heard.Group
	}
	var reached []uint32
	for _, radio := range append(slices.Repeat([]rig.Radio{r.tetra}, len(talkgroups)), r.p25) {
		heard := r.speechAt(radio)
		if sameSpeech(t, said, heard.Hearing); !heard.Emergency || heard.Talker != talker {
			t.Errorf("a radio was sent %+v", heard.Talk)
		}
		reached = append(reached, heard.Talkgroup)
	}
	if slices.Sort(reached); !slices.Equal(reached, append(talkgroups, 9)) {
		t.Errorf("it went out on talkgroups %v, want %v and 9", reached, talkgroups)
	}
	return group
}

func TestRailwayEmergency(t *testing.T) {
	for _, by := range []string{"phone", "radio"} {
		t.Run("pressed on a "+by, func(t *testing.T) {
			r := newRailway(t)
			mayday, answer := sentences.Get("mayday").Clip, sentences.Get("help").Clip
			var group string
			if by == "phone" {
				check(t, r.driver.Talk(r.ctx, rig.GroupID("trains"), mayday, true))
				group = r.allHear(mayday, 201, []uint32{1, 2}, r.signaller, r.near)
			} else {
				check(t, r.tetra.Talk(r.ctx, inEmergency(onAir(1, 101)), mayday))
				group = r.allHear(mayday, 101, []uint32{2}, r.signaller, r.near, r.driver)
			}
			if !strings.HasPrefix(group, "sip:rec-") || len(r.approaching.Calls()) > 0 {
				t.Fatalf("the call is on %s, and the train outside is in %d calls", group, len(r.approaching.Calls()))
			}

			notices := r.approaching.Notices()
			check(t, r.approaching.Locate(r.ctx, northOfTheScene(2.9)))
			await(r.site, notices, func(n mcptt.Floor) bool { return n.Leg.Group == group && n.Emergency })
			r.radioMoves(r.tetra, 103, 3, northOfTheScene(2.9), r.signaller)
			signal(r.site, r.tetra, func(text lmr.Text) bool { return text.To == 3 && strings.HasPrefix(text.Text, "EMERGENCY") })

			check(t, r.signaller.Talk(r.ctx, group, answer, false))
			r.allHear(answer, 200, []uint32{1, 2, 3}, r.driver, r.near, r.approaching)
			r.awaitUnkeyed("tetra")
			for len(r.tetra.Heard()) > 0 {
				if heard := <-r.tetra.Heard(); heard.Talk.Talkgroup == 4 {
					t.Errorf("the radio far away was sent %+v", heard.Talk)
				}
			}
			if len(r.far.Heard()) > 0 || len(r.far.Calls()) > 0 {
				t.Error("the train far away was called")
			}
		})
	}
}

func (s *site) awaitUnkeyed(link string) {
	s.t.Helper()
	eventually(s.t, link+" was unkeyed", func() bool { return s.metric(`link_keyed{link="`+link+`"}`) == 0 })
}
