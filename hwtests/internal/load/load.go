// Package load measures a gateway's capacity from a second process, with real SIP, floor control and RTP on loopback.
package load

import (
	"context"
	"errors"
	"fmt"
	"runtime"
	"runtime/debug"
	"sync"
	"time"

	"golang.org/x/sys/unix"

	"crosspatch/hwtests/internal/rig"
	"crosspatch/internal/pause"
)

// Options shape a run.
type Options struct {
	// Program is the crosspatch binary, which is started as the gateway.
	Program string
	// Users are signed in. Calls each have Listeners, and Radios of them have a radio link as one of those.
	Users, Calls, Listeners, Radios int
	// Groups is the least number of groups. There are always enough for every user to be in one.
	Groups   int
	Duration time.Duration
	// Record keeps every transmission. VoiceOnly leaves out the set-ups, late entries and emergencies.
	Record, VoiceOnly bool
	// Profile, if set, is a folder for the gateway's profiles.
	Profile string
	// Progress may be nil.
	Progress func(done, total float64, doing string)
}

// Standard is the load at which the targets hold.
func Standard() Options {
	return Options{Users: 5000, Calls: 50, Listeners: 20, Radios: 20, Duration: 30 * time.Second, Record: true}
}

const (
	// answerLimit is how long anything is waited for before it counts as failed.
	answerLimit = 10 * time.Second
	// setUpLimit bounds all that comes before the measuring.
	setUpLimit = 5 * time.Minute
	// idleSize is how many members each group without a standing call has. Set-up is timed on those.
	idleSize = 21
)

// busy is how many users are in the standing calls: each has a talker and a latecomer beside its listeners.
func (o Options) busy() int { return o.Calls*(o.Listeners+2) - o.Radios }

func (o Options) check() error {
	var files unix.Rlimit
	_ = unix.Getrlimit(unix.RLIMIT_NOFILE, &files) // it fails only for an unknown resource
	switch wanted := 2*min(o.Users, o.present()+mostLingering) + 3*o.busy() + 500; {
	case o.Calls < 1 || o.Listeners < 1 || o.Radios < 0 || o.Radios > o.Calls:
		return errors.New("give at least one call and one listener, and no more radios than calls")
	case o.Users < o.busy():
		return fmt.Errorf("%d calls of %d listeners need at least %d users", o.Calls, o.Listeners, o.busy())
	case o.Duration < time.Second || o.Duration > time.Hour:
		return errors.New("give a duration from 1s to 1h")
	case uint64(wanted) > files.Cur:
		return fmt.Errorf("this load needs %d open files, and the limit is %d; raise it with ulimit -n, or use fewer listeners", wanted, files.Cur)
	}
	return nil
}

type run struct {
	Options
	bench   *rig.Bench
	gateway *process
	speech  []speech
	phones  []*phone
	talks   []*talk
	idle    []group
	// callable are the first of the idle groups: those that are whole, and whose phones are present.
	callable []group
	tally    *tally
}

// Run starts a gateway, loads it, and stops it.
func Run(ctx context.Context, options Options) (*Report, error) {
	if err := options.check(); err != nil {
		return nil, err
	}
	if options.Progress == nil {
		options.Progress = func(float64, float64, string) {}
	}
	r := &run{Options: options, bench: rig.NewBench(), tally: newTally()}
	defer r.close()
	preparing, stop := context.WithTimeout(ctx, setUpLimit)
	defer stop()
	r.Progress(0, 100, "starting the gateway")
	for _, step := range []func(context.Context) error{r.encodeSpeech, r.describeSite, r.startGateway, r.bench.AwaitLinks, r.signIn, r.startCalls} {
		if err := step(preparing); err != nil {
			return nil, err
		}
	}
	return r.measure(ctx)
}

// startCalls counts a call that is refused, and goes on without it.
func (r *run) startCalls(ctx context.Context) error {
	for i, t := range r.talks {
		r.Progress(25+5*float64(i)/float64(len(r.talks)), 100, "starting calls")
		r.tally.fail(t.start(ctx))
	}
	return ctx.Err()
}

func (r *run) measure(ctx context.Context) (*Report, error) {
	// A collection of the load's own large heap would take both cores from the gateway.
	runtime.GC()
	defer debug.SetGCPercent(debug.SetGCPercent(400))
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(runtime.NumCPU() + 2)) // so that a burst of SIP does not hide a grant's arrival
	before, err := r.gateway.read(ctx)
	if err != nil {
		return nil, err
	}
	// A turn that has begun is finished, so that no frame is taken for lost.
	until := time.Now().Add(r.Duration)
	var talking sync.WaitGroup
	for i, t := range r.talks {
		talking.Go(func() {
			pause.For(ctx, time.Duration(i)*min(r.Duration/2, 2*time.Second)/time.Duration(len(r.talks)))
			t.converse(ctx, until)
		})
	}
	if !r.VoiceOnly {
		talking.Go(func() { r.timeSetUps(ctx, until) })
	}
	for left := r.Duration; left > 0 && ctx.Err() == nil; left = time.Until(until) {
		r.Progress(90-60*float64(left)/float64(r.Duration), 100, "talking")
		pause.For(ctx, min(left, 250*time.Millisecond))
	}
	talking.Wait()
	after, err := r.gateway.read(ctx)
	if err != nil {
		return nil, err
	}
	r.Progress(90, 100, "comparing what was heard with what was said")
	defer r.Progress(100, 100, "done")
	return r.tally.report(r.Options, before, after), nil
}

// close stops the gateway first: thousands of goodbyes would only cost time.
func (r *run) close() {
	if r.gateway != nil {
		r.gateway.stop()
	}
	for _, p := range r.phones {
		p.close()
	}
	r.bench.Close()
}
