package transcode

import (
	"flag"
	"math"
	"math/rand/v2"
	"testing"

	"crosspatch/transcode/internal/sample"
	"crosspatch/transcode/internal/testspeech"
)

var allClips = flag.Bool("all-clips", false, "also score the clips that the codecs were tuned on")

// heard is speech at some point along a chain.
type heard struct {
	pcm  []int16
	rate int
}

func (h heard) through(t *testing.T, codec Codec) heard {
	return heard{decodeAll(t, codec, encodeAll(t, codec, EncoderOptions{InputRate: h.rate}, h.pcm)), codec.SampleRate()}
}

// against pairs it with the original. Both are scored in the narrow band.
func (h heard) against(original []int16) testspeech.Pair {
	return testspeech.Pair{Ref: original, Deg: Resample(h.pcm, h.rate, narrowband)}
}

// chains gives the means that must hold over the clips that nothing was tuned on. They stand just under the figures reached.
var chains = []struct {
	first, second Codec
	stoi, nsim    float64
}{
	{AMRWB, "", 0.987, 0.955},
	{ACELP, "", 0.943, 0.798},
	{IMBE, "", 0.942, 0.848},
	{AMRWB, ACELP, 0.935, 0.779},
	{ACELP, AMRWB, 0.938, 0.785},
	{AMRWB, IMBE, 0.940, 0.840},
	{IMBE, AMRWB, 0.936, 0.830},
	{IMBE, ACELP, 0.907, 0.740},
	{ACELP, IMBE, 0.913, 0.758},
}

func TestChainsHoldTheirQuality(t *testing.T) {
	clips := testspeech.HeldOutClips
	if *allClips {
		clips = testspeech.Clips
	}
	pairs := make([]testspeech.Pair, len(chains)*len(clips))
	for i, name := range clips {
		original, afterFirst := speechAt(t, name, narrowband), map[Codec]heard{}
		for k, chain := range chains {
			out, done := afterFirst[chain.first]
			if rate := chain.first.SampleRate(); !done {
				out = heard{speechAt(t, name, rate), rate}.through(t, chain.first)
				afterFirst[chain.first] = out
			}
			if chain.second != "" {
				out = out.through(t, chain.second)
			}
			pairs[k*len(clips)+i] = out.against(original)
		}
	}
	scores := testspeech.ScoreEach(t, pairs...)
	for k, chain := range chains {
		each := scores[k*len(clips):][:len(clips)]
		tuned := len(clips) - len(testspeech.HeldOutClips)
		got := testspeech.Mean(each[tuned:])
		t.Logf("%-6s %-6s held out %.4f", chain.first, chain.second, got)
		if tuned > 0 {
			t.Logf("%13s tuned on %.4f, all %.4f", "", testspeech.Mean(each[:tuned]), testspeech.Mean(each))
		}
		if got.STOI < chain.stoi || got.NSIM < chain.nsim {
			t.Errorf("%s %s: want STOI %v and NSIM %v", chain.first, chain.second, chain.stoi, chain.nsim)
		}
	}
}

// siren sweeps between 600 and 1400 Hz, with a third harmonic, at about -36 dBov.
func siren(samples int) []int16 {
	pcm, phase := make([]int16, samples), 0.0
	for i := range pcm {
		phase += 2 * math.Pi * (1000 + 400*math.Sin(2*math.Pi*float64(i)/(2*narrowband))) / narrowband
		pcm[i] = sample.Round(700*math.Sin(phase) + 200*math.Sin(3*phase))
	}
	return pcm
}

// engine is a rumble with the harmonics of a 35 Hz firing rate, at about -36 dBov.
func engine(samples int) []int16 {
	pcm, rumble := hiss(100, samples), 0.0
	for i, s := range pcm {
		rumble = 0.95*rumble + float64(s)
		firing := 1 - 2*math.Mod(35*float64(i)/narrowband, 1)
		pcm[i] = sample.Round(rumble + 700*firing)
	}
	return pcm
}

// withHardship passes speech through a codec. The score is against the clean speech, so noise lowers it by itself.
func withHardship(t *testing.T, codec Codec, hardship string, in []int16) heard {
	switch hardship {
	case "siren":
		in = Mix(nil, in, siren(len(in)))
	case "engine":
		in = Mix(nil, in, engine(len(in)))
	case "15 dB quiet":
		in = scaled(in, -15)
	}
	frames := encodeAll(t, codec, EncoderOptions{InputRate: narrowband}, in)
	if hardship == "3% loss" {
		for _, i := range rand.New(rand.NewPCG(3, uint64(len(in)))).Perm(len(frames))[:(3*len(frames)+50)/100] {
			frames[i] = nil
		}
	}
	return heard{decodeAll(t, codec, frames), codec.SampleRate()}
}

func TestNoCodecCollapsesUnderHardship(t *testing.T) {
	clips := []string{"f6_3982", "m4_6019"}
	cases := []struct {
		codec    Codec
		hardship string
		stoi     float64
	}{
		{ACELP, "3% loss", 0.92}, {ACELP, "siren", 0.84}, {ACELP, "engine", 0.885}, {ACELP, "15 dB quiet", 0.94},
		{AMRWB, "3% loss", 0.96}, {G722, "3% loss", 0.97}, {Opus, "3% loss", 0.96},
		{PCMU, "3% loss", 0.975}, {PCMU, "siren", 0.89}, {PCMU, "engine", 0.93},
	}
	if *allClips {
		clips = testspeech.Clips
	}
	var pairs []testspeech.Pair
	for _, c := range cases {
		for _, name := range clips {
			in := speechAt(t, name, narrowband)
			pairs = append(pairs, withHardship(t, c.codec, c.hardship, in).against(in))
		}
	}
	scores := testspeech.ScoreEach(t, pairs...)
	for k, c := range cases {
		got := testspeech.Mean(scores[k*len(clips):][:len(clips)])
		t.Logf("%-6s %-11s %.4f", c.codec, c.hardship, got)
		if got.STOI < c.stoi {
			t.Errorf("%s, %s: want STOI %v", c.codec, c.hardship, c.stoi)
		}
	}
}
