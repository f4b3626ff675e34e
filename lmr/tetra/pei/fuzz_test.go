package pei

import (
	"strings"
	"testing"
	"time"

	"crosspatch/internal/fuzztest"
	"crosspatch/lmr/internal/linktest"
)

const incomingCall = "+CTICN: 1,0,0,0,5002,1,1,0,1,1,0,0,7,15\r\n+CTCC: 1,1,1,0,0,1,1\r\n+CTXG: 1,3,0,0,0,5002\r\n+CDTXC: 1,0\r\n+CTCR: 1,14\r\n"

// FuzzRadio has a donor radio say anything. Whatever spurt that starts must end once the radio is unplugged.
func FuzzRadio(f *testing.F) {
	f.Add(incomingCall)
	f.Add("+CTSDSR: 12,5002,0,7,0,56\r\n82040101486921\r\n+CTSDSR: 13,5002,0,7,0,16\r\n0000\r\n+CREG: 0\r\n+CTGS: 1,8\r\n+CME ERROR: 3\r\n")
	fuzztest.Run(f, 30, func(t *testing.T, said string) {
		b := newBench(t)
		b.radio(strings.Split(said, "\r\n")...)
		b.hear(5000, 5000)
		b.m.Disconnected(b.now)
		b.wait(time.Second)
		for _, spurt := range b.Spurts() {
			linktest.Equal(t, "ended", spurt.Ended, true)
		}
	})
}

func FuzzTrace(f *testing.F) {
	f.Add(incomingCall + `AT+CMGS=7,16\r\n8003\x1a`)
	fuzztest.Run(f, 100, func(t *testing.T, log string) {
		for _, object := range linktest.Traced[map[string]string](t, Trace, []byte(log)) {
			linktest.Equal(t, "it has a kind", object["kind"] != "", true)
		}
	})
}
