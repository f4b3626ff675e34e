package sim

import (
	"math"
	"math/rand/v2"
	"time"

	"crosspatch/lmr"
	"crosspatch/lmr/internal/audioport"
	"crosspatch/lmr/internal/baseband"
	"crosspatch/lmr/internal/serialport"
)

const (
	cm108PTT = 0x04 // GPIO3
	cm108COR = 0x02 // volume down
	// hissPeak gives noise at about -30 dBFS.
	hissPeak = 1800
)

// analogMachine is a channel's far end, seen through a CM108 and whatever faults are set.
type analogMachine struct {
	*baseband.Machine
	settings *Analog
	out      lmr.Receiver
	reports  serialport.Writer // nil without a CM108
	partial  []byte

	transmitting, busy bool
	// warming is how much audio is still to be lost to a slow key-up.
	warming time.Duration
	replies []lmr.Control
	heard   audioport.Frame
	noise   *rand.Rand

	echo      audioport.Speaker
	echoPCM   []byte
	echoFlows time.Time
}

func newAnalogMachine(settings *Analog, out lmr.Receiver) *analogMachine {
	m := &analogMachine{settings: settings, out: out, noise: rand.New(rand.NewPCG(1, 2))}
	m.Machine = baseband.New(*settings.config(), m, func(keyed bool) {
		m.transmitting = keyed
		m.report(false)
	})
	return m
}

// Receive notes the orders that this radio must answer.
func (m *analogMachine) Receive(message lmr.Message) {
	if order, ok := message.(lmr.Control); ok && !order.Reply && order.To == m.settings.Unit {
		order.Reply = true
		m.replies = append(m.replies, order)
	}
	m.out.Receive(message)
}

func (m *analogMachine) ReceiveFrame(frame lmr.Frame) { m.out.ReceiveFrame(frame) }

func (m *analogMachine) Command(now time.Time, message lmr.Message) error {
	if start, ok := message.(lmr.TalkStart); ok && start.Emergency {
		if err := m.Machine.Command(now, lmr.Alarm{Unit: start.Talker, Talkgroup: start.Talkgroup}); err != nil {
			return err
		}
	}
	return m.Machine.Command(now, message)
}

func (m *analogMachine) Connected(now time.Time) {
	m.SetPTTWorks(now, true)
	m.report(true)
}

// Disconnected unkeys, since a CM108 without power drives no pin.
func (m *analogMachine) Disconnected(now time.Time) {
	m.partial = m.partial[:0]
	m.settings.keyed.Store(false)
	m.SetPTTWorks(now, false)
	m.LoseCOR(now)
}

// Bytes takes output reports of five bytes: two of zero, the pins' levels, their directions and one more.
func (m *analogMachine) Bytes(now time.Time, data []byte) {
	for _, each := range data {
		if m.partial = append(m.partial, each); len(m.partial) < 5 {
			continue
		}
		levels, outputs := m.partial[2], m.partial[3]
		m.partial = m.partial[:0]
		keyed := outputs&cm108PTT != 0 && (levels&cm108PTT != 0) != m.settings.SwappedPTT
		if was := m.settings.keyed.Swap(keyed); keyed && !was {
			m.warming = m.settings.KeyUp
		}
		m.SetCOR(now, keyed)
		// This stands in for the request for the present state, which a pseudo-terminal cannot carry.
		m.report(true)
	}
}

// report sends an input report when COR has changed.
func (m *analogMachine) report(always bool) {
	looped := m.settings.Loopback && (m.settings.PTT() || m.echo.Queued() > 0)
	busy := m.transmitting || looped || m.settings.StuckCarrier
	if m.reports == nil || busy == m.busy && !always {
		return
	}
	var buttons byte
	if m.busy = busy; busy != m.settings.SwappedCOR {
		buttons = cm108COR
	}
	m.reports.Write([]byte{buttons, 0, 0, 0})
}

func (m *analogMachine) Hear(now time.Time, frame *audioport.Frame) {
	m.heard = *frame
	// Audio can overtake the report that keys the radio, since the two come by different ways.
	cold := m.settings.KeyUp > 0 && m.reports != nil && !m.settings.PTT()
	if m.settings.NoAudio || m.warming > 0 || cold {
		clear(m.heard[:])
	}
	m.warming = max(0, m.warming-audioport.FrameDuration)
	if m.settings.Loopback {
		m.loop(now)
	}
	m.Machine.Hear(now, &m.heard)
}

// loop ignores a full queue, which loses audio as a real fault would.
func (m *analogMachine) loop(now time.Time) {
	if m.echo.Queued() == 0 && now.After(m.echoFlows) {
		for range m.settings.LoopbackDelay / audioport.FrameDuration {
			_ = m.echo.Queue(nil)
		}
	}
	m.echoPCM, m.echoFlows = audioport.Append(m.echoPCM[:0], &m.heard), now.Add(10*audioport.FrameDuration)
	_ = m.echo.Queue(m.echoPCM)
}

func (m *analogMachine) Play(now time.Time, frame *audioport.Frame, delay time.Duration) bool {
	for _, reply := range m.replies {
		_ = m.Machine.Command(now, reply) // a radio that cannot answer stays silent
	}
	m.replies = m.replies[:0]
	playing := m.Machine.Play(now, frame, delay) || m.echo.Play(now, frame, delay)
	m.report(false)
	gain := math.Pow(10, m.settings.Gain/20)
	for i, sample := range frame {
		value := float64(sample)
		if m.settings.StuckCarrier {
			value += hissPeak * (2*m.noise.Float64() - 1)
		}
		frame[i] = audioport.Clip(value * gain)
	}
	if m.settings.NoAudio {
		clear(frame[:])
	}
	return playing || m.settings.StuckCarrier
}
