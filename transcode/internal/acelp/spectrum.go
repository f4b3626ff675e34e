package acelp

import (
	"math"
	"math/cmplx"
)

// The encoder takes some thirty spectra a frame. A transform fixed
// at this one size costs less than half of a general library's.
const (
	spectrumSpan = 128
	spectrumBins = spectrumSpan / 2
)

// turns holds the roots of unity, clockwise.
var turns = func() (w [spectrumSpan]complex128) {
	for i := range w {
		w[i] = cmplx.Rect(1, -2*math.Pi*float64(i)/spectrumSpan)
	}
	return w
}()

// powerSpectrum gives the squared magnitudes of the discrete Fourier transform, short of the Nyquist bin.
// It transforms pairs of samples as 64 complex points, in three passes of radix 4, and then parts the pairs.
func powerSpectrum(power *[spectrumBins]float64, x *[spectrumSpan]float64) {
	var z [spectrumBins]complex128
	for i := range 16 {
		at := 2 * (i>>2 | i&3<<2) // the digits reversed
		z[4*i], z[4*i+1], z[4*i+2], z[4*i+3] = butterfly(
			complex(x[at], x[at+1]), complex(x[at+32], x[at+33]), complex(x[at+64], x[at+65]), complex(x[at+96], x[at+97]))
	}
	for k := range 4 {
		w1, w2, w3 := turns[8*k], turns[16*k], turns[24*k]
		for i := k; i < spectrumBins-12; i += 16 {
			z[i], z[i+4], z[i+8], z[i+12] = butterfly(z[i], w1*z[i+4], w2*z[i+8], w3*z[i+12])
		}
	}
	for k := range 16 {
		z[k], z[k+16], z[k+32], z[k+48] = butterfly(z[k], turns[2*k]*z[k+16], turns[4*k]*z[k+32], turns[6*k]*z[k+48])
	}
	for k := range spectrumBins/2 + 1 {
		mirror := (spectrumBins - k) % spectrumBins
		even, odd := z[k]+cmplx.Conj(z[mirror]), turns[k]*quarterTurn(z[k]-cmplx.Conj(z[mirror]))
		power[mirror], power[k] = squared(even-odd)/4, squared(even+odd)/4
	}
}

func butterfly(a, b, c, d complex128) (_, _, _, _ complex128) {
	sum, other, difference, turned := a+c, b+d, a-c, quarterTurn(b-d)
	return sum + other, difference + turned, sum - other, difference - turned
}

func quarterTurn(c complex128) complex128 { return complex(imag(c), -real(c)) }

func squared(c complex128) float64 { return real(c)*real(c) + imag(c)*imag(c) }
