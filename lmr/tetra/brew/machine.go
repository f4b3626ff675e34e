package brew

import (
	"encoding/binary"
	"fmt"
	"math/rand/v2"
	"time"

	"crosspatch/lmr"
	"crosspatch/lmr/internal/runner"
	"crosspatch/lmr/internal/tetra/sds"
	"crosspatch/lmr/tetra/brew/internal/wire"
)

// machine is the protocol in either role. It does no I/O and reads no clock.
type machine struct {
	Settings
	serving bool
	out     lmr.Receiver
	random  *rand.Rand
	scratch []byte
	health  lmr.Health

	peers []*peer
	// homes is where each radio was last heard of.
	homes map[uint32]*peer
	// ours are the identities on the gateway's side, with the groups that a client has joined for each.
	ours map[uint32][]uint32

	bursts  []*burst
	holders map[uint32]*burst // by talkgroup
	spurts  map[uint32]*spurt // by talkgroup
	calls   []*call
	patches []patch
	post
}

func newMachine(s Settings, out lmr.Receiver, random *rand.Rand) *machine {
	m := &machine{
		Settings: s, serving: s.Role == roleServer, out: out, random: random, homes: map[uint32]*peer{},
		ours: map[uint32][]uint32{s.ISSI: s.talkgroups}, holders: map[uint32]*burst{}, spurts: map[uint32]*spurt{},
	}
	m.outbox = sds.NewOutbox(out, byte(random.Uint32()))
	m.inbox = sds.NewInbox(out, m.outbox)
	return m
}

// Start implements [runner.Machine].
func (m *machine) Start(time.Time) {
	if m.serving {
		m.setHealth(false, "no base station is connected")
	} else {
		m.setHealth(false, "signing in")
	}
}

func (m *machine) setHealth(up bool, detail string) {
	if health := (lmr.Health{Up: up, Detail: detail}); health != m.health {
		m.health = health
		m.out.Receive(health)
	}
}

func (m *machine) discard(reason lmr.DiscardReason, format string, values ...any) {
	m.out.Receive(lmr.Discard{Reason: reason, Detail: fmt.Sprintf(format, values...)})
}

// newID makes a version 4 UUID.
func (m *machine) newID() (id wire.ID) {
	binary.BigEndian.PutUint64(id[:], m.random.Uint64())
	binary.BigEndian.PutUint64(id[8:], m.random.Uint64())
	id[6], id[8] = id[6]&0x0F|0x40, id[8]&0x3F|0x80
	return id
}

func (m *machine) send(p *peer, message wire.Message) {
	if !p.takesNames || !m.TalkerNames {
		message.Name = ""
	}
	m.scratch = message.Append(m.scratch[:0])
	p.Send(m.scratch)
}

// receive takes one message, whose bytes are valid only during the call.
func (m *machine) receive(now time.Time, p *peer, data []byte) {
	if p.gone {
		return
	}
	message, err := wire.Parse(data)
	if err != nil {
		m.discard(lmr.Malformed, "from %s: %v", p.name, err)
		return
	}
	if m.patchThrough(p, message, data) {
		return
	}
	switch message.Kind {
	case wire.Register, wire.Reregister, wire.Deregister, wire.Affiliate, wire.Deaffiliate:
		m.subscriberChanged(now, p, message)
	case wire.TalkStart:
		m.talkStarted(now, p, message)
	case wire.Speech:
		m.speechHeard(now, p, message)
	case wire.TalkEnd, wire.Release, wire.Reject:
		m.released(now, p, message)
	case wire.Setup:
		m.setupHeard(now, p, message, data)
	case wire.Accept, wire.Alert, wire.Connect, wire.Confirm, wire.SimplexTalk, wire.SimplexIdle:
		m.callAdvanced(now, p, message)
	case wire.ShortHeader, wire.ShortData, wire.ShortResult:
		m.shortDataHeard(now, p, message)
	case wire.Malformed, wire.NotPermitted:
		m.errorHeard(now, p, message)
	default:
		if message.Kind.Class() != wire.ClassService {
			m.discard(lmr.Unsupported, "from %s: a message of type 0x%04X", p.name, uint16(message.Kind))
		}
	}
}

// released ends whatever has the UUID. A core ends a lost talker's burst with a release, and refuses ours with an end.
func (m *machine) released(now time.Time, p *peer, message wire.Message) {
	if c := m.callOf(p, message.ID); c != nil {
		m.endCall(now, c, message.Cause.String())
	} else if b := m.burstOf(p, message.ID); b != nil {
		m.forget(now, b, message.Kind != wire.TalkEnd)
	} else {
		m.spurtRefused(now, p, message.ID, "the core ended the transmission, with cause "+message.Cause.String())
	}
}

// errorHeard fails whatever the refused message belonged to.
func (m *machine) errorHeard(now time.Time, p *peer, message wire.Message) {
	why := fmt.Sprintf("%s answered %s to %.80x", p.name, message.Kind, message.Data)
	m.discard(lmr.Unsupported, "%s", why)
	refused, err := wire.Parse(message.Data)
	switch c := m.callOf(p, refused.ID); {
	case err != nil:
	case refused.Kind.Class() == wire.ClassSubscriber && !m.serving && refused.Source == m.ISSI:
		m.setHealth(false, fmt.Sprintf("the core refuses to %s ISSI %d: check issi and the talkgroups", refused.Kind, m.ISSI))
	case c != nil && refused.Kind == wire.Setup:
		m.endCall(now, c, why)
	default:
		m.spurtRefused(now, p, refused.ID, why)
		m.transferEnded(refused.ID, lmr.Failed, why)
	}
}

// Command implements [runner.Machine].
func (m *machine) Command(now time.Time, message lmr.Message) error {
	switch message := message.(type) {
	case lmr.TalkStart:
		return m.startSpurt(now, message.Talk)
	case lmr.TalkUpdate:
		m.updateSpurt(now, message.Talk)
	case lmr.TalkEnd:
		m.endSpurt(message.Talkgroup)
	case lmr.Grant:
		m.obey(now, message)
	case lmr.Alarm:
		return m.sendAlarm(now, message)
	case lmr.Text:
		m.sendMessage(now, message.Envelope, func(e lmr.Envelope) []sds.Packet {
			return m.outbox.Text(now, lmr.Text{Envelope: e, Text: message.Text}, textBits)
		})
	case lmr.Status:
		m.sendMessage(now, message.Envelope, func(e lmr.Envelope) []sds.Packet {
			return m.outbox.Status(now, lmr.Status{Envelope: e, Value: message.Value})
		})
	case lmr.Location:
		return m.locate(message)
	case lmr.Retune:
		m.retune(now, message.Talkgroups)
	case lmr.Affiliation:
		m.affiliate(now, message)
	case lmr.Ring:
		m.ring(now, message)
	case lmr.Answer:
		m.answer(message.Radio)
	case lmr.HangUp:
		m.hangUp(now, message.Radio)
	}
	return nil
}

// Deadline implements [runner.Machine].
func (m *machine) Deadline() time.Time {
	first := runner.Earliest(m.inbox.Deadline(), m.outbox.Deadline())
	for _, b := range m.bursts {
		first = runner.Earliest(first, b.expires(), b.verdictDue)
	}
	for _, c := range m.calls {
		first = runner.Earliest(first, c.ringsUntil)
	}
	return first
}

// Tick implements [runner.Machine].
func (m *machine) Tick(now time.Time) {
	m.inbox.Tick(now)
	m.outbox.Tick(now)
	m.tickBursts(now)
	m.tickCalls(now)
}

// Stop implements [runner.Machine].
func (m *machine) Stop(now time.Time) {
	for talkgroup := range m.spurts {
		m.endSpurt(talkgroup)
	}
	for len(m.calls) > 0 {
		m.hangUp(now, m.calls[0].radio)
	}
	for _, b := range m.holders {
		m.unseat(b, false)
	}
	if !m.serving && len(m.peers) > 0 {
		for issi := range m.ours {
			m.send(m.peers[0], wire.Message{Kind: wire.Deregister, Source: issi, Time: now})
		}
	}
}

// keepLatest appends to a list, from which the oldest entry drops when it is full.
func keepLatest[T any](list []T, item T, limit int) []T {
	return append(list[max(0, len(list)+1-limit):], item)
}
