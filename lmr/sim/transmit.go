package sim

import (
	"cmp"
	"context"
	"encoding/binary"
	"errors"
	"net"
	"time"

	"crosspatch/lmr"
	"crosspatch/lmr/internal/p25"
	"crosspatch/lmr/internal/udplink"
)

// Transmission is one press of a radio's talk button.
type Transmission struct {
	// Talk with Encrypted set sends an AES sync word, and the frames as they are.
	Talk lmr.Talk
	// Frames are in the codec of the radio's traits.
	Frames [][]byte
	// Position is sent on DFSI and V.24 as a Motorola GPS word in every second LDU1, and on TETRA as a LIP report.
	// Other links cannot carry it.
	Position *lmr.Location
	// NoTerminator stops without the protocol's ending, as a radio does that drives out of range.
	NoTerminator bool
	// Burst is how many frames are sent together; dvmbridge sends 9. Zero means 1.
	Burst int
	// Fate, if set, delays or loses each datagram of the speech on a link over UDP.
	Fate func() (delay time.Duration, lost bool)
}

// Transmit sends in real time and returns when it has finished. Where the far end arbitrates it first waits for the
// grant, and fails without one. A cancelled context unkeys. Transmissions take turns,
// except those on different talkgroups of a link that carries several at once.
func (r *Radio) Transmit(ctx context.Context, t Transmission) error {
	if t.Talk.Encrypted && !r.Traits().Ciphertext {
		return errors.New("the link cannot carry encrypted voice")
	}
	if err := ctx.Err(); err != nil {
		return err
	}
	transmitter := r.transmitterOf(t.Talk.Talkgroup)
	select {
	case transmitter <- struct{}{}:
		defer func() { <-transmitter }()
	case <-ctx.Done():
		return ctx.Err()
	}
	if err := r.speak(ctx, t); err != nil {
		_ = r.link.Send(lmr.TalkEnd{Talkgroup: t.Talk.Talkgroup}) // the first failure is the one to tell
		return err
	}
	if station, ok := r.link.(*quantarLink); ok && t.NoTerminator {
		return station.abandon()
	}
	if link, ok := r.link.(tetraLink); ok && t.NoTerminator {
		return link.Abandon(t.Talk.Talkgroup)
	}
	if t.NoTerminator {
		return r.misbehave(func(now time.Time, machine udplink.Machine) error {
			machine.Abandon(now)
			return nil
		})
	}
	return r.link.Send(lmr.TalkEnd{Talkgroup: t.Talk.Talkgroup})
}

// tetraLink is a far end that can lose a spurt's ending. It takes a position as a message.
type tetraLink interface {
	Abandon(talkgroup uint32) error
}

func (r *Radio) transmitterOf(talkgroup uint32) chan struct{} {
	if !r.Traits().Concurrent {
		talkgroup = 0
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.transmitters[talkgroup] == nil {
		r.transmitters[talkgroup] = make(chan struct{}, 1)
	}
	return r.transmitters[talkgroup]
}

func (r *Radio) speak(ctx context.Context, t Transmission) error {
	if err := r.takeFloor(ctx, t.Talk); err != nil {
		return err
	}
	if t.Position != nil {
		position := *t.Position
		position.Unit = cmp.Or(position.Unit, t.Talk.Talker)
		if err := r.locate(position); err != nil {
			return err
		}
	}
	if link, ok := r.link.(*udplink.Link); ok && t.Fate != nil {
		defer link.Impair(t.Fate)()
	}
	codec, start := r.Traits().Codec, time.Now()
	due := func(index int) time.Time { return start.Add(time.Duration(index) * codec.FrameDuration()) }
	for index, data := range t.Frames {
		if err := r.waitUntil(ctx, due(index-index%max(t.Burst, 1))); err != nil {
			return err
		}
		frame := lmr.Frame{Talkgroup: t.Talk.Talkgroup, Codec: codec, Data: data}
		if t.Talk.Encrypted {
			frame.Cipher = aesCipher(index)
		}
		if err := r.link.SendFrame(frame); err != nil {
			return err
		}
	}
	return r.waitUntil(ctx, due(len(t.Frames)))
}

func (r *Radio) waitUntil(ctx context.Context, when time.Time) error {
	select {
	case <-time.After(time.Until(when)):
		return ctx.Err()
	case <-r.closed:
		return net.ErrClosed
	case <-ctx.Done():
		return ctx.Err()
	}
}

func (r *Radio) locate(position lmr.Location) error {
	if _, ok := r.link.(tetraLink); ok {
		return r.link.Send(position)
	}
	if station, ok := r.link.(*quantarLink); ok {
		return station.locate(position)
	}
	return r.misbehave(func(_ time.Time, machine udplink.Machine) error {
		if locator, ok := machine.(interface{ Locate(lmr.Location) error }); ok {
			return locator.Locate(position)
		}
		return nil
	})
}

// misbehave reaches what a radio does and a gateway never would.
func (r *Radio) misbehave(action func(time.Time, udplink.Machine) error) error {
	link, ok := r.link.(*udplink.Link)
	if !ok {
		return errors.New("this kind of link cannot simulate a position or a lost terminator")
	}
	return link.Do(action)
}

// aesCipher dresses a frame as AES-256 under key 1. Each LDU2 announces the indicator of the next superframe.
func aesCipher(index int) lmr.Cipher {
	sync := func(superframe int) p25.Sync {
		word := p25.Sync{9: p25.AlgorithmAES, 11: 1}
		binary.BigEndian.PutUint64(word[:], uint64(superframe+1)*0x9E3779B97F4A7C15)
		return word
	}
	superframe, slot := index/p25.Superframe, index%p25.Superframe
	return lmr.Cipher{Encrypted: true, Slot: uint8(slot), Side: sync(superframe + 1).Side(slot), Sync: sync(superframe)}
}
