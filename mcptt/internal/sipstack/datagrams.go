package sipstack

import (
	"bytes"
	"errors"
	"net"
	"runtime"
	"sync"
	"time"

	"golang.org/x/sys/unix"
)

const (
	// socketBuffer holds a whole group's answers to an invitation.
	socketBuffer = 4 << 20
	// laneSize is in bytes, and holds the first REGISTERs of 5,000 devices.
	laneSize     = 4 << 20
	datagramCost = 128
)

type datagram struct {
	hop  Flow
	data []byte
}

// lanes hold the datagrams that wait to be parsed, most deserving first. The socket is emptied at once, because what
// the kernel drops from a full one it drops blindly, emergencies and all.
type lanes struct {
	mu      sync.Mutex
	waiting [4][]datagram
	size    [4]int
	working bool
}

func laneOf(favoured, pressing bool) (lane int) {
	if !favoured {
		lane = 2
	}
	if !pressing {
		lane++
	}
	return lane
}

// add reports whether there was room, and whether a worker has to be started.
func (l *lanes) add(lane int, hop Flow, data []byte) (added, start bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.size[lane] >= laneSize {
		return false, false
	}
	l.size[lane] += len(data) + datagramCost
	l.waiting[lane] = append(l.waiting[lane], datagram{hop, bytes.Clone(data)})
	start, l.working = !l.working, true
	return true, start
}

// next reports false when the worker is to stop.
func (l *lanes) next() (d datagram, ok bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	for lane, waiting := range l.waiting {
		if len(waiting) > 0 {
			d, waiting[0], l.waiting[lane] = waiting[0], datagram{}, waiting[1:]
			l.size[lane] -= len(d.data) + datagramCost
			return d, true
		}
	}
	l.working = false
	return d, false
}

// enlarge is a wish. Without the privilege, the system's net.core.rmem_max bounds it.
func enlarge(socket *net.UDPConn) {
	_ = socket.SetReadBuffer(socketBuffer)
	if raw, err := socket.SyscallConn(); err == nil {
		_ = raw.Control(func(fd uintptr) { _ = unix.SetsockoptInt(int(fd), unix.SOL_SOCKET, unix.SO_RCVBUFFORCE, socketBuffer) })
	}
}

func (s *Stack) readDatagrams() {
	buffer := make([]byte, longestDatagram+1)
	for {
		n, from, err := s.udp.ReadFromUDPAddrPort(buffer)
		if errors.Is(err, net.ErrClosed) {
			return
		}
		if err == nil && len(bytes.Trim(buffer[:n], "\r\n\x00")) > 0 { // anything else is a keep-alive
			s.sort(Flow{Transport: UDP, Remote: unmapped(from)}, buffer[:n])
		}
	}
}

func (s *Stack) sort(hop Flow, data []byte) {
	pressing := bytes.HasPrefix(data, []byte("SIP/")) || looksUrgent(data)
	var added, start bool
	if pressing || !s.gate.hopeless(time.Now(), hop) {
		added, start = s.lanes.add(laneOf(s.gate.favoursHop(hop), pressing), hop, data)
	}
	if !added {
		s.options.Refused(refusedRate)
	}
	if start {
		s.Go(s.parseDatagrams)
	}
}

func (s *Stack) parseDatagrams() {
	for d, ok := s.lanes.next(); ok && s.ctx.Err() == nil; d, ok = s.lanes.next() {
		if w := (wire{stack: s, hop: d.hop}); len(d.data) > longestDatagram {
			s.refuseOversized(w, d.data)
		} else {
			s.receive(w, d.data)
		}
		runtime.Gosched() // to its handler, so that a backlog stays here, in order of merit, and not in the scheduler
	}
}
