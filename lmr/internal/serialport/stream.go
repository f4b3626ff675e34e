package serialport

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"sync"
	"time"

	"crosspatch/lmr/internal/runner"
)

const (
	queueLimit = 8192
	// writeLimit is how long a far end may take no bytes before it counts as gone.
	writeLimit = 5 * time.Second
	// writeChunk takes about 2 s at the lowest speed.
	writeChunk = 64
	// farewellLimit is how long a closing link waits for its last words to be taken.
	farewellLimit = 500 * time.Millisecond
	dialLimit     = 5 * time.Second
)

// Dialer opens a byte stream whose Close unblocks Read and Write. Its error is shown to the operator.
type Dialer func(ctx context.Context) (io.ReadWriteCloser, error)

// TCP dials an address, with keep-alives that notice a dead far end in about 8 s.
func TCP(address string) Dialer {
	dialer := net.Dialer{Timeout: dialLimit, KeepAliveConfig: net.KeepAliveConfig{Enable: true, Idle: 5 * time.Second, Interval: time.Second, Count: 3}}
	return func(ctx context.Context) (io.ReadWriteCloser, error) {
		conn, err := dialer.DialContext(ctx, "tcp", address)
		if err != nil {
			return nil, fmt.Errorf("%w; check the address, the network and the far end", err)
		}
		return conn, nil
	}
}

// Machine is the part of a link's machine that faces a byte stream.
type Machine interface {
	// Connected and Disconnected alternate. The stream starts disconnected.
	Connected(now time.Time)
	// Bytes takes input, cut anywhere. The data is valid only during the call.
	Bytes(now time.Time, data []byte)
	Disconnected(now time.Time)
}

// Writer takes a machine's bytes.
type Writer interface {
	// Write queues a copy of all the data, or none of it if the stream is down or full. It never waits.
	Write(data []byte) (queued bool)
}

// Stream is a byte stream that is opened again whenever it fails.
type Stream struct {
	dial Dialer
	wake chan struct{}

	mu        sync.Mutex
	connected bool
	queue     []byte
}

// NewStream opens nothing until its link runs.
func NewStream(dial Dialer) *Stream { return &Stream{dial: dial, wake: make(chan struct{}, 1)} }

// Write implements [Writer].
func (s *Stream) Write(data []byte) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	if !s.connected || len(s.queue)+len(data) > queueLimit {
		return false
	}
	s.queue = append(s.queue, data...)
	select {
	case s.wake <- struct{}{}:
	default:
	}
	return true
}

// Feeding is the stream as a device of the machine's link.
func (s *Stream) Feeding(machine Machine) runner.Device {
	return runner.Device{Name: "the connection to the equipment", Run: func(ctx context.Context, host runner.Host) error {
		runner.Persist(ctx, func() bool {
			conn, err := s.dial(ctx)
			if err != nil {
				host.SetFault(err, func(time.Time) {})
				return false
			}
			s.reset(true)
			host.SetFault(nil, machine.Connected)
			err = s.serve(ctx, conn, host, machine)
			s.reset(false)
			host.SetFault(err, machine.Disconnected)
			return true
		})
		return nil
	}}
}

// reset drops what was queued, since a command must not reach equipment long after it was given.
func (s *Stream) reset(connected bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.connected, s.queue = connected, s.queue[:0]
}

func (s *Stream) serve(ctx context.Context, conn io.ReadWriteCloser, host runner.Host, machine Machine) error {
	failed := make(chan error, 3)
	finish, written := make(chan struct{}), make(chan struct{})
	var reader sync.WaitGroup
	reader.Go(func() { failed <- read(conn, host, machine) })
	go func() {
		defer close(written)
		failed <- s.write(conn, finish, failed)
	}()
	var err error
	select {
	case err = <-failed:
		close(finish)
	case <-ctx.Done():
		close(finish)
		select {
		case <-written:
		case <-time.After(farewellLimit):
		}
	}
	_ = conn.Close() // nothing more can be done for it
	reader.Wait()
	<-written
	if conn, remote := conn.(net.Conn); remote && err != nil {
		return fmt.Errorf("the connection with %s was lost (%w)", conn.RemoteAddr(), err)
	}
	return err
}

func read(conn io.Reader, host runner.Host, machine Machine) error {
	buffer := make([]byte, 4096)
	for {
		size, err := conn.Read(buffer)
		if size > 0 {
			host.Step(func(now time.Time) { machine.Bytes(now, buffer[:size]) })
		}
		if err != nil {
			return err
		}
	}
}

// write sends what is queued, and once more when told to finish.
func (s *Stream) write(conn io.Writer, finish <-chan struct{}, failed chan<- error) error {
	stuck := time.AfterFunc(writeLimit, func() {
		select {
		case failed <- errors.New("the equipment takes no data; check its power, the cable and flow control"):
		default:
		}
	})
	defer stuck.Stop()
	_, whole := conn.(net.Conn)
	var sending []byte
	for last := false; !last; {
		stuck.Stop()
		select {
		case <-s.wake:
		case <-finish:
			last = true
		}
		s.mu.Lock()
		sending, s.queue = s.queue, sending[:0]
		s.mu.Unlock()
		for rest := sending; len(rest) > 0; {
			size := len(rest)
			if !whole {
				size = min(size, writeChunk)
			}
			stuck.Reset(writeLimit)
			if _, err := conn.Write(rest[:size]); err != nil {
				return err
			}
			rest = rest[size:]
		}
	}
	return nil
}
