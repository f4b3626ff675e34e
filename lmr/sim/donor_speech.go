package sim

import (
	"errors"
	"slices"
	"time"

	"crosspatch/lmr"
	"crosspatch/lmr/internal/audioport"
	"crosspatch/lmr/internal/tetra"
	"crosspatch/lmr/internal/tetra/at"
)

const (
	parrotPause = 500 * time.Millisecond
	hotGain     = 31.6
	// primedFrames is how much audio is kept ready for the port.
	primedFrames = 5
)

// donorAir is the speech in the donor's call.
type donorAir struct {
	call    *donorCall
	handles int
	// heard is the gateway's transmission, with its audio if a parrot wants that.
	heard *donorTurn
	// turns are other radios' transmissions, of which the first is on the air once it has started.
	turns   []*donorTurn
	speaker audioport.Speaker
	pcm     []byte
}

type donorTurn struct {
	talk      lmr.Talk
	frames    [][]byte
	notBefore time.Time
	// silenced is set when the radio has lost the floor, or the donor has left its call.
	started, ended, abandoned, silenced bool
}

func (m *donorMachine) onAir() *donorTurn {
	if len(m.turns) > 0 && m.turns[0].started && !m.turns[0].silenced {
		return m.turns[0]
	}
	return nil
}

// speaking is the turn that commands are about.
func (m *donorMachine) speaking() *donorTurn {
	if index := slices.IndexFunc(m.turns, func(t *donorTurn) bool { return !t.ended }); index >= 0 {
		return m.turns[index]
	}
	return nil
}

func (m *donorMachine) outranked(talk lmr.Talk) bool {
	return m.heard != nil && !tetra.Displaces(tetra.PriorityOf(talk), tetra.PriorityOf(m.heard.talk))
}

func (m *donorMachine) startTurn(talk lmr.Talk) error {
	_, individual := lmr.RadioOf(talk.Talkgroup)
	switch {
	case m.outranked(talk):
		return errors.New("the gateway has the floor")
	case individual && (m.call == nil || m.call.talkgroup != talk.Talkgroup || !m.call.connected):
		return errors.New("the radio is not in a call with the donor")
	case talk.Talkgroup == 0 && len(m.groups) > 0:
		talk.Talkgroup = m.groups[0]
	}
	m.endTurn(false)
	m.turns = append(m.turns, &donorTurn{talk: talk})
	return nil
}

func (m *donorMachine) updateTurn(talk lmr.Talk) {
	if t := m.speaking(); t != nil {
		talk.Talkgroup = t.talk.Talkgroup
		if t.talk = talk; t == m.onAir() {
			t.started = false
		}
	}
}

func (m *donorMachine) endTurn(abandoned bool) {
	if t := m.speaking(); t != nil {
		t.ended, t.abandoned = true, abandoned
	}
}

func (m *donorMachine) silenceTurn() {
	if t := m.onAir(); t != nil {
		t.silenced, t.frames = true, nil
		m.speaker.Clear()
		m.out.Receive(lmr.Grant{Talkgroup: t.talk.Talkgroup, Verdict: lmr.Revoked})
	}
}

func (m *donorMachine) Frame(_ time.Time, frame lmr.Frame) error {
	t := m.speaking()
	if t == nil || (len(frame.Data) != 0 && len(frame.Data) != 2*audioport.FrameSamples) {
		return errors.New("a frame is outside a transmission, or is not 20 ms of linear audio")
	}
	if !t.silenced && len(t.frames) < frameLimit {
		t.frames = append(t.frames, slices.Clone(frame.Data))
	}
	return nil
}

func (m *donorMachine) advance() {
	for len(m.turns) > 0 {
		t := m.turns[0]
		if !t.started && !m.now.Before(t.notBefore) && !m.outranked(t.talk) {
			m.takeFloor(t)
		}
		if !t.started || !t.ended || len(t.frames) > 0 || m.speaker.Pending(m.now) > 0 {
			break
		}
		m.turns = m.turns[1:]
		if t.abandoned && !t.silenced {
			m.endCall(tetra.CauseTimer, false) // out of coverage there is no +CDTXC
		} else if !t.silenced {
			m.signal("+CDTXC: %d,0", m.call.handle)
		}
		m.tendCall()
	}
	m.tendCall()
}

// takeFloor sets up a new call when the running one has other terms, as networks do for an emergency.
func (m *donorMachine) takeFloor(t *donorTurn) {
	c, priority := m.call, tetra.PriorityOf(t.talk)
	_, individual := lmr.RadioOf(t.talk.Talkgroup)
	same := c != nil && c.talkgroup == t.talk.Talkgroup
	interrupts := m.heard != nil && !t.talk.Emergency
	switch {
	case individual && !same:
		t.started, t.silenced, t.frames = true, true, nil
		return
	case same && (individual || interrupts || (c.priority == priority && c.encrypted == t.talk.Encrypted && (!t.talk.Emergency || c.caller == t.talk.Talker))):
	default:
		m.endCall(tetra.CausePreempted, false)
		c = m.newCall(t.talk.Talkgroup, t.talk.Talker, priority, t.talk.Encrypted)
		m.announce(c, at.HookDirect)
		m.connect(c)
	}
	result := "+CTXG"
	if t.started = true; m.heard != nil {
		m.stopHearing(false)
		result = "+CTXI"
	}
	m.signal("%s: %d,3,0,%d,0,%d", result, c.handle, bit(t.talk.Encrypted), t.talk.Talker)
}

func (m *donorMachine) startHearing(c *donorCall) {
	talk := lmr.Talk{Talkgroup: c.talkgroup, Talker: m.issi, Priority: c.priority, Emergency: c.demand == at.DemandEmergency}
	if !talk.Emergency {
		talk.Priority = min(max(talk.Priority, tetra.Preemptive*bit(c.demand == at.DemandPreemptive)), tetra.Emergency-1)
	}
	m.heard = &donorTurn{talk: talk, ended: true}
	m.out.Receive(lmr.TalkStart{Talk: talk})
}

func (m *donorMachine) stopHearing(lost bool) {
	t := m.heard
	if t == nil {
		return
	}
	m.heard, m.call.demand = nil, -1
	m.out.Receive(lmr.TalkEnd{Talkgroup: t.talk.Talkgroup, Lost: lost})
	if m.parrot != 0 {
		t.talk.Talker, t.notBefore = m.parrot, m.now.Add(parrotPause)
		m.turns = append(m.turns, t)
	}
}

func (m *donorMachine) Hear(_ time.Time, frame *audioport.Frame) {
	if m.heard == nil || m.faults.NoAudio {
		return
	}
	m.pcm = audioport.Append(m.pcm[:0], frame)
	m.out.ReceiveFrame(lmr.Frame{Talkgroup: m.heard.talk.Talkgroup, Codec: lmr.PCM, Data: m.pcm})
	if m.parrot != 0 && len(m.heard.frames) < frameLimit {
		m.heard.frames = append(m.heard.frames, slices.Clone(m.pcm))
	}
}

func (m *donorMachine) Play(now time.Time, frame *audioport.Frame, delay time.Duration) bool {
	m.now = now
	m.advance()
	for t := m.onAir(); t != nil && len(t.frames) > 0 && m.speaker.Queued() < primedFrames; t.frames = t.frames[1:] {
		_ = m.speaker.Queue(t.frames[0]) // its size was checked, and there is room
	}
	playing := m.speaker.Play(now, frame, delay)
	if m.faults.HotAudio {
		for i, sample := range frame {
			frame[i] = audioport.Clip(hotGain * float64(sample))
		}
	}
	return playing && !m.faults.NoAudio && !m.faults.Unregistered
}

// airDue leaves out the turns, which Play looks after every 20 ms.
func (m *donorMachine) airDue() time.Time {
	c := m.call
	switch {
	case c == nil || m.heard != nil || m.onAir() != nil:
		return time.Time{}
	case c.demand >= 0:
		return c.queuedUntil
	}
	return c.endsAt
}
