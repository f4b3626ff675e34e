package hwtests

import (
	"context"
	"fmt"
	"io"
	"os"
	"sync"
	"time"

	"go.uber.org/zap"

	"crosspatch/hwtests/internal/rig"
	"crosspatch/lmr"
	"crosspatch/lmr/sim"
	"crosspatch/mcptt"
	"crosspatch/transcode"
)

// DemoOptions shape [Demo].
type DemoOptions struct {
	// Once plays the scenario once. Otherwise routine traffic follows it, for the console, until the context ends.
	Once bool
	// Dir, if set, receives what each side heard, as WAV files.
	Dir string
	// Out receives the timeline.
	Out io.Writer
	// Log is the gateway's, and may be nil.
	Log *zap.Logger
}

const (
	demoTalkgroup = 4321
	engine5       = 1234567
	ladder2       = 7654321
	rescue4       = 5002
	rescue4OnP25  = 4005002
	// sceneLimit is several times what any scene takes.
	sceneLimit = 20 * time.Second
)

var demoGroup = rig.GroupID("fire1")

// Demo runs a gateway with simulated radios and phones on free loopback ports, plays an incident through it, and
// checks what each side heard. With Once, it returns an error if any check fails.
func Demo(ctx context.Context, options DemoOptions) error {
	if options.Dir != "" {
		if err := os.MkdirAll(options.Dir, 0o755); err != nil {
			return err
		}
	}
	d := &demo{bench: rig.NewBench(), dir: options.Dir}
	if !options.Once {
		recordings, err := os.MkdirTemp("", "crosspatch-demo")
		if err != nil {
			return err
		}
		defer func() { _ = os.RemoveAll(recordings) }()
		d.bench.DataDir = recordings
	}
	defer d.bench.Close()
	if err := d.setUp(ctx, options.Log); err != nil {
		return fmt.Errorf("setting the demo up: %w", err)
	}
	d.introduce(options)
	d.timeline = newTimeline(options.Out)
	err := d.playOnScreens(ctx)
	switch {
	case err == nil:
		d.heading(fmt.Sprintf("All %d checks passed.", d.checks) + d.whereFilesAre())
	case !options.Once && ctx.Err() == nil:
		d.heading("That did not go as scripted, which is to be expected if you joined in: " + err.Error())
		d.reset(ctx)
	}
	if options.Once {
		return err
	}
	if ctx.Err() == nil {
		d.heading("Routine traffic goes on, with a mayday every two minutes that is yours to deal with.\n\n" + d.invitation())
		d.keepBusy(ctx)
	}
	return nil
}

func (d *demo) playOnScreens(ctx context.Context) error {
	screens, stop := context.WithCancel(ctx)
	var showing sync.WaitGroup
	defer showing.Wait()
	defer stop()
	for _, p := range []demoPhone{d.alice, d.bob, d.dispatch} {
		notices := p.Notices()
		showing.Go(func() { d.showScreen(screens, p, notices) })
	}
	return d.play(ctx)
}

type demo struct {
	*timeline
	bench                *rig.Bench
	alice, bob, dispatch demoPhone
	p25, analog, tetra   demoRadio
	lookout              demoPhone
	ambulance            demoRadio
	donor                *sim.Donor
	dir                  string
	spurts, checks       int
}

type demoPhone struct {
	*rig.Phone
	name string
	unit uint32
}

type demoRadio struct {
	rig.Radio
	name string
}

func (d *demo) setUp(ctx context.Context, log *zap.Logger) (err error) {
	ctx, stop := context.WithTimeout(ctx, sceneLimit)
	defer stop()
	b := d.bench
	d.alice, d.bob, d.dispatch = demoPhone{name: "Alice", unit: 1001}, demoPhone{name: "Bob", unit: 1002}, demoPhone{name: "Dispatch", unit: 1000}
	d.p25.name, d.analog.name, d.tetra.name = "P25 radios", "Analog radios", "TETRA radios"
	phones := map[string]*demoPhone{"alice": &d.alice, "bob": &d.bob, "dispatch": &d.dispatch}

	b.AddGroup("fire1", "alias: Fire 1")
	for name, p := range phones {
		keys := []string{"alias: " + p.name, "agency: County Fire", "groups: [fire1]", fmt.Sprintf("radio_ids: {p25: %d}", p.unit)}
		if p == &d.dispatch {
			keys = append(keys, "rights: [emergency, alert, cancel, regroup]")
		}
		b.AddUser(name, keys...)
	}
	b.AddUser("guest", "alias: Guest", "groups: [fire1]")
	b.AddRadios(lmr.P25, fmt.Sprint("ids: ", engine5), "alias: Engine 5", "agency: County Fire")
	b.AddRadios(lmr.P25, fmt.Sprint("ids: ", ladder2), "alias: Ladder 2", "agency: County Fire")
	rescue := []string{"alias: Rescue 4", "agency: Airport Fire", "user: sip:rescue4@" + rig.Domain}
	b.AddRadios(lmr.TETRA, append(rescue, fmt.Sprint("ids: ", rescue4))...)
	b.AddRadios(lmr.P25, append(rescue, fmt.Sprint("ids: ", rescue4OnP25))...)
	talkgroups := fmt.Sprintf("talkgroups: {%d: fire1}", demoTalkgroup)
	if d.p25.Radio, err = b.AddLink("p25", "dfsi", talkgroups, "send_location: true"); err != nil {
		return err
	}
	if d.tetra.Radio, err = b.AddLinkWith("tetra", "pei", func(far lmr.Settings) { d.donor = far.(*sim.Donor) }, talkgroups); err != nil {
		return err
	}
	if d.analog.Radio, err = b.AddLink("analog", "usrp", "alias: Analog channel", "group: fire1"); err != nil {
		return err
	}
	if err := d.setUpRegroups(); err != nil {
		return err
	}
	d.setUpConsole()
	phones["lookout"] = &d.lookout
	if err := b.Start(ctx, log); err != nil {
		return err
	}
	for name, p := range phones {
		if p.Phone, err = b.SignIn(ctx, b.Account(name)); err != nil {
			return err
		}
		if _, err := rig.Await[mcptt.Affiliated](ctx, p.AllNotices(), nil); err != nil {
			return err
		}
	}
	return d.awaitLinks(ctx)
}

func (d *demo) introduce(options DemoOptions) {
	codec := "AMR-WB"
	if err := transcode.AMRWB.Available(); err != nil {
		codec = "G.711"
		fmt.Fprintf(options.Out, "%v\nUntil then, the phones use G.711.\n\n", err)
	}
	fmt.Fprintf(options.Out, "One group, Fire 1, joins three phones (%s), a P25 base station (DFSI, IMBE), an analog channel\n", codec)
	fmt.Fprintf(options.Out, "(USRP) and a TETRA donor radio (PEI). All are simulated, on loopback sockets and a pseudo-terminal.\n")
	fmt.Fprintf(options.Out, "An ambulance group on a TETRA base station (Brew, ACELP) and a railway lookout's phone come in later.\n")
	fmt.Fprintf(options.Out, "STOI compares what was heard with what was said: 1 is a perfect copy.\n")
	if !options.Once {
		fmt.Fprintf(options.Out, "\n%s\n", d.invitation())
	}
}

// showScreen leaves out what every phone would repeat: only Alice's shows talkers and alerts, and Bob's no emergencies.
func (d *demo) showScreen(ctx context.Context, p demoPhone, notices *rig.Cursor[mcptt.Notice]) {
	for {
		notice, err := notices.Next(ctx)
		if err != nil {
			return
		}
		shown := false
		switch n := notice.(type) {
		case mcptt.Floor:
			shown = n.Kind != mcptt.FloorIdle && (n.Kind != mcptt.FloorTaken || p == d.alice)
		case mcptt.Emergency:
			shown = p != d.bob
		case mcptt.Alert:
			shown = p == d.alice && n.From.Alias == "Rescue 4"
		case mcptt.Invite:
			shown = true
		}
		if shown {
			d.say(p.name, "%s", describeNotice(notice))
		}
	}
}

// reset clears what a disturbed round left behind.
func (d *demo) reset(ctx context.Context) {
	quiet, stop := context.WithTimeout(ctx, 5*time.Second)
	defer stop()
	_ = d.dispatch.CancelEmergency(quiet, demoGroup) // there may be none
	_ = d.dispatch.CancelAlert(quiet, demoGroup, "sip:rescue4@"+rig.Domain)
	_ = d.dispatch.RemoveRegroup(quiet, demoPatch)
	_ = d.endRailwayEmergency(quiet, rig.GroupID("rec-1"))
	var draining sync.WaitGroup
	for _, l := range d.listeners() {
		draining.Go(func() {
			for quiet.Err() == nil {
				_, _ = l.hear(quiet)
			}
		})
	}
	draining.Wait()
}

func (d *demo) whereFilesAre() string {
	if d.dir == "" {
		return ""
	}
	return " What each side heard is in " + d.dir + "."
}
