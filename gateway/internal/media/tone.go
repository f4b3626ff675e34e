package media

import (
	"math"
	"time"
)

const (
	toneRate      = 8000
	toneAmplitude = 3000 // about the level of speech
	toneRamp      = 40   // samples, so that a note does not click
)

// Note is a pitch, or with 0 Hz a rest. Pitches stay under 400 Hz, and have overtones, since a radio's vocoder
// can only make sounds like a voice.
type Note struct {
	Hertz  float64
	Length time.Duration
}

// Tone is a notice for those who can be told in no other way.
type Tone []Note

// The tones.
var (
	// EmergencyTone warbles.
	EmergencyTone = Tone{{380, beat}, {285, beat}, {380, beat}, {285, beat}, {380, beat}, {285, beat}}
	// PerilTone is three high pips.
	PerilTone = Tone{{360, beat}, {0, beat / 2}, {360, beat}, {0, beat / 2}, {360, beat}}
	// CancelTone falls.
	CancelTone = Tone{{320, beat}, {255, beat}, {190, 2 * beat}}
	// AcknowledgeTone rises.
	AcknowledgeTone = Tone{{255, beat}, {340, 2 * beat}}
	// EncryptedTone is two low pips.
	EncryptedTone = Tone{{220, beat}, {0, beat}, {220, beat}}
)

const beat = 140 * time.Millisecond

// Samples renders the tone at 8 kHz.
func (t Tone) Samples() []int16 {
	var pcm []int16
	for _, note := range t {
		length := int(note.Length.Milliseconds()) * toneRate / 1000
		for i := range length {
			phase := 2 * math.Pi * note.Hertz * float64(i) / toneRate
			wave := 0.5*math.Sin(phase) + 0.6*math.Sin(2*phase) + 0.7*math.Sin(3*phase) + 0.4*math.Sin(4*phase)
			pcm = append(pcm, int16(toneAmplitude*wave*min(1, float64(min(i, length-i))/toneRamp)))
		}
	}
	return pcm
}
