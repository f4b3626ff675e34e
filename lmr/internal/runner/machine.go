// Package runner runs a protocol machine on the real clock, feeds it from devices, and presents it as an [lmr.Link].
//
// A link on a serial port and a sound card is put together like this:
//
//	link := runner.New(traits, receiver)
//	stream := serialport.NewStream(config.Dial)
//	audio, err := settings.OpenAudio()
//	m := newMachine(link.Output(), stream)
//	link.Run(m, stream.Feeding(m), audio.Feeding(m))
package runner

import (
	"time"

	"crosspatch/lmr"
)

// Machine is a link's protocol. It does no I/O and reads no clock, and is called by one goroutine at a time.
type Machine interface {
	Start(now time.Time)
	Command(now time.Time, message lmr.Message) error
	Frame(now time.Time, frame lmr.Frame) error
	// Deadline is when Tick is next due, or the zero time.
	Deadline() time.Time
	Tick(now time.Time)
	// Stop is the last call. Devices still carry out what it asks of them.
	Stop(now time.Time)
}

// Inspected is a Machine with something to show an installer.
type Inspected interface {
	Inspect(now time.Time) lmr.Inspection
}

// Earliest returns the first of the deadlines that are set.
func Earliest(deadlines ...time.Time) time.Time {
	var first time.Time
	for _, deadline := range deadlines {
		if !deadline.IsZero() && (first.IsZero() || deadline.Before(first)) {
			first = deadline
		}
	}
	return first
}

// Due reports whether a deadline is set and has come.
func Due(now, deadline time.Time) bool {
	return !deadline.IsZero() && !now.Before(deadline)
}
