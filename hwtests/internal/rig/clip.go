// Package rig has the phones and radios that stand round a gateway in a demonstration or a test. They take and give
// plain audio, and reach the gateway only over its sockets.
package rig

import (
	"fmt"
	"slices"
	"time"

	"crosspatch/transcode"
	"crosspatch/transcode/measure"
	"crosspatch/transcode/wav"
)

// Clip is a piece of mono audio.
type Clip struct {
	PCM  []int16
	Rate int
}

// silentBelow is an active level, in dBov, that no speech is under.
const silentBelow = -70

// ReadClip reads a WAV file of any rate and number of channels. Errors name the file.
func ReadClip(path string) (Clip, error) {
	pcm, rate, err := wav.Read(path)
	if err != nil {
		return Clip{}, err
	}
	clip := Clip{pcm, rate}
	if rate != 8000 {
		clip = clip.At(16000)
	}
	if measure.ActiveLevel(clip.PCM, clip.Rate) < silentBelow {
		return Clip{}, fmt.Errorf("%s is silent", path)
	}
	return clip, nil
}

// Write writes the clip as a WAV file.
func (c Clip) Write(path string) error { return wav.Write(path, c.PCM, c.Rate) }

// Length is how long the clip lasts.
func (c Clip) Length() time.Duration {
	return time.Duration(len(c.PCM)) * time.Second / time.Duration(max(c.Rate, 1))
}

// At returns the clip at another rate.
func (c Clip) At(rate int) Clip {
	if rate == c.Rate {
		return c
	}
	return Clip{transcode.Resample(c.PCM, c.Rate, rate), rate}
}

// Compare scores a clip as a copy of c.
func (c Clip) Compare(heard Clip) (measure.Result, error) {
	return measure.Compare(c.PCM, c.Rate, heard.PCM, heard.Rate)
}

// Encode codes the whole clip.
func (c Clip) Encode(format transcode.Format) ([][]byte, error) {
	options := transcode.EncoderOptions{}
	if format.Codec == transcode.AMRWB {
		options.Mode, options.HasMode = format.BestMode(), true
	}
	encoder, err := transcode.NewEncoder(format.Codec, options)
	if err != nil {
		return nil, err
	}
	defer encoder.Close()
	var frames [][]byte
	keep := func(frame []byte) { frames = append(frames, slices.Clone(frame)) }
	encoder.Write(c.At(format.Codec.SampleRate()).PCM, keep)
	encoder.Flush(keep)
	return frames, nil
}

// Hearing is one talk spurt as it reached a listener.
type Hearing struct {
	Codec transcode.Codec
	// Frames holds an empty frame for each that was lost.
	Frames [][]byte
	// Start is when the first frame could be played, for the rest to follow without a break.
	Start time.Time
}

// Clip decodes what was heard, concealing what was lost or damaged.
func (h Hearing) Clip() (Clip, error) {
	decoder, err := transcode.NewDecoder(h.Codec)
	if err != nil {
		return Clip{}, err
	}
	defer decoder.Close()
	clip := Clip{Rate: h.Codec.SampleRate()}
	for _, frame := range h.Frames {
		pcm, _ := decoder.Decode(frame)
		clip.PCM = append(clip.PCM, pcm...)
	}
	return clip, nil
}

// Length is how long the spurt lasts.
func (h Hearing) Length() time.Duration {
	return time.Duration(len(h.Frames)) * h.Codec.FrameDuration()
}
