package pei

import (
	"slices"
	"strings"
	"testing"
	"time"

	"go.uber.org/goleak"

	"crosspatch/lmr"
	"crosspatch/lmr/internal/audioport"
	"crosspatch/lmr/internal/linktest"
	"crosspatch/lmr/internal/runner"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// mute is the answer of a radio that gives none.
const mute = "-"

// bench runs the machine on virtual time against a scripted radio, which says OK unless it has another answer.
type bench struct {
	*linktest.Recorder
	t   testing.TB
	m   *machine
	now time.Time
	// answers are by the start of a command. Lines are separated by "|".
	answers  map[string]string
	sent     []string
	answered int
	played   []int16
}

func testSettings() *Settings {
	s := NewSettings()
	s.Device, s.AudioDevice = "/dev/ttyUSB0", "default"
	s.UseTalkgroups([]uint32{7, 8})
	return s
}

func coldBench(t testing.TB, changes ...func(*bench, *Settings)) *bench {
	b := &bench{Recorder: linktest.NewRecorder(t), t: t, now: time.Unix(1e9, 0), answers: map[string]string{
		"AT+GMI": "+GMI: MOTOROLA|OK", "AT+GMM": "MTM5400|OK", "AT+CTOM?": "+CTOM: 0|OK", "AT+CNUMF?": "+CNUMF: 6,09010999900005001|1,7|OK",
		"AT+CTGS?": "+CTGS: 1,7|2,8|OK", "AT+CREG?": "+CREG: 1,1,00100001|OK", "AT+CTSP?": "+CTSP: 1,1,11|2,0,0|OK",
		"AT+CMGS=?": "+CMGS: (),(8-400)|OK", "AT+CMGS=": "+CMGS: 0|OK",
	}}
	settings := testSettings()
	for _, change := range changes {
		change(b, settings)
	}
	b.m = newMachine(*settings, b, b, 0)
	b.m.Start(b.now)
	b.m.Connected(b.now)
	b.wait(time.Second)
	return b
}

func newBench(t testing.TB, changes ...func(*bench, *Settings)) *bench {
	t.Helper()
	b := coldBench(t, changes...)
	if !b.Up() {
		t.Fatalf("the link is down: %+v", b.Health())
	}
	b.take()
	return b
}

func answering(command, answer string) func(*bench, *Settings) {
	return func(b *bench, _ *Settings) { b.answers[command] = answer }
}

func (b *bench) Write(data []byte) bool {
	b.sent = append(b.sent, strings.TrimSuffix(string(data), "\r"))
	return true
}

func (b *bench) settle() {
	for b.answered < len(b.sent) {
		command, answer, matched := strings.TrimPrefix(b.sent[b.answered], cancelEntry), "OK", -1
		b.answered++
		for start, candidate := range b.answers {
			if strings.HasPrefix(command, start) && len(start) > matched {
				answer, matched = candidate, len(start)
			}
		}
		if answer != mute {
			b.m.Bytes(b.now, []byte("\r\n"+strings.ReplaceAll(answer, "|", "\r\n")+"\r\n"))
		}
	}
}

func (b *bench) radio(lines ...string) {
	for _, line := range lines {
		b.m.Bytes(b.now, []byte("\r\n"+line+"\r\n"))
		b.settle()
	}
}

func (b *bench) command(messages ...lmr.Message) {
	b.t.Helper()
	for _, message := range messages {
		linktest.Must(b.t, b.m.Command(b.now, message))
		b.settle()
	}
}

// wait runs each timer at its own time, and plays audio every 20 ms.
func (b *bench) wait(d time.Duration) {
	b.settle()
	for end := b.now.Add(d); b.now.Before(end); {
		next := b.now.Add(audioport.FrameDuration)
		for runner.Due(next, b.m.Deadline()) {
			if due := b.m.Deadline(); due.After(b.now) {
				b.now = due
			}
			if b.m.Tick(b.now); runner.Due(b.now, b.m.Deadline()) {
				b.t.Fatalf("Tick left a deadline due, which would spin, after %q", b.sent)
			}
			b.settle()
		}
		b.now = next
		var frame audioport.Frame
		if b.m.Play(b.now, &frame, 80*time.Millisecond) {
			b.played = append(b.played, frame[0])
		}
		b.settle()
	}
}

// square is a frame that is known by its level.
func square(level int16) *audioport.Frame {
	var frame audioport.Frame
	for i := range frame {
		frame[i] = level * int16(1-i%2*2)
	}
	return &frame
}

func (b *bench) hear(levels ...int16) {
	for _, level := range levels {
		b.m.Hear(b.now, square(level))
		b.wait(audioport.FrameDuration)
	}
}

func (b *bench) speak(levels ...int16) {
	b.t.Helper()
	for _, level := range levels {
		linktest.Must(b.t, b.m.Frame(b.now, lmr.Frame{Data: audioport.Append(nil, square(level))}))
		b.wait(audioport.FrameDuration)
	}
}

func levelsOf(spurt linktest.Spurt) (levels []int16) {
	for _, frame := range spurt.Frames {
		var audio audioport.Frame
		audioport.Decode(&audio, frame.Data)
		levels = append(levels, audio[0])
	}
	return levels
}

// take returns and forgets the commands so far, without the polls.
func (b *bench) take() (commands []string) {
	for _, command := range b.sent {
		if command != askRouting && command != askRegistration {
			commands = append(commands, command)
		}
	}
	b.sent, b.answered = nil, 0
	return commands
}

func (b *bench) expectSent(want ...string) {
	b.t.Helper()
	if got := b.take(); !slices.Equal(got, want) {
		b.t.Errorf("commands:\n got %q\nwant %q", got, want)
	}
}

func (b *bench) expectVerdicts(want ...lmr.Verdict) {
	b.t.Helper()
	linktest.Equal(b.t, "verdicts", b.Verdicts(), want)
}

func (b *bench) expectStages(want ...lmr.Stage) {
	b.t.Helper()
	var got []lmr.Stage
	for _, delivery := range linktest.Messages[lmr.Delivery](b.Recorder) {
		got = append(got, delivery.Stage)
	}
	linktest.Equal(b.t, "stages", got, want)
}

func expect[M lmr.Message](b *bench, want ...M) {
	b.t.Helper()
	linktest.Equal(b.t, "messages", linktest.Messages[M](b.Recorder), want)
}

func (b *bench) expectHealth(up bool, detail string) {
	b.t.Helper()
	if got := b.Health(); got.Up != up || !strings.Contains(got.Detail, detail) {
		b.t.Errorf("health is %+v, want %v with %q", got, up, detail)
	}
}

const (
	routineCall    = "+CTICN: 1,0,0,0,5002,1,1,0,1,1,0,7,4"
	emergencyCall  = "+CTICN: 1,0,0,0,5002,1,1,0,1,1,0,7,15"
	callConnected  = "+CTCC: 1,1,1,0,0,1,1"
	firstTalker    = "+CTXG: 1,3,0,0,0,5002"
	routineTerms   = "AT+CTSDC=0,0,0,1,1,0,1,1,0,0"
	emergencyTerms = "AT+CTSDC=0,0,0,1,1,0,1,1,0,15"
	alarmService   = "AT+CTSDS=13,0,0,2,0"
	alarmToSeven   = "AT+CMGS=7,16\r\n0000\x1a"
)

var (
	routine   = lmr.TalkStart{Talk: lmr.Talk{Talkgroup: 7}}
	emergency = lmr.TalkStart{Talk: lmr.Talk{Talkgroup: 7, Emergency: true}}
	ended     = lmr.TalkEnd{Talkgroup: 7}
)

// transmitting has the floor of call 2.
func transmitting(t testing.TB, changes ...func(*bench, *Settings)) *bench {
	b := newBench(t, changes...)
	b.command(routine)
	b.radio("+CTCC: 2,1,1,0,0,1,1", "+CTXG: 2,0,0,0")
	b.expectSent(routineTerms, "ATD7")
	return b
}
