package serialport

import (
	"os"
	"sync"
	"syscall"
	"unsafe"

	"golang.org/x/sys/unix"
)

// Lines is a set of modem lines.
type Lines int32

// RTS and DTR are outputs, and the rest inputs.
const (
	RTS Lines = unix.TIOCM_RTS
	DTR Lines = unix.TIOCM_DTR
	CTS Lines = unix.TIOCM_CTS
	DCD Lines = unix.TIOCM_CD
	DSR Lines = unix.TIOCM_DSR
	RI  Lines = unix.TIOCM_RI
)

// Ioctl carries out TIOCMGET, TIOCMBIS or TIOCMBIC.
type Ioctl func(fd uintptr, request uint, lines *Lines) error

func kernelIoctl(fd uintptr, request uint, lines *Lines) error {
	if _, _, errno := unix.Syscall(unix.SYS_IOCTL, fd, uintptr(request), uintptr(unsafe.Pointer(lines))); errno != 0 {
		return errno
	}
	return nil
}

// modem keeps the call in progress, so that polling allocates nothing.
type modem struct {
	raw  syscall.RawConn
	call func(fd uintptr)

	mu      sync.Mutex
	request uint
	lines   Lines
	err     error
}

func (m *modem) init(file *os.File, ioctl Ioctl) (err error) {
	if ioctl == nil {
		ioctl = kernelIoctl
	}
	m.call = func(fd uintptr) { m.err = ioctl(fd, m.request, &m.lines) }
	m.raw, err = file.SyscallConn()
	return err
}

func (m *modem) do(request uint, lines Lines) (Lines, error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.request, m.lines = request, lines
	if err := m.raw.Control(m.call); err != nil {
		return 0, err
	}
	return m.lines, m.err
}

// Lines reports which lines are raised.
func (p *Port) Lines() (Lines, error) { return p.modem.do(unix.TIOCMGET, 0) }

// SetLines raises or lowers outputs.
func (p *Port) SetLines(lines Lines, raised bool) error {
	request := uint(unix.TIOCMBIC)
	if raised {
		request = unix.TIOCMBIS
	}
	_, err := p.modem.do(request, lines)
	return err
}
