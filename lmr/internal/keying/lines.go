package keying

import (
	"context"
	"errors"
	"sync/atomic"
	"time"

	"crosspatch/lmr/internal/runner"
	"crosspatch/lmr/internal/serialport"
)

// Wiring is what one link uses of one device. Either pin may be the zero value.
type Wiring struct {
	Device                   string
	PTT, COR                 Pin
	PTTInverted, CORInverted bool
	// Timeout unkeys even if the link's machine has stopped running.
	Timeout time.Duration
	// Ioctl stands in for the kernel in tests.
	Ioctl serialport.Ioctl
}

func (w Wiring) onCM108() bool { return w.PTT.cm108 || w.COR.cm108 }

// Machine is the part of a link's machine that faces its lines.
type Machine interface {
	SetPTTWorks(now time.Time, works bool)
	SetCOR(now time.Time, active bool)
	LoseCOR(now time.Time)
}

// Lines is a link's share of a device.
type Lines struct {
	Wiring
	board *board
	// keyed is the number of the transmission in progress, or 0.
	keyed, transmissions atomic.Uint64
	changes              chan state
	// told is the last state put in changes, and keyedAt when the transmission timed began. The board guards them.
	told    state
	timed   uint64
	keyedAt time.Time
}

// state is the zero value until the device has been tried.
type state struct {
	up, active bool
	fault      string
}

// Key sets PTT. It never waits.
func (l *Lines) Key(keyed bool) {
	number := uint64(0)
	if keyed {
		number = l.transmissions.Add(1)
	}
	l.keyed.Store(number)
	l.board.nudge()
}

// tell queues a change. A link that has fallen far behind loses the oldest.
func (l *Lines) tell(next state) {
	if next == l.told {
		return
	}
	if l.told = next; len(l.changes) == cap(l.changes) {
		select {
		case <-l.changes:
		default:
		}
	}
	l.changes <- next
}

// Feeding is the lines as a device of the machine's link, which closes them.
func (l *Lines) Feeding(machine Machine) runner.Device {
	return runner.Device{Name: l.Device, Run: func(ctx context.Context, host runner.Host) error {
		// PTT is freed apart from this loop, which a stuck receiver could hold up.
		closed := make(chan error, 1)
		context.AfterFunc(ctx, func() { closed <- l.Close() })
		for {
			select {
			case err := <-closed:
				return err
			case next := <-l.changes:
				var fault error
				if !next.up {
					fault = errors.New(next.fault)
				}
				host.SetFault(fault, func(now time.Time) { l.inform(now, machine, next) })
			}
		}
	}}
}

func (l *Lines) inform(now time.Time, machine Machine, next state) {
	if l.PTT.mask != 0 {
		machine.SetPTTWorks(now, next.up)
	}
	switch {
	case l.COR.mask == 0:
	case next.up:
		machine.SetCOR(now, next.active)
	default:
		machine.LoseCOR(now)
	}
}

// Unkey opens a device that no link holds, and leaves its PTT idle.
func Unkey(w Wiring) error {
	device, err := openHardware(w)
	if err != nil {
		return err
	}
	return errors.Join(device.drive(w.PTT.mask, idleLevels(w)), device.Close())
}

func idleLevels(w Wiring) uint32 {
	if w.PTTInverted {
		return ^uint32(0)
	}
	return 0
}
