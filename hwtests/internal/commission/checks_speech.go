package commission

import (
	"context"
	"fmt"
	"math"
	"time"

	"crosspatch/hwtests/internal/rig"
	"crosspatch/transcode/measure"
)

const (
	// Levels are of active speech, in dBFS.
	targetLevel, levelMargin = -26.0, 6.0
	noAudioBelow             = -60.0
	// autoLevelRange is how far auto_level can steer, and mostGain how far receive_gain goes.
	autoLevelRange, mostGain = 20.0, 30.0
	// fullScale is just under the largest sample of G.711, and mostAtFullScale the share of samples that may reach it.
	fullScale, mostAtFullScale = 32000, 0.001

	longestLoop, longestTurnRound = time.Second, 5 * time.Second
	// mostClipped is less than a syllable.
	mostClipped = 80 * time.Millisecond
	// leastSTOI is under what two radio vocoders in a row give, and far over what other speech scores.
	leastSTOI = 0.70
	// shortestReply tells speech from a squelch tail or a courtesy tone.
	shortestReply = time.Second
)

// exchange is the one sentence out, and the speech back, from which the speech checks are all made.
type exchange struct {
	sent utterance
	timing
	// unsent is why the sentence did not go out, and untried why no reply was waited for.
	unsent, untried string
	// listener is what the installer made of the sentence.
	listener answer
	reply    reception
	sawCOR   bool
	// score is of the reply against the sentence, unless there is a reason in unscored.
	score    measure.Result
	unscored string
}

// speechPair is what the report plots. The reply's speech comes lag later in its clip.
type speechPair struct {
	sent, reply  rig.Clip
	lag, clipped time.Duration
}

// checkKeying makes the exchange.
func (r *run) checkKeying(ctx context.Context) Check {
	if r.Listen > 0 {
		r.Say(fmt.Sprintf("Showing the level for %v. Speak on a portable, and set the level to about %.0f dBFS.", r.Listen, targetLevel))
		wait(ctx, r.Listen)
	}
	x := &r.exchange
	result := r.sendSentence(ctx)
	if result.Outcome != Passed {
		x.unsent = "Nothing was transmitted."
		r.silenced = x.unsent
	}
	switch {
	case ctx.Err() != nil:
	case r.Return == Portable:
		if x.unsent == "" {
			x.listener = r.witness.heardWhole(ctx, x.sent.words)
		}
		r.ear.forget()
		r.meter.sawCOR.Store(false)
		r.Say("Now key the portable, count to five in your usual voice, and let go.")
		r.witness.speak(ctx)
		r.awaitReply(ctx)
	case x.unsent != "":
		x.untried = x.unsent
	default:
		r.awaitReply(ctx)
	}
	r.scoreReply()
	return result
}

func (r *run) sendSentence(ctx context.Context) Check {
	where := "link " + r.link.Name
	if r.ear.talkgroup != 0 {
		where += fmt.Sprintf(", talkgroup %d", r.ear.talkgroup)
	}
	if r.Return == "" {
		return skip("No return path was chosen; give --return.")
	}
	question := fmt.Sprintf("Key the transmitter on %s, for a few seconds at a time? Everyone on the channel will hear it.", where)
	if !r.MayTransmit && r.ask(ctx, question) != yes {
		return skip("No consent to transmit: answer yes, or give --yes-transmit.")
	}
	r.meter.sawCOR.Store(false)
	var err error
	if r.exchange.timing, err = r.transmit(ctx, r.exchange.sent, false); err != nil {
		return fail(sentence("the sentence could not be sent: "+err.Error()), "Check that the channel is free, and that the radio system lets this link talk on the talkgroup.")
	}
	if r.profile.Arbitrates {
		return pass("The far end granted the floor, and the test sentence was sent.")
	}
	return pass("The link took the test sentence. The checks below show whether it arrived.")
}

// awaitReply takes the first reception that is long enough to be speech, or failing that the longest.
func (r *run) awaitReply(ctx context.Context) {
	x := &r.exchange
	until(ctx, r.patience.reply, func() bool {
		for _, each := range r.ear.now().receptions {
			if len(each.PCM) >= len(x.reply.PCM) {
				x.reply = each
			}
		}
		return x.reply.ended && x.reply.Length() >= shortestReply
	})
	x.sawCOR = r.meter.sawCOR.Load()
}

func (r *run) scoreReply() {
	x := &r.exchange
	var err error
	if x.unscored = x.untried; x.unscored == "" && r.Return != Portable {
		if x.score, err = x.sent.Compare(x.reply.Clip); err != nil || measure.ActiveLevel(x.reply.PCM, rate) < noAudioBelow {
			x.score, x.unscored = measure.Result{}, "No speech came back."
		}
	}
	r.report.speech = speechPair{reply: x.reply.Clip, lag: x.score.Delay, clipped: x.score.ClippedStart}
	if x.unsent == "" {
		r.report.speech.sent = x.sent.Clip
	}
}

// gainError is how many dB too loud the gateway would make speech that reaches the link at a level, or 0 if near enough.
func (l Link) gainError(level float64) float64 {
	excess, margin := level+l.Receive.GainDB-targetLevel, levelMargin
	if l.Receive.AutoLevel {
		margin = autoLevelRange
	}
	if math.Abs(excess) <= margin {
		return 0
	}
	return math.Round(excess)
}

func (l Link) gainHint(level float64) string {
	switch excess := l.gainError(level); {
	case excess > 0:
		return fmt.Sprintf("loud: lower by %.0f dB", excess)
	case excess < 0:
		return fmt.Sprintf("quiet: raise by %.0f dB", -excess)
	}
	return "good"
}

func (r *run) checkLevel(context.Context) Check {
	x := &r.exchange
	if x.untried != "" {
		return skip(x.untried)
	}
	level := measure.ActiveLevel(x.reply.PCM, rate)
	if level < noAudioBelow {
		return r.noAudio()
	}
	atFullScale := 0
	for _, sample := range x.reply.PCM {
		if sample >= fullScale || sample <= -fullScale {
			atFullScale++
		}
	}
	detail := fmt.Sprintf("Speech arrives at %.0f dBFS", level)
	if r.link.Receive.GainDB != 0 {
		detail += fmt.Sprintf(", or %.0f after receive_gain", level+r.link.Receive.GainDB)
	}
	excess, share := r.link.gainError(level), float64(atFullScale)/float64(len(x.reply.PCM))
	result := pass("%s; the aim is %.0f dBFS.", detail, targetLevel)
	switch gain := r.link.Receive.GainDB - excess; {
	case share > mostAtFullScale:
		result = fail(fmt.Sprintf("%s and clips: %.1f%% of it is at full scale.", detail, 100*share), fmt.Sprintf(
			"Lower the radio's output or the card's capture level by %.0f dB. receive_gain comes after the clipping, and cannot cure it.", max(levelMargin, level-targetLevel)))
	case math.Abs(gain) > mostGain:
		result = fail(result.Detail, fmt.Sprintf("Raise the radio's output or the card's capture level by %.0f dB, which is beyond receive_gain.", -excess))
	case excess != 0:
		result = fail(result.Detail, fmt.Sprintf("Set receive_gain: %.0f, a change of %+.0f dB, or make that change at the radio or the mixer.", gain, -excess))
	}
	if result.Outcome == Failed && r.Return != Portable {
		result.Advice += " This speech went out as well as in: if radios hear it too loud or too soft, change transmit_gain instead."
	}
	return result.measuring(math.Round(10*level)/10, "dBFS")
}

func (r *run) noAudio() Check {
	reply, elsewhere := r.exchange.reply, r.ear.now().elsewhere
	switch {
	case reply.Encrypted:
		return fail("The reply was encrypted, so it cannot be measured.", "Test on a clear talkgroup.")
	case !reply.start.IsZero() || r.exchange.sawCOR:
		return fail("A transmission came back with no audio in it.", "Check "+r.profile.audioPath+".")
	case elsewhere != 0:
		return fail(fmt.Sprintf("No audio came back, though there was speech on talkgroup %d.", elsewhere), "Put the "+string(r.Return)+" on the talkgroup under test, or give --talkgroup.")
	}
	return fail(fmt.Sprintf("No audio came back in %v.", r.patience.reply), "Check that the "+string(r.Return)+" is there and on this channel; then "+r.profile.audioPath+".")
}

func (r *run) needsOwnSpeech() string {
	return unless(r.Return != Portable, "This needs the link's own speech back, which a portable does not give.")
}

func (r *run) checkDelay(context.Context) Check {
	x := &r.exchange
	if x.unscored != "" {
		return skip(x.unscored)
	}
	delay := x.reply.origin.Add(x.score.Delay).Sub(x.began.Add(x.sent.lead))
	limit, what := longestLoop, "from sending a sound to hearing it back"
	if r.Return == Parrot && x.reply.start.After(x.ended) {
		delay -= x.ended.Sub(x.began)
		limit, what = longestTurnRound, "from unkeying to the replay, with the parrot's own pause"
	}
	milliseconds := max(0, delay.Milliseconds())
	result := pass("%d ms %s; the limit is %d ms.", milliseconds, what, limit.Milliseconds())
	if delay > limit {
		result = fail(result.Detail, "Look for buffering on the way: a sound server in place of a plughw device, a radio-over-IP box's jitter buffer, or a slow network.")
	}
	return result.measuring(float64(milliseconds), "ms")
}

func (r *run) checkFirstSyllable(context.Context) Check {
	x, now := &r.exchange, r.link.KeyUpDelay
	switch {
	case x.unsent != "":
		return skip(x.unsent)
	case r.Return == Portable && x.listener == unanswered:
		return skip("Nobody said what the portable played.")
	case r.Return == Portable && x.listener == yes:
		return pass("The portable played the whole sentence, as judged by ear.")
	case r.Return == Portable:
		return fail("The portable did not play the whole sentence clearly.", fmt.Sprintf("If its start was missing, try key_up_delay: %v. "+
			"If it was faint or distorted, change transmit_gain by 6 dB. If there was nothing, check the portable's channel, PTT and the transmit audio.", now+200*time.Millisecond))
	case x.unscored != "":
		return skip(x.unscored)
	}
	lost := x.score.ClippedStart
	result := pass("%d ms of speech is missing at the start, with key_up_delay at %v; the limit is %d ms.", lost.Milliseconds(), now, mostClipped.Milliseconds())
	if lost > mostClipped {
		const margin, step = 100 * time.Millisecond, 50 * time.Millisecond
		result = fail(result.Detail, fmt.Sprintf("Set key_up_delay: %v and test again. If the loss stays, it is on the way back: "+
			"look at the squelch and at any VOX.", (now+lost+margin+step-1).Truncate(step)))
	}
	return result.measuring(float64(lost.Milliseconds()), "ms")
}

func (r *run) checkQuality(context.Context) Check {
	x := &r.exchange
	if x.unscored != "" {
		return skip(x.unscored)
	}
	result := pass("Intelligibility there and back is %.2f of 1; it needs %.2f.", x.score.STOI, leastSTOI)
	if x.score.STOI < leastSTOI {
		result = fail(result.Detail, "Cure any fault in the level or the first syllable first. Then look for hum, weak signal, lost packets, "+
			"automatic gain or noise suppression in the card, and other traffic during the test.")
	}
	return result.measuring(math.Round(1000*x.score.STOI)/1000, "STOI")
}

func (r *run) needsTalkerIDs() string {
	return unless(r.profile.TalkerIDs, "This link, as it is set up, carries no talker IDs.")
}

func (r *run) checkTalker(context.Context) Check {
	x, wanted := &r.exchange, r.ExpectID
	if r.Return == Plug {
		wanted = r.link.unit()
	}
	switch talker := x.reply.Talker; {
	case x.untried != "":
		return skip(x.untried)
	case x.reply.start.IsZero():
		return skip("No transmission came back.")
	case talker == 0 && wanted == 0 && r.profile.mayLackIDs:
		return notApplicable("The far end named no talker, and without metadata it need not.")
	case talker == 0:
		return fail("The reply named no talker.", "Check that the "+string(r.Return)+" sends its ID and that the equipment passes it on. MDC-1200 also needs clean audio, and mdc_pretime longer than the key-up.")
	case wanted != 0 && talker != wanted:
		return fail(fmt.Sprintf("The reply came from %s, not %s.", r.showID(talker), r.showID(wanted)), "Check the radio's programmed ID, and that nobody else was talking.")
	case wanted != 0:
		return pass("The reply came from %s, as expected.", r.showID(talker))
	default:
		return pass("The reply came from %s. Give --expect-id to have that compared.", r.showID(talker))
	}
}

// showID adds the hexadecimal in which radios show MDC-1200 IDs.
func (r *run) showID(unit uint32) string {
	if takesPlug(r.link) {
		return fmt.Sprintf("%d (0x%04X)", unit, unit)
	}
	return fmt.Sprint(unit)
}
