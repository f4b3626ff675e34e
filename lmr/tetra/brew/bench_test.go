package brew

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"go.uber.org/goleak"

	"crosspatch/lmr"
	"crosspatch/lmr/internal/linktest"
	"crosspatch/lmr/internal/runner"
	"crosspatch/lmr/tetra/brew/internal/wire"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

const (
	ownISSI = 1000000
	group   = 9001
)

// bench runs the machine on virtual time. Its tests use one talkgroup at a time, which the recorder insists on.
type bench struct {
	*linktest.Recorder
	t   testing.TB
	m   *machine
	now time.Time
}

// far is a scripted peer.
type far struct {
	b    *bench
	peer *peer
	got  []wire.Message
}

func newBench(t testing.TB, role string) *bench {
	s := NewSettings()
	s.Role, s.ISSI, s.talkgroups = role, ownISSI, []uint32{group, 9100}
	b := &bench{Recorder: linktest.NewRecorder(t), t: t, now: time.Unix(1e9, 0)}
	b.m = newMachine(*s, b, rand.New(rand.NewPCG(1, 2)))
	b.m.Start(b.now)
	return b
}

func (b *bench) join(name string) *far {
	f := &far{b: b}
	f.peer = newPeer(f, name, true)
	b.m.joined(b.now, f.peer)
	return f
}

func clientBench(t testing.TB) (*bench, *far) {
	b := newBench(t, roleClient)
	core := b.join("the core")
	core.got = nil
	return b, core
}

// serverBench has base stations with radios 1, 2 and 3. The first two are on the talkgroup.
func serverBench(t testing.TB) (b *bench, stations [3]*far) {
	b = newBench(t, roleServer)
	for i := range stations {
		stations[i] = b.join(fmt.Sprint("station ", i+1))
		stations[i].says(wire.Message{Kind: wire.Affiliate, Source: uint32(i + 1), Groups: []uint32{group + uint32(i/2)}})
	}
	return b, stations
}

func (f *far) Send(data []byte) {
	message, err := wire.Parse(slices.Clone(data))
	linktest.Must(f.b.t, err)
	f.got = append(f.got, message)
}

func (f *far) Drop(error) {}

func (f *far) says(messages ...wire.Message) {
	for _, message := range messages {
		f.b.m.receive(f.b.now, f.peer, message.Append(nil))
	}
}

// starts begins a burst whose UUID is made of its talker.
func (f *far) starts(talker byte, priority int) {
	f.says(wire.Message{Kind: wire.TalkStart, ID: wire.ID{talker}, Source: uint32(talker), Destination: group, Priority: priority})
}

// speaks sends messages whose frames begin with the talker.
func (f *far) speaks(talker byte, count int) {
	for range count {
		f.b.m.receive(f.b.now, f.peer, wire.AppendSpeech(nil, wire.ID{talker}, wire.Pair{{talker}, {talker}}))
		f.b.wait(30 * time.Millisecond)
	}
}

func (f *far) ends(talker byte) { f.says(wire.Message{Kind: wire.TalkEnd, ID: wire.ID{talker}}) }

func (f *far) sendsData(from, to uint32, data ...byte) {
	f.says(wire.Message{Kind: wire.ShortHeader, ID: wire.ID{99}, Source: from, Destination: to},
		wire.Message{Kind: wire.ShortData, ID: wire.ID{99}, Bits: 8 * len(data), Data: data})
}

// expect returns and forgets what the peer has been sent.
func (f *far) expect(kinds ...wire.Kind) []wire.Message {
	f.b.t.Helper()
	got := f.got
	if f.got = nil; !slices.EqualFunc(got, kinds, func(m wire.Message, kind wire.Kind) bool { return m.Kind == kind }) {
		f.b.t.Fatalf("%s got %+v, want %v", f.peer.name, got, kinds)
	}
	return got
}

func (b *bench) wait(d time.Duration) {
	end := b.now.Add(d)
	for runner.Due(end, b.m.Deadline()) {
		if due := b.m.Deadline(); due.After(b.now) {
			b.now = due
		}
		if b.m.Tick(b.now); runner.Due(b.now, b.m.Deadline()) {
			b.t.Fatal("Tick left a deadline due, which would spin")
		}
	}
	b.now = end
}

func (b *bench) command(messages ...lmr.Message) {
	b.t.Helper()
	for _, message := range messages {
		linktest.Must(b.t, b.m.Command(b.now, message))
	}
}

func (b *bench) speak(count int) {
	b.t.Helper()
	for range count {
		linktest.Must(b.t, b.m.Frame(b.now, lmr.Frame{Talkgroup: group, Data: make([]byte, wire.FrameBytes)}))
	}
}

// expectSpurts checks each spurt's talker and number of frames, and that no frame is another talker's.
func (b *bench) expectSpurts(want ...[2]int) {
	b.t.Helper()
	var got [][2]int
	for _, spurt := range b.Spurts() {
		got = append(got, [2]int{int(spurt.Talk.Talker), len(spurt.Frames)})
		if slices.ContainsFunc(spurt.Data(), func(frame []byte) bool { return uint32(frame[0]) != spurt.Talk.Talker }) {
			b.t.Errorf("the spurt of %d has another talker's speech", spurt.Talk.Talker)
		}
	}
	linktest.Equal(b.t, "talkers and frames", got, want)
}

func (b *bench) expectVerdicts(want ...lmr.Verdict) {
	b.t.Helper()
	linktest.Equal(b.t, "verdicts", b.Verdicts(), want)
}

func expect[M lmr.Message](b *bench, want ...M) {
	b.t.Helper()
	linktest.Equal(b.t, "messages", linktest.Messages[M](b.Recorder), want)
}

var (
	routine = lmr.TalkStart{Talk: lmr.Talk{Talkgroup: group, Talker: 1001, Alias: "Alice", Priority: 15}}
	ended   = lmr.TalkEnd{Talkgroup: group}
	granted = lmr.Grant{Talkgroup: group, Verdict: lmr.Granted}
)
