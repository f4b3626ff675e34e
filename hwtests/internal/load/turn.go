package load

import (
	"bytes"
	"slices"
	"time"

	"github.com/pion/rtp"

	"crosspatch/hwtests/internal/rig"
	"crosspatch/transcode"
)

// turn is one talk spurt, as the phones of a call hear it.
type turn struct {
	// talker is nil for a radio.
	talker *phone
	said   speech
	sent   []time.Time
	ears   []ear
	delays []time.Duration
	// overheard is what the first phone hears of a radio.
	overheard rig.Hearing
	unpacker  *transcode.Unpacker
}

type ear struct {
	*phone
	first uint16
	next  int // the number of the packet that is due
	heard int
}

func (t *talk) newTurn(talker *phone, said speech) *turn {
	n := &turn{talker: talker, said: said, overheard: rig.Hearing{Codec: phoneFormat().Codec}, unpacker: transcode.NewUnpacker(phoneFormat())}
	for _, p := range t.group.phones {
		if p != talker {
			n.ears = append(n.ears, ear{phone: p})
		}
	}
	return n
}

// listenEvery is how many frames wait in a socket between reads. Its buffer holds several times that.
const listenEvery = 25

// listen reads the sockets whose turn it is at that frame.
func (t *turn) listen(frame int) {
	for i := frame % listenEvery; i < len(t.ears); i += listenEvery {
		t.drain(i)
	}
}

// drain counts a relayed packet only if it is the very one that was sent, and no copy of one counted before.
func (t *turn) drain(i int) {
	e := &t.ears[i]
	var packet rtp.Packet
	e.socket.drain(func(datagram []byte, came time.Time) {
		if packet.Unmarshal(datagram) != nil || len(packet.Payload) == 0 {
			return
		}
		if e.heard == 0 {
			e.first = packet.SequenceNumber
		}
		n := int(packet.SequenceNumber - e.first)
		switch {
		case n < e.next:
			return
		case t.talker == nil && i == 0:
			t.overhear(packet.Payload, n, came)
		case t.talker == nil:
		case n >= len(t.sent) || !bytes.Equal(packet.Payload, t.said.payloads[n]):
			return
		default:
			t.delays = append(t.delays, came.Sub(t.sent[n]))
		}
		e.next, e.heard = n+1, e.heard+1
	})
}

// overhear finds the earliest start from which the speech could be played with no break.
func (t *turn) overhear(payload []byte, n int, came time.Time) {
	h := &t.overheard
	if frames, err := t.unpacker.Unpack(payload); err == nil && len(frames) == 1 {
		h.Frames = append(append(h.Frames, make([][]byte, n-len(h.Frames))...), slices.Clone(frames[0]))
	}
	if start := came.Add(-time.Duration(n) * frameTime); start.After(h.Start) {
		h.Start = start
	}
}

// outcome is of one turn.
type outcome struct {
	delivered, lost int
	delays          []time.Duration
}

func (t *turn) finish(frames int) (o outcome) {
	for i := range t.ears {
		t.drain(i)
		o.delivered += t.ears[i].heard
		o.lost += max(frames, t.ears[i].next) - t.ears[i].heard
	}
	o.delays = t.delays
	return o
}
