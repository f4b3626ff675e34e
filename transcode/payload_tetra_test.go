package transcode

import (
	"bytes"
	"slices"
	"testing"
)

var firstHalf, secondHalf = append(bytes.Repeat([]byte{0x11}, 17), 0x80), append(bytes.Repeat([]byte{0x22}, 17), 0)

func TestTETRAPayloadsFollowTheDraft(t *testing.T) {
	for _, c := range []struct {
		frames [][]byte
		want   []byte
	}{
		{[][]byte{firstHalf, secondHalf}, slices.Concat([]byte{0x80, 0}, firstHalf, []byte{0, 0}, secondHalf)},
		{[][]byte{nil, secondHalf}, slices.Concat([]byte{0x84, 0}, ACELP.Silence(), []byte{0x04, 0}, secondHalf)},
		{[][]byte{firstHalf, nil}, slices.Concat([]byte{0x82, 0}, firstHalf, []byte{0x02, 0}, ACELP.Silence())},
		{[][]byte{firstHalf}, slices.Concat([]byte{0, 0}, firstHalf)},
		{[][]byte{nil}, slices.Concat([]byte{0x06, 0}, ACELP.Silence())},
	} {
		if got := (Format{Codec: ACELP}).Pack(nil, c.frames...); !bytes.Equal(got, c.want) {
			t.Errorf("got\n%x, want\n%x", got, c.want)
		}
	}
}

func TestStolenAndBadTETRAHalvesAreNeverSpeech(t *testing.T) {
	both, neither := [][]byte{firstHalf, secondHalf}, [][]byte{nil, nil}
	for flags, want := range map[byte][][]byte{
		0x00: both, 0x40: both,
		1 << 3: {nil, secondHalf}, 2 << 3: {nil, secondHalf}, 3 << 3: neither, 6 << 3: neither, 7 << 3: neither,
		0x04: {nil, secondHalf}, 0x02: {firstHalf, nil}, 0x01: neither,
	} {
		payload := slices.Concat([]byte{0x80 | flags, 0x8f}, firstHalf, []byte{flags, 0x8f}, secondHalf)
		if got := unpackAll(t, Format{Codec: ACELP}, [][]byte{payload}); !equalFrames(got, want) {
			t.Errorf("flags %#02x: got %x", flags, got)
		}
	}
}
