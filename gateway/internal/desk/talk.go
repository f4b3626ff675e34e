package desk

import (
	"encoding/binary"
	"time"

	"crosspatch/gateway/internal/media"
	"crosspatch/mcptt"
	"crosspatch/transcode"
)

// codec is what a desk's voice is in the media plane: wideband, always built in, and cheap.
const codec = transcode.G722

// mostAhead is how far speech may run ahead of the clock. It bounds how long a sender can key a radio after letting go.
const mostAhead = holdLimit

// talk is the latest press of the desk's one talk button.
type talk struct {
	talkState
	// leg is nil once the press is over.
	leg       *leg
	ref       uint64
	broadcast bool
	// encoder is set while the floor is held, and spoken is when the speech so far will have been played.
	encoder *transcode.Encoder
	spoken  time.Time
}

func (d *desk) press(c command) {
	d.release()
	d.talk = talk{talkState: talkState{Press: c.Press, Group: c.Group, Floor: asking}, ref: d.talk.ref + 1, broadcast: c.Broadcast && !mcptt.IsPrivate(c.Group)}
	l, err := d.request(c, mcptt.Bid{Ref: d.talk.ref})
	if d.talk.leg = l; err != nil {
		d.refuse(err.Error())
	}
}

func (d *desk) request(c command, bid mcptt.Bid) (*leg, error) {
	l := d.legOn(c.Group)
	if l == nil || d.talk.broadcast {
		return d.start(c.Group, func(j mcptt.Join) mcptt.Event {
			j.Request, j.Broadcast = &bid, c.Broadcast
			return j
		})
	}
	if l.stage == ringing {
		d.answer(l)
	}
	return l, d.submit(mcptt.RequestFloor{Leg: l.name, Bid: bid})
}

// accepted asks again when the request that came with the join was passed over, since someone was talking.
func (d *desk) accepted(n mcptt.Accepted) {
	if t := &d.talk; t.leg != nil && t.leg.name == n.Leg && !n.Requested {
		if err := d.submit(mcptt.RequestFloor{Leg: n.Leg, Bid: mcptt.Bid{Ref: t.ref}}); err != nil {
			d.refuse(err.Error())
		}
	}
}

func (d *desk) floorChanged(n mcptt.Floor) {
	l, t := d.legNamed(n.Leg), &d.talk
	if l == nil {
		return
	}
	switch n.Kind {
	case mcptt.FloorTaken:
		l.talker = n.Talker.Alias
	case mcptt.FloorIdle, mcptt.FloorGranted:
		l.talker = ""
	}
	if n.Kind == mcptt.FloorGranted && t.leg != l {
		d.tell(mcptt.ReleaseFloor{Leg: l.name})
	}
	if t.leg != l || n.Ref != t.ref {
		return
	}
	switch n.Kind {
	case mcptt.FloorGranted:
		d.granted(n.Duration)
	case mcptt.FloorQueued:
		t.Floor, t.Position, t.Reason = queued, n.Position, ""
	case mcptt.FloorDenied, mcptt.FloorRevoked:
		d.refuse(string(n.Cause))
	case mcptt.FloorIdle, mcptt.FloorTaken:
		if t.Floor == granted && !n.Dual {
			d.refuse("the floor was lost")
		}
	}
}

func (d *desk) granted(longest time.Duration) {
	t := &d.talk
	if t.Floor == granted {
		return
	}
	encoder, err := transcode.NewEncoder(codec, transcode.EncoderOptions{InputRate: sampleRate})
	if err != nil {
		d.refuse(err.Error())
		return
	}
	t.encoder, t.Floor, t.Position, t.Reason, t.Seconds = encoder, granted, 0, "", longest.Seconds()
}

func (d *desk) speak(frame []byte) {
	t, now := &d.talk, time.Now()
	if t.encoder == nil { // it was on its way when the floor went
		return
	}
	if t.spoken.Before(now) {
		t.spoken = now
	}
	if t.spoken.Sub(now) > mostAhead {
		d.wire.drop("overflow")
		return
	}
	t.spoken = t.spoken.Add(frameTime)
	var pcm [frameBytes / 2]int16
	for i := range pcm {
		pcm[i] = int16(binary.LittleEndian.Uint16(frame[2*i:]))
	}
	t.encoder.Write(pcm[:], t.push)
}

func (t *talk) push(data []byte) {
	t.leg.source.Push(time.Now(), media.Frame{Codec: codec, Data: data})
}

// release gives up the floor, or the wait for it. It is the only way in which a press ends.
func (d *desk) release() {
	t := &d.talk
	l, unspokenBroadcast := t.leg, t.broadcast && t.Floor != granted
	if t.encoder != nil {
		t.encoder.Flush(t.push)
		t.encoder.Close()
		l.source.End()
	}
	*t = talk{talkState: talkState{Press: t.Press, Group: t.Group, Floor: idle}, ref: t.ref}
	switch {
	case l == nil:
	case l.stage == calling && !mcptt.IsPrivate(l.group()): // a call that nobody waits for must not start later
		d.leave(l)
		d.tell(mcptt.CatchUp{Endpoint: d.endpoint}) // if the call goes on, the dispatcher must still hear it
	case unspokenBroadcast:
		// Only a floor that was granted ends a broadcast, so the request stands, and is given up when that comes.
	default:
		d.tell(mcptt.ReleaseFloor{Leg: l.name})
	}
}

func (d *desk) refuse(reason string) {
	d.release()
	d.talk.Floor, d.talk.Reason = refused, reason
}
