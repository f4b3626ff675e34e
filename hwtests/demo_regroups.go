package hwtests

import (
	"context"
	"errors"
	"fmt"

	"crosspatch/hwtests/internal/rig"
	"crosspatch/hwtests/internal/sentences"
	"crosspatch/lmr"
	"crosspatch/lmr/sim"
	"crosspatch/mcptt"
)

// This file has the demo's scenes with temporary groups.

const medic1 = 6001

var (
	demoPatch = rig.GroupID("incident")
	// trackside is where the P25 radio last reported from, and upTheLine is 11 km north of it.
	trackside = mcptt.Location{Latitude: 39.7392, Longitude: -104.9903}
	upTheLine = mcptt.Location{Latitude: 39.8392, Longitude: -104.9903}
)

func (d *demo) setUpRegroups() (err error) {
	b := d.bench
	d.ambulance.name, d.lookout.name = "Ambulance radios", "Lookout"
	b.AddGroup("ems", "alias: Ambulance", "agency: County Fire")
	b.AddGroup("railway", "alias: Railway")
	b.AddUser("lookout", "alias: Lookout", "groups: [railway]", "emergency_group: rec")
	b.AddRadios(lmr.TETRA, fmt.Sprint("ids: ", medic1), "alias: Medic 1")
	b.AddSection("presets: [{name: rec, alias: Railway emergency, radius: 3000, users: [dispatch]}]")
	d.ambulance.Radio, err = b.AddLink("ambulance", "brew", "talkgroups: {91: ems}")
	return err
}

func (d *demo) patchJoinsGroups(ctx context.Context) error {
	d.say(d.dispatch.name, "patches Fire 1 to Ambulance")
	if err := d.dispatch.Regroup(ctx, mcptt.Regroup{ID: demoPatch, Alias: "Incident", Groups: []string{demoGroup, rig.GroupID("ems")}}); err != nil {
		return err
	}
	said, err := d.radioSays(ctx, d.ambulance, "Medic 1", "medic", sim.Transmission{Talk: lmr.Talk{Talkgroup: 91, Talker: medic1}})
	if err != nil {
		return err
	}
	said.unit = 0 // it has no ID on P25
	if err := d.checkHeard(ctx, said); err != nil {
		return err
	}
	d.say(d.dispatch.name, "ends the patch")
	return d.dispatch.RemoveRegroup(ctx, demoPatch)
}

func (d *demo) railwayEmergency(ctx context.Context) error {
	if err := errors.Join(d.lookout.Locate(ctx, trackside), d.alice.Locate(ctx, trackside), d.bob.Locate(ctx, upTheLine)); err != nil {
		return err
	}
	said, told := spoken{Sentence: sentences.Get("mayday"), alias: d.lookout.name, emergency: true}, d.bob.Notices()
	d.say(d.lookout.name, "presses the emergency button beside the track, and says %q", said.Text)
	if err := d.lookout.Talk(ctx, rig.GroupID("railway"), said.Clip, true); err != nil {
		return err
	}
	d.spurts++
	for _, near := range []listener{d.p25.listener(), d.alice.listener(), d.dispatch.listener()} {
		if err := d.checkListener(ctx, near, said); err != nil {
			return fmt.Errorf("%s: %w", near.name, err)
		}
	}
	if len(d.bob.Heard()) > 0 || len(d.tetra.Heard()) > 0 {
		return errors.New("somebody far away was called")
	}
	d.say(d.bob.name, "is 11 km away and heard nothing; now comes within 3 km")
	if err := d.bob.Locate(ctx, trackside); err != nil {
		return err
	}
	invite, err := rig.Await(ctx, told, func(n mcptt.Invite) bool { return n.Call.EmergencyBy != nil })
	if err != nil {
		return fmt.Errorf("%s was not brought in: %w", d.bob.name, err)
	}
	d.checks += 2
	d.say(d.dispatch.name, "cancels the emergency, and ends its group")
	if err := d.endRailwayEmergency(ctx, invite.Call.Group); err != nil {
		return err
	}
	return d.checkTone(ctx, d.p25, "all-clear")
}

func (d *demo) endRailwayEmergency(ctx context.Context, group string) error {
	// A phone stays in emergency until its own user says otherwise.
	return errors.Join(d.dispatch.CancelEmergency(ctx, group), d.lookout.CancelEmergency(ctx, group), d.dispatch.RemoveRegroup(ctx, group))
}
