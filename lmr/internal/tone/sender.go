// Package tone is tone remote control, by which a console keys a base station over a plain audio line.
//
//	| guard tone, 120 ms, 0 dB | function tone, 40 ms, -10 dB | guard tone at -30 dB under the speech ... |
package tone

import (
	"math"

	"crosspatch/lmr/internal/audioport"
)

const (
	highFrames     = 6
	functionFrames = 2
	functionLevel  = 0.316  // -10 dB
	holdLevel      = 0.0316 // -30 dB
)

// The function tones are 100 Hz apart.
const (
	LowestFunction  = 650
	HighestFunction = 2050
	FunctionStep    = 100
)

// Sender makes the tones that key a station.
type Sender struct {
	guard, function int
	amplitude       float64
	notch           Notch
	// left counts the frames of the opening tones still to be made.
	left   int
	sample int
}

// NewSender takes the guard frequency and the peak amplitude of the first tone.
func NewSender(guard int, amplitude float64) *Sender {
	return &Sender{guard: guard, amplitude: amplitude, notch: NewNotch(guard)}
}

// Begin starts the opening tones.
func (s *Sender) Begin(function int) {
	s.function, s.left, s.notch = function, highFrames+functionFrames, NewNotch(s.guard)
}

// Opening fills a frame with the opening tones, or reports false if they are over.
func (s *Sender) Opening(frame *audioport.Frame) bool {
	switch {
	case s.left == 0:
		return false
	case s.left > functionFrames:
		s.add(frame, s.guard, 1)
	default:
		s.add(frame, s.function, functionLevel)
	}
	s.left--
	return true
}

// Hold puts the guard tone under a frame of speech, having cleared a place for it.
func (s *Sender) Hold(frame *audioport.Frame) {
	s.notch.Filter(frame)
	s.add(frame, s.guard, holdLevel)
}

func (s *Sender) add(frame *audioport.Frame, frequency int, level float64) {
	for i, sample := range frame {
		frame[i] = audioport.Clip(float64(sample) + s.amplitude*level*math.Sin(2*math.Pi*float64(frequency*s.sample)/audioport.Rate))
		s.sample = (s.sample + 1) % audioport.Rate
	}
}
