package wav

import (
	"encoding/binary"
	"fmt"
	"math"
	"os"
	"time"
)

// Tags are what players show of a file. Those that are empty are left out.
type Tags struct {
	Title, Artist, Comment string
	Created                time.Time
}

// Write writes mono 16-bit PCM as a WAV file.
func Write(path string, pcm []int16, rate int) error {
	file, err := Encode(pcm, rate, Tags{})
	if err != nil {
		return fmt.Errorf("%s: %w", path, err)
	}
	return os.WriteFile(path, file, 0o644)
}

// Encode makes a WAV file of mono 16-bit PCM. The tags come after the samples, which so start at byte 44.
func Encode(pcm []int16, rate int, tags Tags) ([]byte, error) {
	const formatBytes, overhead = 16, 36
	if err := checkRate(rate); err != nil {
		return nil, err
	}
	size, info := 2*uint64(len(pcm)), tags.chunk()
	if size+uint64(len(info)) > math.MaxUint32-overhead {
		return nil, fmt.Errorf("%d samples are too many for a WAV file", len(pcm))
	}
	le := binary.LittleEndian
	file := make([]byte, 0, chunkHeaderBytes+overhead+size+uint64(len(info)))
	file = le.AppendUint32(append(file, "RIFF"...), uint32(cap(file)-chunkHeaderBytes))
	file = le.AppendUint32(append(file, "WAVEfmt "...), formatBytes)
	file = le.AppendUint16(le.AppendUint16(file, tagInteger), 1)                // one channel
	file = le.AppendUint32(le.AppendUint32(file, uint32(rate)), uint32(2*rate)) // samples and bytes a second
	file = le.AppendUint16(le.AppendUint16(file, 2), 16)                        // bytes and bits a sample
	file = le.AppendUint32(append(file, "data"...), uint32(size))
	for _, s := range pcm {
		file = le.AppendUint16(file, uint16(s))
	}
	return append(file, info...), nil
}

func (t Tags) chunk() []byte {
	var created string
	if !t.Created.IsZero() {
		created = t.Created.Format(time.RFC3339)
	}
	var list []byte
	for _, tag := range [][2]string{{"INAM", t.Title}, {"IART", t.Artist}, {"ICRD", created}, {"ICMT", t.Comment}} {
		if name, text := tag[0], tag[1]; text != "" {
			list = binary.LittleEndian.AppendUint32(append(list, name...), uint32(len(text)+1))
			list = append(append(list, text...), make([]byte, 2-len(text)%2)...) // a NUL, and padding to an even length
		}
	}
	if list == nil {
		return nil
	}
	return append(append(binary.LittleEndian.AppendUint32([]byte("LIST"), uint32(len(list)+len("INFO"))), "INFO"...), list...)
}
