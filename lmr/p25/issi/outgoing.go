package issi

import (
	"time"

	"crosspatch/lmr"
	"crosspatch/lmr/internal/p25"
	"crosspatch/lmr/p25/issi/internal/wire"
)

const (
	requestInterval = 500 * time.Millisecond
	// fillInterval is the longest silence in a spurt. Peers give up on one after 500 ms.
	fillInterval = 180 * time.Millisecond
	endCopies    = 4
	endInterval  = 20 * time.Millisecond
)

// outgoing is the speech that a leg sends.
type outgoing struct {
	leg     *leg
	opening wire.Kind
	spurt   uint8

	active bool
	// source tells the home's spurts apart.
	source   int
	talk     lmr.Talk
	talker   wire.Talker
	composer p25.Composer
	// asking is set until a request is granted, announced once the present call has had the opening packet, and spoke
	// after the first frame.
	asking, announced, spoke, muted bool
	lastSlot                        int
	// next is when a packet must go, whether a filler or a copy of the end.
	next     time.Time
	endsLeft int

	body  [32]byte
	voice [1][]byte
}

func (o *outgoing) begin(talk lmr.Talk, talker wire.Talker) {
	o.end()
	o.finishEnds()
	if o.spurt = (o.spurt + 2) % wire.Spurts; o.spurt == 0 {
		o.spurt = 2
	}
	o.active, o.talk, o.talker = true, talk, talker
	o.asking, o.spoke, o.muted = o.opening == wire.Request, false, false
	o.composer.Begin(talk)
	o.leg.retryAt = time.Time{}
	o.announce()
	o.leg.expectAnswer()
}

func (o *outgoing) packet(kind wire.Kind) wire.Packet {
	named := kind != wire.End && kind != wire.Heartbeat
	return wire.Packet{Kind: kind, Muted: o.muted, Options: p25.Options(o.talk), Spurt: o.spurt, Talker: o.talker, HasTalker: named}
}

func (o *outgoing) announce() {
	o.leg.keepCall()
	p := o.packet(o.opening)
	o.leg.send(&p)
	o.announced = o.leg.call.id != ""
	if o.next = o.leg.now.Add(fillInterval); o.asking {
		o.next = o.leg.now.Add(requestInterval)
	}
}

func (o *outgoing) send(p *wire.Packet) {
	if o.leg.keepCall(); !o.announced {
		o.announce()
	}
	o.leg.send(p)
	o.next = o.leg.now.Add(fillInterval)
}

// fill shows that the spurt goes on although there is no speech to send.
func (o *outgoing) fill() {
	p := o.packet(wire.Progress)
	switch {
	case o.muted && !o.asking:
		p = o.packet(wire.Heartbeat)
	case o.asking, !o.spoke && o.opening == wire.Start:
		o.announce()
		return
	}
	o.send(&p)
}

func (o *outgoing) granted() { o.asking, o.next = false, o.leg.now.Add(fillInterval) }

// update tells the peer at once, so that an emergency in the last moment of a spurt is not lost.
func (o *outgoing) update(talk lmr.Talk, talker wire.Talker) {
	if talk == o.talk && talker == o.talker {
		return
	}
	o.muted = o.muted && (o.talk.Emergency || !talk.Emergency) // the peer may mute an emergency, but must hear of it
	o.talk, o.talker = talk, talker
	if o.composer.Update(talk); !o.spoke {
		o.composer.Begin(talk)
	}
	o.fill()
}

func (o *outgoing) mute(spurt uint8, muted bool) {
	if o.active && spurt == o.spurt {
		o.muted = muted
		p := o.packet(wire.Heartbeat)
		o.leg.send(&p)
	}
}

func (o *outgoing) frame(frame lmr.Frame) error {
	voice, err := o.composer.Next(frame)
	if err != nil {
		return err
	}
	if header, known := o.composer.Header(); known && !o.spoke && !o.muted {
		p := o.packet(wire.Progress)
		p.Header, p.HasHeader = header, true
		o.send(&p)
	}
	o.sendVoice(voice)
	return nil
}

func (o *outgoing) sendVoice(voice p25.Voice) {
	if !o.muted {
		p := o.packet(wire.Progress)
		o.voice[0] = wire.AppendVoice(o.body[:0], voice)
		p.Voice = o.voice[:]
		o.send(&p)
	}
	o.spoke, o.lastSlot = true, voice.Slot
}

func (o *outgoing) end() {
	if !o.active {
		return
	}
	for o.spoke && o.announced && o.lastSlot%p25.LDUSlots != p25.LDUSlots-1 {
		silence, _ := o.composer.Pad() // there is more until the LDU is complete
		o.sendVoice(silence)
	}
	o.active, o.endsLeft = false, endCopies
	o.sendEnd()
}

// cut ends a spurt that has lost the floor, and so has no business padding.
func (o *outgoing) cut() {
	o.spoke = false
	o.end()
}

func (o *outgoing) abandon() {
	if o.active {
		o.active, o.next = false, time.Time{}
	}
}

func (o *outgoing) sendEnd() {
	p := o.packet(wire.End)
	o.leg.send(&p)
	o.endsLeft--
	if o.next = o.leg.now.Add(endInterval); o.endsLeft == 0 {
		o.next = time.Time{}
	}
}

// finishEnds sends at once the copies of the end that there is no time to space.
func (o *outgoing) finishEnds() {
	for o.endsLeft > 0 {
		o.sendEnd()
	}
}

func (o *outgoing) deadline() time.Time { return o.next }

func (o *outgoing) tick() {
	switch {
	case !o.leg.isDue(o.next):
	case o.active:
		o.fill()
	default:
		o.sendEnd()
	}
}
