package baseband

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"crosspatch/lmr"
	"crosspatch/lmr/internal/audioport"
	"crosspatch/lmr/internal/mdc"
	"crosspatch/lmr/internal/runner"
	"crosspatch/lmr/internal/tone"
)

const (
	// muteLimit is how long the audio port may ask for nothing before it counts as gone.
	muteLimit = 2 * time.Second
	mostCues  = 32
)

var (
	errNoSpurt = errors.New("no talk spurt is in progress")
	errDown    = errors.New("the link's PTT device or audio is not working")
)

// cue is something to be done once a number of frames of speech have been played.
type cue struct {
	after int
	// talkgroup is selected, if selects is set, and then id is sent, if it has a unit.
	selects   bool
	talkgroup uint32
	id        mdc.Packet
}

// transmitter keys the channel for as long as it has speech or signalling to play.
type transmitter struct {
	*channel
	key       func(bool)
	lineWorks bool
	lastPlay  time.Time

	keyed    bool
	timeout  time.Time
	leadLeft time.Duration
	// ends is when the last sound will have left the port. With finished set, PTT drops then.
	ends     time.Time
	finished bool

	tones *tone.Sender
	// holding is set while the guard tone is keeping the station keyed.
	holding bool

	talking bool
	talker  uint32
	// speaking is the talkgroup of the speech now being played.
	speaking uint32
	speaker  audioport.Speaker
	spoken   int // frames given to the speaker, ever
	cues     []cue

	signals []signal
	// burst is the audio of the burst being played, of which rest is left. If sending, it is the first signal's.
	burst, rest []int16
	sending     bool
}

func newTransmitter(c *channel, key func(bool)) *transmitter {
	return &transmitter{channel: c, key: key, tones: tone.NewSender(c.GuardTone, amplitude(c.ToneLevel))}
}

func (t *transmitter) works(now time.Time) bool {
	return (t.lineWorks || t.Transmit != ByLine) && now.Sub(t.lastPlay) < muteLimit
}

func (t *transmitter) begin(now time.Time, talk lmr.Talk) error {
	t.end()
	switch {
	case talk.Encrypted:
		return errors.New("an analog channel cannot carry encrypted voice")
	case t.talkgroups() && !t.hasTone(talk.Talkgroup):
		return fmt.Errorf("talkgroup %d has no function tone", talk.Talkgroup)
	case !t.works(now):
		return errDown
	case len(t.cues) >= mostCues:
		return errors.New("too many talk spurts are waiting to be played")
	}
	t.talking, t.talker = true, talk.Talker
	t.cues = append(t.cues, cue{after: t.spoken, selects: true, talkgroup: talk.Talkgroup, id: t.id(t.LeadingID, mdc.LeadingID)})
	t.keyUp(now)
	return nil
}

func (t *transmitter) hasTone(talkgroup uint32) bool {
	return talkgroup >= 1 && int(talkgroup) <= len(t.FunctionTones)
}

// id is empty when none is to be sent.
func (t *transmitter) id(wanted bool, kind mdc.Kind) (packet mdc.Packet) {
	if t.MDC && wanted {
		packet, _ = mdc.Compose(kind, t.talker) // a talker that does not fit goes unnamed
	}
	return packet
}

func (t *transmitter) speak(pcm []byte) error {
	if !t.talking {
		return errNoSpurt
	}
	err := t.speaker.Queue(pcm)
	if err == nil {
		t.spoken++
	}
	return err
}

func (t *transmitter) end() {
	if t.talking {
		t.talking = false
		t.cues = append(t.cues, cue{after: t.spoken, id: t.id(t.TrailingID, mdc.TrailingID)})
	}
}

func (t *transmitter) keyUp(now time.Time) {
	if t.finished = false; t.keyed {
		return
	}
	t.keyed, t.timeout, t.leadLeft, t.ends = true, now.Add(t.Timeout), t.Pretime, now
	if t.Transmit == ByLine {
		t.key(true)
	}
}

// unkey drops any speech. Signals stay, so that one that was interrupted is sent again.
func (t *transmitter) unkey() {
	if t.keyed && t.Transmit == ByLine {
		t.key(false)
	}
	t.keyed, t.finished, t.holding, t.talking, t.sending = false, false, false, false, false
	t.cues, t.rest = t.cues[:0], nil
	t.speaker.Clear()
}

func (t *transmitter) cut(why string) {
	if t.keyed {
		t.discard(lmr.TimedOut, "a transmission was cut short: %s", why)
		t.unkey()
	}
}

func (t *transmitter) play(now time.Time, frame *audioport.Frame, delay time.Duration, busy bool) bool {
	t.lastPlay = now
	if t.works(now) && t.nextSignal(now, busy) >= 0 {
		t.keyUp(now)
	}
	if !t.keyed || t.finished {
		return false
	}
	if t.fill(now, frame, delay, busy) {
		t.ends = now.Add(delay)
		return true
	}
	t.finished, t.holding = true, false
	return false
}

// fill reports false when there is nothing left to transmit.
func (t *transmitter) fill(now time.Time, frame *audioport.Frame, delay time.Duration, busy bool) bool {
	signal := -1
	if len(t.rest) == 0 {
		signal = t.nextSignal(now, busy)
		t.passCues(signal)
		if signal < 0 && !t.hasVoice() {
			return false
		}
		if t.selectFor(signal); t.holding && t.tones.Opening(frame) {
			return true
		}
	}
	switch {
	case len(t.rest) > 0:
	case signal < 0 && !t.cueIsDue():
		t.speaker.Play(now, frame, delay)
	case t.leadLeft > 0:
	case signal >= 0:
		t.startSignal(now, signal, delay)
	default:
		t.startBurst(t.cues[0].id)
		t.cues = slices.Delete(t.cues, 0, 1)
	}
	t.leadLeft -= audioport.FrameDuration
	if t.rest = t.rest[copy(frame[:], t.rest):]; t.sending && len(t.rest) == 0 {
		t.finishSignal()
	}
	if t.holding {
		t.tones.Hold(frame)
	}
	return true
}

func (t *transmitter) hasVoice() bool { return t.talking || len(t.cues) > 0 || t.speaker.Queued() > 0 }

func (t *transmitter) cueIsDue() bool {
	return len(t.cues) > 0 && t.cues[0].after <= t.spoken-t.speaker.Queued()
}

// passCues acts on the cues that are due, up to one with an ID to send.
func (t *transmitter) passCues(signal int) {
	for signal < 0 && t.cueIsDue() {
		next := t.cues[0]
		if next.selects && t.talkgroups() {
			t.speaking = next.talkgroup
		}
		if next.id.Unit != 0 {
			return
		}
		t.cues = slices.Delete(t.cues, 0, 1)
	}
}

// selectFor sends the opening tones, unless the station is already keyed on the channel of what comes next.
func (t *transmitter) selectFor(signal int) {
	wanted := t.selected
	switch {
	case !t.talkgroups():
	case signal < 0:
		wanted = t.speaking
	case t.hasTone(t.signals[signal].talkgroup):
		wanted = t.signals[signal].talkgroup
	}
	if t.Transmit == ByTone && (!t.holding || wanted != t.selected) {
		t.selected, t.holding, t.leadLeft = wanted, true, t.Pretime
		t.tones.Begin(t.FunctionTones[max(wanted, 1)-1])
	}
}

// startBurst pads the burst with a silent frame, which parts it from the next and from the end of the carrier.
func (t *transmitter) startBurst(packet mdc.Packet) {
	var silence audioport.Frame
	t.burst = append(mdc.Append(t.burst[:0], packet, amplitude(t.MDCLevel)), silence[:]...)
	t.rest = t.burst
}

func (t *transmitter) deadline() time.Time {
	deadline := t.signalDeadline()
	if t.keyed {
		deadline = runner.Earliest(deadline, t.timeout, t.lastPlay.Add(muteLimit))
	}
	if t.finished {
		deadline = runner.Earliest(deadline, t.ends)
	}
	return deadline
}

func (t *transmitter) tick(now time.Time) {
	switch {
	case !t.keyed:
	case t.finished && runner.Due(now, t.ends):
		t.unkey()
	case runner.Due(now, t.timeout):
		t.cut(fmt.Sprintf("it reached the ptt_timeout of %s", t.Timeout))
	case runner.Due(now, t.lastPlay.Add(muteLimit)):
		t.cut("the audio has stopped")
	}
	t.expireSignals(now)
}
