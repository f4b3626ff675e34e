package media

import (
	"crosspatch/internal/udpsocket"
	"crosspatch/transcode"
)

// outgoing gathers a call's packets while its lock is held, so that they leave together.
type outgoing struct {
	batch           udpsocket.Batch
	failed          int
	repacked        repacked
	payload, packet []byte
}

// repacked is the talker's packet that is being relayed, in each packing that a listener has wanted.
type repacked struct {
	codec   transcode.Codec
	payload []byte
	frames  [][]byte
	amrWB   [2][]byte // bandwidth-efficient, and octet-aligned
}

func (r *repacked) reset(codec transcode.Codec, payload []byte, frames [][]byte) {
	*r = repacked{codec, payload, frames, [2][]byte{r.amrWB[0][:0], r.amrWB[1][:0]}}
}

// payloadFor packs AMR-WB anew even in the same packing: the talker's mode request is for us, not for its listeners.
func (r *repacked) payloadFor(format *agreed) []byte {
	if r.codec != transcode.AMRWB {
		return r.payload
	}
	packed := &r.amrWB[0]
	if format.OctetAlign {
		packed = &r.amrWB[1]
	}
	if len(*packed) == 0 {
		*packed = format.Pack(*packed, r.frames...)
	}
	return *packed
}

func (c *call) flush() {
	for range c.outgoing.failed + c.plane.sender.Flush(&c.outgoing.batch) {
		c.plane.monitor.DropPacket("rtp", "unsendable")
	}
	c.outgoing.failed = 0
}

// unlock is the only way to give up the call's lock, since packets may be waiting.
func (c *call) unlock() {
	c.flush()
	c.mu.Unlock()
}
