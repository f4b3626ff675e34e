package mediapath

import (
	"bytes"
	"testing"

	"crosspatch/internal/fuzztest"
	"crosspatch/mcptt/internal/session"
)

func FuzzReceive(f *testing.F) {
	f.Add(voice(1, 1), true)
	f.Add([]byte("\x92\x00\x00\x01\x00\x00\x00\x00\x00\x00\x00\x01csrccsrc\xbe\xde\x00\x01\x10x\x00\x00speech"), false)
	f.Add([]byte("\x80\xcc\x00\x02\x00\x00\x00\x01MCPT"), true)
	fuzztest.Run(f, 100, func(t *testing.T, datagram []byte, gcm bool) {
		open := New(nil)
		open.Connect(Peer{Address: inside, Host: outside.Addr(), SSRC: new(uint32(1))})
		open.Receive(outside, datagram)
		if ssrc, _ := ssrcOf(datagram); ssrc != 1 && open.Destination() != inside {
			t.Error("another source moved a path in the clear")
		}

		sender, receiver := keyed(t, map[bool]session.Suite{true: session.GCM, false: session.Counter}[gcm])
		if packet, _ := receiver.Receive(outside, datagram); packet != nil {
			t.Errorf("with no key, %x was taken", packet)
		}
		if sealed, err := sender.seal(bytes.Clone(datagram)); err == nil && sealed != nil {
			if packet, dropped := receiver.Receive(outside, sealed); dropped == "" && !bytes.Equal(packet, datagram) {
				t.Errorf("it came out as %x", packet)
			}
		}
	})
}
