package tone

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"crosspatch/internal/fuzztest"
	"crosspatch/lmr/internal/audioport"
	"crosspatch/lmr/internal/linktest"
)

func frames(audio []int16) (all []audioport.Frame) {
	all = make([]audioport.Frame, (len(audio)+159)/160)
	for i := range all {
		copy(all[i][:], audio[160*i:])
	}
	return all
}

// keyings lists each stretch of keying as its function tone and its milliseconds.
func keyings(audio []int16) (found [][2]int) {
	decoder, last := NewDecoder(2175), 0
	for _, frame := range frames(audio) {
		function := decoder.Hear(&frame)
		if function != 0 && function != last {
			found = append(found, [2]int{function, 0})
		}
		if last = function; function != 0 {
			found[len(found)-1][1] += 20
		}
	}
	return found
}

func expectOne(t *testing.T, what string, audio []int16, function, milliseconds int) {
	t.Helper()
	found := keyings(audio)
	if len(found) != 1 || found[0][0] != function {
		t.Fatalf("%s: keyed %v", what, found)
	}
	linktest.Between(t, what+": time keyed", found[0][1], milliseconds-60, milliseconds+100)
}

func console(function, loss, offset float64, hold int) []int16 {
	return slices.Concat(linktest.Sine(2175+offset, -3-loss, 120), linktest.Sine(function+offset, -13-loss, 40), linktest.Sine(2175+offset, -33-loss, hold))
}

func send(function int, speech []int16) (audio []int16) {
	sender := NewSender(2175, 23197)
	sender.Begin(function)
	for frame := new(audioport.Frame); sender.Opening(frame); clear(frame[:]) {
		audio = append(audio, frame[:]...)
	}
	for _, frame := range frames(speech) {
		sender.Hold(&frame)
		audio = append(audio, frame[:]...)
	}
	return audio
}

func TestTonesMadeBySoxKey(t *testing.T) {
	sine := func(text string) []int16 { return linktest.Sox(t, "-n", strings.Fields("synth "+text)...) }
	audio := slices.Concat(linktest.Quiet(33), sine("0.12 sine 2175 vol -3dB"), sine("0.04 sine 1850 vol -13dB"), sine("1 sine 2175 vol -33dB"), linktest.Quiet(400))
	expectOne(t, "sox", audio, 1850, 1000)
}

func TestSentTonesHaveTheirLengthsAndLevels(t *testing.T) {
	audio := send(1950, linktest.Sine(1000, -13, 400))
	linktest.Equal(t, "samples", len(audio), 8*560)
	linktest.Between(t, "first tone", linktest.ToneLevel(audio[:960], 2175), -3.1, -2.9)
	linktest.Between(t, "function tone", linktest.ToneLevel(audio[960:1280], 1950), -13.1, -12.9)
	linktest.Between(t, "guard tone", linktest.ToneLevel(audio[1280:], 2175), -33.2, -32.8)
	linktest.Between(t, "speech", linktest.ToneLevel(audio[1280:], 1000), -13.2, -12.8)
}

func TestEveryFunctionToneDecodesWithLossNoiseAndDrift(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for function := LowestFunction; function <= HighestFunction; function += FunctionStep {
		for _, offset := range []float64{-8, 0, 8} {
			audio := slices.Concat(make([]int16, random.IntN(160)), console(float64(function), 20, offset, 500), linktest.Quiet(400))
			for i := range audio {
				audio[i] += int16(random.NormFloat64() * 40) // -58 dBFS, about the guard tone's own level
			}
			expectOne(t, fmt.Sprint(function, offset), audio, function, 500)
		}
	}
}

func TestSpeechNeitherKeysNorUnkeys(t *testing.T) {
	for _, file := range linktest.Recordings(t, "speech/*.wav", 12) {
		speech := linktest.Sox(t, file, "trim", "0", "4", "vol", "8dB")
		linktest.Equal(t, file, keyings(speech), nil)
		expectOne(t, file, append(send(1950, speech), linktest.Quiet(400)...), 1950, 4000)
	}
}

func TestIncompleteSequencesDoNotKey(t *testing.T) {
	for name, audio := range map[string][]int16{
		"a command without the guard tone": console(2050, 0, 0, 0),
		"no function tone":                 slices.Concat(linktest.Sine(2175, -3, 120), linktest.Sine(2175, -33, 500)),
		"a steady tone":                    linktest.Sine(2175, -3, 2000),
		"a short first tone":               console(1950, 0, 0, 500)[8*90:],
	} {
		linktest.Equal(t, name, keyings(append(audio, linktest.Quiet(300)...)), nil)
	}
}

func TestKeyingAgainWithoutAPauseChangesChannel(t *testing.T) {
	found := keyings(slices.Concat(console(1950, 0, 0, 900), console(1850, 0, 0, 400)))
	if len(found) != 2 || found[0][0] != 1950 || found[1][0] != 1850 {
		t.Errorf("keyed %v", found)
	}
}

func TestNotchTakesTheGuardToneAndLeavesSpeech(t *testing.T) {
	for hertz, bounds := range map[float64][2]float64{2175: {-200, -70}, 2180: {-200, -48}, 1800: {-10.5, -9.9}, 2600: {-10.5, -9.9}} {
		notch := NewNotch(2175)
		var out []int16
		for _, frame := range frames(linktest.Sine(hertz, -10, 500)) {
			notch.Filter(&frame)
			out = append(out, frame[:]...)
		}
		linktest.Between(t, fmt.Sprint(hertz, " Hz"), linktest.ToneLevel(out[800:], hertz), bounds[0], bounds[1])
	}
}

func FuzzDecoder(f *testing.F) {
	whole := slices.Concat(linktest.Linear(console(1850, 0, 0, 100))...)
	f.Add(whole)
	f.Add(whole[:2100])
	fuzztest.Run(f, 100, func(t *testing.T, junk []byte) {
		found := keyings(slices.Concat(linktest.Samples(junk[:len(junk)&^1]), linktest.Quiet(300), console(1950, 0, 0, 200)))
		if len(found) == 0 || found[len(found)-1][0] != 1950 {
			t.Fatalf("keyed %v", found)
		}
	})
}
