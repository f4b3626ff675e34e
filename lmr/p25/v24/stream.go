package v24

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/netip"
	"sync/atomic"
	"time"

	"crosspatch/lmr"
	"crosspatch/lmr/internal/runner"
	"crosspatch/lmr/internal/serialport"
)

// acceptPause follows a failure to accept, such as a passing lack of descriptors.
const acceptPause = 100 * time.Millisecond

// port is the machine's way to the equipment.
type port interface {
	serialport.Writer
	// reopen gives up the present connection, without waiting.
	reopen()
}

type interruptible interface{ SetReadDeadline(time.Time) error }

// stream is a port on a real connection.
type stream struct {
	*serialport.Stream
	current atomic.Pointer[interruptible]
}

func newStream(dial serialport.Dialer) *stream {
	s := &stream{}
	s.Stream = serialport.NewStream(func(ctx context.Context) (io.ReadWriteCloser, error) {
		conn, err := dial(ctx)
		if conn, ok := conn.(interruptible); ok {
			s.current.Store(&conn)
		}
		return conn, err
	})
	return s
}

func (s *stream) reopen() {
	if conn := s.current.Load(); conn != nil {
		_ = (*conn).SetReadDeadline(time.Unix(1, 0)) // it fails only on a connection that is already closed
	}
}

// door lets one router in.
type door struct {
	listener *net.TCPListener
	router   netip.Addr
	admitted chan *net.TCPConn
}

func openDoor(listen netip.AddrPort, router netip.Addr) (*door, error) {
	listener, err := net.ListenTCP("tcp", net.TCPAddrFromAddrPort(listen))
	if err != nil {
		return nil, lmr.SettingError{Key: "listen", Problem: err.Error(), Cure: "use an address of this machine, and a TCP port that no other program holds"}
	}
	return &door{listener: listener, router: router, admitted: make(chan *net.TCPConn)}, nil
}

// accept is a [serialport.Dialer] that waits for the router.
func (d *door) accept(ctx context.Context) (io.ReadWriteCloser, error) {
	select {
	case conn := <-d.admitted:
		return conn, nil
	case <-ctx.Done():
		return nil, ctx.Err()
	}
}

// keep turns strangers away. A router that connects again has restarted, so its old connection is given up.
func (d *door) keep(ctx context.Context, host runner.Host) error {
	closed := make(chan error, 1)
	context.AfterFunc(ctx, func() { closed <- d.listener.Close() })
	var previous *net.TCPConn
	for {
		conn, err := d.listener.AcceptTCP()
		if errors.Is(err, net.ErrClosed) {
			return <-closed
		} else if err != nil {
			time.Sleep(acceptPause)
			continue
		}
		if from := conn.RemoteAddr().(*net.TCPAddr).AddrPort().Addr().Unmap(); from != d.router {
			host.Report(lmr.Discard{Reason: lmr.Stranger, Detail: fmt.Sprintf("a tunnel from %s", from)})
			_ = conn.Close() // nothing was sent on it
			continue
		}
		if previous != nil {
			_ = previous.Close() // it may be closed already
		}
		select {
		case d.admitted <- conn:
			previous = conn
		case <-ctx.Done():
			_ = conn.Close() // nothing was sent on it
		}
	}
}
