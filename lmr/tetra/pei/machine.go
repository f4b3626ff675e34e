package pei

import (
	"fmt"
	"strings"
	"time"

	"crosspatch/lmr"
	"crosspatch/lmr/internal/runner"
	"crosspatch/lmr/internal/serialport"
	"crosspatch/lmr/internal/tetra/at"
	"crosspatch/lmr/internal/tetra/sds"
)

// machine is the protocol. It does no I/O and reads no clock.
//
// The radio takes one command at a time, so none is queued. Events only change the state, and advance then chooses
// the most pressing command for it. That way an unkey never waits behind others, and nothing stale is ever sent.
type machine struct {
	Settings
	out lmr.Receiver
	// now is the time of the event in hand.
	now time.Time

	line
	radio
	calls
	release *release
	talker
	listener
	post
}

func newMachine(s Settings, out lmr.Receiver, port serialport.Writer, firstRef byte) *machine {
	m := &machine{Settings: s, out: out, line: line{port: port}, calls: calls{byHandle: map[int]*call{}}}
	m.outbox = sds.NewOutbox(out, firstRef)
	m.inbox = sds.NewInbox(out, m.outbox)
	m.mayBeKeyed = true // by a run that was killed
	return m
}

// Start implements [runner.Machine].
func (m *machine) Start(now time.Time) {
	m.now = now
	m.restart("the serial port is not open")
}

// Connected implements [serialport.Machine].
func (m *machine) Connected(now time.Time) {
	m.now, m.line = now, line{port: m.port, open: true}
	m.restart("starting the radio")
	m.advance()
}

// Disconnected implements [serialport.Machine].
func (m *machine) Disconnected(now time.Time) {
	m.now, m.open = now, false
	m.abandonCommand()
	m.restart("the serial port has closed")
}

// Bytes implements [serialport.Machine].
func (m *machine) Bytes(now time.Time, data []byte) {
	m.now = now
	m.parser.Feed(data, m.take)
	m.advance()
}

func (m *machine) take(result at.Result) {
	m.note("radio", result)
	switch r := result.(type) {
	case at.Final:
		m.finalHeard(r)
	case at.Incoming:
		m.incoming(r)
	case at.Progress:
		m.progressed(r)
	case at.Connected:
		m.callConnected(r)
	case at.Floor:
		m.floorChanged(r)
	case at.Ceased:
		m.ceased(r.Call)
	case at.Paused:
		m.pause(r.Call)
	case at.Resumed:
		m.resume(r)
	case at.Released:
		m.released(r)
	case at.ShortData:
		m.shortDataHeard(r)
	case at.Submitted:
		m.submitted(r)
	case at.Stored:
		m.discard(lmr.Unsupported, "a message went to the radio's own store; program it to pass messages straight on")
	case at.Malformed:
		m.discard(lmr.Malformed, "%.80q: %s", r.Line, r.Problem)
	default:
		m.learn(result)
	}
}

func (m *machine) discard(reason lmr.DiscardReason, format string, values ...any) {
	m.out.Receive(lmr.Discard{Reason: reason, Detail: fmt.Sprintf(format, values...)})
}

// advance goes on until the line is busy or nothing is left to do. Each choice reports whether it did something.
func (m *machine) advance() {
	m.finishDrained()
	for m.free() && (m.unkey() || m.probe() || m.pursue() || m.tendIndividual() || m.sendLetter() || m.runScript() || m.poll()) {
		m.finishDrained()
	}
}

// Command implements [runner.Machine].
func (m *machine) Command(now time.Time, message lmr.Message) (err error) {
	m.now = now
	switch message := message.(type) {
	case lmr.TalkStart:
		m.startSpurt(message.Talk)
	case lmr.TalkUpdate:
		m.updateSpurt(message.Talk)
	case lmr.TalkEnd:
		m.endSpurt()
	case lmr.Retune:
		m.retune(message.Talkgroups)
	case lmr.Alarm:
		err = m.sendAlarm(message)
	case lmr.Text:
		m.sendMessage(message.Envelope, func(e lmr.Envelope) []sds.Packet {
			return m.outbox.Text(now, lmr.Text{Envelope: e, Text: message.Text}, m.messageBits)
		})
	case lmr.Status:
		m.sendMessage(message.Envelope, func(e lmr.Envelope) []sds.Packet {
			return m.outbox.Status(now, lmr.Status{Envelope: e, Value: message.Value})
		})
	case lmr.Mute:
		m.muted = message.On
		m.dropLettersIfMuted()
	case lmr.Ring:
		m.ring(message)
	case lmr.Answer:
		m.answer(message.Radio)
	case lmr.HangUp:
		m.hangUp(message.Radio)
	}
	m.advance()
	return err
}

// Deadline implements [runner.Machine].
func (m *machine) Deadline() time.Time {
	first := runner.Earliest(m.lineDue(), m.spurtDue(), m.listenerDue(), m.callsDue(), m.inbox.Deadline(), m.outbox.Deadline())
	if m.release != nil {
		first = runner.Earliest(first, m.release.due)
	}
	return runner.Earliest(first, m.future(m.pollAt), m.future(m.postDue()))
}

// future drops a time that has passed. What waited for it now waits only for the line, whose freeing is an event.
func (m *machine) future(when time.Time) time.Time {
	if when.After(m.now) {
		return when
	}
	return time.Time{}
}

// Tick implements [runner.Machine].
func (m *machine) Tick(now time.Time) {
	m.now = now
	m.tickRelease()
	m.tickSpurt()
	m.tickListener()
	m.tickCalls()
	m.tickLine()
	m.inbox.Tick(now)
	m.outbox.Tick(now)
	m.advance()
}

// Stop implements [runner.Machine].
func (m *machine) Stop(now time.Time) {
	m.now = now
	m.endHearing(false)
	if !m.closing || m.mayBeKeyed {
		m.port.Write([]byte("\rATH\r"))
	}
}

// Inspect implements [runner.Inspected].
func (m *machine) Inspect(now time.Time) lmr.Inspection {
	inspection := lmr.Inspection{
		PTT: lmr.Lamp{Present: true, Lit: m.keyed()}, COR: lmr.Lamp{Present: true, Lit: m.hearing != nil},
		Identity: m.identity(), Registration: m.service(), Recent: append([]string{}, m.recent...),
	}
	m.meter.Show(now, &inspection)
	return inspection
}

// join lists the parts that are not empty.
func join(separator string, parts ...string) string {
	var kept []string
	for _, part := range parts {
		if part != "" {
			kept = append(kept, part)
		}
	}
	return strings.Join(kept, separator)
}
