package baseband

import (
	"errors"
	"slices"
	"time"

	"crosspatch/lmr"
	"crosspatch/lmr/internal/audioport"
	"crosspatch/lmr/internal/mdc"
	"crosspatch/lmr/internal/runner"
)

const (
	// mostSignals applies to emergencies and to the rest apart, so that neither can crowd out the other.
	mostSignals = 32
	// A radio cannot hear while it transmits, so a signal waits for a clear channel, but not for a stuck one.
	urgentPatience  = time.Second
	routinePatience = 10 * time.Second
	// staleMargin is how much longer than the longest transmission a signal may wait.
	staleMargin = time.Minute
)

// signal is an MDC-1200 command waiting to be sent.
type signal struct {
	packet    mdc.Packet
	message   lmr.Message
	urgent    bool
	talkgroup uint32
	queued    time.Time
}

func (t *transmitter) signal(now time.Time, message lmr.Message) error {
	packet, carried, err := mdc.FromMessage(message)
	if !carried || err != nil {
		return err
	}
	s := signal{packet: packet, message: message, queued: now}
	switch message := message.(type) {
	case lmr.Alarm:
		s.urgent, s.talkgroup = true, message.Talkgroup
	case lmr.AlarmAck:
		s.urgent, s.talkgroup = true, message.Talkgroup
	case lmr.Status:
		if message.ToGroup {
			s.talkgroup = message.To
		}
	}
	alike := 0
	for _, waiting := range t.signals {
		if s.urgent && waiting.message == message {
			return nil
		}
		if waiting.urgent == s.urgent {
			alike++
		}
	}
	switch {
	case !s.urgent && !t.works(now):
		return errDown
	case alike >= mostSignals:
		return errors.New("too much signalling is waiting to be sent")
	}
	t.signals = append(t.signals, s)
	return nil
}

// nextSignal is the index of the signal to send now, or -1. An emergency goes first, and breaks into our own speech.
func (t *transmitter) nextSignal(now time.Time, busy bool) int {
	mayGo := func(index int, patience time.Duration) bool {
		return !busy || t.keyed && !t.finished || now.Sub(t.signals[index].queued) >= patience
	}
	if index := slices.IndexFunc(t.signals, func(s signal) bool { return s.urgent }); index >= 0 {
		if mayGo(index, urgentPatience) {
			return index
		}
		return -1
	}
	if len(t.signals) > 0 && !t.hasVoice() && mayGo(0, routinePatience) {
		return 0
	}
	return -1
}

func (t *transmitter) startSignal(now time.Time, index int, delay time.Duration) {
	s := t.signals[index]
	copy(t.signals[1:index+1], t.signals[:index])
	t.signals[0], t.sending = s, true
	t.startBurst(s.packet)
	t.sent.add(s.packet, s.message, now.Add(delay+time.Duration(len(t.burst))*time.Second/audioport.Rate))
}

func (t *transmitter) finishSignal() {
	t.tell(t.signals[0], lmr.Sent, "")
	t.signals, t.sending = slices.Delete(t.signals, 0, 1), false
}

// dropSignals lets only a burst that is already on the air finish.
func (t *transmitter) dropSignals() {
	onAir := 0
	if t.sending {
		onAir = 1
	}
	for _, s := range t.signals[onAir:] {
		t.tell(s, lmr.Failed, "the transmitter is muted")
	}
	t.signals = t.signals[:onAir]
}

func (t *transmitter) tell(s signal, stage lmr.Stage, detail string) {
	if status, ok := s.message.(lmr.Status); ok && status.Ref != 0 {
		t.out.Receive(lmr.Delivery{Ref: status.Ref, Stage: stage, Detail: detail})
	}
}

func (t *transmitter) stale(s signal) time.Time { return s.queued.Add(t.Timeout + staleMargin) }

func (t *transmitter) signalDeadline() (deadline time.Time) {
	for _, s := range t.signals {
		if !t.sending {
			deadline = runner.Earliest(deadline, t.stale(s))
		}
	}
	return deadline
}

func (t *transmitter) expireSignals(now time.Time) {
	t.signals = slices.DeleteFunc(t.signals, func(s signal) bool {
		if t.sending || !runner.Due(now, t.stale(s)) {
			return false
		}
		t.discard(lmr.TimedOut, "%s could not be sent", s.packet)
		t.tell(s, lmr.Failed, "the transmitter was not available")
		return true
	})
}
