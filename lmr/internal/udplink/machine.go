// Package udplink runs a protocol machine on UDP sockets and the real clock, and presents it as an [lmr.Link].
package udplink

import (
	"net/netip"
	"time"

	"crosspatch/lmr"
)

// Machine is a link's protocol. It does no I/O and reads no clock, and is called by one goroutine at a time.
type Machine interface {
	Start(now time.Time)
	// Datagram takes input from the socket with that index. The data is valid only during the call.
	Datagram(now time.Time, socket int, from netip.AddrPort, data []byte)
	// Refused tells that the network could not deliver a datagram.
	Refused(now time.Time, socket int, to netip.AddrPort)
	Command(now time.Time, message lmr.Message) error
	Frame(now time.Time, frame lmr.Frame) error
	// Deadline is when Tick is next due, or the zero time.
	Deadline() time.Time
	Tick(now time.Time)
	// Abandon forgets the spurt being sent without ending it, as a far end does when it loses power.
	Abandon(now time.Time)
	Stop(now time.Time)
}

// Output takes what a Machine produces. It keeps none of the data it is given.
type Output interface {
	lmr.Receiver
	Transmit(socket int, to netip.AddrPort, data []byte)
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
