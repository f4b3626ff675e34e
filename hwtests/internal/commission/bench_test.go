package commission

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"crosspatch/hwtests/internal/rig"
)

// These links name equipment that is not there. The simulator rewires them.
const (
	plainRadio = "kind: analog, device: /dev/absent, ptt: rts, cor: cts, audio_device: absent, group: fire1, cor_hang: 600ms"
	mdcRadio   = plainRadio + ", mdc: true"
	onGroup    = ", talkgroups: {4321: fire1}"
	donor      = "kind: pei, device: /dev/absent, audio_device: absent, receive_tail: 400ms" + onGroup
	quantar    = "kind: v24, device: /dev/absent" + onGroup
	station    = "kind: dfsi, remote: 127.0.0.1:9" + onGroup
)

// long is how long anything may take on a loaded machine, and short is waited out by a check that is meant to fail.
const long, short = time.Minute, 2 * time.Second

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func linkWith(t *testing.T, keys string) Link {
	t.Helper()
	path := filepath.Join(t.TempDir(), "site.yaml")
	must(t, os.WriteFile(path, fmt.Appendf(nil, "domain: example.org\ngroups: [{name: fire1}]\nlinks: [{name: tower, %s}]\n", keys), 0o600))
	link, err := LoadLink(path, "tower")
	must(t, err)
	return link
}

func wiringOf(t *testing.T, name string) string {
	far, err := rig.FindFarEnd(name)
	must(t, err)
	if far.Talkgroups {
		return far.Wiring("/dev/absent") + onGroup
	}
	return far.Wiring("/dev/absent") + ", group: fire1"
}

// bench is a simulated installation, which a test may break before it runs the checks.
type bench struct {
	*simulator
	Options
	t *testing.T
	// unwatched leaves the questions about the radio side to Ask.
	unwatched bool
}

// newBench consents to transmitting, and not to an emergency.
func newBench(t *testing.T, keys string, path Return) *bench {
	b := &bench{t: t, Options: Options{Return: path, MayTransmit: true, patience: patience{long, long, long}}}
	var err error
	b.simulator, err = newSimulator(linkWith(t, keys), b.Options)
	must(t, err)
	t.Cleanup(b.close)
	return b
}

func (b *bench) run() findings { return b.runUntil(b.t.Context()) }

func (b *bench) runUntil(ctx context.Context) findings {
	b.t.Helper()
	if b.radio.Radio == nil {
		must(b.t, b.open())
	}
	witness := b.simulator
	if b.unwatched {
		witness = nil
	}
	report, err := runWith(ctx, b.link, b.Options, witness)
	must(b.t, err)
	return findings{report, b.t}
}

func (b *bench) eventually(what string, holds func() bool) {
	b.t.Helper()
	if !until(b.t.Context(), long, holds) {
		b.t.Fatalf("it never happened that %s", what)
	}
}

type findings struct {
	*Report
	t *testing.T
}

func (f findings) String() (text string) {
	for _, c := range f.Checks {
		text += "\n" + c.String()
	}
	return text
}

// want checks how a check ended, and what it says.
func (f findings) want(name string, outcome Outcome, words ...string) Check {
	f.t.Helper()
	c := f.Check(name)
	if c.Outcome != outcome || outcome == Failed && (c.Advice == "" || f.Err() == nil) {
		f.t.Fatalf("%s should have %s:%s", name, outcome, f)
	}
	for _, each := range words {
		if !strings.Contains(c.Detail+" "+c.Advice, each) {
			f.t.Fatalf("%s should say %q:%s", name, each, f)
		}
	}
	return c
}

// wantOnlyFailure is want for the one check that may fail.
func (f findings) wantOnlyFailure(name string, words ...string) Check {
	f.t.Helper()
	if len(f.With(Failed)) > 1 {
		f.t.Fatalf("only %s should have failed:%s", name, f)
	}
	return f.want(name, Failed, words...)
}
