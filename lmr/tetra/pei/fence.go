package pei

import (
	"errors"

	"crosspatch/lmr"
	"crosspatch/lmr/internal/runner"
)

// A donor radio is fenced here and not by the runner: it takes a dialogue to hang up, so its machine must go on running.

var errFenced = errors.New("the link may no longer transmit")

func (l *link) fences(message lmr.Message) bool {
	_, unkeys := message.(lmr.TalkEnd)
	return !unkeys && !runner.FenceOf(l.watch.Receiver).MayTransmit()
}

// SendFrame implements [lmr.Link].
func (l *link) SendFrame(frame lmr.Frame) error {
	if !runner.FenceOf(l.watch.Receiver).MayTransmit() {
		return errFenced
	}
	return l.Link.SendFrame(frame)
}
