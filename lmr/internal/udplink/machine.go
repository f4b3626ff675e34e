// Package udplink runs a protocol machine on UDP sockets and the real clock, and presents it as an [lmr.Link].
package udplink

import (
	"net/netip"
	"time"

	"crosspatch/lmr"
	"crosspatch/lmr/internal/runner"
)

// Machine is a link's protocol. It does no I/O and reads no clock, and is called by one goroutine at a time.
type Machine interface {
	runner.Machine
	// Datagram takes input from the socket with that index. The data is valid only during the call.
	Datagram(now time.Time, socket int, from netip.AddrPort, data []byte)
	// Refused tells that the network could not deliver a datagram.
	Refused(now time.Time, socket int, to netip.AddrPort)
	// Abandon forgets the spurt being sent without ending it, as a far end does when it loses power.
	Abandon(now time.Time)
}

// Output takes what a Machine produces. It keeps none of the data it is given.
type Output interface {
	lmr.Receiver
	Transmit(socket int, to netip.AddrPort, data []byte)
}

// Adopter is an Output that can take on another socket while it runs. The socket has the next index.
type Adopter interface {
	Adopt(*Socket)
}

// Earliest returns the first of the deadlines that are set.
func Earliest(deadlines ...time.Time) time.Time { return runner.Earliest(deadlines...) }

// Due reports whether a deadline is set and has come.
func Due(now, deadline time.Time) bool { return runner.Due(now, deadline) }
