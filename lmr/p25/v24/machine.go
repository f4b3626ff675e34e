package v24

import (
	"errors"
	"fmt"
	"time"

	"crosspatch/lmr"
	"crosspatch/lmr/internal/p25/quantar"
	"crosspatch/lmr/internal/runner"
)

var errDown = errors.New("the V.24 link is down")

// line is one of the two ways to reach the station's wireline.
type line interface {
	connected(now time.Time)
	// feed takes bytes, and returns how many were noise.
	feed(now time.Time, data []byte) int
	write(record []byte)
	deadline() time.Time
	tick(now time.Time)
}

// machine joins a line to the two directions of voice, and to the signalling.
type machine struct {
	Settings
	out        lmr.Receiver
	port       port
	line       line
	sender     *quantar.Sender
	listener   *quantar.Listener
	signalling signalling

	open, up bool
	cutOff   bool // the time-out of the present spurt has been reported
	detail   string
	identity string
	outgoing []byte
}

func newMachine(settings Settings, out lmr.Receiver, port port) *machine {
	m := &machine{Settings: settings, out: out, port: port}
	if m.line = newAdapter(m); settings.Listen != "" {
		m.line = newTunnel(m)
	}
	m.sender = quantar.NewSender(settings.PTTTimeout, m.line.write, m.signalling.sent)
	m.listener = quantar.NewListener(out, m.signalling.heard)
	m.signalling.out, m.signalling.sender = out, m.sender
	return m
}

func (m *machine) Start(time.Time) {}

func (m *machine) Connected(now time.Time) {
	m.open = true
	m.line.connected(now)
}

func (m *machine) Bytes(now time.Time, data []byte) {
	if noisy := m.line.feed(now, data); noisy > 0 {
		m.out.Receive(lmr.Discard{Reason: lmr.Malformed, Detail: fmt.Sprintf("%d bytes of noise", noisy)})
	}
}

func (m *machine) Disconnected(now time.Time) {
	m.open, m.identity = false, ""
	m.listener.End(true)
	m.setLine(now, false, "the connection is closed")
}

// setLine takes the line's word on whether the station is there. Voice and alarms are heard whatever it says.
func (m *machine) setLine(now time.Time, up bool, detail string) {
	if up != m.up || detail != m.detail {
		m.out.Receive(lmr.Health{Up: up, Detail: detail})
	}
	was := m.up
	switch m.up, m.detail = up, detail; {
	case up && !was:
		m.sender.LineUp(now)
	case was && !up:
		m.sender.LineDown(now)
		m.line.write(quantar.Stop()) // the station may still hear us although we no longer hear it
	}
}

// Command keeps track of the spurt even while the link is down, so that the rest of it goes out once the link is up.
func (m *machine) Command(now time.Time, message lmr.Message) (err error) {
	switch message := message.(type) {
	case lmr.TalkStart:
		err = m.sender.Start(now, message.Talk)
	case lmr.TalkUpdate:
		err = m.sender.Update(message.Talk)
	case lmr.TalkEnd:
		m.sender.End(now)
	case lmr.Location:
		err = m.sender.Locate(message)
	case lmr.Mute:
		m.signalling.mute(message.On)
		return nil
	case lmr.Alarm:
		if !m.SendAlarms {
			return nil
		}
		return m.signalling.send(now, message, m.up)
	default:
		return m.signalling.send(now, message, m.up)
	}
	if err == nil && !m.up {
		return errDown
	}
	return err
}

func (m *machine) Frame(now time.Time, frame lmr.Frame) error {
	if !m.up {
		return errDown
	}
	return m.sender.Frame(now, frame)
}

func (m *machine) Deadline() time.Time {
	due := runner.Earliest(m.sender.Deadline(), m.listener.Deadline())
	if m.open {
		return runner.Earliest(due, m.line.deadline())
	}
	return due
}

func (m *machine) Tick(now time.Time) {
	if m.open {
		m.line.tick(now)
	}
	m.sender.Tick(now)
	if m.sender.TimedOut() && !m.cutOff {
		m.out.Receive(lmr.Discard{Reason: lmr.TimedOut, Detail: fmt.Sprintf("a transmission was cut off after %s", m.PTTTimeout)})
	}
	m.cutOff = m.sender.TimedOut()
	m.listener.Tick(now)
}

func (m *machine) Stop(now time.Time) {
	m.sender.Close(now)
	m.listener.End(true)
}

func (m *machine) Inspect(time.Time) lmr.Inspection {
	inspection := lmr.Inspection{
		PTT: lmr.Lamp{Present: true, Lit: m.sender.Keyed()}, COR: lmr.Lamp{Present: true, Lit: !m.listener.Deadline().IsZero()},
		Level: lmr.Silence, Peak: lmr.Silence, Identity: m.identity,
	}
	if m.up {
		inspection.Registration = "linked to the station"
	}
	return inspection
}
