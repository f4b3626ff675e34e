package load

import (
	"testing"
	"time"

	"github.com/pion/rtp"
)

func TestMissingAlteredAndRepeatedFramesAreNotDelivered(t *testing.T) {
	talker, listener := newPhone("a", true), newPhone("b", true)
	for _, p := range []*phone{talker, listener} {
		var err error
		p.socket, err = openSocket()
		check(t, err)
		defer p.close()
	}
	said := speech{payloads: [][]byte{{0}, {1}, {2}, {3}, {4}, {5}}}
	turn := (&talk{group: group{phones: []*phone{talker, listener}}}).newTurn(talker, said)
	for range said.payloads {
		turn.sent = append(turn.sent, time.Now().Add(-time.Second))
	}
	for _, sent := range [][2]byte{{0, 0}, {1, 1}, {1, 1}, {3, 9}, {4, 4}} {
		datagram, _ := (&rtp.Packet{Header: rtp.Header{Version: 2, SequenceNumber: 65534 + uint16(sent[0])}, Payload: sent[1:]}).Marshal()
		check(t, talker.socket.send(datagram, listener.socket.Address))
	}
	counted := newTally()
	counted.count(turn.finish(len(said.payloads)))
	if delay, samples := counted.relayPercentile(0.99); counted.delivered != 3 || counted.lost != 3 || samples != 3 || *delay < 1000 {
		t.Errorf("%d were delivered and %d lost, with %d delays", counted.delivered, counted.lost, samples)
	}
}
