package udpsocket

import (
	"errors"
	"net"
	"runtime"
	"sync"

	"golang.org/x/sys/unix"
)

// Poller reads sockets on threads of its own, which the kernel wakes ahead of others. The zero value is ready for use.
type Poller struct {
	threads sync.WaitGroup

	mu          sync.Mutex
	readers     map[int32]*reader // by descriptor; nil until the threads have started
	epoll, bell int
	closed      bool
}

// Serve passes each of a socket's datagrams to receive, in order, from those already waiting until it is closed. A
// second call does nothing. receive must not wait for long, since it has one of the few threads.
func (p *Poller) Serve(s *Socket, receive func(Datagram)) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	p.mu.Lock()
	defer p.mu.Unlock()
	switch {
	case s.closing || p.closed:
		return net.ErrClosed
	case s.reader != nil:
		return nil
	case p.readers == nil:
		if err := p.start(); err != nil {
			return err
		}
	}
	if err := unix.EpollCtl(p.epoll, unix.EPOLL_CTL_ADD, int(s.fd), &unix.EpollEvent{Events: unix.EPOLLIN | unix.EPOLLET, Fd: s.fd}); err != nil {
		return err
	}
	s.reader = &reader{socket: s, poller: p, receive: receive}
	p.readers[s.fd] = s.reader
	return nil
}

func (p *Poller) start() (err error) {
	if p.epoll, err = unix.EpollCreate1(unix.EPOLL_CLOEXEC); err != nil {
		return err
	}
	if p.bell, err = unix.Eventfd(0, unix.EFD_CLOEXEC); err != nil {
		return errors.Join(err, unix.Close(p.epoll))
	}
	if err := unix.EpollCtl(p.epoll, unix.EPOLL_CTL_ADD, p.bell, &unix.EpollEvent{Events: unix.EPOLLIN, Fd: int32(p.bell)}); err != nil {
		return errors.Join(err, unix.Close(p.epoll), unix.Close(p.bell))
	}
	p.readers = map[int32]*reader{}
	for range min(runtime.NumCPU(), 8) + 1 { // so that one is free while every core runs a codec
		p.threads.Go(p.run)
	}
	return nil
}

// run takes one socket at a time, so that no other waits behind a codec.
func (p *Poller) run() {
	runtime.LockOSThread() // for good: the thread ends with the goroutine
	favourThread()
	for event, own := new(unix.EpollEvent), newRoom(); ; {
		if !await(p.epoll, event) {
			continue
		}
		if event.Fd == int32(p.bell) {
			return
		}
		p.mu.Lock()
		r := p.readers[event.Fd]
		p.mu.Unlock()
		// What one read does not finish may be a flood, which must not keep the thread.
		if r != nil && r.begin() && (own.read(r.socket, r.receive) || !r.end()) {
			go r.drain()
		}
	}
}

func (p *Poller) forget(s *Socket) {
	p.mu.Lock()
	defer p.mu.Unlock()
	delete(p.readers, s.fd) // closing the descriptor takes it out of the epoll
}

// Close stops the reading. The sockets stay open.
func (p *Poller) Close() {
	p.mu.Lock()
	running := p.readers != nil && !p.closed
	p.closed = true
	p.mu.Unlock()
	if running {
		_, _ = unix.Write(p.bell, []byte{1, 0, 0, 0, 0, 0, 0, 1}) // nobody reads it, so it wakes every thread
		p.threads.Wait()
		_ = unix.Close(p.epoll)
		_ = unix.Close(p.bell)
	}
}
