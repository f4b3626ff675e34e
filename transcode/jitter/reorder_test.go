package jitter

import (
	"fmt"
	"strings"
	"testing"
	"time"
)

const ms = time.Millisecond

var epoch = time.Unix(1000, 0)

type transcript []string

func (t *transcript) Packet(p Packet) time.Duration {
	*t = append(*t, string(p.Payload))
	return 20 * ms
}

func (t *transcript) Gap(length time.Duration, lost bool) {
	*t = append(*t, fmt.Sprint(map[bool]string{true: "lost", false: "pause"}[lost], length.Milliseconds()))
}

// arrival is a packet: when it came in milliseconds, its sequence number, and its timestamp in frames.
type arrival struct{ at, sequence, frame int }

func reordered(arrivals ...arrival) string {
	var out transcript
	r, payload := NewReorder(&out, 8000), make([]byte, 1)
	for i, a := range arrivals {
		payload[0] = byte('a' + i)
		r.Push(epoch.Add(time.Duration(a.at)*ms), Packet{Sequence: uint16(a.sequence), Timestamp: uint32(160 * a.frame), Payload: payload})
	}
	out = append(out, "|")
	r.Flush()
	return strings.Join(out, " ")
}

func TestReorder(t *testing.T) {
	for name, c := range map[string]struct {
		arrivals []arrival
		want     string
	}{
		"in order adds no delay":     {[]arrival{{0, 65535, -1}, {20, 0, 0}, {40, 1, 1}}, "a b c |"},
		"swapped":                    {[]arrival{{0, 1, 1}, {40, 3, 3}, {45, 2, 2}}, "a c b |"},
		"duplicates":                 {[]arrival{{0, 1, 1}, {1, 1, 1}, {40, 3, 3}, {41, 3, 3}, {45, 2, 2}, {50, 2, 2}}, "a e c |"},
		"loss is waited for":         {[]arrival{{0, 1, 1}, {40, 3, 3}, {60, 4, 4}}, "a | lost20 b c"},
		"loss is given up":           {[]arrival{{0, 1, 1}, {60, 4, 4}, {120, 5, 5}, {130, 2, 2}}, "a lost40 b c |"},
		"a pause with DTX":           {[]arrival{{0, 1, 1}, {160, 2, 9}}, "a pause140 b |"},
		"a timestamp that leaps":     {[]arrival{{0, 1, 1}, {20, 2, 500}, {40, 3, -70}}, "a b c |"},
		"a frozen timestamp":         {[]arrival{{0, 1, 0}, {20, 2, 0}, {60, 4, 0}}, "a b | lost20 c"},
		"a frozen sequence number":   {[]arrival{{0, 32, 1}, {20, 32, 2}, {40, 32, 3}}, "a b c |"},
		"a burst":                    {[]arrival{{0, 1, 1}, {0, 2, 2}, {180, 3, 3}, {180, 4, 4}}, "a b c d |"},
		"a long outage":              {[]arrival{{0, 1, 1}, {800, 41, 41}}, "a lost780 b |"},
		"gaps that outrun the clock": {[]arrival{{0, 1, 1}, {20, 21, 21}, {40, 41, 41}, {60, 61, 61}, {80, 62, 62}}, "a lost380 b lost120 c | d e"},
		"numbering begun again":      {[]arrival{{0, 900, 1}, {20, 1, 2}, {40, 2, 3}, {60, 3, 4}, {80, 4, 5}}, "a pause40 d e |"},
		"numbering that leaps ahead": {[]arrival{{0, 1, 1}, {20, 9000, 2}, {40, 9001, 3}}, "a b c |"},
	} {
		if got := reordered(c.arrivals...); got != c.want {
			t.Errorf("%s: got %q, want %q", name, got, c.want)
		}
	}
}

func TestReorderWaitsLongerOnceAPacketHasComeTooLate(t *testing.T) {
	got := reordered(arrival{0, 1, 1}, arrival{40, 3, 3}, arrival{100, 4, 4}, arrival{105, 2, 2}, arrival{140, 6, 6}, arrival{200, 7, 7}, arrival{205, 5, 5})
	if want := "a lost20 b c g e f |"; got != want {
		t.Errorf("got %q, want %q", got, want)
	}
}

type discard struct{}

func (discard) Packet(Packet) time.Duration { return 20 * ms }
func (discard) Gap(time.Duration, bool)     {}

func TestSteadyStreamAllocatesNothing(t *testing.T) {
	r, p, now, n, payload := NewReorder(discard{}, 8000), NewPlayout[int](&Estimate{}, 20*ms, time.Minute), epoch, 0, make([]byte, 160)
	p.Start(now)
	frame := func() {
		now, n = now.Add(20*ms), n+1
		r.Push(now, Packet{Sequence: uint16(n), Timestamp: uint32(160 * n), Payload: payload})
		p.Put(now, Frame[int]{Data: payload})
		p.Next(now)
	}
	for range 64 {
		frame()
	}
	if allocations := testing.AllocsPerRun(100, frame); allocations != 0 {
		t.Errorf("%v allocations a frame", allocations)
	}
}
