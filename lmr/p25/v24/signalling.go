package v24

import (
	"fmt"
	"slices"
	"time"

	"crosspatch/lmr"
	"crosspatch/lmr/internal/p25"
	"crosspatch/lmr/internal/p25/quantar"
)

const (
	// copyWindow is within which a TSBK that was just heard or sent is a copy. A radio's own retries come further apart.
	copyWindow  = 250 * time.Millisecond
	remembered  = 16
	statusLimit = 64
)

// signalling turns TSBKs into messages and back. It never repeats what it hears.
type signalling struct {
	out    lmr.Receiver
	sender *quantar.Sender
	muted  bool

	recent [remembered]sighting
	count  int
	// statuses are the latest sent that no radio has acknowledged.
	statuses []trackedStatus
}

type sighting struct {
	block p25.TSBK
	at    time.Time
}

type trackedStatus struct {
	lmr.Envelope
	block p25.TSBK
	sent  bool
}

func (s *signalling) remember(now time.Time, block p25.TSBK) {
	s.recent[s.count%remembered] = sighting{block, now}
	s.count++
}

func (s *signalling) send(now time.Time, message lmr.Message, up bool) error {
	block, err := p25.Signal(p25.ToRadio, message)
	status, isStatus := message.(lmr.Status)
	switch {
	case err != nil:
		return err
	case isStatus && status.ToGroup:
		s.out.Receive(lmr.Delivery{Ref: status.Ref, Stage: lmr.Failed, Detail: "P25 has no status for a talkgroup"})
		return nil
	case block == p25.TSBK{}:
		return nil
	case !up:
		return errDown
	case isStatus:
		s.statuses = append(s.statuses[max(0, len(s.statuses)+1-statusLimit):], trackedStatus{Envelope: status.Envelope, block: block})
	}
	if err = s.sender.Signal(now, block); err != nil && isStatus {
		s.statuses = s.statuses[:len(s.statuses)-1]
	}
	return err
}

func (s *signalling) mute(on bool) {
	if s.muted = on; on {
		s.sender.DropSignals()
	}
}

func (s *signalling) sent(now time.Time, block p25.TSBK) {
	s.remember(now, block)
	for i := range s.statuses {
		if status := &s.statuses[i]; status.block == block && !status.sent {
			status.sent = true
			s.out.Receive(lmr.Delivery{Ref: status.Ref, Stage: lmr.Sent})
		}
	}
}

func (s *signalling) heard(now time.Time, block p25.TSBK) {
	if slices.ContainsFunc(s.recent[:], func(seen sighting) bool { return seen.block == block && now.Sub(seen.at) < copyWindow }) {
		return
	}
	s.remember(now, block)
	if unit, ok := block.StatusReceivedBy(p25.FromRadio); ok {
		s.delivered(unit)
		return
	}
	switch message := block.Message(p25.FromRadio).(type) {
	case nil, lmr.AlarmAck:
		s.out.Receive(lmr.Discard{Reason: lmr.Unsupported, Detail: fmt.Sprintf("the TSBK %x", block[:])})
	case lmr.Status:
		s.out.Receive(message)
		if message.To == 0 && !s.muted { // it is for the console, and the radio repeats it until that answers
			_ = s.sender.Signal(now, p25.StatusReceipt(p25.ToRadio, p25.Console, message.From)) // so a full queue loses nothing
		}
	default:
		s.out.Receive(message)
	}
}

// delivered credits the newest status, since the radio answers at once or not at all.
func (s *signalling) delivered(unit uint32) {
	for i, status := range slices.Backward(s.statuses) {
		if status.sent && status.To == unit {
			s.out.Receive(lmr.Delivery{Ref: status.Ref, Stage: lmr.Delivered})
			s.statuses = slices.Delete(s.statuses, i, i+1)
			return
		}
	}
}
