package wav

import (
	"encoding/binary"
	"errors"
	"fmt"
	"math"

	"github.com/zaf/g711"

	"crosspatch/transcode/internal/sample"
)

// Format tags.
const (
	tagInteger    = 1
	tagFloat      = 3
	tagALaw       = 6
	tagMuLaw      = 7
	tagExtensible = 0xfffe
)

type encoding struct{ tag, bytes int }

// readers give one sample on the scale of 16-bit PCM.
var readers = map[encoding]func(b []byte) float64{
	{tagInteger, 1}: func(b []byte) float64 { return (float64(b[0]) - 128) * 256 },
	{tagInteger, 2}: func(b []byte) float64 { return float64(int16(binary.LittleEndian.Uint16(b))) },
	{tagInteger, 3}: func(b []byte) float64 { return float64(int16(binary.LittleEndian.Uint16(b[1:]))) + float64(b[0])/256 },
	{tagInteger, 4}: func(b []byte) float64 { return float64(int32(binary.LittleEndian.Uint32(b))) / 65536 },
	{tagFloat, 4}: func(b []byte) float64 {
		return float64(math.Float32frombits(binary.LittleEndian.Uint32(b))) * sample.FullScale
	},
	{tagFloat, 8}: func(b []byte) float64 { return math.Float64frombits(binary.LittleEndian.Uint64(b)) * sample.FullScale },
	{tagALaw, 1}:  func(b []byte) float64 { return float64(g711.DecodeAlawFrame(b[0])) },
	{tagMuLaw, 1}: func(b []byte) float64 { return float64(g711.DecodeUlawFrame(b[0])) },
}

type format struct {
	rate, channels, sampleBytes int
	read                        func(b []byte) float64
}

// parseFormat reads a fmt chunk:
//
//	0 tag | 2 channels | 4 rate | 8 bytes a second | 12 block size | 14 bits | ... 24 the tag, if extensible
func parseFormat(chunk []byte) (format, error) {
	field := func(offset int) int { return int(binary.LittleEndian.Uint16(chunk[offset:])) }
	if len(chunk) < 16 || (field(0) == tagExtensible && len(chunk) < 26) {
		return format{}, fmt.Errorf("the WAV file is damaged: its fmt chunk has only %d bytes", len(chunk))
	}
	tag, bits := field(0), field(14)
	if tag == tagExtensible {
		tag = field(24)
	}
	f := format{rate: int(binary.LittleEndian.Uint32(chunk[4:])), channels: field(2), sampleBytes: (bits + 7) / 8}
	if f.read = readers[encoding{tag, f.sampleBytes}]; f.read == nil {
		return format{}, fmt.Errorf("WAV encoding %#x with %d bits is not supported; convert it to 16-bit PCM, for example with sox", tag, bits)
	}
	if f.channels == 0 {
		return format{}, errors.New("the WAV file is damaged: it has no channels")
	}
	return f, checkRate(f.rate)
}

func (f format) mono(data []byte) []int16 {
	pcm := make([]int16, len(data)/(f.channels*f.sampleBytes))
	for i := range pcm {
		var sum float64
		for range f.channels {
			sum += f.read(data)
			data = data[f.sampleBytes:]
		}
		pcm[i] = sample.Round(sum / float64(f.channels))
	}
	return pcm
}
