package multicast

import (
	"net/netip"
	"testing"
	"time"

	"crosspatch/internal/fuzztest"
	"crosspatch/lmr/internal/linktest"
)

// FuzzMembers plays a script of datagrams from two members: a length, a byte for the sender and the pause, and the data.
func FuzzMembers(f *testing.F) {
	var script []byte
	for member := range byte(2) {
		for _, packet := range newSource(uint32(member + 1)).Audio(loud(3)) {
			script = append(append(script, byte(len(packet)), 10+member), packet...)
		}
	}
	f.Add(script)
	fuzztest.Run(f, 100, func(t *testing.T, input []byte) {
		for _, b := range []*linktest.Bench{newBench(t), newBench(t, byVOX)} {
			for script := input; len(script) >= 2 && len(script) >= 2+int(script[0]); script = script[2+int(script[0]):] {
				b.Machine.Datagram(b.Now, 0, []netip.AddrPort{alpha, bravo}[script[1]&1], script[2:2+int(script[0])])
				b.Advance(time.Duration(script[1]) * 2 * time.Millisecond)
			}
			b.Advance(10 * time.Second)
			for _, spurt := range b.Spurts() {
				linktest.Equal(t, "ended", spurt.Ended, true)
			}
		}
	})
}
