package bridge

import "crosspatch/lmr"

// UseFence puts every link behind a fence. It comes before Open.
func (b *Bridge) UseFence(fence lmr.Fence) { b.fence = fence }

// receiver is what the radio link reports to, and where it finds its fence.
func (l *link) receiver() lmr.Receiver {
	if l.bridge.fence == nil {
		return l
	}
	return struct {
		lmr.Receiver
		lmr.Fence
	}{l, l.bridge.fence}
}
