package mdc

import "math"

const (
	sampleRate   = 8000
	bitRate      = 1200
	preambleBits = 56
	syncBits     = 40
)

var header = [...]byte{0x55, 0x55, 0x55, 0x55, 0x55, 0x55, 0x55, 0x07, 0x09, 0x2A, 0x44, 0x6F}

// Append adds a packet's burst to 8 kHz audio, at a peak amplitude.
//
// A bit like the one before it is a cycle of 1200 Hz, and one that differs is a cycle and a half of 1800 Hz.
func Append(audio []int16, packet Packet, amplitude float64) []int16 {
	first, second := packet.encode(), packet.Second.encode()
	data := append(append(make([]byte, 0, 40), header[:]...), first[:]...)
	if packet.Double() {
		data = append(data, second[:]...)
	}
	var previous byte
	sample := 0
	for n := range 8 * len(data) {
		bit := bitAt(data, n)
		cycles := 1 + float64(bit^previous)/2
		for ; sample*bitRate < (n+1)*sampleRate; sample++ {
			elapsed := float64(sample*bitRate-n*sampleRate) / sampleRate
			audio = append(audio, int16(amplitude*math.Sin(2*math.Pi*(cycles*elapsed+float64(previous)/2))))
		}
		previous = bit
	}
	return audio
}

func bitAt(data []byte, n int) byte { return data[n/8] >> (7 - n%8) & 1 }
