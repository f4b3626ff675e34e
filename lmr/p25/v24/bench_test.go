package v24

import (
	"bytes"
	"encoding/hex"
	"slices"
	"strings"
	"testing"
	"time"

	"go.uber.org/goleak"

	"crosspatch/lmr"
	"crosspatch/lmr/internal/linktest"
	"crosspatch/lmr/internal/p25"
	"crosspatch/lmr/internal/runner"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

var (
	engine = lmr.Talk{Talkgroup: 4321, Talker: 1234567, Priority: 4}
	mayday = lmr.Talk{Talkgroup: 4321, Talker: 1234567, Priority: 4, Emergency: true}
	alarm  = lmr.Alarm{Unit: 1234567, Talkgroup: 4321}

	// A status reply has three bytes more than it says.
	linked   = unhex("fe0c01 c802 0000000000 64 00 000000")
	unlinked = unhex("fe0c01 8802 0000000000 64 00 000000")
	stop     = unhex("fe0d3100 000202250b00000000")
	alarmed  = unhex("fe1c3100 a102020c0f00000000 a70000000010e112d687bbd5 000000")
)

func unhex(text string) []byte {
	data, err := hex.DecodeString(strings.ReplaceAll(text, " ", ""))
	if err != nil {
		panic(err)
	}
	return data
}

func imbe(count int) [][]byte { return linktest.Frames(count, p25.IMBESize) }

// bench runs the machine on virtual time. While answer is set, it is the reply to each status poll.
type bench struct {
	*linktest.Recorder
	*machine
	t        testing.TB
	now      time.Time
	answer   []byte
	polled   bool
	written  [][]byte
	times    []time.Time
	reopened int
}

func newBench(t testing.TB, changes ...func(*Settings)) *bench {
	settings := NewSettings()
	for _, change := range changes {
		change(settings)
	}
	b := &bench{Recorder: linktest.NewRecorder(t), t: t, now: time.Unix(1e9, 0)}
	b.machine = newMachine(*settings, b.Recorder, b)
	b.Connected(b.now)
	return b
}

func linkedBench(t testing.TB, changes ...func(*Settings)) *bench {
	b := newBench(t, changes...)
	b.answer = linked
	b.advance(time.Second)
	b.take()
	return b
}

func (b *bench) Write(data []byte) bool {
	if bytes.HasSuffix(data, unhex("fe0301")) && len(data) <= 6 {
		b.polled = true
	} else {
		b.written, b.times = append(b.written, slices.Clone(data)), append(b.times, b.now)
	}
	return true
}

func (b *bench) reopen() { b.reopened++ }

// take returns and forgets what was written, polls aside.
func (b *bench) take() [][]byte {
	written := b.written
	b.written, b.times = nil, nil
	return written
}

func (b *bench) advance(d time.Duration) {
	end := b.now.Add(d)
	for runner.Due(end, b.Deadline()) {
		if due := b.Deadline(); due.After(b.now) {
			b.now = due
		}
		if b.Tick(b.now); runner.Due(b.now, b.Deadline()) {
			b.t.Fatal("Tick left a deadline due, which would spin")
		}
		if b.polled {
			b.polled = false
			b.Bytes(b.now, b.answer)
		}
	}
	b.now = end
}

func (b *bench) hear(messages ...[]byte) {
	for _, message := range messages {
		b.Bytes(b.now, message)
		b.advance(20 * time.Millisecond)
	}
}

func (b *bench) command(message lmr.Message) {
	b.t.Helper()
	linktest.Must(b.t, b.Command(b.now, message))
}

func (b *bench) speak(frames [][]byte) {
	b.t.Helper()
	for _, data := range frames {
		linktest.Must(b.t, b.Frame(b.now, lmr.Frame{Data: data}))
		b.advance(20 * time.Millisecond)
	}
}

// said is the messages of one whole spurt.
func said(t testing.TB, talk lmr.Talk, frames [][]byte) [][]byte {
	b := linkedBench(t)
	b.command(lmr.TalkStart{Talk: talk})
	b.speak(frames)
	b.command(lmr.TalkEnd{})
	b.advance(time.Second)
	return b.take()
}

// types lists the record type of each message.
func types(messages [][]byte) (kinds []byte) {
	for _, message := range messages {
		kinds = append(kinds, message[4])
	}
	return kinds
}
