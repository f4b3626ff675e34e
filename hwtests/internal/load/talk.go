package load

import (
	"context"
	"errors"
	"math/rand/v2"
	"slices"
	"time"

	"crosspatch/hwtests/internal/rig"
	"crosspatch/internal/pause"
	"crosspatch/lmr"
	"crosspatch/lmr/sim"
	"crosspatch/mcptt"
	"crosspatch/mcptt/client"
)

const (
	talkgroup = 4321
	radioID   = 1234567
	frameTime = 20 * time.Millisecond
	// betweenTurns also lets a turn's last packets arrive.
	betweenTurns = 300 * time.Millisecond
)

// talk is one standing call, in which the members take turns. Where there is a radio, every other turn is its.
type talk struct {
	*run
	group     group
	index     int
	latecomer *phone
	radio     *rig.Radio
	started   bool
}

func (t *talk) start(ctx context.Context) error {
	first := t.group.phones[0]
	call, err := first.call(ctx, t.group.id, false)
	if err != nil {
		return err
	}
	missing := func(p *phone) bool { return p.Call(t.group.id) == nil }
	for deadline := time.Now().Add(answerLimit); slices.ContainsFunc(t.group.phones, missing) || missing(t.latecomer); pause.For(ctx, 5*time.Millisecond) {
		if time.Now().After(deadline) || ctx.Err() != nil {
			call.HangUp(ctx)
			return errors.New("a member was left out of a call")
		}
	}
	t.latecomer.hangUp(ctx, t.group.id)
	t.started = true
	return nil
}

func (t *talk) converse(ctx context.Context, until time.Time) {
	for n := t.index / 2; t.started && ctx.Err() == nil && time.Now().Before(until); n++ {
		said := t.speech[(n+t.index)%len(t.speech)]
		pause.For(ctx, rand.N(frameTime)) // or all talkers would keep in step, and send in the same millisecond
		var err error
		if t.radio == nil || n%2 == 0 {
			err = t.phoneTurn(ctx, t.group.phones[n%len(t.group.phones)], said)
		} else {
			// On P25 the flag is spread over the first 180 ms of speech, which would be timed along with the gateway.
			err = t.radioTurn(ctx, said, !t.VoiceOnly && t.radio.Traits().System == lmr.TETRA)
		}
		if t.tally.fail(err); err != nil {
			pause.For(ctx, betweenTurns)
		}
	}
}

func (t *talk) phoneTurn(ctx context.Context, talker *phone, said speech) error {
	call := talker.Call(t.group.id)
	if call == nil {
		return errors.New("a member was dropped from a call")
	}
	turn := t.newTurn(talker, said)
	talker.forgetFloor()
	asked := time.Now()
	call.RequestFloor()
	granted, err := talker.await(ctx, mcptt.FloorGranted)
	if err != nil {
		call.ReleaseFloor()
		return err
	}
	t.tally.add(&t.tally.grants, granted.Sub(asked))
	entered := make(chan error, 1)
	go func() { entered <- t.enterLate(ctx) }()
	err = t.speak(ctx, turn, call)
	call.ReleaseFloor()
	_, unanswered := talker.await(ctx, mcptt.FloorIdle)
	pause.For(ctx, betweenTurns)
	t.tally.count(turn.finish(len(said.payloads)))
	if t.radio != nil {
		err = errors.Join(err, t.hearOnRadio(ctx, turn))
	}
	return errors.Join(err, unanswered, <-entered)
}

func (t *talk) speak(ctx context.Context, turn *turn, call *client.Call) error {
	p, to := turn.talker, call.VoicePeer()
	p.header.PayloadType = call.Format().PayloadType
	datagram, began := make([]byte, 12, 512), time.Now()
	for i, payload := range turn.said.payloads {
		p.header.Marker, p.header.SequenceNumber, p.header.Timestamp = i == 0, p.header.SequenceNumber+1, p.header.Timestamp+phoneFormat().TicksPerFrame()
		_, _ = p.header.MarshalTo(datagram) // a header with no extension always fits
		turn.sent = append(turn.sent, time.Now())
		if err := p.socket.send(append(datagram, payload...), to); err != nil || ctx.Err() != nil {
			return errors.Join(err, ctx.Err())
		}
		turn.listen(i)
		time.Sleep(time.Until(began.Add(time.Duration(i+1) * frameTime)))
	}
	return nil
}

func (t *talk) hearOnRadio(ctx context.Context, turn *turn) error {
	ctx, stop := context.WithTimeout(ctx, answerLimit)
	defer stop()
	heard, err := t.radio.Hear(ctx)
	wanted := len(turn.said.payloads) * int(frameTime) / int(t.radio.Format().Codec.FrameDuration())
	arrived := len(slices.DeleteFunc(slices.Clone(heard.Frames), func(frame []byte) bool { return len(frame) == 0 }))
	t.tally.count(outcome{delivered: arrived, lost: max(wanted, len(heard.Frames)) - arrived})
	if err != nil {
		return errors.New("a radio heard nothing")
	}
	t.tally.keep(hearing{heard.Hearing, turn.said.Clip, turn.sent[0].Add(-frameTime)})
	return nil
}

func (t *talk) radioTurn(ctx context.Context, said speech, emergency bool) error {
	turn, witness, codec := t.newTurn(nil, said), t.group.phones[0], t.radio.Format().Codec
	for _, p := range t.group.phones {
		p.toldAt.Store(0)
	}
	witness.forgetFloor()
	pressed, over := time.Now(), make(chan error, 1)
	go func() {
		over <- t.radio.Transmit(ctx, sim.Transmission{Talk: lmr.Talk{Talkgroup: talkgroup, Talker: radioID + uint32(t.index), Emergency: emergency}, Frames: said.frames[codec]})
	}()
	for i := 0; len(over) == 0; i++ {
		turn.listen(i)
		time.Sleep(frameTime)
	}
	_, err := witness.await(ctx, mcptt.FloorTaken)
	if err == nil {
		_, err = witness.await(ctx, mcptt.FloorIdle)
	}
	pause.For(ctx, betweenTurns)
	t.tally.count(turn.finish(len(said.frames[codec]) * int(codec.FrameDuration()) / int(frameTime)))
	if len(turn.overheard.Frames) > 0 {
		t.tally.keep(hearing{turn.overheard, said.Clip, pressed.Add(-codec.FrameDuration())})
	}
	if emergency {
		err = errors.Join(err, t.endEmergency(ctx, pressed))
	}
	return errors.Join(<-over, err)
}

func (t *talk) endEmergency(ctx context.Context, raised time.Time) error {
	var last int64
	for _, p := range t.group.phones {
		if p.toldAt.Load() == 0 {
			return errors.New("a member was not told of an emergency")
		}
		last = max(last, p.toldAt.Load())
	}
	t.tally.add(&t.tally.emergencies, time.Unix(0, last).Sub(raised))
	ctx, stop := context.WithTimeout(ctx, answerLimit)
	defer stop()
	defer t.latecomer.hangUp(ctx, t.group.id) // an emergency calls everyone in
	return t.group.phones[0].CancelEmergency(ctx, t.group.id)
}
