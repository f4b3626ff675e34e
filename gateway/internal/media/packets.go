package media

import (
	"time"

	"github.com/pion/rtp"

	"crosspatch/transcode"
	"crosspatch/transcode/jitter"
)

// pushPacket takes an RTP talker's packet, and returns why it was dropped, if it was. Listeners in the same codec get
// it at once, for their own buffers to put in order; the rest get its frames in order.
func (s *Source) pushPacket(now time.Time, format transcode.Format, packet *rtp.Packet, frames [][]byte) (dropped string) {
	s.noteVoice(now)
	c := s.plane.callOf(s.leg)
	if c == nil {
		return "no_floor" // without the call's lock, so that a flood cannot hold the talker up
	}
	c.mu.Lock()
	defer c.unlock()
	spurt := s.spurt(c, format.Codec, false)
	if spurt == nil {
		return "no_floor"
	}
	spurt.noteModes(frames)
	c.outgoing.repacked.reset(format.Codec, packet.Payload, frames)
	for _, stream := range spurt.relayed {
		stream.address(format.Codec) // in a loop of its own, where the processor fetches all the listeners from memory at once
	}
	for _, stream := range spurt.relayed {
		stream.relay(now, packet)
	}
	c.flush() // before any codec has its turn
	if len(spurt.outputs) == 0 && c.mixer == nil && spurt.recording == nil {
		spurt.packets = nil
		return ""
	}
	if spurt.packets == nil || spurt.packets.format != format {
		spurt.packets = newPacketOrder(spurt, format)
	}
	if !spurt.packets.reorder.Push(now, jitter.Packet{Sequence: packet.SequenceNumber, Timestamp: packet.Timestamp, Payload: packet.Payload}) {
		return "late"
	}
	return ""
}

// noteModes plans again when the talker uses an AMR-WB mode for the first time, as some listener may not allow it.
func (s *spurt) noteModes(frames [][]byte) {
	if s.codec != transcode.AMRWB {
		return
	}
	before := s.modes
	for _, frame := range frames {
		if len(frame) > 0 {
			s.modes |= 1 << amrType(frame) & allModes
		}
	}
	if s.modes != before {
		s.call.plan()
	}
}

// packetOrder turns a talker's packets into the spurt's frames, with none out of order or missing.
type packetOrder struct {
	spurt    *spurt
	format   transcode.Format
	reorder  *jitter.Reorder
	unpacker *transcode.Unpacker
	pause    []byte        // the frame that stands for one not sent in a pause
	owed     time.Duration // the part of past gaps too short for a frame
}

func newPacketOrder(s *spurt, format transcode.Format) *packetOrder {
	o := &packetOrder{spurt: s, format: format, unpacker: transcode.NewUnpacker(format), pause: format.Codec.Silence()}
	if format.Codec == transcode.AMRWB {
		o.pause = []byte{amrNoData<<3 | 4} // the decoder goes on with its comfort noise
	}
	_, clockRate, _, _ := format.SDP()
	o.reorder = jitter.NewReorder(o, clockRate)
	return o
}

func (o *packetOrder) Packet(packet jitter.Packet) time.Duration {
	frames, _ := o.unpacker.Unpack(packet.Payload) // it was read once already, on arrival
	for _, data := range frames {
		o.spurt.frame(Frame{Codec: o.format.Codec, Data: data})
	}
	if codec := o.format.Codec; plainSamples(codec) || codec == transcode.G722 {
		return time.Duration(len(packet.Payload)) * time.Second / 8000 // these packets need not hold whole frames
	}
	return time.Duration(len(frames)) * o.format.Codec.FrameDuration()
}

func (o *packetOrder) Gap(length time.Duration, lost bool) {
	each := o.format.Codec.FrameDuration()
	for o.owed += length; o.owed >= each; o.owed -= each {
		frame := Frame{Codec: o.format.Codec, Data: o.pause, Weight: jitter.Filler}
		if lost {
			frame.Data = nil
			o.spurt.source.plane.monitor.LoseFrame("rtp")
		}
		o.spurt.frame(frame)
	}
}
