package imbe

// The limit on what harmonics may leave unexplained in a voiced band, where noise leaves about 1.
// Higher limits score better on intelligibility measures, but make breath and fricatives buzz.
const (
	voicedLimit = 0.52
	// voicedSlope is the share by which the limit falls from 0 to 4 kHz.
	voicedSlope = 0.25
	// voicedPitch lowers it for deep voices, where noise passes for harmonics more easily.
	voicedPitch = 0.2
	// These raise it for the first band, and where the last frame was voiced.
	voicedFirst = 0.08
	voicedHold  = 0.1
	// It falls to nothing as the whole frame's correlation drops from sureCorrelation to noiseCorrelation.
	sureCorrelation  = 0.5
	noiseCorrelation = 0.1
)

// decideVoicing calls a band voiced where harmonics leave little of it unexplained, after Eq. 35 and 36.
func decideVoicing(s *spectrum, pitch pitchIndex, correlation float64, last *model) voicing {
	t := fitting()
	period := pitch.period()
	var total, explained [maxBands]float64
	for l := range pitch.harmonics() {
		all, part := t.fitHarmonic(s, l, fftSize/period)
		total[bandOf(l)] += all
		explained[bandOf(l)] += part
	}
	// Sinusoids explain some of any noise, and the more of it the closer they stand.
	chance := 1.5 * period / fitWindowLength
	confidence := min(max((correlation-noiseCorrelation)/(sureCorrelation-noiseCorrelation), 0), 1)
	var v voicing
	for band := range layoutFor(pitch).bands {
		frequency := float64(3*band+2) / period
		limit := voicedLimit * (1 - voicedSlope*2*frequency) * (1 - voicedPitch*chance)
		if band == 0 {
			limit += voicedFirst
		}
		if last.voiced(max(int(frequency*last.pitch.period()-0.5), 0)) {
			limit += voicedHold
		}
		v[band] = total[band]-explained[band] < confidence*limit*(1-chance)*total[band]
	}
	return v
}
