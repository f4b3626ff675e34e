// Package acelp is the TETRA speech codec of ETSI EN 300 395-2. Clause numbers refer to that standard.
//
// The decoder works in the standard's fixed point. The encoder searches in floating point,
// and follows its choices with the decoder's own arithmetic so that the two never drift apart.
package acelp

import "crosspatch/transcode/internal/bitstream"

const (
	// FrameSamples is 30 ms at 8 kHz.
	FrameSamples = 240
	// FrameBytes holds 137 bits, top bit first, then 7 zeros.
	FrameBytes = 18
	// Delay is the encoder's look-ahead in samples. The decoder adds none.
	Delay = 40

	order          = 10
	subframes      = 4
	subframeLength = FrameSamples / subframes
)

// parameters are the fields of a frame (table 3).
//
//	| LSP 8 | 9 | 9 | then four times | lag 8, later 5 | pulses 3 | 3 | 3 | 5 | sign | shift | gains 6 |
type parameters struct {
	lsp       lspIndices
	subframes [subframes]subframeParameters
}

type subframeParameters struct {
	lag   uint
	code  codeword
	gains uint
}

var (
	lspBits = [3]int{8, 9, 9}
	lagBits = [subframes]int{8, 5, 5, 5}
)

const (
	codeBits  = 16
	gainsBits = 6
)

// Silence returns a frame with the lowest gains, and a flat spectrum.
func Silence() []byte {
	frame := make([]byte, FrameBytes)
	var p parameters
	search := newLSPSearch()
	p.lsp, _ = search.choose(&polynomial{1})
	p.pack(frame)
	return frame
}

func (p *parameters) unpack(frame []byte) {
	r := bitstream.Reader{Bytes: frame}
	for i, width := range lspBits {
		p.lsp[i] = r.Read(width)
	}
	for i, width := range lagBits {
		p.subframes[i] = subframeParameters{r.Read(width), codeword(r.Read(codeBits)), r.Read(gainsBits)}
	}
}

func (p *parameters) pack(frame []byte) {
	w := bitstream.Writer{Bytes: frame[:0:FrameBytes]}
	for i, width := range lspBits {
		w.Write(p.lsp[i], width)
	}
	for i, s := range p.subframes {
		w.Write(s.lag, lagBits[i])
		w.Write(uint(s.code), codeBits)
		w.Write(s.gains, gainsBits)
	}
}
