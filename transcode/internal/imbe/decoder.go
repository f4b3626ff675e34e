package imbe

import "math"

const (
	// enhancementStrength is the share of the standard's formant enhancement that is applied.
	enhancementStrength = 0.5
	// maxLevel bounds a frame's RMS, at 9 dB below full scale. Only damaged frames come near it.
	maxLevel = 11585
	// Peaks above softKnee are rounded off rather than clipped.
	softKnee = 24576
)

// concealGains are applied one after another to the repeats of a frame, which end in silence.
var concealGains = [...]float64{0.9, 0.8, 0.6, 0.5, 0.3, 0}

// Decoder turns the frames of one talk spurt into speech. It is not safe for concurrent use.
type Decoder struct {
	envelope envelope
	last     model
	lost     int // frames in a row
	voiced   voicedSynth
	noise    noiseSynth
}

// NewDecoder returns a decoder in the reset state.
func NewDecoder() *Decoder {
	return &Decoder{envelope: initialEnvelope, noise: newNoiseSynth()}
}

// Decode writes FrameSamples samples to pcm. A frame that is short or has a reserved pitch index is concealed.
func (d *Decoder) Decode(pcm []int16, frame []byte) {
	var f frameFields
	if !f.unpack(frame) {
		d.Conceal(pcm)
		return
	}
	d.lost = 0
	d.envelope.advance(&f)
	m := model{pitch: f.pitch, voicing: f.voicing}
	for l := range d.envelope.harmonics {
		m.amplitude[l] = math.Exp2(d.envelope.log[l])
	}
	for l, gain := range enhancement(&m, enhancementStrength) {
		m.amplitude[l] *= gain
	}
	if level := math.Sqrt(m.power()); level > maxLevel {
		m.scale(maxLevel / level)
	}
	d.voiced.shapePhases(&d.envelope)
	d.synthesize(pcm, &m)
}

// Conceal writes FrameSamples samples in place of a lost frame: the last one again, fading to silence in 120 ms.
func (d *Decoder) Conceal(pcm []int16) {
	m := d.last
	m.scale(concealGains[d.lost])
	d.lost = min(d.lost+1, len(concealGains)-1)
	d.synthesize(pcm, &m)
}

// synthesize renders the stretch from the middle of the last frame to the middle of this one.
func (d *Decoder) synthesize(pcm []int16, m *model) {
	var out signal
	d.voiced.add(&out, &d.last, m)
	d.noise.add(&out, m)
	d.last = *m
	for n, v := range out {
		if over := math.Abs(v) - softKnee; over > 0 {
			const room = math.MaxInt16 - softKnee
			v = math.Copysign(softKnee+room*over/(room+over), v)
		}
		pcm[n] = int16(math.RoundToEven(v))
	}
}

// signal is one frame's length of samples.
type signal [FrameSamples]float64

// ramp rises from 0 to 1 over the given number of samples about the middle of a frame's length.
func ramp(length float64) *signal {
	r := new(signal)
	for n := range r {
		r[n] = min(max((float64(n)-FrameSamples/2)/length+0.5, 0), 1)
	}
	return r
}
