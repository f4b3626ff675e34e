package acelp

import (
	"math"

	"gonum.org/v1/gonum/floats"
)

const (
	// offsetPole is that of the pre-processing filter (equation 5).
	offsetPole = 32735.0 / 32768
	// denormalGuard keeps filters fed with silence out of the range where arithmetic is slow.
	denormalGuard = 1e-9
	// tiny keeps a division by the energy of silence defined.
	tiny = 1e-6
)

// The search's trade-offs, none of which a decoder can tell. They were set for intelligibility, on condition
// that the waveform's SNR and the regularity of voiced speech stay at least at the standard encoder's.
const (
	// The weighting filter is A(z/weightingZeros)/A(z/weightingPoles).
	weightingZeros = 0.94
	weightingPoles = 0.6
	// Errors in a subframe's level and in its band levels, against one in its waveform.
	levelErrorWeight = 1
	bandErrorWeight  = 3
	// outlookWeight discounts open-loop pitch prediction, which promises more than the adaptive codebook gives.
	outlookWeight = 0.25

	// These three set the cost in CPU.
	codesShortlisted = 12
	searchFocus      = 0.72 // share of the highest possible correlation that a codeword must be able to reach
	searchBudget     = 250  // of positions for the first three pulses, a subframe
)

// subframe is everything about one subframe that no choice of excitation changes.
type subframe struct {
	envelope     envelope
	synthesis    polynomial
	zeros, poles polynomial // of the weighting filter
	weighted     response   // of synthesis and weighting together
	residual     signal
}

// weigh passes in through the weighting filter. The past of out must hold its earlier output.
func (sub *subframe) weigh(out, in *history) {
	sub.zeros.zeros(out.now(), in)
	sub.poles.poles(out)
}

// Encoder encodes one stream.
type Encoder struct {
	// Each of these signals starts with its past.
	speech   [historyLength + FrameSamples + Delay]float64
	weighted [historyLength + FrameSamples]float64
	heard    [spectrumSpan]float64 // the decoder's speech, weighted; it ends with the current subframe

	lastInput float64
	chosen    parameters
	lsps      lspVector
	decoder   synthesizer // in the state that the listener's will be in

	lpc   lpcAnalyzer
	lsp   lspSearch
	lags  lagSearch
	codes codeSearch
	bands bandJudge

	// Working space for one frame or subframe.
	subs                         [subframes]subframe
	shape                        pulseShape
	plain, ringing               history // before and after weighting
	target, adaptive, innovation signal  // all weighted
	work                         signal
}

// NewEncoder returns an Encoder in the standard's initial state.
func NewEncoder() *Encoder {
	return &Encoder{
		lsps:  initialLSPs,
		lsp:   newLSPSearch(),
		codes: codeSearch{best: newShortlist[codeword](codesShortlisted)},
	}
}

// Encode turns FrameSamples of pcm into FrameBytes of frame.
func (e *Encoder) Encode(frame []byte, pcm []int16) {
	e.take(pcm[:FrameSamples])
	e.analyze()
	for i := range e.subs {
		e.encodeSubframe(i)
	}
	e.chosen.pack(frame)
}

// take moves on by a frame, and halves the input and removes its offset (equation 6).
func (e *Encoder) take(pcm []int16) {
	start := copy(e.speech[:], e.speech[FrameSamples:])
	for n, s := range pcm {
		e.speech[start+n] = (float64(s)-e.lastInput)/2 + offsetPole*e.speech[start+n-1] + denormalGuard
		e.lastInput = float64(s)
	}
	copy(e.weighted[:], e.weighted[FrameSamples:])
}

// analyze chooses the frame's LSPs, sets up each subframe's filters and weights the speech.
// The weighting follows each subframe's own spectrum rather than the quantized one of equation 3.
func (e *Encoder) analyze() {
	var predictors [subframes]polynomial
	for i := range predictors {
		predictors[i] = e.lpc.predictor(e.speech[:historyLength+(i+1)*subframeLength+Delay])
	}
	if index, ok := e.lsp.choose(&predictors[subframes-1]); ok {
		e.chosen.lsp = index
	}
	previous := e.lsps
	if q, ordered := e.chosen.lsp.lookup(); ordered {
		e.lsps = q
	}
	for i := range e.subs {
		sub, q := &e.subs[i], interpolate(&previous, &e.lsps, i)
		sub.envelope.set(&q)
		sub.synthesis = sub.envelope.predictor.floats()
		sub.zeros, sub.poles = predictors[i].widened(weightingZeros), predictors[i].widened(weightingPoles)

		start := historyLength + i*subframeLength - order
		sub.synthesis.zeros(&sub.residual, (*history)(e.speech[start:]))
		sub.weigh((*history)(e.weighted[start:]), (*history)(e.speech[start:]))

		e.plain, e.ringing = history{order: 1}, history{}
		sub.synthesis.poles(&e.plain)
		sub.weigh(&e.ringing, &e.plain)
		sub.weighted.forward = *e.ringing.now()
		sub.weighted.reverse()
	}
}

func (e *Encoder) encodeSubframe(i int) {
	sub, chosen := &e.subs[i], &e.chosen.subframes[i]
	weighted := e.weighted[:historyLength+(i+1)*subframeLength]
	speech := (*signal)(weighted[len(weighted)-subframeLength:])

	// The target is what the speech lacks once the filters have rung on from the last subframe.
	copy(e.heard[:], e.heard[subframeLength:])
	heard := (*history)(e.heard[spectrumSpan-len(history{}):])
	e.plain = history{}
	toFloats(e.plain[:], e.decoder.memory[:])
	sub.synthesis.poles(&e.plain)
	sub.weigh(heard, &e.plain)
	e.ringing = *heard
	floats.SubTo(e.target[:], speech[:], e.ringing.now()[:])

	var l lag
	if i == 0 {
		chosen.lag = e.lags.first(&e.decoder.excitation, sub, &e.target, e.weighted[:])
		l = firstLag(chosen.lag)
	} else {
		base := firstLag(e.chosen.subframes[0].lag).relativeBase()
		chosen.lag = e.lags.relative(&e.decoder.excitation, sub, &e.target, base)
		l = base + lag(chosen.lag)
	}
	e.decoder.excitation.repeat(l)
	toFloats(e.work[:], e.decoder.excitation.current()[:])
	sub.weighted.filter(&e.adaptive, &e.work)
	e.shape.set(sub, l)

	e.bands.aim(weighted, bandErrorWeight*dot(speech, speech))
	chosen.code, chosen.gains = e.chooseCode(&sub.envelope, speech, heard.now())

	var decoded block
	e.decoder.finish(&decoded, &sub.envelope, l, chosen.code, e.decoder.energies.predicted().corrected(chosen.gains))
	toFloats(e.plain.now()[:], decoded[:])
	sub.weigh(heard, &e.plain)
}

// chooseCode searches the codewords, gives each of the best the gains that suit it, and adds
// the error in band levels to its cost. It tries each out in heard, which is the end of e.heard.
func (e *Encoder) chooseCode(env *envelope, speech, heard *signal) (best codeword, bestGains uint) {
	x, y, z := &e.target, &e.adaptive, &e.innovation
	g := gainProblem{xx: dot(x, x), xy: dot(x, y), yy: dot(y, y), ss: dot(speech, speech), sx: dot(speech, x), sy: dot(speech, y)}
	g.pitchEnergy = env.pitchEnergy(e.decoder.excitation.current())
	pitchGain := min(max(g.xy/(g.yy+tiny), 0), float64(maxPitchGainQ12)/unityQ12)
	floats.AddScaledTo(e.work[:], x[:], -pitchGain, y[:])

	least := math.Inf(1)
	for _, c := range e.codes.run(&e.shape, &e.work) {
		var code block
		c.vector(&code, &e.shape.exact)
		e.shape.filter(z, c)
		g.xz, g.yz, g.zz, g.sz, g.codeEnergy = dot(x, z), dot(y, z), dot(z, z), dot(speech, z), env.codeEnergy(&code)
		gains, cost := g.solve(e.decoder.energies.predicted())
		if cost >= least {
			continue
		}
		floats.AddScaledTo(heard[:], e.ringing.now()[:], gains.pitch, y[:])
		floats.AddScaled(heard[:], gains.code, z[:])
		if cost += e.bands.cost(e.heard[:]); cost < least {
			best, bestGains, least = c, gains.index, cost
		}
	}
	return best, bestGains
}
