package testspeech

import (
	"math"
	"math/cmplx"
)

// Tone returns a sine wave of the given peak amplitude.
func Tone(hz, amplitude float64, rate, samples int) []int16 {
	pcm := make([]int16, samples)
	for i := range pcm {
		pcm[i] = int16(math.Round(amplitude * math.Sin(2*math.Pi*hz*float64(i)/float64(rate))))
	}
	return pcm
}

// Amplitude returns the peak amplitude of the component of pcm at one frequency.
func Amplitude(pcm []int16, hz float64, rate int) float64 {
	var sum complex128
	for i, s := range pcm {
		taper := 1 - math.Cos(2*math.Pi*float64(i)/float64(len(pcm)))
		sum += cmplx.Rect(taper*float64(s), 2*math.Pi*hz*float64(i)/float64(rate))
	}
	return 2 * cmplx.Abs(sum) / float64(len(pcm))
}

// RMS returns the root mean square of pcm.
func RMS(pcm []int16) float64 {
	var sum float64
	for _, s := range pcm {
		sum += float64(s) * float64(s)
	}
	return math.Sqrt(sum / float64(len(pcm)))
}

// SNR returns in dB how closely got follows the waveform of want, over the length of want.
func SNR(want, got []int16) float64 {
	var signal, noise float64
	for i, s := range want {
		diff := float64(s) - float64(got[i])
		signal, noise = signal+float64(s)*float64(s), noise+diff*diff
	}
	return 10 * math.Log10(signal/noise)
}

// DB converts a ratio of amplitudes.
func DB(ratio float64) float64 { return 20 * math.Log10(ratio) }
