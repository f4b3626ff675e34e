package transcode

import (
	"bufio"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"time"
)

// EncodeStream codes headerless 16-bit little-endian audio, at the codec's own rate, into frames back to back.
// The last frame is filled up with silence, and none is added for the codec's delay.
func (c Codec) EncodeStream(out io.Writer, in io.Reader) error {
	encoder, err := NewEncoder(c, EncoderOptions{})
	if err != nil {
		return err
	}
	defer encoder.Close()
	pcm := make([]int16, c.FrameDuration()*time.Duration(c.SampleRate())/time.Second)
	return eachBlock(out, in, 2*len(pcm), func(block, coded []byte) ([]byte, error) {
		clear(pcm)
		for i := range len(block) / 2 {
			pcm[i] = int16(binary.LittleEndian.Uint16(block[2*i:]))
		}
		encoder.Write(pcm, func(frame []byte) { coded = append(coded, frame...) })
		if len(block)%2 != 0 {
			return coded, errors.New("the audio ends in the middle of a sample; it must be 16-bit")
		}
		return coded, nil
	})
}

// DecodeStream is the reverse of [Codec.EncodeStream], for a codec whose frames are all one size. It conceals a frame
// that it cannot read, as a radio would.
func (c Codec) DecodeStream(out io.Writer, in io.Reader) error {
	decoder, err := NewDecoder(c)
	if err != nil {
		return err
	}
	defer decoder.Close()
	size := len(c.Silence())
	return eachBlock(out, in, size, func(frame, audio []byte) ([]byte, error) {
		if len(frame) < size {
			return nil, fmt.Errorf("the input ends with %d bytes, and a frame of %s has %d", len(frame), c, size)
		}
		pcm, _ := decoder.Decode(frame)
		return binary.Append(audio, binary.LittleEndian, pcm)
	})
}

// eachBlock writes what convert makes of each block of the input, the last of which may be short. Output is held
// back only while more input is at hand, so it keeps up with a live pipe.
func eachBlock(out io.Writer, in io.Reader, size int, convert func(block, dst []byte) ([]byte, error)) error {
	reader, writer := bufio.NewReaderSize(in, 1<<16), bufio.NewWriterSize(out, 1<<16)
	if head, _ := reader.Peek(12); len(head) == 12 && string(head[:4]) == "RIFF" && string(head[8:]) == "WAVE" {
		return errors.New("the input is a WAV file; convert it to headerless audio with: sox FILE -t s16 -r 8000 -c 1 -")
	}
	block := make([]byte, size)
	var converted []byte
	for {
		n, err := io.ReadFull(reader, block)
		if errors.Is(err, io.EOF) {
			return writer.Flush()
		}
		if err == nil || errors.Is(err, io.ErrUnexpectedEOF) {
			converted, err = convert(block[:n], converted[:0])
			_, _ = writer.Write(converted) // a failure comes back from Flush
		}
		if err != nil || reader.Buffered() < size {
			if err = errors.Join(err, writer.Flush()); err != nil {
				return err
			}
		}
	}
}
