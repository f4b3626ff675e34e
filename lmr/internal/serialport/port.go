// Package serialport opens serial ports with their modem lines, and keeps a byte stream to a link's machine open.
package serialport

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"sync"
	"time"

	"github.com/tarm/serial"
	"golang.org/x/sys/unix"
)

// drainLimit is how long Close lets the last bytes leave. The kernel would wait 30 s for a far end that holds CTS low.
const drainLimit = 200 * time.Millisecond

// Config describes a port, which has 8 data bits, no parity and one stop bit.
type Config struct {
	Device string
	Baud   int
	// FlowControl turns on RTS/CTS, after which RTS is the driver's.
	FlowControl bool
	// Idle is which of RTS and DTR are raised on opening; the other is lowered. Equipment that talks over the port
	// usually wants both.
	Idle Lines
	// KeepIdle leaves the lines at Idle after Close, for wiring that a lowered line would key. Without it the kernel
	// lowers both when the port closes, even if the process is killed.
	KeepIdle bool
	// Ioctl stands in for the kernel's modem-line calls in tests.
	Ioctl Ioctl
}

// Port is an open serial port. Close unblocks Read and Write.
type Port struct {
	// File carries the bytes and the ioctls, since tarm's own descriptor can be neither reached nor interrupted.
	*os.File
	tarm    *serial.Port
	config  Config
	modem   modem
	closing sync.Once
}

// Dial is a [Dialer] for the port.
func (c Config) Dial(context.Context) (io.ReadWriteCloser, error) {
	port, err := Open(c)
	if err != nil {
		return nil, err
	}
	return port, nil
}

// Open takes a port for this process alone, with its lines idle. An error says what to do about it.
func Open(config Config) (*Port, error) {
	file, err := OpenExclusive(config.Device, "dialout")
	if err != nil {
		return nil, err
	}
	p := &Port{File: file, config: config}
	if err := p.setUp(); err != nil {
		_ = p.Close() // the first failure is the one to tell
		return nil, explain(config.Device, "dialout", err)
	}
	return p, nil
}

func (p *Port) setUp() error {
	if err := p.modem.init(p.File, p.config.Ioctl); err != nil {
		return err
	}
	// Each open raises RTS and DTR, which may key a radio. A pseudo-terminal has no lines to set.
	hasLines := p.idle() == nil
	var err error
	if p.tarm, err = serial.OpenPort(&serial.Config{Name: p.config.Device, Baud: p.config.Baud}); err != nil {
		return err
	}
	if hasLines {
		if err := p.idle(); err != nil {
			return err
		}
	}
	return p.control(func(fd int) error {
		settings, err := unix.IoctlGetTermios(fd, unix.TCGETS)
		if err != nil {
			return err
		}
		if !p.config.KeepIdle {
			settings.Cflag |= unix.HUPCL // tarm clears it
		}
		if p.config.FlowControl {
			settings.Cflag |= unix.CRTSCTS
		}
		// A pseudo-terminal would stay exclusive after this process was killed.
		if hasLines {
			err = unix.IoctlSetInt(fd, unix.TIOCEXCL, 0)
		}
		return errors.Join(err, unix.IoctlSetTermios(fd, unix.TCSETS, settings), unix.IoctlSetInt(fd, unix.TCFLSH, unix.TCIFLUSH))
	})
}

func (p *Port) idle() error {
	return errors.Join(p.SetLines((RTS|DTR)&^p.config.Idle, false), p.SetLines(p.config.Idle, true))
}

func (p *Port) control(action func(fd int) error) (failure error) {
	raw, err := p.SyscallConn()
	if err == nil {
		err = raw.Control(func(fd uintptr) { failure = action(int(fd)) })
	}
	return errors.Join(err, failure)
}

// Read waits for bytes.
func (p *Port) Read(buffer []byte) (int, error) {
	size, err := p.File.Read(buffer)
	if err != nil {
		err = Gone(p.config.Device, err)
	}
	return size, err
}

// Close puts the lines back to idle and frees the port.
func (p *Port) Close() (err error) {
	p.closing.Do(func() {
		// None of this can be done, or is needed, on a port that has been unplugged.
		_ = p.control(drain)
		_ = p.idle()
		if p.tarm != nil {
			err = p.tarm.Close()
		}
		err = errors.Join(err, p.File.Close())
	})
	return err
}

func drain(fd int) error {
	for limit := time.Now().Add(drainLimit); ; time.Sleep(5 * time.Millisecond) {
		if waiting, err := unix.IoctlGetInt(fd, unix.TIOCOUTQ); err != nil || waiting == 0 {
			break
		}
		if time.Now().After(limit) {
			_ = unix.IoctlSetInt(fd, unix.TCFLSH, unix.TCOFLUSH) // at worst the kernel waits
			break
		}
	}
	return unix.IoctlSetInt(fd, unix.TIOCNXCL, 0)
}

// OpenExclusive opens and locks a character device, whose Close unblocks Read. Group is the one that may use it.
func OpenExclusive(device, group string) (*os.File, error) {
	fd, err := unix.Open(device, unix.O_RDWR|unix.O_NOCTTY|unix.O_NONBLOCK|unix.O_CLOEXEC, 0)
	if err != nil {
		return nil, explain(device, group, err)
	}
	var status unix.Stat_t
	if err = unix.Fstat(fd, &status); err == nil && status.Mode&unix.S_IFMT != unix.S_IFCHR {
		err = unix.ENOTTY
	}
	if err == nil {
		err = unix.Flock(fd, unix.LOCK_EX|unix.LOCK_NB)
	}
	if err != nil {
		_ = unix.Close(fd) // the first failure is the one to tell
		return nil, explain(device, group, err)
	}
	return os.NewFile(uintptr(fd), device), nil
}

// Gone describes the failure of a device that was working.
func Gone(device string, cause error) error {
	return fmt.Errorf("%s has stopped working or was unplugged (%w); it will be reopened when it returns", device, cause)
}

func explain(device, group string, err error) error {
	cure := "check the device and its cable"
	switch {
	case errors.Is(err, unix.ENOENT), errors.Is(err, unix.ENODEV), errors.Is(err, unix.ENXIO):
		cure = "plug it in, or correct its name; crosspatch hwtest lists the devices"
	case errors.Is(err, unix.EACCES), errors.Is(err, unix.EPERM):
		cure = fmt.Sprintf("add this user to the %s group, see that the group owns the device, and start again", group)
	case errors.Is(err, unix.EBUSY), errors.Is(err, unix.EWOULDBLOCK):
		return fmt.Errorf("%s is in use; stop the other link or program that holds it, such as ModemManager", device)
	case errors.Is(err, unix.ENOTTY), errors.Is(err, unix.EISDIR):
		return fmt.Errorf("%s is not the right kind of device; crosspatch hwtest lists the devices", device)
	}
	return fmt.Errorf("cannot open %s: %w; %s", device, err, cure)
}
