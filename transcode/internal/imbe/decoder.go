package imbe

import "math"

const (
	// enhancementStrength is the share of the standard's formant enhancement that is applied.
	enhancementStrength = 0.5
	// silentGain is the highest gain index that encoders give to silence.
	silentGain = 20
	// Peaks above softKnee are rounded off rather than clipped.
	softKnee = 24576
)

// A frame's RMS is held under a ceiling. A fifth of all random frames have a reserved pitch index and
// each one lowers the ceiling, so a corrupt or encrypted stream comes out quietly.
const (
	maxCeiling  = 11585 // 9 dB below full scale
	minCeiling  = 256
	ceilingFall = 0.5
	ceilingRise = 1.06
)

// concealGains are applied one after another to the repeats of a frame, which end in silence.
var concealGains = [...]float64{0.9, 0.8, 0.6, 0.5, 0.3, 0}

// Decoder turns the frames of one talk spurt into speech. It is not safe for concurrent use.
type Decoder struct {
	envelope envelope
	last     model
	started  bool
	lost     int // frames in a row
	ceiling  float64
	voiced   voicedSynth
	noise    noiseSynth
}

// NewDecoder returns a decoder in the reset state.
func NewDecoder() *Decoder {
	return &Decoder{envelope: initialEnvelope, ceiling: maxCeiling, noise: newNoiseSynth()}
}

// Decode writes FrameSamples samples to pcm. A frame that is short or has a reserved pitch index is concealed.
func (d *Decoder) Decode(pcm []int16, frame []byte) {
	var f frameFields
	if !f.unpack(frame) {
		d.ceiling = max(d.ceiling*ceilingFall, minCeiling)
		d.Conceal(pcm)
		return
	}
	// A stream heard from its start opens with the encoder's delay, which is silence.
	if !d.started && f.levels[0] > silentGain {
		d.envelope = typicalEnvelope()
	}
	d.started, d.lost, d.ceiling = true, 0, min(d.ceiling*ceilingRise, maxCeiling)
	d.envelope.advance(&f)
	m := d.envelope.model(&f)
	for l, gain := range enhancement(&m, enhancementStrength) {
		m.amplitude[l] *= gain
	}
	if level := math.Sqrt(m.power()); level > d.ceiling {
		m.scale(d.ceiling / level)
	}
	d.voiced.shapePhases(&d.envelope)
	d.synthesize(pcm, &m)
}

// Conceal writes FrameSamples samples in place of a lost frame: the last one again, fading to silence after 120 ms.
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
