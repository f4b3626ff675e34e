package keying

import (
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"

	"crosspatch/lmr/internal/serialport"
)

const (
	pollInterval = 10 * time.Millisecond
	writeLimit   = time.Second
	// getInputReport is HIDIOCGINPUT for five bytes, from Linux 5.11.
	getInputReport = 0xC005480A
)

// hardware is an open device.
type hardware interface {
	// drive sets the outputs in mask to their bits in levels.
	drive(mask, levels uint32) error
	// watch reports the levels of the inputs until the device fails or is closed.
	watch(report func(levels uint32)) error
	io.Closer
}

// openHardware leaves a serial port's outputs idle, which is raised if inverted.
func openHardware(w Wiring) (hardware, error) {
	if w.onCM108() {
		file, err := serialport.OpenExclusive(hidrawOf(w.Device), "audio")
		if err != nil {
			return nil, err
		}
		return cm108{file}, nil
	}
	config := serialport.Config{Device: w.Device, Baud: 9600, Ioctl: w.Ioctl, KeepIdle: w.PTTInverted}
	if w.PTTInverted {
		config.Idle = serialport.RTS | serialport.DTR
	}
	port, err := serialport.Open(config)
	if err != nil {
		return nil, err
	}
	if _, err := port.Lines(); err != nil {
		return nil, errors.Join(fmt.Errorf("%s has no modem lines (%w); use a serial port or adapter that has", w.Device, err), port.Close())
	}
	return modemLines{port}, nil
}

type modemLines struct {
	*serialport.Port
}

func (m modemLines) drive(mask, levels uint32) error {
	return errors.Join(m.SetLines(serialport.Lines(mask&^levels), false), m.SetLines(serialport.Lines(mask&levels), true))
}

// watch polls, since TIOCMIWAIT cannot be interrupted and some adapters lack it.
func (m modemLines) watch(report func(uint32)) error {
	for ; ; time.Sleep(pollInterval) {
		lines, err := m.Lines()
		if err != nil {
			return err
		}
		report(uint32(lines))
	}
}

// cm108 speaks HID reports:
//
//	out: | report 00 | 00 | pin levels | pin directions, 1 for output | 00 |
//	in:  | buttons: 01 volume up, 02 volume down | pin levels | 00 | 00 |
type cm108 struct {
	*os.File
}

func (c cm108) drive(mask, levels uint32) error {
	_ = c.SetWriteDeadline(time.Now().Add(writeLimit)) // without one the write still works
	_, err := c.Write([]byte{0, 0, byte(levels & mask), byte(mask), 0})
	return err
}

func (c cm108) watch(report func(uint32)) error {
	// The chip reports only changes, so a carrier that is already there must be asked about.
	var current [5]byte
	if raw, err := c.SyscallConn(); err == nil {
		_ = raw.Control(func(fd uintptr) { // a closed device fails the read below
			if _, _, errno := unix.Syscall(unix.SYS_IOCTL, fd, getInputReport, uintptr(unsafe.Pointer(&current))); errno == 0 {
				report(uint32(current[1]))
			}
		})
	}
	for {
		if _, err := io.ReadFull(c, current[:4]); err != nil {
			return err
		}
		report(uint32(current[0]))
	}
}

// hidrawOf finds the present device of a USB socket's folder in sysfs, since hidraw numbers change at each plugging.
func hidrawOf(device string) string {
	found, _ := filepath.Glob(filepath.Join(device, "*", "*", "hidraw", "hidraw*"))
	root, _, inSysfs := strings.Cut(device, "/sys/bus/usb/devices/")
	if len(found) == 0 || !inSysfs {
		return device
	}
	return root + "/dev/" + filepath.Base(found[0])
}
