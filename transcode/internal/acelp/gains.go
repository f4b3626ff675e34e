package acelp

// energies are those of the pitch and code contributions, as base-2 logarithms in Q8 (clause 4.2.2.6).
type energies struct{ pitch, code int32 }

const (
	maxPitchEnergy  = 27 << 8
	maxCodeEnergy   = 25 << 8
	predictionBias  = 3 << 8
	lossFade        = 1 << 7 // 1.5 dB a subframe
	maxPitchGainQ12 = 4915   // 1.2

	// energyOffset gathers the Q formats of both gains and the 40 samples that the energies are scaled to.
	energyOffset = 4690
)

// predicted follows equation 35.
func (e energies) predicted() energies {
	return energies{
		pitch: max(0, (2*e.pitch+e.code)>>2-predictionBias),
		code:  max(0, (e.pitch+2*e.code)>>2-predictionBias),
	}
}

// corrected adds a codebook entry to a prediction (equation 37).
func (e energies) corrected(index uint) energies {
	step := energySteps[index]
	return energies{min(e.pitch+int32(step[0]), maxPitchEnergy), min(e.code+int32(step[1]), maxCodeEnergy)}
}

// faded follows equation 42.
func (e energies) faded() energies {
	return energies{max(0, e.pitch-lossFade), max(0, e.code-lossFade)}
}

// pitchEnergy returns the energy that an adaptive vector would have at a gain of one unit (equation 31).
func (e *envelope) pitchEnergy(adaptive *block) int32 {
	mantissa, shift := normalize(adaptive.energy(1))
	return log2Q8(2*mantissa*e.gainMantissa) - (shift+e.gainShift)<<8 - energyOffset
}

// codeEnergy does the same for an innovation (equation 33).
func (e *envelope) codeEnergy(code *block) int32 {
	return log2Q8(2*(code.energy(0)>>16)*e.gainMantissa) - e.gainShift<<8 - energyOffset
}

// mix turns the adaptive vector into the excitation, with gains that give each part its energy (equations 38 to 40).
func (e *envelope) mix(adaptive, code *block, wanted energies) {
	pitchGain := min(pow2Q9(wanted.pitch-e.pitchEnergy(adaptive)), maxPitchGainQ12)
	codeGain := int64(int16(pow2Q9(wanted.code - e.codeEnergy(code))))
	for n, v := range adaptive {
		adaptive[n] = int16((pitchGain*int64(v) + codeGain*int64(code[n]) + unityQ12/2) >> 12)
	}
}
