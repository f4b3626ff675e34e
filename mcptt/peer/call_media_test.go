package peer

import (
	"encoding/binary"
	"encoding/json"
	"net"
	"testing"
	"testing/synctest"
	"time"

	"crosspatch/mcptt"
	"crosspatch/mcptt/internal/mediapath"
	"crosspatch/mcptt/internal/session"
	"crosspatch/mcptt/internal/udpport"
	"crosspatch/mcptt/rtpmap"
)

// tally counts the packets that reach the media plane.
type tally struct {
	tape
	packets int
}

func (v *tally) Push([]byte) { v.packets++ }

// keyedShare is a home's share in a call, which the test steps itself. It comes with the peer's end of the voice stream.
func keyedShare(t *testing.T, voice Voice) (*share, *mediapath.Path, *net.UDPConn) {
	f := &Function{ports: &udpport.Pool{Address: loopback.Addr()}, config: Config{
		Listen: loopback, Open: func(mcptt.Leg, func(uint64, []byte)) Voice { return voice }, Keep: func(string, json.RawMessage) {},
		Submit: func(mcptt.Event) error { return nil }, Discard: func(reason string) { t.Error("a packet was dropped:", reason) },
	}}
	s := newShare(newLink(f, Settings{Address: loopback, TalkTimeout: time.Hour}), Group{ID: fire})
	ours, theirs := must(s.newCall(nil))(t), must(s.newCall(nil))(t)
	for _, c := range []*call{ours, theirs} {
		t.Cleanup(c.close)
		c.local.Formats, c.floorSSRC = []rtpmap.Format{pcmu}, &c.ssrc
	}
	ours.paths.Offer()
	must(0, theirs.paths.Connect(must(session.ParseKeyed(ours.sdp()))(t), loopback.Addr(), true))(t)
	must(0, ours.paths.Connect(must(session.ParseKeyed(theirs.sdp()))(t), loopback.Addr(), false))(t)
	if s.call = ours; !ours.paths.Voice.Encrypted() {
		t.Fatal("the call is in the clear")
	}
	return s, theirs.paths.Voice, theirs.voiceSocket
}

// wantNoAllocations plays speech for less time than lies between two floor messages.
func wantNoAllocations(t *testing.T, s *share, pass func(packet []byte)) (packets int) {
	packet := append([]byte{0x80}, make([]byte, 171)...)
	play := func() {
		for range 100 {
			packets++
			binary.BigEndian.PutUint16(packet[2:], uint16(packets))
			pass(packet)
			time.Sleep(time.Millisecond)
			s.step(time.Now())
		}
	}
	for range 5 {
		play()
	}
	if allocations := testing.AllocsPerRun(4, play); allocations > 0 {
		t.Errorf("%v allocations for 100 packets", allocations)
	}
	return packets
}

func receive(t *testing.T, socket *net.UDPConn, path *mediapath.Path, buffer []byte) []byte {
	n, from, err := socket.ReadFromUDPAddrPort(buffer)
	packet, dropped := path.Receive(from, buffer[:n])
	if err != nil || dropped != "" {
		t.Fatal(err, dropped)
	}
	return packet
}

func TestSpeechToAPeerAllocatesNothing(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s, far, socket := keyedShare(t, &tally{})
		s.floor.routed(time.Now(), fire, &mcptt.Route{Spurt: 1, Talker: mcptt.Party{ID: ann}})
		packets := wantNoAllocations(t, s, func(packet []byte) { s.enqueue(datagram{spurt: 1, data: packet}) })
		first := binary.BigEndian.Uint16(receive(t, socket, far, make([]byte, 2048))[2:])
		if sent := int(s.call.last.SequenceNumber-first) + 1; sent != packets-int(voiceLead/time.Millisecond) {
			t.Errorf("%d of %d packets were sent", sent, packets)
		}
	})
}

func TestSpeechFromAPeerAllocatesNothing(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		plane, buffer := &tally{}, make([]byte, 2048)
		s, far, _ := keyedShare(t, plane)
		talker := s.floor.arrive(time.Now(), mcptt.Party{ID: zed}, nil)
		s.step(time.Now())
		s.post(mcptt.Floor{Kind: mcptt.FloorGranted, Ref: talker.ref})
		s.step(time.Now())
		packets := wantNoAllocations(t, s, func(packet []byte) {
			if err := far.Send(packet); err != nil {
				t.Fatal(err)
			}
			s.enqueue(datagram{call: s.call, data: receive(t, s.call.voiceSocket, s.call.paths.Voice, buffer)})
		})
		if plane.packets != packets {
			t.Errorf("%d of %d packets arrived", plane.packets, packets)
		}
	})
}
