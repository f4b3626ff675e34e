// Package baseband is the protocol machine of an analog channel: audio, a PTT line, a busy line, tones and MDC-1200.
// It serves both ends of the wire, since one end's PTT is the other's busy line.
package baseband

import (
	"fmt"
	"math"
	"time"

	"crosspatch/lmr"
	"crosspatch/lmr/internal/audioport"
	"crosspatch/lmr/internal/runner"
	"crosspatch/lmr/internal/vox"
)

// Method is how one direction is keyed.
type Method int

// The methods.
const (
	ByAudio Method = iota // VOX, at whichever end receives
	ByLine
	ByTone
)

// Config is checked settings. Levels are peaks in dBFS.
type Config struct {
	Transmit, Receive Method
	HalfDuplex        bool
	Timeout           time.Duration
	Debounce, Hang    time.Duration
	VOX               vox.Config

	GuardTone int
	ToneLevel float64
	// FunctionTones with more than one entry are talkgroups 1, 2 and so on.
	FunctionTones []int

	MDC, LeadingID, TrailingID bool
	MDCLevel                   float64
	Pretime                    time.Duration
}

// Defaults has neither lines, tones nor MDC-1200.
func Defaults() Config {
	return Config{
		Timeout: 200 * time.Second, Debounce: 40 * time.Millisecond, Hang: 100 * time.Millisecond, VOX: vox.Defaults(),
		GuardTone: 2175, ToneLevel: -3, FunctionTones: []int{1950}, MDCLevel: -10, Pretime: 200 * time.Millisecond,
	}
}

// Traits is what a channel so configured carries.
func (c *Config) Traits() lmr.Traits {
	return lmr.Traits{
		System: lmr.Analog, Codec: lmr.PCM, Talkgroups: c.talkgroups(), HalfDuplex: c.HalfDuplex,
		TalkerIDs: c.MDC, Alarm: c.MDC, AlarmAck: c.MDC, Status: c.MDC, Control: c.MDC,
	}
}

func (c *Config) usesTones() bool  { return c.Transmit == ByTone || c.Receive == ByTone }
func (c *Config) talkgroups() bool { return c.usesTones() && len(c.FunctionTones) > 1 }

func amplitude(level float64) float64 { return math.MaxInt16 * math.Pow(10, level/20) }

// Machine is one end of a channel.
type Machine struct {
	channel
	listener    *listener
	transmitter *transmitter
	meter       audioport.Meter
}

// channel is what the two directions share.
type channel struct {
	Config
	out lmr.Receiver
	// selected is the talkgroup of the last function tone, which is the channel that the station is on.
	selected uint32
	sent     memory
}

// New returns a machine. Key sets the PTT line without waiting; it is called only with ByLine.
func New(config Config, out lmr.Receiver, key func(keyed bool)) *Machine {
	m := &Machine{channel: channel{Config: config, out: out}}
	if config.talkgroups() {
		m.selected = 1
	}
	m.listener, m.transmitter = newListener(&m.channel), newTransmitter(&m.channel, key)
	return m
}

// Start implements [runner.Machine].
func (m *Machine) Start(now time.Time) { m.transmitter.lastPlay = now }

// Command implements [runner.Machine].
func (m *Machine) Command(now time.Time, message lmr.Message) error {
	switch message := message.(type) {
	case lmr.TalkStart:
		return m.transmitter.begin(now, message.Talk)
	case lmr.TalkUpdate:
		m.transmitter.talker = message.Talker
	case lmr.TalkEnd:
		m.transmitter.end()
	case lmr.Mute:
		if message.On {
			m.transmitter.dropSignals()
		}
	default:
		if m.MDC {
			return m.transmitter.signal(now, message)
		}
	}
	return nil
}

// Frame implements [runner.Machine].
func (m *Machine) Frame(_ time.Time, frame lmr.Frame) error { return m.transmitter.speak(frame.Data) }

// Hear implements [audioport.Machine].
func (m *Machine) Hear(now time.Time, frame *audioport.Frame) {
	m.meter.Hear(now, frame)
	m.listener.hear(now, frame)
}

// Play implements [audioport.Machine].
func (m *Machine) Play(now time.Time, frame *audioport.Frame, delay time.Duration) bool {
	return m.transmitter.play(now, frame, delay, m.listener.busy())
}

// SetCOR takes the state of the busy line.
func (m *Machine) SetCOR(now time.Time, active bool) { m.listener.setLine(now, active) }

// SetPTTWorks tells whether the PTT line can be reached. It cannot until this says so.
func (m *Machine) SetPTTWorks(_ time.Time, works bool) {
	if m.transmitter.lineWorks = works; !works {
		m.transmitter.cut("the PTT device has gone")
	}
}

// LoseCOR tells that the busy line can no longer be read.
func (m *Machine) LoseCOR(time.Time) { m.listener.lose() }

// Deadline implements [runner.Machine].
func (m *Machine) Deadline() time.Time {
	return runner.Earliest(m.listener.deadline(), m.transmitter.deadline())
}

// Tick implements [runner.Machine].
func (m *Machine) Tick(now time.Time) {
	m.listener.tick(now)
	m.transmitter.tick(now)
}

// Stop implements [runner.Machine].
func (m *Machine) Stop(time.Time) {
	m.transmitter.unkey()
	m.listener.lose()
}

// Inspect implements [runner.Inspected].
func (m *Machine) Inspect(now time.Time) lmr.Inspection {
	inspection := lmr.Inspection{
		PTT: lmr.Lamp{Present: m.Transmit != ByAudio, Lit: m.transmitter.keyed},
		COR: lmr.Lamp{Present: m.Receive != ByAudio, Lit: m.listener.line || m.listener.function != 0},
	}
	m.meter.Show(now, &inspection)
	return inspection
}

func (c *channel) discard(reason lmr.DiscardReason, format string, arguments ...any) {
	c.out.Receive(lmr.Discard{Reason: reason, Detail: fmt.Sprintf(format, arguments...)})
}
