// Package ptyport gives a simulator the far side of a serial port: a pseudo-terminal with a stable name.
package ptyport

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"sync"

	"github.com/creack/pty"
	"golang.org/x/sys/unix"
)

var speeds = map[uint32]int{
	unix.B300: 300, unix.B600: 600, unix.B1200: 1200, unix.B2400: 2400, unix.B4800: 4800, unix.B9600: 9600, unix.B19200: 19200,
	unix.B38400: 38400, unix.B57600: 57600, unix.B115200: 115200, unix.B230400: 230400, unix.B460800: 460800, unix.B921600: 921600,
}

// Terminal is a simulated adapter. Its methods are safe for concurrent use.
type Terminal struct {
	path string

	mu sync.Mutex
	// The slave is held open so that the master outlives each user of the port.
	master, slave *os.File
	closed        bool
}

// New plugs in an adapter whose name is path, a symbolic link. Only another such link is replaced.
func New(path string) (*Terminal, error) {
	t := &Terminal{path: path}
	if err := t.Plug(); err != nil {
		return nil, err
	}
	return t, nil
}

// Plug makes the adapter appear, as a new device under the old name.
func (t *Terminal) Plug() error {
	t.mu.Lock()
	defer t.mu.Unlock()
	switch {
	case t.closed:
		return net.ErrClosed
	case t.master != nil:
		return nil
	}
	master, slave, err := openRaw()
	if err != nil {
		return fmt.Errorf("make a pseudo-terminal: %w", err)
	}
	if _, err := os.Readlink(t.path); err == nil {
		_ = os.Remove(t.path) // if it stays, Symlink says so
	}
	if err := os.Symlink(slave.Name(), t.path); err != nil {
		return errors.Join(err, master.Close(), slave.Close())
	}
	t.master, t.slave = master, slave
	return nil
}

// openRaw returns a pair that passes bytes unchanged, and whose master's Close unblocks Read.
func openRaw() (master, slave *os.File, err error) {
	blocking, slave, err := pty.Open()
	if err != nil {
		return nil, nil, err
	}
	defer func() { _ = blocking.Close() }()
	raw := unix.Termios{Cflag: unix.CS8 | unix.CREAD | unix.CLOCAL}
	raw.Cc[unix.VMIN] = 1
	fd := -1
	if err = unix.IoctlSetTermios(int(slave.Fd()), unix.TCSETS, &raw); err == nil {
		fd, err = unix.FcntlInt(blocking.Fd(), unix.F_DUPFD_CLOEXEC, 0)
	}
	if err != nil {
		return nil, nil, errors.Join(err, slave.Close())
	}
	if err := unix.SetNonblock(fd, true); err != nil {
		return nil, nil, errors.Join(err, unix.Close(fd), slave.Close())
	}
	return os.NewFile(uintptr(fd), "pseudo-terminal"), slave, nil
}

// Unplug makes the adapter vanish. Both sides' reads fail.
func (t *Terminal) Unplug() error {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.unplug()
}

func (t *Terminal) unplug() error {
	if t.master == nil {
		return nil
	}
	err := errors.Join(os.Remove(t.path), t.master.Close(), t.slave.Close())
	t.master, t.slave = nil, nil
	return err
}

// Close unplugs the adapter for good.
func (t *Terminal) Close() error {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.closed = true
	return t.unplug()
}

// Speed is the baud rate that the other side has set, or 0 if it has set none.
func (t *Terminal) Speed() int {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.slave == nil {
		return 0
	}
	settings, err := unix.IoctlGetTermios(int(t.slave.Fd()), unix.TCGETS)
	if err != nil {
		return 0
	}
	return speeds[settings.Cflag&unix.CBAUD]
}

// Dial is a serialport.Dialer for the simulator's side. It fails while unplugged, and closing its result unplugs.
func (t *Terminal) Dial(context.Context) (io.ReadWriteCloser, error) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.master == nil {
		return nil, fmt.Errorf("%s is unplugged", t.path)
	}
	return side{t.master, t}, nil
}

type side struct {
	*os.File
	terminal *Terminal
}

func (s side) Close() error {
	s.terminal.mu.Lock()
	defer s.terminal.mu.Unlock()
	if s.terminal.master != s.File {
		return nil
	}
	return s.terminal.unplug()
}
