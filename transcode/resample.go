package transcode

import (
	"crosspatch/transcode/internal/resample"
	"crosspatch/transcode/internal/sample"
)

// Resample converts a whole clip between any two rates and adds no delay.
// It returns nil if a rate is not positive. For a stream, use an Encoder.
func Resample(pcm []int16, from, to int) []int16 {
	if from <= 0 || to <= 0 {
		return nil
	}
	return sample.Ints(resample.Sharp.Clip(sample.Floats(pcm), from, to))
}

// Upsampler converts a stream from 8 to 16 kHz. The zero value is ready.
type Upsampler struct{ up resample.Up }

// Append appends two samples to dst for each one of pcm.
func (u *Upsampler) Append(dst, pcm []int16) []int16 { return u.up.Append(dst, pcm) }
