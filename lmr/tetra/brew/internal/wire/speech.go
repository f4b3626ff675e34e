package wire

// A speech message holds a header byte, two frames of 137 bits with no gap, and six bits of filler.
const (
	FrameBytes  = 18
	speechBytes = 36
	frameBits   = 137
	// speechHeader is what both known families of peers accept.
	speechHeader = 0x80
)

// Frame is 30 ms of ACELP, with seven zero bits last.
type Frame [FrameBytes]byte

// Silence is a frame with a flat spectrum and the lowest gains.
var Silence = Frame{0xD6, 0x77, 0x97, 0xC0}

// Pair is the frames of one message.
type Pair [2]Frame

// Pair unpacks a Speech message. Peers differ in header, filler and stated length, so all three are ignored.
func (m Message) Pair() (pair Pair) {
	data := m.Data[1:speechBytes]
	copy(pair[0][:], data)
	for i := range pair[1] {
		if pair[1][i] = data[FrameBytes-1+i] << 1; FrameBytes+i < len(data) {
			pair[1][i] |= data[FrameBytes+i] >> 7
		}
	}
	pair[0][FrameBytes-1] &= 0x80
	pair[1][FrameBytes-1] &= 0x80
	return pair
}

// AppendSpeech writes a Speech message.
func AppendSpeech(to []byte, id ID, pair Pair) []byte {
	data := [speechBytes]byte{speechHeader}
	copy(data[1:], pair[0][:])
	data[FrameBytes] &= 0x80
	for i, b := range pair[1] {
		if data[FrameBytes+i] |= b >> 1; FrameBytes+i+1 < speechBytes {
			data[FrameBytes+i+1] = b << 7
		}
	}
	data[speechBytes-1] |= 1<<(8*(speechBytes-1)-2*frameBits) - 1
	to = append(append(to, ClassFrame, 0), id[:]...)
	return append(little.AppendUint16(to, 8*speechBytes), data[:]...)
}
