package p25

import (
	"encoding/hex"
	"math"
	"strings"
	"testing"

	"crosspatch/internal/fuzztest"
	"crosspatch/lmr"
	"crosspatch/lmr/internal/linktest"
)

func unhex(text string) []byte {
	data, err := hex.DecodeString(strings.ReplaceAll(text, " ", ""))
	if err != nil {
		panic(err)
	}
	return data
}

// The vectors are dvmhost's.
func TestParityMatchesReferenceVectors(t *testing.T) {
	first := groupVoice(lmr.Talk{Talkgroup: 4321, Talker: 1234567, Emergency: true})
	second := groupVoice(lmr.Talk{Talkgroup: 4321, Talker: 7654321, Emergency: true, Priority: 4})
	linktest.Equal(t, "first", protect(first[:]), codedWord(unhex("00008400 10E1 12D687 C42D84 0CC2A5 BB30C1")))
	linktest.Equal(t, "second", protect(second[:]), codedWord(unhex("00008400 10E1 74CBB1 9F131C 833F57 583D4A")))
	linktest.Equal(t, "sync", protect(clearSync[:]), codedWord(unhex("000000000000000000 80 0000 ACB8A4 9BDC75")))
	symbols := Header{Sync: clearSync, Talkgroup: 4321}.Symbols()
	linktest.Equal(t, "header", symbols[20:], unhex("3A 34 2F 08 23 1C 07 26 16 16 00 3B 29 3F 17 2A"))
}

func TestHeaderSurvivesEightWrongSymbolsButNotNine(t *testing.T) {
	header := Header{Sync: Sync(unhex("010203040506070809 84 1234")), Talkgroup: 4321}
	symbols := header.Symbols()
	for i := range 8 {
		symbols[4*i] ^= 0x15
	}
	got, _ := DecodeHeader(symbols)
	linktest.Equal(t, "header", got, header)
	symbols[35] ^= 1
	if _, ok := DecodeHeader(symbols); ok {
		t.Error("nine errors were accepted")
	}
}

func TestWordKindsDependOnOpcodeAndManufacturer(t *testing.T) {
	for start, want := range map[string]wordKind{
		"0000": groupWord, "0001": groupWord, "0090": groupWord, "00A4": otherWord, "8000": otherWord,
		"0300": privateWord, "0600": privateWord, "0390": otherWord, "4690": privateWord, "1590": otherWord,
		"0690": motorolaGPSWord, "2AA4": harrisGPSFirstWord, "2BA4": harrisGPSSecondWord, "2A90": otherWord,
	} {
		linktest.Equal(t, start, linkControl(unhex(start+"00000000000000")).kind(), want)
	}
}

func near(t *testing.T, got lmr.Location, latitude, longitude, tolerance float64) {
	t.Helper()
	if math.Abs(got.Latitude-latitude) > tolerance || math.Abs(got.Longitude-longitude) > tolerance {
		t.Errorf("position %+v, want %g, %g", got, latitude, longitude)
	}
}

// K9MLS heard this word from a radio through a Quantar in Denton, Texas.
const dentonWord = "06 90 01 2f24d9 baefd8"

func TestMotorolaPosition(t *testing.T) {
	word := linkControl(unhex(dentonWord))
	near(t, word.motorolaPosition(), 33.2, -97.13, 0.1)
	linktest.Equal(t, "written again", motorolaGPS(word.motorolaPosition()), word)
	for _, p := range [][2]float64{{-33.86, 151.2}, {51.5, -0.12}, {-90, -180}, {90, 180}} {
		near(t, motorolaGPS(lmr.Location{Latitude: p[0], Longitude: p[1]}).motorolaPosition(), p[0], p[1], 2e-5)
	}
}

func FuzzHeader(f *testing.F) {
	symbols := Header{Sync: clearSync, Talkgroup: 4321}.Symbols()
	f.Add(symbols[:])
	fuzztest.Run(f, 100, func(t *testing.T, data []byte) {
		var symbols [HeaderSymbols]byte
		copy(symbols[:], data)
		if header, ok := DecodeHeader(symbols); ok {
			again, _ := DecodeHeader(header.Symbols())
			linktest.Equal(t, "header coded again", again, header)
		}
	})
}
