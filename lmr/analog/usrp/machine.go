package usrp

import (
	"errors"
	"fmt"
	"net/netip"
	"time"

	"crosspatch/lmr"
	"crosspatch/lmr/analog/internal/farend"
	"crosspatch/lmr/internal/udplink"
)

var (
	errNotKeyed = errors.New("no talk spurt is in progress")
	silence     [audioSize]byte
)

// machine sends to the far end, and hands what it says to the listener.
type machine struct {
	out          udplink.Output
	peer         *farend.Peer
	listener     *listener
	sendMetadata bool

	keyed bool
	// talker is the metadata of the spurt. While talkerDue it waits for the next frame, which may be a key-up delay away.
	talker    datagram
	talkerDue bool
	sequence  uint32
	buffer    []byte
}

func newMachine(peer farend.Config, sendMetadata bool, out udplink.Output) *machine {
	m := &machine{out: out, listener: newListener(out), sendMetadata: sendMetadata, buffer: make([]byte, 0, headerSize+audioSize)}
	m.peer = farend.New(peer, out, func() {
		if !m.keyed {
			m.send(datagram{kind: unkey})
		}
	})
	return m
}

func (m *machine) Start(now time.Time) { m.peer.Start(now) }

func (m *machine) Datagram(now time.Time, _ int, from netip.AddrPort, data []byte) {
	if !m.peer.Admits(from) {
		return
	}
	d, err := parse(data)
	switch {
	case errors.Is(err, errUnsupported):
		m.out.Receive(lmr.Discard{Reason: lmr.Unsupported, Detail: err.Error()})
		if m.listener.owns(from.Port()) {
			m.listener.put(now, d.sequence, data) // it has used up a sequence number
		}
	case err != nil:
		m.out.Receive(lmr.Discard{Reason: lmr.Malformed, Detail: err.Error()})
	case m.listener.heldByAnother(now, from.Port(), d):
		m.out.Receive(lmr.Discard{Reason: lmr.Stranger, Detail: "a second sender at " + from.String()})
	default:
		m.peer.Heard(now, from, 0, m.keyed)
		m.listener.datagram(now, from.Port(), d, data)
	}
}

func (m *machine) Refused(now time.Time, _ int, to netip.AddrPort) { m.peer.Refused(now, to) }

func (m *machine) Command(_ time.Time, message lmr.Message) error {
	switch message := message.(type) {
	case lmr.TalkStart:
		m.unkey()
		if message.Encrypted {
			return errors.New("an analog channel cannot carry encrypted voice")
		}
		m.keyed, m.talker, m.talkerDue = true, talkerDatagram(message.Talk), true
	case lmr.TalkUpdate:
		if talker := talkerDatagram(message.Talk); talker.talker != m.talker.talker || talker.alias != m.talker.alias {
			m.talker, m.talkerDue = talker, true
		}
	case lmr.TalkEnd:
		m.unkey()
	}
	return nil
}

func (m *machine) Frame(_ time.Time, frame lmr.Frame) error {
	audio := frame.Data
	switch {
	case !m.keyed:
		return errNotKeyed
	case len(audio) == 0:
		audio = silence[:]
	case len(audio) != audioSize:
		return fmt.Errorf("a PCM frame has %d bytes, not %d", audioSize, len(audio))
	}
	if m.talkerDue && m.sendMetadata && (m.talker.talker != 0 || m.talker.alias != "") {
		m.send(m.talker)
	}
	m.talkerDue = false
	m.send(datagram{kind: voice, audio: audio})
	return nil
}

func (m *machine) unkey() {
	if m.keyed {
		m.keyed = false
		m.send(datagram{kind: unkey})
	}
}

func (m *machine) send(d datagram) {
	m.sequence++
	d.sequence = m.sequence
	m.peer.Send(d.appendTo(m.buffer))
}

func (m *machine) Abandon(time.Time) { m.keyed = false }

func (m *machine) Deadline() time.Time {
	return udplink.Earliest(m.peer.Deadline(), m.listener.deadline())
}

func (m *machine) Tick(now time.Time) {
	m.peer.Tick(now)
	m.listener.tick(now)
}

func (m *machine) Stop(time.Time) {
	m.unkey()
	m.listener.end(true)
}
