package runner

import (
	"time"

	"crosspatch/lmr"
)

type unfenced struct{}

func (unfenced) MayTransmit() bool { return true }
func (unfenced) MayUnkey() bool    { return true }

// FenceOf is the receiver's fence, or one that is always open.
func FenceOf(receiver lmr.Receiver) lmr.Fence {
	if fence, has := receiver.(lmr.Fence); has {
		return fence
	}
	return unfenced{}
}

// stepInFence keeps timers and input from a machine whose fence has shut, since either could make it transmit.
func (l *Link) stepInFence(action func(now time.Time)) {
	l.step(func(now time.Time) {
		if l.fence.MayTransmit() {
			action(now)
		}
	})
}

// dropWaitingIfFenced keeps a machine that stops from sending the signalling that it still holds.
func (l *Link) dropWaitingIfFenced(now time.Time) {
	if !l.fence.MayTransmit() {
		_ = l.machine.Command(now, lmr.Mute{On: true}) // one that holds none ignores it
	}
}
