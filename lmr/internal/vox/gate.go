// Package vox cuts a stream of audio into talk spurts, and keeps what was said just before each was noticed.
package vox

import (
	"fmt"
	"math"
	"time"

	"crosspatch/lmr"
)

const frameDuration = 20 * time.Millisecond

// Config is the keys vox_threshold, in dBFS, vox_attack, vox_hang and vox_lookback.
type Config struct {
	Threshold              float64
	Attack, Hang, Lookback time.Duration
}

// Defaults suits speech at a normal level on a quiet line.
func Defaults() Config {
	return Config{Threshold: -40, Attack: 40 * time.Millisecond, Hang: 500 * time.Millisecond, Lookback: 100 * time.Millisecond}
}

// Check lists what is wrong.
func (c Config) Check() (problems []lmr.SettingError) {
	if !(c.Threshold >= -70 && c.Threshold <= -3) {
		problems = append(problems, lmr.SettingError{Key: "vox_threshold", Problem: fmt.Sprintf("%g dBFS is out of range", c.Threshold),
			Cure: "use -70 to -3, between the channel's noise and its speech"})
	}
	within := func(key string, value, least, most time.Duration) {
		if value < least || value > most {
			problems = append(problems, lmr.SettingError{Key: key, Problem: fmt.Sprintf("%s is out of range", value), Cure: fmt.Sprintf("use %s to %s", least, most)})
		}
	}
	within("vox_attack", c.Attack, 0, time.Second)
	within("vox_hang", c.Hang, 100*time.Millisecond, 10*time.Second)
	within("vox_lookback", c.Lookback, 0, time.Second)
	return problems
}

// Gate decides which frames make up a talk spurt, by their level or as it is told.
type Gate struct {
	receiver lmr.Receiver
	open     bool

	threshold float64
	// attack and hang are in frames, and run counts the loud frames in a row while closed and the quiet ones while open.
	attack, hang, run int

	// history is a ring of the last kept frames heard while closed, which ends before next.
	history    []pastFrame
	next, kept int
}

type pastFrame struct {
	codec lmr.Codec
	data  [320]byte
	size  int
}

// New returns a closed gate.
func New(config Config, receiver lmr.Receiver) *Gate {
	frames := func(d time.Duration) int { return int((d + frameDuration - 1) / frameDuration) }
	attack := max(1, frames(config.Attack))
	return &Gate{
		receiver: receiver, threshold: math.Pow(10, config.Threshold/10),
		attack: attack, hang: frames(config.Hang), history: make([]pastFrame, attack+frames(config.Lookback)),
	}
}

// IsOpen reports whether a spurt is in progress.
func (g *Gate) IsOpen() bool { return g.open }

// Listen takes a frame, whose power as a share of full scale squared may open or close the gate.
func (g *Gate) Listen(frame lmr.Frame, power float64) {
	if g.open {
		g.receiver.ReceiveFrame(frame)
		if g.count(power < g.threshold) >= g.hang {
			g.Close(false)
		}
		return
	}
	g.Remember(frame)
	if g.count(power >= g.threshold) >= g.attack {
		g.Open()
	}
}

func (g *Gate) count(continues bool) int {
	if g.run++; !continues {
		g.run = 0
	}
	return g.run
}

// Pass takes a frame that belongs to a spurt whatever its level.
func (g *Gate) Pass(frame lmr.Frame) {
	g.Open()
	g.receiver.ReceiveFrame(frame)
}

// Remember takes a frame that a closed gate keeps for looking back.
func (g *Gate) Remember(frame lmr.Frame) {
	past := &g.history[g.next]
	past.codec, past.size = frame.Codec, copy(past.data[:], frame.Data)
	g.next, g.kept = (g.next+1)%len(g.history), min(g.kept+1, len(g.history))
}

// Open starts a spurt with the frames remembered, unless one is in progress.
func (g *Gate) Open() {
	if g.open {
		return
	}
	g.open, g.run = true, 0
	g.receiver.Receive(lmr.TalkStart{})
	for ; g.kept > 0; g.kept-- {
		past := &g.history[(g.next+len(g.history)-g.kept)%len(g.history)]
		g.receiver.ReceiveFrame(lmr.Frame{Codec: past.codec, Data: past.data[:past.size]})
	}
}

// Close ends any spurt, and forgets what was remembered.
func (g *Gate) Close(lost bool) {
	if g.open {
		g.receiver.Receive(lmr.TalkEnd{Lost: lost})
	}
	g.open, g.run, g.kept = false, 0, 0
}
