package linktest

import (
	"net/netip"
	"reflect"
	"slices"
	"testing"
	"time"

	"crosspatch/lmr"
	"crosspatch/lmr/internal/udplink"
)

// Sent is a datagram that a machine transmitted.
type Sent struct {
	At     time.Time
	Socket int
	To     netip.AddrPort
	Data   []byte
}

// Bench runs a protocol machine on virtual time, with no sockets.
type Bench struct {
	*Recorder
	Machine udplink.Machine
	Now     time.Time
	sent    []Sent
}

// NewBench starts the machine that build returns.
func NewBench(t testing.TB, build func(udplink.Output) udplink.Machine) *Bench {
	b := &Bench{Recorder: NewRecorder(t), Now: time.Unix(1e9, 0)}
	b.Machine = build(b)
	b.Machine.Start(b.Now)
	return b
}

// Transmit implements [udplink.Output].
func (b *Bench) Transmit(socket int, to netip.AddrPort, data []byte) {
	b.sent = append(b.sent, Sent{b.Now, socket, to, slices.Clone(data)})
}

// Take returns and forgets what was sent on a socket.
func (b *Bench) Take(socket int) (taken []Sent) {
	b.sent = slices.DeleteFunc(b.sent, func(sent Sent) bool {
		if sent.Socket == socket {
			taken = append(taken, sent)
		}
		return sent.Socket == socket
	})
	return taken
}

// Advance moves the clock, running each timer at its own time.
func (b *Bench) Advance(d time.Duration) {
	end := b.Now.Add(d)
	for udplink.Due(end, b.Machine.Deadline()) {
		if due := b.Machine.Deadline(); due.After(b.Now) {
			b.Now = due
		}
		b.Machine.Tick(b.Now)
		if udplink.Due(b.Now, b.Machine.Deadline()) {
			b.t.Fatal("Tick left a deadline due, which would spin")
		}
	}
	b.Now = end
}

// Feed delivers datagrams 20 ms apart.
func (b *Bench) Feed(socket int, from netip.AddrPort, datagrams ...[]byte) {
	for _, data := range datagrams {
		b.Machine.Datagram(b.Now, socket, from, slices.Clone(data))
		b.Advance(20 * time.Millisecond)
	}
}

// Command gives a command that must succeed.
func (b *Bench) Command(message lmr.Message) {
	b.t.Helper()
	Must(b.t, b.Machine.Command(b.Now, message))
}

// Speak gives clear frames, which must be accepted, 20 ms apart.
func (b *Bench) Speak(frames ...[]byte) {
	b.t.Helper()
	for _, data := range frames {
		Must(b.t, b.Machine.Frame(b.Now, lmr.Frame{Data: data}))
		b.Advance(20 * time.Millisecond)
	}
}

// Payloads lists the bytes of sent datagrams.
func Payloads(sent []Sent) (payloads [][]byte) {
	for _, s := range sent {
		payloads = append(payloads, s.Data)
	}
	return payloads
}

// Frames makes count frames of a size, each different from the 250 around it.
func Frames(count, size int) [][]byte {
	frames := make([][]byte, count)
	for i := range frames {
		frames[i] = make([]byte, size)
		for j := range frames[i] {
			frames[i][j] = byte(i + 7*j + 1)
		}
	}
	return frames
}

// Must ends the test on an error.
func Must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// Equal fails the test unless the values are deeply equal.
func Equal[T any](t testing.TB, what string, got, want T) {
	t.Helper()
	if !reflect.DeepEqual(got, want) {
		t.Errorf("%s:\n got %+v\nwant %+v", what, got, want)
	}
}

// Blamed lists the keys that Validate finds fault with, each of which must come with a problem and a cure.
func Blamed(t testing.TB, settings lmr.Settings) (keys []string) {
	t.Helper()
	for _, problem := range settings.Validate() {
		if problem.Problem == "" || problem.Cure == "" {
			t.Errorf("%+v lacks a problem or a cure", problem)
		}
		keys = append(keys, problem.Key)
	}
	return keys
}
