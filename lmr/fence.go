package lmr

// Fence is a [Receiver] whose owner can lose the far end to another. A link asks it before each thing that it does, so
// that a program which was paused sends nothing on waking. Neither method may block, nor be true again once false.
type Fence interface {
	// MayTransmit is false once the link must do nothing more, except unkey as it closes.
	MayTransmit() bool
	// MayUnkey is false once another may be using a far end on the network, whose speech even an unkey would cut.
	MayUnkey() bool
}
