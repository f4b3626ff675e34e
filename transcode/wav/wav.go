// Package wav reads WAV files as mono 16-bit PCM, and writes them.
package wav

import (
	"encoding/binary"
	"errors"
	"fmt"
	"os"
)

const (
	minRate = 1000
	maxRate = 768000

	riffHeaderBytes  = 12
	chunkHeaderBytes = 8
)

// Read reads a WAV file. See Decode for what it accepts.
func Read(path string) (pcm []int16, rate int, err error) {
	data, err := os.ReadFile(path)
	if err != nil {
		return nil, 0, err
	}
	return Decode(path, data)
}

// Decode takes integer samples of 8 to 32 bits, floating point, mu-law and A-law, with a plain or an
// extensible header, and averages the channels. The length may be unknown, as when a program
// wrote to a pipe. Errors start with name.
func Decode(name string, data []byte) (pcm []int16, rate int, err error) {
	header, samples, err := findChunks(data)
	if err != nil {
		return nil, 0, fmt.Errorf("%s: %w", name, err)
	}
	format, err := parseFormat(header)
	if err != nil {
		return nil, 0, fmt.Errorf("%s: %w", name, err)
	}
	return format.mono(samples), format.rate, nil
}

// findChunks returns the bodies of the fmt and data chunks.
func findChunks(file []byte) (header, samples []byte, err error) {
	if len(file) < riffHeaderBytes || string(file[8:12]) != "WAVE" || (string(file[:4]) != "RIFF" && string(file[:4]) != "RF64") {
		return nil, nil, errors.New("not a WAV file; convert it, for example with sox")
	}
	// With a true overall length, a data chunk of length zero really is empty.
	lengthKnown := uint64(binary.LittleEndian.Uint32(file[4:]))+chunkHeaderBytes == uint64(len(file))
	for rest := file[riffHeaderBytes:]; len(rest) >= chunkHeaderBytes && (header == nil || samples == nil); {
		id, body := string(rest[:4]), rest[chunkHeaderBytes:]
		size := int(min(uint64(binary.LittleEndian.Uint32(rest[4:])), uint64(len(body))))
		switch id {
		case "fmt ":
			header = body[:size]
		case "data":
			if size == 0 && !lengthKnown {
				size = len(body)
			}
			samples = body[:size]
		}
		rest = body[min(size+size%2, len(body)):]
	}
	switch {
	case header == nil:
		return nil, nil, errors.New("the WAV file is damaged: it has no fmt chunk")
	case samples == nil:
		return nil, nil, errors.New("the WAV file is damaged: it has no data chunk")
	}
	return header, samples, nil
}

func checkRate(rate int) error {
	if rate < minRate || rate > maxRate {
		return fmt.Errorf("the sample rate is %d, want %d to %d", rate, minRate, maxRate)
	}
	return nil
}
