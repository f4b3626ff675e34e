package v24

import (
	"bytes"
	"fmt"
	"strings"
	"time"

	"crosspatch/lmr"
	"crosspatch/lmr/internal/p25/quantar"
	"crosspatch/lmr/internal/runner"
)

const (
	pollInterval = 250 * time.Millisecond
	// adapterSilence is how long the adapter may leave its polls unanswered.
	adapterSilence = 3 * time.Second

	freeSpaceAt = 7
	// lowBlocks is the free space below which the firmware empties its buffer.
	lowBlocks = 16
)

// adapter is the line through a DVM-V24 board, which runs HDLC itself and must be asked how that goes.
type adapter struct {
	*machine
	scanner  quantar.AdapterScanner
	nextPoll time.Time
	silentAt time.Time
	answered bool
}

func newAdapter(m *machine) *adapter { return &adapter{machine: m} }

func (a *adapter) connected(now time.Time) {
	*a = adapter{machine: a.machine, silentAt: now.Add(adapterSilence)}
	a.setLine(now, false, "waiting for the adapter to answer")
	a.write(quantar.Stop())
	a.poll(now)
}

func (a *adapter) poll(now time.Time) {
	a.nextPoll, a.outgoing = now.Add(pollInterval), a.outgoing[:0]
	if a.identity == "" {
		a.outgoing = quantar.AppendMessage(a.outgoing, quantar.CommandVersion)
	}
	a.outgoing = quantar.AppendMessage(a.outgoing, quantar.CommandStatus)
	a.port.Write(a.outgoing)
}

func (a *adapter) write(record []byte) {
	a.outgoing = quantar.AppendRecord(a.outgoing[:0], record)
	a.port.Write(a.outgoing)
}

func (a *adapter) feed(now time.Time, data []byte) int {
	return a.scanner.Feed(data, func(command byte, data []byte) {
		switch {
		case command == quantar.CommandRecord:
			a.listener.Record(now, data)
		case len(data) == 0: // our own poll, from a port that echoes
		case command == quantar.CommandStatus:
			a.status(now, data[0], data[freeSpaceAt])
		case command == quantar.CommandVersion:
			text, _, _ := bytes.Cut(data[quantar.VersionText:], []byte{0})
			a.identity = fmt.Sprintf("%s (protocol %d)", strings.ToValidUTF8(string(text), "?"), data[0])
		case command == quantar.CommandRefuse:
			a.out.Receive(lmr.Discard{Reason: lmr.Unsupported, Detail: fmt.Sprintf("the adapter refused command %#02x for reason %d", data[0], data[1])})
		}
	})
}

func (a *adapter) status(now time.Time, flags, free byte) {
	a.answered, a.silentAt = true, now.Add(adapterSilence)
	if flags&quantar.StatusLinked == 0 {
		a.setLine(now, false, "the adapter has no link to the station; check the V.24 cable, and the station's wireline and clock settings")
		return
	}
	a.setLine(now, true, "")
	if free == 0 || flags&quantar.StatusBlocks != 0 && free < lowBlocks {
		a.sender.Idle(now) // a stop may have been among what the firmware has just thrown away
	}
}

func (a *adapter) deadline() time.Time { return runner.Earliest(a.nextPoll, a.silentAt) }

func (a *adapter) tick(now time.Time) {
	if runner.Due(now, a.nextPoll) {
		a.poll(now)
	}
	if !runner.Due(now, a.silentAt) {
		return
	}
	a.silentAt = time.Time{}
	a.setLine(now, false, fmt.Sprintf("no answer from the adapter at %d baud; check the speed, the device and the boot jumpers, or plug it in again", a.Baud))
	if a.answered { // early boards lock up
		a.port.reopen()
	}
}
