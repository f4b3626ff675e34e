package baseband

import (
	"slices"
	"time"

	"crosspatch/lmr"
	"crosspatch/lmr/internal/audioport"
	"crosspatch/lmr/internal/mdc"
	"crosspatch/lmr/internal/runner"
	"crosspatch/lmr/internal/tone"
	"crosspatch/lmr/internal/vox"
)

const (
	// muteFrames delays audio until a burst in it would have been recognised.
	muteFrames = 5
	// dataTime is how long a silent carrier may be only a burst, which should start no talk spurt.
	dataTime = time.Second
	// idTime is how long a leading ID waits for its speech.
	idTime        = 3 * time.Second
	shortestStall = 300 * time.Millisecond
)

// listener turns received audio into talk spurts and signalling.
type listener struct {
	*channel
	gate    *vox.Gate
	tones   *tone.Decoder
	notch   tone.Notch
	bursts  mdc.Decoder
	stallAt time.Time

	// line is the busy line as last read, and carrier follows it at settleAt.
	line, carrier bool
	settleAt      time.Time
	openAt        time.Time
	function      int

	// delayed is a ring of the frames numbered released up to heard.
	delayed         [muteFrames + 1]audioport.Frame
	heard, released int64
	pcm             []byte

	talk      lmr.Talk
	idExpires time.Time
}

func newListener(c *channel) *listener {
	l := &listener{channel: c, tones: tone.NewDecoder(c.GuardTone), notch: tone.NewNotch(c.GuardTone)}
	config := c.VOX
	if c.Receive == ByLine {
		config.Lookback += c.Debounce
	}
	l.gate = vox.New(config, labeller{l})
	return l
}

func (l *listener) busy() bool { return l.carrier || l.gate.IsOpen() }

func (l *listener) hear(now time.Time, heard *audioport.Frame) {
	l.stallAt = now.Add(max(shortestStall, l.VOX.Hang))
	frame := &l.delayed[l.heard%int64(len(l.delayed))]
	*frame = *heard
	l.heard++
	keep := int64(0)
	// Bursts are sought even while squelched: a faulty busy line must not hide an emergency.
	if l.MDC {
		keep = muteFrames
		l.bursts.Write(heard[:], func(burst mdc.Burst) { l.burst(now, burst) })
	}
	function := 0
	if l.Receive == ByTone {
		function = l.tones.Hear(frame)
	}
	l.mute()
	l.follow(now, function)
	l.release(keep)
}

func (l *listener) mute() {
	from, to := l.bursts.Span()
	for place := max(from, l.released*audioport.FrameSamples); place < min(to, l.heard*audioport.FrameSamples); place++ {
		l.delayed[place/audioport.FrameSamples%int64(len(l.delayed))][place%audioport.FrameSamples] = 0
	}
}

// release gives the gate all the delayed frames but the newest few.
func (l *listener) release(keep int64) {
	for ; l.heard-l.released > keep; l.released++ {
		audio := &l.delayed[l.released%int64(len(l.delayed))]
		if l.usesTones() {
			l.notch.Filter(audio)
		}
		l.pcm = audioport.Append(l.pcm[:0], audio)
		switch frame := (lmr.Frame{Codec: lmr.PCM, Data: l.pcm}); {
		case l.Receive == ByAudio, l.carrier && !l.gate.IsOpen():
			l.gate.Listen(frame, audioport.Power(audio))
		case l.carrier:
			l.gate.Pass(frame)
		default:
			l.gate.Remember(frame)
		}
	}
}

// follow acts on a change in a console's keying.
func (l *listener) follow(now time.Time, function int) {
	if function == l.function {
		return
	}
	if l.function = function; l.carrier {
		l.drop(false)
	}
	switch index := slices.Index(l.FunctionTones, function); {
	case function == 0:
	case index < 0:
		l.discard(lmr.Unsupported, "a transmission with function tone %d Hz, which is not in function_tones", function)
	default:
		if l.talkgroups() {
			l.selected = uint32(index + 1)
		}
		l.raise(now)
	}
}

func (l *listener) setLine(now time.Time, active bool) {
	if l.Receive != ByLine || active == l.line {
		return
	}
	switch l.line = active; {
	case active == l.carrier:
		l.settleAt = time.Time{}
	case active:
		l.settleAt = now.Add(l.Debounce)
	default:
		l.settleAt = now.Add(l.Hang)
	}
}

func (l *listener) raise(now time.Time) {
	if l.carrier = true; l.MDC {
		l.openAt = now.Add(dataTime)
	} else {
		l.gate.Open()
	}
}

func (l *listener) drop(lost bool) {
	l.release(0)
	l.gate.Close(lost)
	l.carrier, l.openAt, l.talk, l.idExpires = false, time.Time{}, lmr.Talk{}, time.Time{}
}

// lose ends whatever is being heard.
func (l *listener) lose() {
	l.drop(true)
	l.tones.Reset()
	l.line, l.function, l.settleAt = false, 0, time.Time{}
}

func (l *listener) burst(now time.Time, burst mdc.Burst) {
	kind, message := burst.Kind(), burst.Message()
	switch {
	case burst.Damaged:
		l.discard(lmr.Malformed, "a damaged MDC-1200 burst")
	case kind == mdc.LeadingID || kind == mdc.TrailingID:
		l.identify(now, uint32(burst.Unit), kind == mdc.LeadingID)
	case l.sent.isEcho(now, burst.Packet):
		l.discard(lmr.Echo, "%s", burst.Packet)
	case message == nil:
		l.discard(lmr.Unsupported, "%s", burst.Packet)
	default:
		switch m := message.(type) {
		case lmr.Alarm:
			m.Talkgroup = l.selected
			message = m
			// A radio in emergency often opens its microphone straight after the burst.
			if !l.gate.IsOpen() {
				l.identify(now, m.Unit, true)
			}
		case lmr.Control:
			if m.Reply {
				message = l.sent.complete(now, m)
			}
		}
		l.out.Receive(message)
	}
}

func (l *listener) identify(now time.Time, unit uint32, leading bool) {
	switch {
	case l.gate.IsOpen():
		if unit != l.talk.Talker {
			l.talk.Talker = unit
			l.out.Receive(lmr.TalkUpdate{Talk: l.talk})
		}
	case leading || l.carrier:
		l.talk.Talker, l.idExpires = unit, now.Add(idTime)
	default:
		l.talk.Talker = 0
	}
}

func (l *listener) deadline() time.Time {
	return runner.Earliest(l.stallAt, l.settleAt, l.openAt, l.idExpires)
}

func (l *listener) tick(now time.Time) {
	if runner.Due(now, l.settleAt) {
		if l.settleAt = (time.Time{}); l.line {
			l.raise(now)
		} else {
			l.drop(false)
		}
	}
	if runner.Due(now, l.openAt) {
		l.openAt = time.Time{}
		l.gate.Open()
	}
	if runner.Due(now, l.idExpires) {
		l.talk.Talker, l.idExpires = 0, time.Time{}
	}
	if runner.Due(now, l.stallAt) {
		l.stallAt = time.Time{}
		l.stall()
	}
}

// stall handles the end of the audio, as from an adapter that sends only speech, or a sound card that has gone.
func (l *listener) stall() {
	l.release(0)
	switch {
	case l.Receive == ByTone:
		l.lose()
	case !l.carrier:
		l.gate.Close(false)
	}
}

// labeller puts the talker and the talkgroup on what the gate lets through.
type labeller struct{ *listener }

func (l labeller) Receive(message lmr.Message) {
	switch message := message.(type) {
	case lmr.TalkStart:
		l.talk.Talkgroup, l.idExpires = l.selected, time.Time{}
		l.out.Receive(lmr.TalkStart{Talk: l.talk})
	case lmr.TalkEnd:
		l.out.Receive(lmr.TalkEnd{Talkgroup: l.talk.Talkgroup, Lost: message.Lost})
		l.talk = lmr.Talk{}
	}
}

func (l labeller) ReceiveFrame(frame lmr.Frame) {
	frame.Talkgroup = l.talk.Talkgroup
	l.out.ReceiveFrame(frame)
}
