package baseband

import (
	"slices"
	"testing"
	"time"

	"crosspatch/lmr"
	"crosspatch/lmr/internal/audioport"
	"crosspatch/lmr/internal/linktest"
	"crosspatch/lmr/internal/mdc"
	"crosspatch/lmr/internal/runner"
)

const (
	ms        = time.Millisecond
	cardDelay = 100 * ms
)

// bench is a machine on virtual time, with a sound card that plays cardDelay late.
type bench struct {
	*linktest.Recorder
	*Machine
	t   testing.TB
	now time.Time

	ptt   bool
	edges []time.Time
	// aired is what was played, and lastHeard when the last sound in it left the card.
	aired     []int16
	lastHeard time.Time
	cardAway  bool
}

func withMDC(c *Config) { c.MDC, c.LeadingID = true, true }
func byVOX(c *Config)   { c.Receive = ByAudio }
func toStation(c *Config) {
	c.Transmit, c.Receive, c.FunctionTones = ByTone, ByAudio, []int{1950, 1850}
}
func toConsole(c *Config) {
	c.Transmit, c.Receive, c.FunctionTones = ByAudio, ByTone, []int{1950, 1850}
}

func newBench(t testing.TB, changes ...func(*Config)) *bench {
	config := Defaults()
	config.Transmit, config.Receive = ByLine, ByLine
	for _, change := range changes {
		change(&config)
	}
	b := &bench{Recorder: linktest.NewRecorder(t), t: t, now: time.Unix(1e9, 0)}
	b.Machine = New(config, b.Recorder, func(keyed bool) { b.ptt, b.edges = keyed, append(b.edges, b.now) })
	b.Start(b.now)
	b.SetPTTWorks(b.now, true)
	return b
}

func (b *bench) turn(heard []int16) {
	var frame audioport.Frame
	if !b.cardAway {
		copy(frame[:], heard)
		b.Hear(b.now, &frame)
		if clear(frame[:]); b.Play(b.now, &frame, cardDelay) {
			b.aired = append(b.aired, frame[:]...)
		}
		if frame != (audioport.Frame{}) {
			b.lastHeard = b.now.Add(cardDelay)
		}
	}
	end := b.now.Add(20 * ms)
	for runner.Due(end, b.Deadline()) {
		if due := b.Deadline(); due.After(b.now) {
			b.now = due
		}
		if b.Tick(b.now); runner.Due(b.now, b.Deadline()) {
			b.t.Fatal("Tick left a deadline due, which would spin")
		}
	}
	b.now = end
}

func (b *bench) feed(audio ...[]int16) {
	for frame := range slices.Chunk(slices.Concat(audio...), 160) {
		b.turn(frame)
	}
}

func (b *bench) wait(milliseconds int) { b.feed(linktest.Quiet(milliseconds)) }

// receive plays audio under a carrier.
func (b *bench) receive(audio ...[]int16) {
	b.SetCOR(b.now, true)
	b.feed(audio...)
	b.SetCOR(b.now, false)
	b.wait(200)
}

func (b *bench) command(message lmr.Message) {
	b.t.Helper()
	linktest.Must(b.t, b.Command(b.now, message))
}

func (b *bench) speak(audio []int16) {
	b.t.Helper()
	for _, data := range linktest.Linear(audio) {
		linktest.Must(b.t, b.Frame(b.now, lmr.Frame{Data: data}))
		b.turn(nil)
	}
}

func (b *bench) transmit(talk lmr.Talk, audio []int16) {
	b.t.Helper()
	b.command(lmr.TalkStart{Talk: talk})
	b.speak(audio)
	b.command(lmr.TalkEnd{})
}

// bursts describes the MDC-1200 that was played.
func (b *bench) bursts() (found []string) {
	new(mdc.Decoder).Write(b.aired, func(burst mdc.Burst) {
		found = append(found, string(burst.Kind())+" "+burst.String()[len(burst.String())-4:])
	})
	return found
}

func burst(kind mdc.Kind, unit uint32) []int16 {
	packet, _ := mdc.Compose(kind, unit)
	return mdc.Append(nil, packet, 10000)
}

func word(milliseconds int) []int16 { return linktest.Sine(500, -15, milliseconds) }

func wordTime(audio []int16) int { return linktest.ToneTime(audio, 500, -21) }

func audioOf(spurt linktest.Spurt) []int16 { return linktest.Samples(spurt.Data()...) }
