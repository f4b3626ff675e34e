package udpsocket

import (
	"errors"
	"net"
	"runtime"
	"sync"

	"golang.org/x/sys/unix"
)

// poller reads sockets on threads of its own, which the kernel wakes ahead of others.
type poller struct {
	epoll, bell int
	threads     sync.WaitGroup
	// spare has room for as many threads as may wait without giving up their processor.
	spare chan struct{}

	mu      sync.Mutex
	readers map[int32]*reader // by descriptor
}

// shared is the process's poller. It runs only while there is a socket to read.
var shared struct {
	sync.Mutex
	poller *poller
	users  int
}

// Serve passes each datagram to receive, in order, from those already waiting until the socket is closed. A second call
// does nothing. receive has one of a few threads, so it must not wait.
func (s *Socket) Serve(receive func(Datagram)) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	switch {
	case s.closing:
		return net.ErrClosed
	case s.reader != nil:
		return nil
	}
	p, err := joinPoller()
	if err != nil {
		return err
	}
	s.reader = &reader{socket: s, poller: p, receive: receive}
	p.mu.Lock()
	p.readers[s.fd] = s.reader
	p.mu.Unlock()
	return unix.EpollCtl(p.epoll, unix.EPOLL_CTL_ADD, int(s.fd), &unix.EpollEvent{Events: unix.EPOLLIN | unix.EPOLLET, Fd: s.fd})
}

func joinPoller() (p *poller, err error) {
	shared.Lock()
	defer shared.Unlock()
	if shared.users == 0 {
		if shared.poller, err = startPoller(); err != nil {
			return nil, err
		}
	}
	shared.users++
	return shared.poller, nil
}

func startPoller() (p *poller, err error) {
	processors := runtime.GOMAXPROCS(0)
	p = &poller{readers: map[int32]*reader{}, spare: make(chan struct{}, (processors-1)/2)}
	if p.epoll, err = unix.EpollCreate1(unix.EPOLL_CLOEXEC); err != nil {
		return nil, err
	}
	if p.bell, err = unix.Eventfd(0, unix.EFD_CLOEXEC); err != nil {
		return nil, errors.Join(err, unix.Close(p.epoll))
	}
	if err := unix.EpollCtl(p.epoll, unix.EPOLL_CTL_ADD, p.bell, &unix.EpollEvent{Events: unix.EPOLLIN, Fd: int32(p.bell)}); err != nil {
		return nil, errors.Join(err, unix.Close(p.epoll), unix.Close(p.bell))
	}
	for range min(runtime.NumCPU(), processors, 16) + 2 { // so that some are free while every core runs a codec
		p.threads.Go(p.run)
	}
	return p, nil
}

// run takes one socket at a time, so that no other waits behind a codec.
func (p *poller) run() {
	runtime.LockOSThread() // for good: the thread ends with the goroutine
	favourThread()
	w, own := &waiter{poller: p}, newRoom()
	for fd := w.next(); fd != int32(p.bell); fd = w.next() {
		p.mu.Lock()
		r := p.readers[fd]
		p.mu.Unlock()
		// What one read does not finish may be a flood, which must not keep the thread.
		if r != nil && r.begin() && (own.read(r.socket, r.receive) || !r.end()) {
			go r.drain()
		}
	}
}

// leave stops the poller with its last socket. Closing a descriptor takes it out of the epoll.
func (p *poller) leave(s *Socket) {
	p.mu.Lock()
	delete(p.readers, s.fd)
	p.mu.Unlock()
	shared.Lock()
	shared.users--
	last := shared.users == 0
	if shared.Unlock(); last {
		_, _ = unix.Write(p.bell, []byte{1, 0, 0, 0, 0, 0, 0, 1}) // nobody reads it, so it wakes every thread
		p.threads.Wait()
		_ = unix.Close(p.epoll)
		_ = unix.Close(p.bell)
	}
}
