package reedsolomon

import (
	"bytes"
	"testing"

	"pgregory.net/rapid"

	"crosspatch/internal/fuzztest"
)

func TestCorrectsAnyMixOfErrorsAndErasuresWithinItsDistance(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		code := rapid.SampledFrom([][2]int{{24, 12}, {24, 8}, {36, 16}}).Draw(t, "code")
		length, parity := code[0], code[1]
		sent := rapid.SliceOfN(rapid.ByteMax(63), length, length).Draw(t, "word")
		Encode(sent, parity)
		erasures := rapid.IntRange(0, parity).Draw(t, "erasures")
		errors := rapid.IntRange(0, (parity-erasures)/2).Draw(t, "errors")
		places := rapid.SliceOfNDistinct(rapid.IntRange(0, length-1), erasures+errors, erasures+errors, rapid.ID).Draw(t, "places")
		received := bytes.Clone(sent)
		var erased uint64
		for i, place := range places {
			if i < erasures {
				erased |= 1 << place
				received[place] = 0
			} else {
				received[place] ^= rapid.ByteRange(1, 63).Draw(t, "damage")
			}
		}
		if wrong, ok := Decode(received, parity, erased); !ok || wrong != errors || !bytes.Equal(received, sent) {
			t.Fatalf("got % x with %d errors (ok %v), want % x with %d", received, wrong, ok, sent, errors)
		}
	})
}

func FuzzDecode(f *testing.F) {
	f.Add(make([]byte, 24), uint32(0))
	f.Add([]byte("twenty-four symbols long"), uint32(0xF0))
	fuzztest.Run(f, 100, func(t *testing.T, data []byte, erased uint32) {
		word := make([]byte, 24)
		for i := range min(len(data), len(word)) {
			word[i] = data[i] & 63
		}
		if _, ok := Decode(word, 12, uint64(erased&0xFFFFFF)); !ok {
			return
		}
		again := bytes.Clone(word)
		if Encode(again, 12); !bytes.Equal(again, word) {
			t.Fatalf("% x was accepted but is no code word", word)
		}
	})
}
