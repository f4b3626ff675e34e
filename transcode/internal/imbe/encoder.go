package imbe

import "gonum.org/v1/gonum/dsp/fourier"

const (
	// lookAhead is how far the newest sample lies beyond the middle of the frame being coded.
	lookAhead     = 2 * FrameSamples
	frameMiddle   = 2 * FrameSamples
	historyLength = frameMiddle + lookAhead
)

const (
	dcPole = 0.99 // Eq. 3
	// Pitch is tracked behind a zero and a double pole, which favour 200 to 1000 Hz over hum and hiss.
	pitchZero = 0.8
	pitchPole = 0.6
	// noisePitch serves frames with no voiced band. It gives 23 amplitudes, and keeps their prediction aligned.
	noisePitch = 60
)

// Encoder turns the speech of one talk spurt into frames. It is not safe for concurrent use.
type Encoder struct {
	lastInput   float64
	speech      [historyLength]float64 // without DC
	low         [historyLength]float64 // the band in which pitch is tracked
	lowState    float64
	tracker     pitchTracker
	transformer transformer
	fit         harmonicFit
	last        model
	envelope    envelope // as the decoder has it
	sync        bool
}

// NewEncoder returns an encoder in the reset state.
func NewEncoder() *Encoder {
	return &Encoder{envelope: initialEnvelope, transformer: transformer{fft: fourier.NewFFT(fftSize)}}
}

// Encode takes FrameSamples samples from pcm and writes FrameBytes bytes to frame.
func (e *Encoder) Encode(frame []byte, pcm []int16) {
	e.take(pcm[:FrameSamples])
	period, correlation := e.tracker.track(e.low[:], frameMiddle+FrameSamples)
	e.fit.search(&e.transformer, e.speech[:], period)
	m := model{pitch: e.fit.pitch, voicing: decideVoicing(&e.fit.spectrum, e.fit.pitch, correlation, &e.last)}
	if m.voicing == (voicing{}) {
		m.pitch = noisePitch
	}
	measureAmplitudes(&m, &e.transformer, e.speech[:])

	f := frameFields{pitch: m.pitch, voicing: m.voicing, sync: e.sync}
	e.envelope = codeAmplitudes(&f, &m, &e.envelope)
	f.pack(frame)
	e.last, e.sync = m, !e.sync
}

// take filters new samples into the history.
func (e *Encoder) take(pcm []int16) {
	copy(e.speech[:], e.speech[FrameSamples:])
	copy(e.low[:], e.low[FrameSamples:])
	for i, sample := range pcm {
		n := historyLength - FrameSamples + i
		// The tiny offset keeps the filters out of denormal numbers, which are slow, in digital silence.
		e.speech[n] = float64(sample) - e.lastInput + dcPole*e.speech[n-1] + 1e-9
		e.lastInput = float64(sample)
		e.lowState = e.speech[n] - pitchZero*e.speech[n-1] + pitchPole*e.lowState
		e.low[n] = e.lowState + pitchPole*e.low[n-1]
	}
}
