package quantar

import (
	"errors"
	"slices"
	"time"

	"crosspatch/lmr"
	"crosspatch/lmr/internal/p25"
	"crosspatch/lmr/internal/runner"
)

const (
	// recordTime is what the 9600 bit/s line takes, on average, for a voice record. An adapter whose buffer fills empties it.
	recordTime = 20 * time.Millisecond
	// tsbkTime is what a TSBK takes on the air, with its synchronisation.
	tsbkTime = 40 * time.Millisecond
	// lead is how far the sender may run ahead of the line: a start, a header and a frame.
	lead = 4 * recordTime

	// signalLife is the longest outage that waiting TSBKs outlast. An order must not reach a radio long after it was given.
	signalLife = 30 * time.Second

	queueLimit  = 150
	signalLimit = 256
	// partingSignals is as many TSBKs as an adapter takes at once.
	partingSignals = 8
)

var (
	errNotKeyed = errors.New("no talk spurt is in progress")
	errTimedOut = errors.New("the transmission reached ptt_timeout and was cut off")
	errBacklog  = errors.New("the V.24 line has more waiting than it can carry")
)

// Sender puts talk spurts and TSBKs on a line, at the line's pace. A TSBK would interrupt speech on the air, so it waits
// for the end of the transmission.
type Sender struct {
	write func(record []byte)
	sent  func(now time.Time, block p25.TSBK)
	limit time.Duration

	up        bool
	downSince time.Time
	queue     []record
	signals   []p25.TSBK
	lineFree  time.Time
	outgoing  record // backs the bytes being written

	keyed     bool
	timedOut  bool
	cutOff    time.Time
	talk      lmr.Talk
	composer  p25.Composer
	headerDue bool
}

// NewSender returns a sender whose line is down. It ends any transmission that lasts for limit, and calls sent as each
// TSBK goes.
func NewSender(limit time.Duration, write func(record []byte), sent func(now time.Time, block p25.TSBK)) *Sender {
	return &Sender{write: write, sent: sent, limit: limit, queue: make([]record, 0, queueLimit)}
}

// LineUp idles the far end, then sends what has been waiting. A spurt in progress begins again.
func (s *Sender) LineUp(now time.Time) {
	if now.Sub(s.downSince) > signalLife {
		s.signals = s.signals[:0]
	}
	s.up, s.queue = true, append(s.queue[:0], stopRecord)
	if s.keyed {
		s.key()
	}
	s.Tick(now)
}

// LineDown forgets the speech that was waiting.
func (s *Sender) LineDown(now time.Time) {
	s.downSince = now
	s.recallSignals()
	s.up, s.queue = false, s.queue[:0]
}

// Idle repeats the stop record, unless a spurt is in progress or its ending is still to go.
func (s *Sender) Idle(now time.Time) {
	if s.up && !s.keyed && len(s.queue) == 0 {
		s.queue = append(s.queue, stopRecord)
		s.Tick(now)
	}
}

// Start keys the far end.
func (s *Sender) Start(now time.Time, talk lmr.Talk) error {
	s.End(now)
	if err := p25.CheckTalk(talk); err != nil {
		return err
	}
	if len(s.queue) >= queueLimit {
		return errBacklog
	}
	// Spurts that follow one another closely must not starve the signalling.
	for count := 0; s.up && len(s.signals) > 0 && count < partingSignals; count++ {
		s.queueSignal()
	}
	s.keyed, s.talk, s.cutOff = true, talk, now.Add(s.limit)
	s.composer.Begin(talk)
	if s.up {
		s.key()
	}
	s.Tick(now)
	return nil
}

func (s *Sender) key() {
	s.composer.Begin(s.talk)
	s.queue = append(s.queue, startRecord)
	// The header of ciphertext needs the synchronisation that comes with its first frame.
	if s.headerDue = s.talk.Encrypted; !s.headerDue {
		s.queueHeader()
	}
}

func (s *Sender) queueHeader() {
	if header, ok := s.composer.Header(); ok {
		first, second := headerRecords(header)
		s.queue = append(s.queue, first, second)
	}
}

func (s *Sender) checkKeyed() error {
	switch {
	case s.timedOut:
		return errTimedOut
	case !s.keyed:
		return errNotKeyed
	}
	return nil
}

// Update changes the link control of the spurt.
func (s *Sender) Update(talk lmr.Talk) error {
	if err := errors.Join(s.checkKeyed(), p25.CheckTalk(talk)); err != nil {
		return err
	}
	s.talk = talk
	s.composer.Update(talk)
	return nil
}

// Locate makes the spurt report a position, as a Motorola radio does.
func (s *Sender) Locate(position lmr.Location) error { return s.composer.Locate(position) }

// Frame sends the next frame. While the line is down it goes nowhere.
func (s *Sender) Frame(now time.Time, frame lmr.Frame) error {
	if err := s.checkKeyed(); err != nil || !s.up {
		return err
	}
	if len(s.queue) >= queueLimit {
		return errBacklog
	}
	voice, err := s.composer.Next(frame)
	if err != nil {
		return err
	}
	if s.headerDue {
		s.headerDue = false
		s.queueHeader()
	}
	s.queue = append(s.queue, voiceRecord(voice))
	s.Tick(now)
	return nil
}

// End completes the last LDU and unkeys.
func (s *Sender) End(now time.Time) {
	s.unkey()
	s.timedOut = false
	s.Tick(now)
}

func (s *Sender) unkey() {
	if s.keyed && s.up {
		for voice, more := s.composer.Pad(); more; voice, more = s.composer.Pad() {
			s.queue = append(s.queue, voiceRecord(voice))
		}
		s.queue = append(s.queue, stopRecord, stopRecord)
	}
	s.Abandon()
}

// Keyed reports whether a spurt is on the line, or its ending is still to go.
func (s *Sender) Keyed() bool { return s.up && (s.keyed || len(s.queue) > 1) }

// TimedOut reports whether the present spurt was cut off.
func (s *Sender) TimedOut() bool { return s.timedOut }

// Abandon forgets the spurt without ending it.
func (s *Sender) Abandon() { s.keyed, s.cutOff = false, time.Time{} }

// Signal sends a TSBK when it can. Alarms and their acknowledgements go first, and have room of their own.
func (s *Sender) Signal(now time.Time, block p25.TSBK) error {
	if len(s.signals) > 0 && s.signals[len(s.signals)-1] == block || block.Urgent() && slices.Contains(s.signals, block) {
		return nil
	}
	urgent := 0
	for urgent < len(s.signals) && s.signals[urgent].Urgent() {
		urgent++
	}
	place, rivals := len(s.signals), len(s.signals)-urgent
	if block.Urgent() {
		place, rivals = urgent, urgent
	}
	if rivals >= signalLimit {
		return errBacklog
	}
	s.signals = slices.Insert(s.signals, place, block)
	s.Tick(now)
	return nil
}

// DropSignals forgets the TSBKs that wait their turn.
func (s *Sender) DropSignals() { s.signals = s.signals[:0] }

func (s *Sender) queueSignal() {
	s.queue = append(s.queue, tsbkRecord(s.signals[0]))
	s.signals = slices.Delete(s.signals, 0, 1)
}

// Deadline is when Tick is next due, or the zero time.
func (s *Sender) Deadline() time.Time {
	if s.waiting() {
		return runner.Earliest(s.cutOff, s.lineFree.Add(-lead))
	}
	return s.cutOff
}

func (s *Sender) waiting() bool { return s.up && (len(s.queue) > 0 || !s.keyed && len(s.signals) > 0) }

// Tick sends what the line has room for.
func (s *Sender) Tick(now time.Time) {
	if runner.Due(now, s.cutOff) {
		s.unkey()
		s.timedOut = true
	}
	if s.lineFree.Before(now) {
		s.lineFree = now
	}
	for s.waiting() && s.lineFree.Sub(now) <= lead {
		if len(s.queue) == 0 {
			s.queueSignal()
		}
		s.writeNext(now)
	}
}

func (s *Sender) writeNext(now time.Time) {
	s.outgoing = s.queue[0]
	s.queue = slices.Delete(s.queue, 0, 1)
	s.write(s.outgoing.bytes())
	if s.outgoing.data[0] != typeTSBK {
		s.lineFree = s.lineFree.Add(recordTime)
		return
	}
	s.lineFree = s.lineFree.Add(tsbkTime)
	s.sent(now, p25.TSBK(s.outgoing.data[1+controlSize:]))
}

// Close unkeys at once, whatever the line is believed to be, and sends the first of the waiting TSBKs.
func (s *Sender) Close(now time.Time) {
	s.Abandon()
	s.recallSignals()
	s.queue = append(s.queue[:0], stopRecord, stopRecord)
	for count := 0; s.up && len(s.signals) > 0 && count < partingSignals; count++ {
		s.queueSignal()
	}
	for len(s.queue) > 0 {
		s.writeNext(now)
	}
	s.up = false
}

// recallSignals takes back the TSBKs that were queued among the speech.
func (s *Sender) recallSignals() {
	for _, r := range slices.Backward(s.queue) {
		if r.data[0] == typeTSBK {
			s.signals = slices.Insert(s.signals, 0, p25.TSBK(r.data[1+controlSize:]))
		}
	}
}
