package pei

import (
	"time"

	"crosspatch/lmr"
	"crosspatch/lmr/internal/audioport"
	"crosspatch/lmr/internal/runner"
)

const (
	longestLookBack = time.Second
	// soundPower is -50 dBFS, above a sound card's noise and below any speech.
	soundPower = 1e-5
	// quietLimit ends a spurt whose ending may have been lost. It begins again at the next sound.
	quietLimit = 10 * time.Second
	// unannouncedLimit ends a spurt that only its sound showed, and sealedLimit one that the radio may not be playing.
	unannouncedLimit = time.Second
	sealedLimit      = time.Minute
	longestSpurt     = 10 * time.Minute
)

// listener turns the radio's audio into spurts. Signalling keys them, since keying on sound chops speech.
type listener struct {
	hearing *hearing
	meter   audioport.Meter
	// past is the audio since the last spurt, as a ring that ends before pastCount.
	past      [longestLookBack / audioport.FrameDuration]pastFrame
	pastCount int
	pcm       []byte
}

type pastFrame struct {
	audioport.Frame
	at time.Time
}

type hearing struct {
	call *call
	talk lmr.Talk
	// endsAt is set once the talker has ceased.
	began, sounded, endsAt time.Time
}

// talkOf marks only the caller's speech as the emergency: those who answer in the same call are not in one.
func (m *machine) talkOf(c *call) lmr.Talk {
	talk := lmr.Talk{Talkgroup: c.talkgroup, Talker: c.talker, Priority: c.priority, Encrypted: c.encrypted && !m.EndToEnd}
	if radio, individual := lmr.RadioOf(c.talkgroup); individual && talk.Talker == 0 {
		talk.Talker = radio
	}
	if !c.arbitrated && talk.Talker == 0 {
		talk.Talker = c.caller
	}
	talk.Emergency = c.emergency && c.incoming && (talk.Talker == c.caller || talk.Talker == 0 || c.caller == 0)
	if talk.Emergency && (talk.Talker != 0 || c.caller == 0) {
		c.alarmDue, c.alarmed = time.Time{}, true
	}
	return talk
}

func (m *machine) talkerAnnounced(c *call, talker uint32) {
	h := m.hearing
	same := h != nil && h.call == c && h.endsAt.IsZero() && (!c.talking || c.talker == 0 || talker == 0 || talker == c.talker)
	if !same || talker != 0 {
		c.talker = talker
	}
	if c.talking = true; same {
		m.restate(c)
		return
	}
	m.endHearing(false)
	m.beginHearing(c)
}

func (m *machine) restate(c *call) {
	if h := m.hearing; h != nil && h.call == c && h.endsAt.IsZero() {
		if talk := m.talkOf(c); talk != h.talk {
			h.talk = talk
			m.out.Receive(lmr.TalkUpdate{Talk: talk})
		}
	}
}

// beginHearing leaves out the silence at the start of the look-back, which would only be delay.
func (m *machine) beginHearing(c *call) {
	if c.speechless || c.hungUp {
		return
	}
	m.hearing = &hearing{call: c, talk: m.talkOf(c), began: m.now, sounded: m.now}
	m.out.Receive(lmr.TalkStart{Talk: m.hearing.talk})
	frame := func(index int) *pastFrame { return &m.past[index%len(m.past)] }
	started := false
	for index := max(0, m.pastCount-len(m.past)); index < m.pastCount; index++ {
		if m.now.Sub(frame(index).at) >= m.LookBack {
			continue
		}
		if started = started || sounds(&frame(index).Frame) || (index+1 < m.pastCount && sounds(&frame(index+1).Frame)); started {
			m.report(&frame(index).Frame)
		}
	}
	m.pastCount = 0
}

func sounds(frame *audioport.Frame) bool { return audioport.Power(frame) >= soundPower }

// report withholds the audio of an encrypted call, which is noise, or else a secret.
func (m *machine) report(audio *audioport.Frame) {
	frame := lmr.Frame{Talkgroup: m.hearing.talk.Talkgroup, Codec: lmr.PCM, Cipher: lmr.Cipher{Encrypted: m.hearing.talk.Encrypted}}
	if !frame.Cipher.Encrypted {
		m.pcm = audioport.Append(m.pcm[:0], audio)
		frame.Data = m.pcm
	}
	m.out.ReceiveFrame(frame)
}

// Hear implements [audioport.Machine].
func (m *machine) Hear(now time.Time, frame *audioport.Frame) {
	m.meter.Hear(now, frame)
	if m.spurt != nil && m.spurt.phase == holding {
		m.pastCount = 0 // it is our own sidetone
		return
	}
	sound := sounds(frame)
	// Sound alone starts a spurt where the radio names no talker: on late entry, and in a duplex call.
	if c := m.active; m.hearing == nil && sound && c != nil && c.connected && (c.talking || c.duplex || (c.incoming && !c.arbitrated)) {
		m.now = now
		m.beginHearing(c)
		m.advance()
	}
	if h := m.hearing; h != nil {
		if m.report(frame); sound {
			h.sounded = now
		}
		return
	}
	m.past[m.pastCount%len(m.past)] = pastFrame{*frame, now}
	m.pastCount++
}

// fadeHearing lets the audio that is still on its way arrive.
func (m *machine) fadeHearing() {
	if m.hearing.endsAt.IsZero() {
		m.hearing.endsAt = m.now.Add(m.ReceiveTail)
	}
}

func (m *machine) endHearing(lost bool) {
	if h := m.hearing; h != nil {
		m.hearing, h.call.used = nil, m.now
		m.out.Receive(lmr.TalkEnd{Talkgroup: h.talk.Talkgroup, Lost: lost})
	}
}

func (m *machine) listenerDue() time.Time {
	h, limit := m.hearing, quietLimit
	switch {
	case h == nil:
		return time.Time{}
	case !h.endsAt.IsZero():
		return h.endsAt
	case !h.call.talking:
		limit = unannouncedLimit
	case h.talk.Encrypted:
		limit = sealedLimit
	}
	return runner.Earliest(h.sounded.Add(limit), h.began.Add(longestSpurt))
}

func (m *machine) tickListener() {
	if h := m.hearing; runner.Due(m.now, m.listenerDue()) {
		m.endHearing(h.endsAt.IsZero() && h.call.talking)
		if m.now.Sub(h.began) >= longestSpurt {
			h.call.talking, h.call.arbitrated = false, true
		}
	}
}
