package transcode

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"crosspatch/transcode/internal/amrwb"
	"crosspatch/transcode/internal/testspeech"
)

func TestAMRWBMatchesTheReferenceFilesInEveryMode(t *testing.T) {
	const frames = 60
	speech := speechAt(t, "f1_1116", wideband)[:frames*amrwb.FrameSamples]
	for mode := range 9 {
		want := readAWB(t, fmt.Sprintf("amrwb-m%d.awb", mode))[:frames]
		if got := encodeAll(t, AMRWB, EncoderOptions{Mode: mode, HasMode: true}, speech); !equalFrames(got[:frames], want) {
			t.Errorf("mode %d encodes differently", mode)
		}
		if snr := testspeech.SNR(speech[:len(speech)-amrwb.Delay], decodeAll(t, AMRWB, want)[amrwb.Delay:]); snr < 3 {
			t.Errorf("mode %d decodes with an SNR of %.1f dB", mode, snr)
		}
	}
}

func TestAMRWBUsesTheBestModeUnlessToldOtherwise(t *testing.T) {
	if got := amrwb.Type(encodeAll(t, AMRWB, EncoderOptions{}, vowel(wideband, 320))[0][0]); got != 8 {
		t.Errorf("got mode %d, want 8", got)
	}
}

func TestAMRWBDTXSendsComfortNoiseInPauses(t *testing.T) {
	in := slices.Concat(vowel(wideband, 4800), make([]int16, 16000), vowel(wideband, 4800))
	frames := encodeAll(t, AMRWB, EncoderOptions{DTX: true}, in)
	count := map[int]int{}
	for _, frame := range frames {
		count[amrwb.Type(frame[0])]++
	}
	if count[amrwb.SID] < 3 || count[amrwb.NoData] < 25 || count[amrwb.BestMode] < 30 {
		t.Errorf("frames by type: %v", count)
	}
	out := decodeAll(t, AMRWB, frames)
	if pause, speech := testspeech.RMS(out[14000:20000]), testspeech.RMS(out[22000:25000]); pause > 30 || speech < 2000 {
		t.Errorf("the pause has an RMS of %.0f, and the speech after it %.0f", pause, speech)
	}
}

func TestAMRWBConcealsAFrameMarkedAsDamaged(t *testing.T) {
	frames := encodeAll(t, AMRWB, EncoderOptions{}, vowel(wideband, 3200))
	frames[5][0] &^= 0x04
	got := decodeAll(t, AMRWB, frames)
	frames[5] = nil
	if !slices.Equal(got, decodeAll(t, AMRWB, frames)) {
		t.Error("a damaged frame is not treated as a lost one")
	}
}

func TestAMRWBIsSafeAfterClose(t *testing.T) {
	encoder, decoder := mustEncoder(t, AMRWB, EncoderOptions{}), mustDecoder(t, AMRWB)
	encoder.Close()
	decoder.Close()
	encoder.Write(vowel(wideband, 320), func(frame []byte) {
		if pcm, err := decoder.Decode(frame); err != nil || testspeech.RMS(pcm) != 0 {
			t.Errorf("got an RMS of %v, %v", testspeech.RMS(pcm), err)
		}
	})
}

func TestWithoutTheAMRWBLibrariesTheRestRuns(t *testing.T) {
	t.Setenv("CROSSPATCH_AMRWB_DIR", t.TempDir())
	_, encoderErr := NewEncoder(AMRWB, EncoderOptions{})
	_, decoderErr := NewDecoder(AMRWB)
	for _, err := range []error{AMRWB.Available(), encoderErr, decoderErr} {
		if err == nil || !strings.Contains(err.Error(), "libvo-amrwbenc0 libopencore-amrwb0") {
			t.Errorf("got %v, want the packages named", err)
		}
	}
	for _, codec := range allCodecs {
		if err := codec.Available(); codec != AMRWB && err != nil {
			t.Error(err)
		}
	}
}
