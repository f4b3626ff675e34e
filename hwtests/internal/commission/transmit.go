package commission

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"crosspatch/hwtests/internal/rig"
	"crosspatch/hwtests/internal/sentences"
	"crosspatch/lmr"
	"crosspatch/lmr/analog/wired"
	"crosspatch/transcode"
	"crosspatch/transcode/measure"
)

const (
	// tail is the silence after the speech, which empties the vocoders on the way.
	tail = 200 * time.Millisecond
	// cardLead is how far ahead a sound card is fed, so that a busy machine leaves no gap in the test speech.
	cardLead      = time.Second
	grantPatience = 20 * time.Second
	// releasePatience is how long PTT may stay up after the last frame.
	releasePatience = 5 * time.Second
)

// utterance is speech that is ready to be sent.
type utterance struct {
	words string
	// Clip starts at its first sound, so that a slow key-up must cost some of it.
	rig.Clip
	// frames begin with the silence of key_up_delay, which is lead long.
	frames [][]byte
	lead   time.Duration
}

func (l Link) testSentence() (utterance, error) {
	recording := sentences.Get("check")
	pcm := recording.At(rate).PCM
	const block, firstSound = rate / 100, -45
	for len(pcm) > block && levelOf(pcm[:block]) < firstSound {
		pcm = pcm[block:]
	}
	pcm, err := levelled(pcm, l.Transmit.GainDB)
	if err != nil {
		return utterance{}, err
	}
	return l.utter(recording.Text, pcm)
}

// levelled brings speech to the usual level, plus a gain in dB.
func levelled(pcm []int16, gain float64) ([]int16, error) {
	conditioner, err := transcode.NewConditioner(rate, transcode.ConditionerOptions{GainDB: targetLevel - measure.ActiveLevel(pcm, rate) + gain})
	if err != nil {
		return nil, err
	}
	return conditioner.Process(nil, pcm), nil
}

func (l Link) utter(words string, pcm []int16) (u utterance, err error) {
	silence := func(length time.Duration) []int16 { return make([]int16, length*rate/time.Second) }
	u = utterance{words: words, Clip: rig.Clip{PCM: pcm, Rate: rate}, lead: l.KeyUpDelay}
	padded := rig.Clip{PCM: slices.Concat(silence(u.lead), pcm, silence(tail)), Rate: rate}
	u.frames, err = padded.Encode(transcode.Format{Codec: transcode.Codec(l.Settings.Traits().Codec)})
	return u, err
}

// timing is when a transmission's first frame was sent, and when its last had been played.
type timing struct{ began, ended time.Time }

// transmit is the only place where speech keys the link. It unkeys however it ends.
func (r *run) transmit(ctx context.Context, speech utterance, emergency bool) (when timing, err error) {
	if !r.awaitQuiet(ctx, 0, r.patience.quiet) || ctx.Err() != nil {
		return when, errors.New("the channel stayed busy")
	}
	talkgroup := r.ear.talkgroup
	r.ear.forget()
	r.everKeyed = true
	r.keyed.Store(true)
	defer func() {
		r.keyed.Store(false)
		when.ended = time.Now()
		err = errors.Join(err, r.radio.Send(lmr.TalkEnd{Talkgroup: talkgroup}))
	}()
	if err := r.radio.Send(lmr.TalkStart{Talk: lmr.Talk{Talkgroup: talkgroup, Talker: r.link.unit(), Alias: "Link test", Emergency: emergency}}); err != nil {
		return when, err
	}
	if r.profile.Arbitrates {
		until(ctx, grantPatience, func() bool { verdict := r.ear.now().grant.Verdict; return verdict != "" && verdict != lmr.Queued })
	}
	var ahead time.Duration
	if r.profile.hasAudio {
		ahead = cardLead
	}
	when.began = time.Now()
	due := func(index int) time.Duration {
		return time.Until(when.began.Add(time.Duration(index) * r.profile.Codec.FrameDuration()))
	}
	for index, data := range speech.frames {
		if !wait(ctx, due(index)-ahead) {
			return when, ctx.Err()
		}
		if err := r.floorHeld(); err != nil {
			return when, err
		}
		if err := r.radio.SendFrame(lmr.Frame{Talkgroup: talkgroup, Codec: r.profile.Codec, Data: data}); err != nil {
			return when, err
		}
	}
	wait(ctx, due(len(speech.frames)))
	return when, ctx.Err()
}

func (r *run) floorHeld() error {
	switch grant := r.ear.now().grant; {
	case !r.profile.Arbitrates || grant.Verdict == lmr.Granted:
		return nil
	case grant.Verdict == "":
		return errors.New("the request for the floor got no answer")
	default:
		return fmt.Errorf("the floor was %s (%s)", grant.Verdict, grant.Detail)
	}
}

// ruleOnTalkers stands in for floor control, toward a far end that waits for it.
func (r *run) ruleOnTalkers(ctx context.Context) {
	for {
		select {
		case <-ctx.Done():
			return
		case talkgroup := <-r.ear.talkers:
			verdict := lmr.Granted
			if r.keyed.Load() {
				verdict = lmr.Denied
			}
			_ = r.radio.Send(lmr.Grant{Talkgroup: talkgroup, Verdict: verdict}) // the checks find that no speech came
		}
	}
}

// release ends every run, whatever has happened, and closes the link.
func (r *run) release(ctx context.Context) Check {
	switch {
	case r.radio == nil:
		return notApplicable("The link never opened.")
	case r.releasedEarly != nil:
		return *r.releasedEarly
	}
	interrupted := ctx.Err() != nil
	ctx = context.WithoutCancel(ctx)
	r.withdrawEmergency(ctx)
	var trouble error
	// Closing cuts short what is still queued, which is what an interruption asks for.
	if !interrupted && !until(ctx, releasePatience, func() bool { return !r.inspect().PTT.Lit }) {
		trouble = errors.New("PTT stayed up after the last transmission")
	}
	if health := r.ear.now().health; !health.Up {
		trouble = fmt.Errorf("the link went down (%s)", health.Detail)
	}
	r.report.Recent = r.inspect().Recent
	if err := r.radio.Close(); err != nil {
		trouble = err
	}
	switch {
	case !r.everKeyed:
		return notApplicable("The checks keyed nothing.")
	case trouble == nil:
		return pass("The link unkeyed and closed.")
	}
	if hardware, ok := r.link.Settings.(lmr.Unkeyer); ok {
		_ = hardware.Unkey() // the check fails either way
	}
	return fail("The transmitter may still be keyed: "+trouble.Error()+".",
		"Look at its transmit lamp now. If that is lit, plug everything in and run crosspatch unkey, or switch the radio off.")
}

// unkeyByFlipping releases a transmitter that the link's idea of idle is keying, since closing the link would not.
func (r *run) unkeyByFlipping(ctx context.Context, flipped *wired.Settings) Check {
	const byHand = "Switch the radio off now, or pull its PTT lead."
	if err := errors.Join(r.radio.Close(), flipped.Unkey()); err != nil {
		return fail(fmt.Sprintf("The transmitter is still keyed: %v.", err), byHand)
	}
	r.Say("The PTT line has been turned the other way.")
	seen := r.witness.seesTransmitting(ctx)
	if seen == yes {
		_ = r.link.Settings.(*wired.Settings).Unkey() // it is keyed either way
		return fail("The transmitter is keyed whichever way the PTT line is set.", byHand)
	}
	r.notice("The PTT line was left the other way round, to unkey. Until ptt_invert is changed, the gateway and crosspatch unkey will key it again.")
	if seen == unanswered {
		return fail("The PTT line was turned the other way, but nobody said that the transmitter went off.", "Look at its transmit lamp. If that is lit: "+byHand)
	}
	return pass("The transmitter went off when the PTT line was turned the other way.")
}
