package sim

import (
	"context"
	"errors"
	"net"
	"sync"
	"time"

	"crosspatch/lmr"
	"crosspatch/lmr/internal/ptyport"
	"crosspatch/lmr/internal/runner"
	"crosspatch/lmr/internal/serialport"
	"crosspatch/lmr/internal/udplink"
)

// Quantar is the settings of a simulated Motorola station, with its radios and its USB adapter or its router. The radios
// answer every order and status, and one that is inhibited cannot transmit. The fields are read by Open; the methods act
// on the station that was opened last.
type Quantar struct {
	// Device is where the adapter's serial port appears, as a symbolic link to a pseudo-terminal.
	Device string
	// Gateway, in place of Device, is the TCP address to which the router opens its tunnel.
	Gateway string
	// Baud is the adapter's speed, or 0 for 115200. At any other it hears nothing and sends noise.
	Baud int
	// LinkDown starts with the cable between the station and its adapter or router out.
	LinkDown bool
	// Playback is a radio that repeats each clear transmission heard, on the same talkgroup, or 0 for none.
	Playback uint32
	// Absent lists radios that answer nothing.
	Absent []uint32

	mu   sync.Mutex
	link *quantarLink
}

// Validate implements [lmr.Settings].
func (q *Quantar) Validate() []lmr.SettingError {
	switch {
	case q.Gateway == "":
		return serialport.CheckDevice("device", q.Device)
	case q.Device != "":
		return []lmr.SettingError{{Key: "device", Problem: "a station has one wireline", Cure: "give either a device or a gateway"}}
	}
	return udplink.AddressRule{Key: "gateway", Example: "127.0.0.1:1994"}.Check(q.Gateway)
}

// Traits implements [lmr.Settings].
func (q *Quantar) Traits() lmr.Traits {
	return lmr.Traits{
		System: lmr.P25, Codec: lmr.IMBE, Talkgroups: true, TalkerIDs: true, Emergency: true, Ciphertext: true,
		Alarm: true, Status: true, Control: true,
	}
}

// Open implements [lmr.Settings].
func (q *Quantar) Open(receiver lmr.Receiver) (lmr.Link, error) {
	if problems := q.Validate(); len(problems) > 0 {
		return nil, problems[0]
	}
	link := &quantarLink{Link: runner.New(q.Traits(), receiver)}
	dial := serialport.TCP(q.Gateway)
	if q.Gateway == "" {
		var err error
		if link.terminal, err = ptyport.New(q.Device); err != nil {
			return nil, lmr.SettingError{Key: "device", Problem: err.Error(), Cure: "use a new name in a folder that exists"}
		}
		dial = link.terminal.Dial
	}
	stream := serialport.NewStream(dial)
	link.station = newQuantarStation(q, link.Output(), stream, link.terminal)
	link.Run(link.station, stream.Feeding(link.station), runner.Device{Run: link.removeOnClose})
	q.mu.Lock()
	defer q.mu.Unlock()
	q.link = link
	return link, nil
}

// SetLinkDown pulls the station's V.24 cable out, or puts it back.
func (q *Quantar) SetLinkDown(down bool) error {
	return q.with(func(link *quantarLink) error {
		return link.Do(func(now time.Time) error {
			link.station.setCable(now, !down)
			return nil
		})
	})
}

// Unplug makes the adapter vanish.
func (q *Quantar) Unplug() error { return q.withAdapter((*ptyport.Terminal).Unplug) }

// Plug brings the adapter back, as a new device under the old name.
func (q *Quantar) Plug() error { return q.withAdapter((*ptyport.Terminal).Plug) }

func (q *Quantar) withAdapter(action func(*ptyport.Terminal) error) error {
	return q.with(func(link *quantarLink) error {
		if link.terminal == nil {
			return errors.New("a tunnel has no adapter to plug in or out")
		}
		return action(link.terminal)
	})
}

func (q *Quantar) with(action func(*quantarLink) error) error {
	q.mu.Lock()
	defer q.mu.Unlock()
	if q.link == nil {
		return net.ErrClosed
	}
	return action(q.link)
}

type quantarLink struct {
	*runner.Link
	station  *quantarStation
	terminal *ptyport.Terminal // nil for a tunnel
}

func (l *quantarLink) removeOnClose(ctx context.Context, _ runner.Host) error {
	if <-ctx.Done(); l.terminal == nil {
		return nil
	}
	return l.terminal.Close()
}

func (l *quantarLink) locate(position lmr.Location) error {
	return l.Do(func(time.Time) error { return l.station.sender.Locate(position) })
}

func (l *quantarLink) abandon() error {
	return l.Do(func(time.Time) error {
		l.station.sender.Abandon()
		return nil
	})
}
