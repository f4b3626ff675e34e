package commission

import (
	"cmp"
	"context"
	"fmt"
	"os"
	"sync/atomic"
	"time"

	"crosspatch/lmr"
)

// Options shape a run.
type Options struct {
	// Return is asked for if it is empty.
	Return Return
	// Talkgroup is 0 for the link's first. ExpectID, if set, is the ID of the portable or the parrot.
	Talkgroup, ExpectID uint32
	// MayTransmit and MayRaiseEmergency each say yes to one question in advance.
	MayTransmit, MayRaiseEmergency bool
	// Listen is how long to show the meter before the speech checks, for levels to be set.
	Listen time.Duration

	// Ask returns what was typed, or nothing if there is nobody to ask. Ask, Say and Meter may be nil.
	Ask   func(ctx context.Context, question string) string
	Say   func(line string)
	Meter func(level float64, advice string)

	patience patience
}

// patience is how long a far end may take to come up, a channel to clear, and speech to come back.
type patience struct{ up, quiet, reply time.Duration }

func (o *Options) setDefaults() {
	if o.Ask == nil {
		o.Ask = func(context.Context, string) string { return "" }
	}
	if o.Say == nil {
		o.Say = func(string) {}
	}
	if o.Meter == nil {
		o.Meter = func(float64, string) {}
	}
	p := o.patience
	o.patience = patience{cmp.Or(p.up, 20*time.Second), cmp.Or(p.quiet, 10*time.Second), cmp.Or(p.reply, 20*time.Second)}
}

// run is one link under test.
type run struct {
	Options
	link    Link
	profile profile
	witness witness
	report  *Report

	radio     lmr.Link // nil if it did not open
	openError error
	ear       ear
	meter     meter

	// halted is why no further check can be made, and silenced why nothing may be transmitted.
	halted, silenced string
	keyed            atomic.Bool
	everKeyed        bool
	// emergencyOwed is set from just before a test emergency is sent until it has been withdrawn.
	emergencyOwed bool
	// releasedEarly is set when a check has had to close the link.
	releasedEarly *Check
	exchange      exchange
}

// step is one check. Applies returns why it is not applicable, or nothing.
type step struct {
	name, title string
	applies     func(*run) string
	check       func(*run, context.Context) Check
}

var steps = []step{
	{"port", "Port and permissions", always, (*run).checkPort},
	{"connection", "Far end answers", (*run).needsAnswer, (*run).checkConnection},
	{"registration", "Identity and registration", (*run).needsRegistration, (*run).checkRegistration},
	{"ptt_polarity", "PTT polarity", (*run).needsPTTLine, (*run).checkPTTPolarity},
	{"quiet", "Quiet channel", always, (*run).checkQuiet},
	{"keying", "Keying", always, (*run).checkKeying},
	{"loopback", "COR loopback", (*run).needsCORLine, (*run).checkLoopback},
	{"level", "Received level", always, (*run).checkLevel},
	{"delay", "Round-trip delay", (*run).needsOwnSpeech, (*run).checkDelay},
	{"first_syllable", "First syllable", always, (*run).checkFirstSyllable},
	{"quality", "Speech quality (STOI)", (*run).needsOwnSpeech, (*run).checkQuality},
	{"talker_id", "Talker ID", (*run).needsTalkerIDs, (*run).checkTalker},
	{"emergency", "Emergency", (*run).needsEmergency, (*run).checkEmergency},
}

// Run opens a link and checks it. An error means that no check was begun; failures are in the report.
func Run(ctx context.Context, link Link, options Options) (*Report, error) {
	options.setDefaults()
	if err := options.chooseReturn(ctx, link); err != nil {
		return nil, err
	}
	return runWith(ctx, link, options, nil)
}

// runWith takes a nil simulator for real equipment.
func runWith(ctx context.Context, link Link, options Options, simulated *simulator) (*Report, error) {
	options.setDefaults()
	talkgroup, err := link.talkgroup(options.Talkgroup)
	if err != nil {
		return nil, err
	}
	host, _ := os.Hostname() // the report can do without
	r := &run{Options: options, link: link, ear: ear{talkgroup: talkgroup, talkers: make(chan uint32, mostKept)}, report: &Report{
		Link: link.Name, Kind: link.Kind, Talkgroup: talkgroup, Return: options.Return, Simulated: simulated != nil, Host: host, Started: time.Now(),
	}}
	if r.witness = (installer{r}); simulated != nil {
		r.witness = simulated
	}
	if r.exchange.sent, err = link.testSentence(); err != nil {
		return nil, err
	}
	r.checkAll(ctx)
	r.report.conclude(ctx.Err() != nil)
	return r.report, nil
}

func (r *run) checkAll(ctx context.Context) {
	watching, stopWatching := context.WithCancel(context.WithoutCancel(ctx))
	if radio, err := r.link.Settings.Open(&r.ear); err != nil {
		r.openError = err
	} else {
		r.radio = radio
		r.meter.watching.Go(func() { r.watch(watching) })
		if radio.Traits().Obeys {
			r.meter.watching.Go(func() { r.ruleOnTalkers(watching) })
		}
	}
	// Deferred, so that not even a panic leaves the transmitter keyed.
	defer func() {
		released := r.release(ctx)
		stopWatching()
		r.meter.watching.Wait()
		r.report.Readings = r.meter.readings
		r.record(step{name: "release", title: "Transmitter released"}, released)
		for _, notice := range r.report.Notices {
			r.Say("NOTE: " + notice)
		}
	}()
	r.profile = profileOf(r.link, r.inspect())
	for _, s := range steps {
		result := r.attempt(ctx, s)
		if ctx.Err() != nil {
			// The terminal may be stalled, so nothing is printed until the transmitter has been released.
			result.Name, result.Title = s.name, s.title
			r.report.Checks = append(r.report.Checks, result)
			continue
		}
		r.record(s, result)
	}
}

func (r *run) attempt(ctx context.Context, s step) Check {
	const interrupted = "The checks were interrupted."
	switch why := s.applies(r); {
	case why != "":
		return notApplicable(why)
	case r.halted != "":
		return skip(r.halted)
	case ctx.Err() != nil:
		return skip(interrupted)
	}
	result := s.check(r, ctx)
	if ctx.Err() != nil && r.halted == "" {
		return skip(interrupted)
	}
	return result
}

func (r *run) record(s step, result Check) {
	result.Name, result.Title = s.name, s.title
	r.report.Checks = append(r.report.Checks, result)
	r.Say(result.String())
}

// halt fails a check that the later ones depend on.
func (r *run) halt(ctx context.Context, why, detail, advice string) Check {
	if ctx.Err() == nil {
		r.halted = why
	}
	return fail(detail, advice)
}

func (r *run) notice(format string, arguments ...any) {
	r.report.Notices = append(r.report.Notices, fmt.Sprintf(format, arguments...))
}

func always(*run) string { return "" }

// unless gives the reason when something is lacking.
func unless(has bool, why string) string {
	if has {
		return ""
	}
	return why
}
