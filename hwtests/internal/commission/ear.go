package commission

import (
	"math"
	"slices"
	"sync"
	"time"

	"crosspatch/hwtests/internal/rig"
	"crosspatch/lmr"
	"crosspatch/transcode"
)

const (
	rate = 8000
	// A busy channel must not fill the memory.
	longestReception = 30 * rate
	mostKept         = 64
	// staleLevel is how long the last frame's level is shown.
	staleLevel = 300 * time.Millisecond
)

// reception is one talk spurt that the link reported.
type reception struct {
	lmr.Talk
	rig.Clip
	start time.Time
	// origin is when the first sample would have come, going by the promptest frame. Look-back comes in a burst.
	origin time.Time
	ended  bool
}

// heard is what the link has reported since the ear last forgot.
type heard struct {
	health     lmr.Health
	grant      lmr.Grant
	receptions []reception
	alarms     []lmr.Alarm
	// echoed is set when the link's own signalling has come back.
	echoed bool
	// elsewhere is a talkgroup, other than the one under test, that carried speech.
	elsewhere uint32
	level     float64
}

func (h heard) busy() bool { return len(h.receptions) > 0 && !h.receptions[len(h.receptions)-1].ended }

// ear is the link's receiver.
type ear struct {
	talkgroup uint32
	// talkers takes the talkgroup of each new talker, since a receiver may not answer the link itself.
	talkers chan uint32

	mu      sync.Mutex
	heard   heard
	decoder *transcode.Decoder
	levelAt time.Time
}

func (e *ear) ours(talkgroup uint32) bool {
	return e.talkgroup == 0 || talkgroup == 0 || talkgroup == e.talkgroup
}

// open is the reception in progress on a talkgroup, or nil.
func (e *ear) open(talkgroup uint32) *reception {
	if !e.heard.busy() || !e.ours(talkgroup) {
		return nil
	}
	return &e.heard.receptions[len(e.heard.receptions)-1]
}

func appendLatest[T any](list []T, item T, most int) []T {
	return append(list[max(0, len(list)+1-most):], item)
}

func (e *ear) Receive(message lmr.Message) {
	e.mu.Lock()
	defer e.mu.Unlock()
	switch m := message.(type) {
	case lmr.Health:
		e.heard.health = m
	case lmr.Grant:
		e.heard.grant = m
	case lmr.Alarm:
		if !m.Cancelled {
			e.heard.alarms = appendLatest(e.heard.alarms, m, mostKept)
		}
	case lmr.Discard:
		e.heard.echoed = e.heard.echoed || m.Reason == lmr.Echo
	case lmr.TalkStart:
		if !e.ours(m.Talkgroup) {
			e.heard.elsewhere = m.Talkgroup
			return
		}
		e.end(m.Talkgroup)
		e.heard.receptions = appendLatest(e.heard.receptions, reception{Talk: m.Talk, Clip: rig.Clip{Rate: rate}, start: time.Now()}, mostKept)
		select {
		case e.talkers <- m.Talkgroup:
		default:
		}
	case lmr.TalkUpdate:
		if r := e.open(m.Talkgroup); r != nil {
			m.Emergency = m.Emergency || r.Emergency
			r.Talk = m.Talk
		}
	case lmr.TalkEnd:
		e.end(m.Talkgroup)
	}
}

func (e *ear) end(talkgroup uint32) {
	r := e.open(talkgroup)
	if r == nil {
		return
	}
	if r.ended = true; e.decoder != nil {
		e.decoder.Close()
		e.decoder = nil
	}
}

func (e *ear) ReceiveFrame(frame lmr.Frame) {
	e.mu.Lock()
	defer e.mu.Unlock()
	r, now := e.open(frame.Talkgroup), time.Now()
	if r == nil || r.Encrypted || frame.Cipher.Encrypted {
		return
	}
	if e.decoder == nil {
		var err error
		if e.decoder, err = transcode.NewDecoder(transcode.Codec(frame.Codec)); err != nil {
			return
		}
	}
	pcm, _ := e.decoder.Decode(frame.Data) // a damaged frame is concealed, and costs quality
	if e.heard.level, e.levelAt = levelOf(pcm), now; len(r.PCM) >= longestReception {
		return
	}
	if origin := now.Add(-r.Length()); r.origin.IsZero() || origin.Before(r.origin) {
		r.origin = origin
	}
	r.PCM = append(r.PCM, pcm...)
}

// now is a copy of what has been heard.
func (e *ear) now() heard {
	e.mu.Lock()
	defer e.mu.Unlock()
	h := e.heard
	if h.receptions = slices.Clone(h.receptions); time.Since(e.levelAt) > staleLevel {
		h.level = lmr.Silence
	}
	return h
}

// forget drops all but the health, and a reception that is in progress.
func (e *ear) forget() {
	e.mu.Lock()
	defer e.mu.Unlock()
	e.heard = heard{health: e.heard.health, receptions: slices.DeleteFunc(e.heard.receptions, func(r reception) bool { return r.ended })}
}

// levelOf is the RMS level in dBFS.
func levelOf(pcm []int16) float64 {
	var squares float64
	for _, sample := range pcm {
		squares += float64(sample) * float64(sample)
	}
	return max(lmr.Silence, 10*math.Log10(squares/float64(max(len(pcm), 1))/(1<<30)))
}
