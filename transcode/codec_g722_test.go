package transcode

import (
	"bytes"
	"slices"
	"testing"

	"crosspatch/transcode/internal/testspeech"
)

func TestG722MatchesSpandsp(t *testing.T) {
	var (
		newEncoder, newDecoder   func(state uintptr, rate, options int32) uintptr
		encode                   func(state uintptr, out []byte, in []int16, n int32) int32
		decode                   func(state uintptr, out []int16, in []byte, n int32) int32
		freeEncoder, freeDecoder func(state uintptr)
	)
	testspeech.Bind(t, "libspandsp2", "libspandsp.so.2", map[string]any{
		"g722_encode_init": &newEncoder, "g722_encode": &encode, "g722_encode_free": &freeEncoder,
		"g722_decode_init": &newDecoder, "g722_decode": &decode, "g722_decode_free": &freeDecoder,
	})
	encoder, decoder := newEncoder(0, 64000, 0), newDecoder(0, 64000, 0)
	defer freeEncoder(encoder)
	defer freeDecoder(decoder)

	in := speechAt(t, "f1_1116", wideband)[:32000]
	frames := encodeAll(t, G722, EncoderOptions{}, in)[:100]
	theirPayload, theirAudio := make([]byte, len(in)/2), make([]int16, len(in))
	encode(encoder, theirPayload, in, int32(len(in)))
	decode(decoder, theirAudio, theirPayload, int32(len(theirPayload)))
	if !bytes.Equal(Format{Codec: G722}.Pack(nil, frames...), theirPayload) {
		t.Error("the payloads differ")
	}
	out := decodeAll(t, G722, frames)
	if !slices.Equal(out, theirAudio) {
		t.Error("the decoded audio differs")
	}
	if delay := G722.spec().delay; testspeech.SNR(in[:len(in)-delay], out[delay:]) < 20 {
		t.Errorf("the SNR is %.1f dB", testspeech.SNR(in[:len(in)-delay], out[delay:]))
	}
}

func TestG722CarriesFullScaleWithoutWrapping(t *testing.T) {
	in := scaled(speechAt(t, "m1_374", wideband)[16000:32000], 24)
	out := decodeAll(t, G722, encodeAll(t, G722, EncoderOptions{}, in))
	if snr := testspeech.SNR(in, out[G722.spec().delay:]); snr < 12 {
		t.Errorf("the SNR is %.1f dB", snr)
	}
}
