package pei

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"sync/atomic"
	"time"

	"crosspatch/lmr"
	"crosspatch/lmr/internal/runner"
	"crosspatch/lmr/internal/serialport"
	"crosspatch/lmr/internal/tetra/at"
)

// farewellLimit is how long Close waits for the radio to hang up and take its signalling back.
const farewellLimit = time.Second

type link struct {
	*runner.Link
	machine *machine
	watch   watch
}

// watch notes the link's health, which unlike the machine's own covers the audio port.
type watch struct {
	lmr.Receiver
	outage atomic.Pointer[string]
}

func (w *watch) Receive(message lmr.Message) {
	if health, ok := message.(lmr.Health); ok && health.Up {
		w.outage.Store(nil)
	} else if ok {
		w.outage.Store(&health.Detail)
	}
	w.Receiver.Receive(message)
}

// Send implements [lmr.Link].
func (l *link) Send(message lmr.Message) error {
	if l.fences(message) {
		return errFenced
	}
	if _, keys := message.(lmr.TalkStart); keys {
		_ = l.Do(func(time.Time) error { // if the link is closed, Send says so
			l.machine.linkOutage = l.watch.outage.Load()
			return nil
		})
	}
	return l.Link.Send(message)
}

// Open implements [lmr.Settings].
func (s *Settings) Open(receiver lmr.Receiver) (lmr.Link, error) {
	if problems := s.Validate(); len(problems) > 0 {
		return nil, problems[0]
	}
	audio, err := s.OpenAudio()
	if err != nil {
		return nil, err
	}
	l, stream := &link{watch: watch{Receiver: receiver}}, serialport.NewStream(s.serialConfig().Dial)
	l.Link = runner.New(s.Traits(), &l.watch)
	l.machine = newMachine(*s, l.Output(), stream, byte(rand.Uint32()))
	l.Run(l.machine, stream.Feeding(l.machine), audio.Feeding(l.machine))
	return l, nil
}

// Close implements [lmr.Link].
func (l *link) Close() error {
	said := make(chan struct{})
	if l.Do(func(now time.Time) error { return l.machine.sayFarewell(now, func() { close(said) }) }) == nil {
		select {
		case <-said:
		case <-time.After(farewellLimit):
		}
	}
	return l.Link.Close()
}

// Unkey implements [lmr.Unkeyer]. A radio goes on transmitting when its port closes, until it is told to hang up.
func (s *Settings) Unkey() (err error) {
	port, err := serialport.Open(s.serialConfig())
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, port.Close()) }()
	// The first answer proves nothing: it may be to the killed run's last command.
	for attempt, line := range []string{cancelEntry + "ATH\r", "ATH\r", "ATH\r"} {
		if idle, err := hangUpOnce(port, line); err != nil || (idle && attempt > 0) {
			return err
		}
	}
	return fmt.Errorf("the radio on %s does not confirm that it has hung up; check baud and the cable, or switch it off", s.Device)
}

// hangUpOnce goes by the last answer before the radio falls quiet.
func hangUpOnce(port *serialport.Port, line string) (idle bool, err error) {
	limit := time.Now().Add(patience)
	if err = port.SetDeadline(limit); err == nil {
		_, err = port.WriteString(line)
	}
	var parser at.Parser
	for buffer := make([]byte, 256); err == nil; {
		var size int
		size, err = port.Read(buffer)
		parser.Feed(buffer[:size], func(result at.Result) {
			if final, ok := result.(at.Final); ok {
				idle, err = hungUp(final), port.SetDeadline(runner.Earliest(limit, time.Now().Add(settlePause)))
			}
		})
	}
	if errors.Is(err, os.ErrDeadlineExceeded) {
		return idle, nil
	}
	return false, err
}

// hungUp reports whether the answer to ATH means that there is no call, any more or at all.
func hungUp(final at.Final) bool {
	return final.OK() || final.Word == "NO CARRIER" || final.Code == at.ErrorNotAllowed || (final.Word == "ERROR" && final.Code == at.Absent)
}
