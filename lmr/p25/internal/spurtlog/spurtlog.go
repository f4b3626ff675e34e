// Package spurtlog writes what a P25 link would report as the JSON lines of a trace.
package spurtlog

import (
	"encoding/json"
	"fmt"
	"io"
	"math"
	"time"

	"crosspatch/lmr"
)

// Log is one trace.
type Log struct {
	encoder *json.Encoder
	err     error
	// origin is the time of the first input, and now that of the latest.
	origin, now time.Time
}

// New starts a trace.
func New(out io.Writer) *Log { return &Log{encoder: json.NewEncoder(out)} }

// Advance sets the time of the input being read.
func (l *Log) Advance(now time.Time) {
	if l.now = now; l.origin.IsZero() {
		l.origin = now
	}
}

// Seconds is the time since the first input, to the millisecond.
func (l *Log) Seconds() float64 { return math.Round(l.now.Sub(l.origin).Seconds()*1000) / 1000 }

// Write adds one object.
func (l *Log) Write(object any) {
	if l.err == nil {
		l.err = l.encoder.Encode(object)
	}
}

// Err is the first failure to write.
func (l *Log) Err() error { return l.err }

// Spurt is the object for one talk spurt.
type Spurt struct {
	Kind string `json:"kind"`
	// Seconds is when the spurt was recognised.
	Seconds   float64 `json:"seconds"`
	From      string  `json:"from,omitempty"`
	To        string  `json:"to,omitempty"`
	Talker    uint32  `json:"talker"`
	Group     uint32  `json:"group"`
	Frames    int     `json:"frames"`
	Missing   int     `json:"missing"`
	Emergency bool    `json:"emergency"`
	Encrypted bool    `json:"encrypted"`
	Priority  int     `json:"priority"`
	Codec     string  `json:"codec,omitempty"`
	// Unit is the talker with its WACN and system, where the interface carries them.
	Unit    string `json:"unit,omitempty"`
	Console bool   `json:"console,omitempty"`
	// Ended is false when the protocol's own ending never came.
	Ended    bool      `json:"ended"`
	Position *position `json:"position,omitempty"`
}

type position struct {
	Latitude  float64 `json:"latitude"`
	Longitude float64 `json:"longitude"`
}

// Leg is an [lmr.Receiver] for one direction of one connection.
type Leg struct {
	log      *Log
	from, to string
	spurt    Spurt
}

// Leg names a direction by its two ends, which may be nil.
func (l *Log) Leg(from, to fmt.Stringer) *Leg {
	if from == nil {
		return &Leg{log: l}
	}
	return &Leg{log: l, from: from.String(), to: to.String()}
}

// Receive implements [lmr.Receiver].
func (l *Leg) Receive(message lmr.Message) {
	switch m := message.(type) {
	case lmr.TalkStart:
		l.spurt = Spurt{Kind: "spurt", Seconds: l.log.Seconds(), From: l.from, To: l.to}
		l.describe(m.Talk)
	case lmr.TalkUpdate:
		l.describe(m.Talk)
	case lmr.Location:
		l.spurt.Position = &position{m.Latitude, m.Longitude}
	case lmr.TalkEnd:
		l.spurt.Ended = !m.Lost
		l.log.Write(l.spurt)
	}
}

// Name gives the full identity of the talker that has been reported.
func (l *Leg) Name(unit fmt.Stringer, console bool) {
	l.spurt.Unit, l.spurt.Console = unit.String(), console
}

func (l *Leg) describe(talk lmr.Talk) {
	s := &l.spurt
	s.Talker, s.Group, s.Priority = talk.Talker, talk.Talkgroup, talk.Priority
	s.Emergency, s.Encrypted = s.Emergency || talk.Emergency, s.Encrypted || talk.Encrypted
}

// ReceiveFrame implements [lmr.Receiver].
func (l *Leg) ReceiveFrame(frame lmr.Frame) {
	if l.spurt.Codec = string(frame.Codec); len(frame.Data) == 0 {
		l.spurt.Missing++
	} else {
		l.spurt.Frames++
	}
}
