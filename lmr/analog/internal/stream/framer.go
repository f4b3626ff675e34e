package stream

import "crosspatch/lmr"

// framer cuts G.711 of any packet size into frames of 20 ms.
type framer struct {
	emit    func(lmr.Frame)
	codec   lmr.Codec
	samples [FrameSamples]byte
	filled  int
	lost    int // of the samples filled
}

func (f *framer) write(codec lmr.Codec, audio []byte) {
	if codec != f.codec {
		f.flush()
		f.codec = codec
	}
	for len(audio) > 0 {
		count := copy(f.samples[f.filled:], audio)
		audio = audio[count:]
		f.advance(count)
	}
}

// skip stands in for samples that were lost.
func (f *framer) skip(samples int) {
	for samples > 0 {
		count := min(samples, FrameSamples-f.filled)
		samples -= count
		f.lost += count
		f.pad(count)
	}
}

// flush completes the last frame with silence.
func (f *framer) flush() {
	if f.filled > 0 {
		f.pad(FrameSamples - f.filled)
	}
}

func (f *framer) pad(count int) {
	for i := range count {
		f.samples[f.filled+i] = silentSample(f.codec)
	}
	f.advance(count)
}

func (f *framer) advance(count int) {
	if f.filled += count; f.filled < FrameSamples {
		return
	}
	frame := lmr.Frame{Codec: f.codec}
	if f.lost <= FrameSamples/2 {
		frame.Data = f.samples[:]
	}
	f.filled, f.lost = 0, 0
	f.emit(frame)
}
