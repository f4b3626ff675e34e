package pei

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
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
	l, stream := &link{Link: runner.New(s.Traits(), receiver)}, serialport.NewStream(s.serialConfig().Dial)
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
	for attempt := range mostMisses {
		line := "ATH\r"
		if attempt == 1 {
			line = cancelEntry + line
		}
		if idle, err := hangUpOnce(port, line); idle || err != nil {
			return err
		}
	}
	return fmt.Errorf("the radio on %s does not confirm that it has hung up; check baud and the cable, or switch it off", s.Device)
}

func hangUpOnce(port *serialport.Port, line string) (idle bool, err error) {
	if err = port.SetDeadline(time.Now().Add(patience)); err == nil {
		_, err = port.WriteString(line)
	}
	var parser at.Parser
	for answered, buffer := false, make([]byte, 256); err == nil && !answered; {
		var size int
		size, err = port.Read(buffer)
		parser.Feed(buffer[:size], func(result at.Result) {
			if final, ok := result.(at.Final); ok {
				answered, idle = true, hungUp(final)
			}
		})
	}
	if errors.Is(err, os.ErrDeadlineExceeded) {
		return false, nil
	}
	return idle, err
}

// hungUp reports whether the answer to ATH means that there is no call, any more or at all.
func hungUp(final at.Final) bool {
	return final.OK() || final.Word == "NO CARRIER" || final.Code == at.ErrorNotAllowed || (final.Word == "ERROR" && final.Code == at.Absent)
}
