package hwtests

import (
	"context"
	"errors"
	"fmt"
	"math"
	"time"

	"golang.org/x/sync/errgroup"

	"crosspatch/hwtests/internal/rig"
	"crosspatch/hwtests/internal/sentences"
	"crosspatch/lmr"
	"crosspatch/lmr/sim"
	"crosspatch/mcptt"
)

func (d *demo) play(ctx context.Context) error {
	d.spurts = 0
	for i, scene := range []struct {
		title string
		play  func(context.Context) error
	}{
		{"A phone speaks, and the radios hear it", d.phoneSpeaks},
		{"The radios answer, and the phone shows who", d.radiosAnswer},
		{"A second talker is queued, then granted", d.secondTalkerQueues},
		{"A radio's emergency pre-empts the talker", d.emergencyPreempts},
		{"The dispatcher answers, and cancels it", d.dispatcherCancels},
		{"A TETRA radio's emergency and position reach the phones and P25", d.tetraAlarm},
		{"A patch joins another TETRA system's talkgroup to the group", d.patchJoinsGroups},
		{"A railway emergency calls everyone within 3 km", d.railwayEmergency},
	} {
		d.heading(fmt.Sprintf("%d. %s", i+1, scene.title))
		limited, stop := context.WithTimeout(ctx, sceneLimit)
		err := scene.play(limited)
		stop()
		if err != nil {
			return fmt.Errorf("scene %d failed: %w", i+1, err)
		}
	}
	return nil
}

func (d *demo) phoneSays(ctx context.Context, p demoPhone, sentence string) (spoken, error) {
	said := spoken{Sentence: sentences.Get(sentence), from: p.name, alias: p.name, unit: p.unit}
	turn, err := p.Press(ctx, demoGroup, false)
	if err != nil {
		return said, err
	}
	defer turn.Release()
	frames, err := said.Encode(turn.Format())
	if err != nil {
		return said, err
	}
	d.say(p.name, "says %q", said.Text)
	return said, turn.Send(ctx, frames, rig.Network{})
}

func (d *demo) radioSays(ctx context.Context, r demoRadio, alias, sentence string, t sim.Transmission) (spoken, error) {
	said := spoken{Sentence: sentences.Get(sentence), from: r.name, alias: alias, unit: t.Talk.Talker, emergency: t.Talk.Emergency}
	d.say(alias, "says %q", said.Text)
	return said, r.Talk(ctx, t, said.Clip)
}

func (d *demo) phoneSpeaks(ctx context.Context) error {
	said, err := d.phoneSays(ctx, d.alice, "status")
	if err != nil {
		return err
	}
	return d.checkHeard(ctx, said)
}

func (d *demo) radiosAnswer(ctx context.Context) error {
	said, err := d.radioSays(ctx, d.p25, "Engine 5", "onscene", sim.Transmission{Talk: lmr.Talk{Talkgroup: demoTalkgroup, Talker: engine5}})
	if err != nil {
		return err
	}
	if err := d.checkHeard(ctx, said); err != nil {
		return err
	}
	if said, err = d.radioSays(ctx, d.analog, "Analog channel", "tanker", sim.Transmission{}); err != nil {
		return err
	}
	return d.checkHeard(ctx, said)
}

// interrupt runs first, and starts second while the phone that watches has been seeing a talker for a moment.
func interrupt(ctx context.Context, watcher demoPhone, first, second func(context.Context) error) error {
	notices := watcher.Notices()
	both, ctx := errgroup.WithContext(ctx)
	both.Go(func() error { return first(ctx) })
	both.Go(func() error {
		if _, err := rig.Await(ctx, notices, isFloor(mcptt.FloorTaken)); err != nil {
			return err
		}
		time.Sleep(1200 * time.Millisecond)
		return second(ctx)
	})
	return both.Wait()
}

func isFloor(kind mcptt.FloorKind) func(mcptt.Floor) bool {
	return func(n mcptt.Floor) bool { return n.Kind == kind }
}

func (d *demo) secondTalkerQueues(ctx context.Context) error {
	var second spoken
	notices := d.bob.Notices()
	err := interrupt(ctx, d.bob, func(ctx context.Context) error {
		first, err := d.phoneSays(ctx, d.alice, "hydrant")
		if err != nil {
			return err
		}
		return d.checkHeard(ctx, first)
	}, func(ctx context.Context) (err error) {
		d.say(d.bob.name, "presses the talk button")
		second, err = d.phoneSays(ctx, d.bob, "medic")
		return err
	})
	if err != nil {
		return err
	}
	if _, err := rig.Await(ctx, notices, isFloor(mcptt.FloorQueued)); err != nil {
		return fmt.Errorf("%s was never queued: %w", d.bob.name, err)
	}
	d.checks++
	return d.checkHeard(ctx, second)
}

func (d *demo) emergencyPreempts(ctx context.Context) error {
	var mayday spoken
	told := d.dispatch.Notices()
	err := interrupt(ctx, d.bob, func(ctx context.Context) error {
		cut, err := d.phoneSays(ctx, d.alice, "traffic")
		if !errors.Is(err, rig.ErrFloor) {
			return errors.Join(fmt.Errorf("%s was not pre-empted", d.alice.name), err)
		}
		cut.cutOff = true
		return errors.Join(d.checkHeard(ctx, cut), d.checkTone(ctx, d.analog, "emergency"))
	}, func(ctx context.Context) (err error) {
		d.say("Ladder 2", "presses the emergency button")
		mayday, err = d.radioSays(ctx, d.p25, "Ladder 2", "mayday", sim.Transmission{
			Talk: lmr.Talk{Talkgroup: demoTalkgroup, Talker: ladder2, Emergency: true}, Position: &lmr.Location{Latitude: 39.7392, Longitude: -104.9903},
		})
		return err
	})
	if err != nil {
		return err
	}
	if _, err := rig.Await(ctx, told, func(n mcptt.Emergency) bool { return n.Active && n.By.Alias == "Ladder 2" }); err != nil {
		return fmt.Errorf("the dispatcher was not told of the emergency: %w", err)
	}
	d.checks += 2
	return d.checkHeard(ctx, mayday)
}

func (d *demo) dispatcherCancels(ctx context.Context) error {
	said, err := d.phoneSays(ctx, d.dispatch, "help")
	if err != nil {
		return err
	}
	said.emergency = true
	if err := d.checkHeard(ctx, said); err != nil {
		return err
	}
	told := d.alice.Notices()
	d.say(d.dispatch.name, "cancels the emergency")
	if err := d.dispatch.CancelEmergency(ctx, demoGroup); err != nil {
		return err
	}
	if _, err := rig.Await(ctx, told, func(n mcptt.Emergency) bool { return !n.Active && n.By.Alias == d.dispatch.name }); err != nil {
		return fmt.Errorf("%s was not told of the cancellation: %w", d.alice.name, err)
	}
	d.checks++
	return d.allClear(ctx)
}

func (d *demo) allClear(ctx context.Context) error {
	return errors.Join(d.checkTone(ctx, d.p25, "all-clear"), d.checkTone(ctx, d.analog, "all-clear"), d.checkTone(ctx, d.tetra, "all-clear"))
}

func (d *demo) tetraAlarm(ctx context.Context) error {
	for len(d.p25.Messages()) > 0 {
		<-d.p25.Messages() // positions from earlier scenes
	}
	told, where := d.alice.Notices(), lmr.Location{Unit: rescue4, Latitude: 39.8561, Longitude: -104.6737}
	near := func(latitude, longitude float64) bool {
		return math.Hypot(latitude-where.Latitude, longitude-where.Longitude) < 0.0002
	}
	d.say("Rescue 4", "presses the emergency button, and says nothing")
	if err := d.donor.AlarmAt(where); err != nil {
		return err
	}
	alert, err := rig.Await(ctx, told, func(n mcptt.Alert) bool {
		return n.Active && n.From.Alias == "Rescue 4" && n.From.Location != nil && near(n.From.Location.Latitude, n.From.Location.Longitude)
	})
	if err != nil {
		return fmt.Errorf("%s was not told who and where: %w", d.alice.name, err)
	}
	d.spurts++
	tone, _, err := d.record(ctx, d.p25.listener(), "emergency tone")
	if err != nil {
		return err
	}
	shown, err := rig.AwaitSignal[lmr.Location](ctx, d.p25.Radio)
	if err = errors.Join(err, tone.agrees(spoken{unit: rescue4OnP25, emergency: true})); err != nil || !near(shown.Latitude, shown.Longitude) {
		return errors.Join(fmt.Errorf("%s were not told who and where", d.p25.name), err)
	}
	d.say(d.p25.name, "heard the emergency tone (%s), from %.4f, %.4f", tone.shows, shown.Latitude, shown.Longitude)
	d.checks += 2
	if err := d.checkTone(ctx, d.analog, "emergency"); err != nil {
		return err
	}
	d.say(d.dispatch.name, "cancels the alert")
	if err := d.dispatch.CancelAlert(ctx, demoGroup, alert.From.ID); err != nil {
		return err
	}
	return d.allClear(ctx)
}
