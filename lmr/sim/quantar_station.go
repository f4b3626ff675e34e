package sim

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"time"

	"crosspatch/lmr"
	"crosspatch/lmr/internal/p25"
	"crosspatch/lmr/internal/p25/quantar"
	"crosspatch/lmr/internal/ptyport"
	"crosspatch/lmr/internal/runner"
	"crosspatch/lmr/internal/serialport"
)

// quantarPlaybackPause is how long the playback radio waits, which is longer than a gateway's usual deaf time.
const quantarPlaybackPause = 500 * time.Millisecond

var errQuantarDown = errors.New("the station has no link to a gateway")

// quantarWireline is the adapter or the router.
type quantarWireline interface {
	// restart follows any change of the connection or the cable.
	restart(now time.Time)
	feed(now time.Time, data []byte)
	write(record []byte)
	deadline() time.Time
	tick(now time.Time)
}

// quantarStation is the station and the radios around it.
type quantarStation struct {
	out      lmr.Receiver
	port     serialport.Writer
	wireline quantarWireline
	sender   *quantar.Sender
	listener *quantar.Listener

	connected, cable, up bool

	absent    []uint32
	inhibited map[uint32]bool

	playbackUnit uint32
	recording    Spurt
	playback     Spurt
	played       int
	nextPlayback time.Time
}

func newQuantarStation(q *Quantar, out lmr.Receiver, port serialport.Writer, terminal *ptyport.Terminal) *quantarStation {
	s := &quantarStation{out: out, port: port, cable: !q.LinkDown, absent: slices.Clone(q.Absent), inhibited: map[uint32]bool{}, playbackUnit: q.Playback}
	if s.wireline = (&quantarRouter{quantarStation: s}); terminal != nil {
		s.wireline = &quantarAdapter{quantarStation: s, terminal: terminal, baud: cmp.Or(q.Baud, 115200)}
	}
	s.sender = quantar.NewSender(24*time.Hour, s.wireline.write, func(time.Time, p25.TSBK) {})
	s.listener = quantar.NewListener(s, s.signal)
	return s
}

func (s *quantarStation) Start(now time.Time) { s.setUp(now, false) }

func (s *quantarStation) Connected(now time.Time) {
	s.connected = true
	s.wireline.restart(now)
}

func (s *quantarStation) Disconnected(now time.Time) {
	s.connected = false
	s.wireline.restart(now)
}

func (s *quantarStation) setCable(now time.Time, in bool) {
	s.cable = in
	s.wireline.restart(now)
}

func (s *quantarStation) Bytes(now time.Time, data []byte) {
	s.wireline.feed(now, data)
	s.schedulePlayback(now)
}

func (s *quantarStation) setUp(now time.Time, up bool) {
	was := s.up
	if s.up = up; up {
		s.out.Receive(lmr.Health{Up: true})
		if !was {
			s.sender.LineUp(now)
		}
		return
	}
	s.out.Receive(lmr.Health{Detail: errQuantarDown.Error()})
	s.sender.LineDown(now)
	s.listener.End(true)
}

func (s *quantarStation) Command(now time.Time, message lmr.Message) error {
	if _, ending := message.(lmr.TalkEnd); !s.up && !ending {
		return errQuantarDown
	}
	switch m := message.(type) {
	case lmr.TalkStart:
		if s.inhibited[m.Talker] {
			return fmt.Errorf("radio %d is inhibited", m.Talker)
		}
		s.playback, s.nextPlayback = Spurt{}, time.Time{}
		return s.sender.Start(now, m.Talk)
	case lmr.TalkUpdate:
		return s.sender.Update(m.Talk)
	case lmr.TalkEnd:
		s.sender.End(now)
		return nil
	}
	block, err := p25.Signal(p25.FromRadio, message)
	if block == (p25.TSBK{}) {
		return err
	}
	return s.sender.Signal(now, block)
}

func (s *quantarStation) Frame(now time.Time, frame lmr.Frame) error {
	return s.sender.Frame(now, frame)
}

// signal lets the radios hear a TSBK, and answer it.
func (s *quantarStation) signal(now time.Time, block p25.TSBK) {
	message := block.Message(p25.ToRadio)
	if message == nil {
		message = block.Message(p25.FromRadio) // these radios are programmed to show one another's alarms
	}
	if message != nil {
		s.out.Receive(message)
	}
	var reply p25.TSBK
	switch m := message.(type) {
	case lmr.Control:
		if m.Reply || slices.Contains(s.absent, m.To) {
			return
		}
		if m.Order == lmr.Inhibit || m.Order == lmr.Uninhibit {
			s.inhibited[m.To] = m.Order == lmr.Inhibit
		}
		m.Reply = true
		reply, _ = p25.Signal(p25.FromRadio, m) // an order to nobody has no reply
	case lmr.Status:
		if m.To != 0 && !slices.Contains(s.absent, m.To) {
			reply = p25.StatusReceipt(p25.FromRadio, m.To, m.From)
		}
	}
	if reply != (p25.TSBK{}) {
		_ = s.sender.Signal(now, reply) // a busy channel loses replies
	}
}

// Receive takes what the station transmits.
func (s *quantarStation) Receive(message lmr.Message) {
	switch m := message.(type) {
	case lmr.TalkStart:
		s.recording = Spurt{Talk: m.Talk}
	case lmr.TalkUpdate:
		s.recording.Talk = m.Talk
	case lmr.TalkEnd:
		if s.playbackUnit != 0 && !s.recording.Talk.Encrypted && s.nextPlayback.IsZero() {
			s.playback, s.played = s.recording, 0
			s.playback.Talk.Talker = s.playbackUnit
		}
	}
	s.out.Receive(message)
}

func (s *quantarStation) ReceiveFrame(frame lmr.Frame) {
	if s.playbackUnit != 0 && len(s.recording.Frames) < frameLimit {
		s.recording.Frames = append(s.recording.Frames, slices.Clone(frame.Data))
	}
	s.out.ReceiveFrame(frame)
}

func (s *quantarStation) schedulePlayback(now time.Time) {
	if s.nextPlayback.IsZero() && s.played == 0 && len(s.playback.Frames) > 0 {
		s.nextPlayback = now.Add(quantarPlaybackPause)
	}
}

func (s *quantarStation) playBack(now time.Time) {
	for runner.Due(now, s.nextPlayback) {
		var err error
		if s.played == 0 {
			err = s.sender.Start(now, s.playback.Talk)
		}
		if err != nil || s.played == len(s.playback.Frames) || s.sender.Frame(now, lmr.Frame{Data: s.playback.Frames[s.played]}) != nil {
			s.sender.End(now)
			s.playback, s.nextPlayback = Spurt{}, time.Time{}
			return
		}
		s.played++
		s.nextPlayback = s.nextPlayback.Add(lmr.IMBE.FrameDuration())
	}
}

func (s *quantarStation) Deadline() time.Time {
	return runner.Earliest(s.sender.Deadline(), s.listener.Deadline(), s.wireline.deadline(), s.nextPlayback)
}

func (s *quantarStation) Tick(now time.Time) {
	s.wireline.tick(now)
	s.listener.Tick(now)
	s.schedulePlayback(now)
	s.playBack(now)
	s.sender.Tick(now)
}

func (s *quantarStation) Stop(now time.Time) {
	s.sender.Close(now)
	s.listener.End(true)
}
