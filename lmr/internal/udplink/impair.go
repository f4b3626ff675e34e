package udplink

import (
	"bytes"
	"net/netip"
	"sync"
	"time"
)

// impairment is the bad network of a simulator.
type impairment struct {
	fate     func() (delay time.Duration, lost bool)
	underWay sync.WaitGroup
}

// Impair has fate delay or lose each datagram sent, until restore is called, which waits for the last to leave.
func (l *Link) Impair(fate func() (delay time.Duration, lost bool)) (restore func()) {
	set := func(to *impairment) {
		_ = l.Do(func(time.Time, Machine) error { // a closed link sends nothing either way
			l.machine.output.impairment = to
			return nil
		})
	}
	bad := &impairment{fate: fate}
	set(bad)
	return func() {
		set(nil)
		bad.underWay.Wait()
	}
}

func (i *impairment) transmit(socket *Socket, to netip.AddrPort, data []byte) {
	if delay, lost := i.fate(); !lost {
		data = bytes.Clone(data)
		i.underWay.Go(func() {
			time.Sleep(delay)
			socket.send(to, data)
		})
	}
}
