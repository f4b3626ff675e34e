// Package p25 holds what every P25 wireline interface shares: the words that travel beside the voice, and the
// machines that follow and compose a superframe.
package p25

// The shape of a superframe. A slot is a frame's place in it, from 0.
const (
	IMBESize   = 11
	LDUSlots   = 9
	Superframe = 2 * LDUSlots

	// Each LDU carries a coded word in six frames, three bytes in each.
	firstWordSlot = 2
	wordFrames    = 6
	sideSize      = 3
)

// Console is the unit ID of the fixed network, used when the talker has none.
const Console = 0xFFFFFC

// Voice is one frame of a superframe.
type Voice struct {
	Slot int
	IMBE [IMBESize]byte
	// Side is three bytes of the LDU's word, or two of low-speed data in the LDU's last frame.
	Side [sideSize]byte
	// Damaged means that IMBE must not be played. Side may still be good.
	Damaged bool
	// Missing means that nothing of the frame arrived.
	Missing bool
}

// SideSize is how many bytes of side data the frame in a slot carries.
func SideSize(slot int) int {
	switch place := slot % LDUSlots; {
	case place < firstWordSlot:
		return 0
	case place == LDUSlots-1:
		return 2
	default:
		return sideSize
	}
}

// wordPart is which part of its LDU's word a slot carries.
func wordPart(slot int) (part int, ok bool) {
	part = slot%LDUSlots - firstWordSlot
	return part, part >= 0 && part < wordFrames
}

// silence alternates its last bit, as real equipment does.
func silence(slot int) [IMBESize]byte {
	return [IMBESize]byte{0x04, 0x0C, 0xFD, 0x7B, 0xFB, 0x7D, 0xF2, 0x7B, 0x3D, 0x9E, 0x44 | byte(slot&1)}
}
