package sipstack

import (
	"bufio"
	"bytes"
	"net/netip"
	"testing"
	"time"

	"crosspatch/internal/fuzztest"
)

func TestStandardLimitsAdmitACrowdAndThenHoldTheirRate(t *testing.T) {
	g, now := newGate(StandardLimits()), time.Unix(1000, 0)
	admitted := func(address string, tries int, cost float64) (count int) {
		for port := range tries {
			if ok, _ := g.admit(now, Flow{Transport: TLS, Remote: netip.AddrPortFrom(netip.MustParseAddr(address), uint16(port))}, cost, false); ok {
				count++
			}
		}
		return count
	}
	const handshakeAndTwoRegisters = handshakeCost + 2
	if got := admitted("2001:db8::1", 5000, handshakeAndTwoRegisters); got != 5000 {
		t.Errorf("only %d of a crowd got in", got)
	}
	if rest, others := admitted("2001:db8::2", 60_000, 1), admitted("192.0.2.1", 100, 1); rest != 5000 || others != 100 {
		t.Errorf("its /64 got %d more, and another address %d of 100", rest, others)
	}
	now = now.Add(time.Second)
	if got := admitted("2001:db8::1", 60_000, 1); got != 1000 {
		t.Errorf("a second later it got %d", got)
	}
	now = now.Add(time.Minute)
	if admitted("192.0.2.2", 1, 1); len(g.addresses) != 1 {
		t.Errorf("%d addresses are remembered", len(g.addresses))
	}
}

func TestBacklogOfStrangersDelaysNoSignedInDevice(t *testing.T) {
	refused := 0
	s, err := Open(Options{Refused: func(string) { refused++ }})
	if err != nil {
		t.Fatal(err)
	}
	s.Close() // so that no worker takes anything
	device, stranger := Flow{Transport: UDP, Remote: netip.MustParseAddrPort("192.0.2.1:1")}, Flow{Transport: UDP, Remote: netip.MustParseAddrPort("192.0.2.1:2")}
	s.Favour(device)
	for range 2 * laneSize / 1000 {
		s.sort(stranger, make([]byte, 1000))
	}
	if refused < laneSize/1000 {
		t.Errorf("only %d were dropped", refused)
	}
	s.sort(stranger, []byte("3 alert-ind"))
	s.sort(device, []byte("2 routine"))
	s.sort(device, []byte("1 emergency-ind"))
	for _, want := range "123\x00" {
		if d, _ := s.lanes.next(); rune(d.data[0]) != want {
			t.Errorf("got %.20q, want %q", d.data, want)
		}
	}
}

func FuzzAnythingReceived(f *testing.F) {
	const head = " sip:a@test SIP/2.0\r\nVia: SIP/2.0/UDP 127.0.0.1:9;branch=z9hG4bK1\r\nFrom: <sip:a@test>;tag=1\r\nTo: <sip:a@test>\r\nCall-ID: 1\r\n"
	for _, method := range []string{"INVITE", "CANCEL", "ACK", "PRACK"} {
		f.Add([]byte(method + head + "CSeq: 1 " + method + "\r\nl: 2\r\n\r\nab"))
	}
	f.Add([]byte("SIP/2.0 200 OK\r\nContent-Length: 0\r\n\r\n"))
	f.Add([]byte("OPTIONS sip:a SIP/2.0\r\nVia: SIP/2.0/UDP a\r\nContent-Length: 99999\r\n\r\n"))
	s, err := Open(Options{Address: loopback})
	if err != nil {
		f.Fatal(err)
	}
	s.Serve(namer{})
	f.Cleanup(s.Close)
	_ = s.udp.Close() // so that no answer goes to a port that the input names
	fuzztest.Run(f, 100, func(t *testing.T, data []byte) {
		w := wire{stack: s, hop: Flow{Transport: UDP, Remote: loopback}}
		s.receive(w, data)
		s.refuseOversized(w, data)
		if message, err := frame(bufio.NewReader(bytes.NewReader(data))); err == nil && (!bytes.HasPrefix(data, message) || len(message) > longestMessage) {
			t.Errorf("framed %q", message)
		}
	})
}
