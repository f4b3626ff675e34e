package peer

import (
	"cmp"
	"errors"
	"fmt"
	"math/rand/v2"
	"net"
	"net/netip"
	"sync"
	"time"

	"github.com/pion/rtp"

	"crosspatch/mcptt"
	"crosspatch/mcptt/internal/floormsg"
	"crosspatch/mcptt/internal/mediapath"
	"crosspatch/mcptt/internal/session"
	"crosspatch/mcptt/internal/sipstack"
	"crosspatch/mcptt/internal/udpport"
)

// This file is a call's two encrypted streams, and all else that the floor sees of its share.

type call struct {
	dialog        *sipstack.Dialog
	ours          bool // we invited
	caller        mcptt.Party
	began, active time.Time

	voiceSocket, floorSocket *net.UDPConn
	paths                    mediapath.Pair
	readers                  sync.WaitGroup
	origin                   *session.Origin
	local                    session.Description
	ssrc                     uint32
	floorSSRC                *uint32
	numbering
}

// numbering makes one unbroken RTP stream of all our talkers.
type numbering struct {
	source          uint32
	sequenceOffset  uint16
	timestampOffset uint32
	last            rtp.Header
	lastSent        time.Time
}

// datagram is from the peer, or else from the media plane with the spurt that it is of.
type datagram struct {
	call  *call
	floor bool
	spurt uint64
	data  []byte
	at    time.Time
}

func withAddress(port netip.AddrPort, address netip.Addr) netip.AddrPort {
	return netip.AddrPortFrom(address, port.Port())
}

func (s *share) newCall(dialog *sipstack.Dialog) (c *call, err error) {
	c = &call{dialog: dialog, ssrc: rand.Uint32(), origin: session.NewOrigin(rand.Uint32())}
	c.last = rtp.Header{SequenceNumber: uint16(rand.Uint32() >> 17), Timestamp: rand.Uint32()}
	ports, address := s.link.function.ports, s.link.localAddress()
	if c.voiceSocket, err = ports.Open(); err != nil {
		return nil, err
	}
	if c.floorSocket, err = ports.Open(); err != nil {
		_ = c.voiceSocket.Close()
		return nil, err
	}
	c.paths = mediapath.Pair{Voice: mediapath.New(c.voiceSocket), Floor: mediapath.New(c.floorSocket)}
	c.local = session.Description{
		Audio: netip.AddrPortFrom(address, udpport.Port(c.voiceSocket)), Floor: &session.Floor{Address: netip.AddrPortFrom(address, udpport.Port(c.floorSocket))},
	}
	return c, nil
}

func (c *call) sdp() []byte { return c.origin.Marshal(c.paths.Describe(c.local)) }

// read starts once the keys are agreed. What an eager peer has sent meanwhile is waiting in the sockets.
func (c *call) read(s *share) {
	for socket, path := range map[*net.UDPConn]*mediapath.Path{c.voiceSocket: c.paths.Voice, c.floorSocket: c.paths.Floor} {
		c.readers.Go(func() {
			for buffer := make([]byte, 2048); ; {
				n, from, err := socket.ReadFromUDPAddrPort(buffer)
				if errors.Is(err, net.ErrClosed) {
					return
				}
				if packet, dropped := path.Receive(from, buffer[:n]); dropped != "" {
					s.discard(dropped)
				} else if len(packet) > 0 {
					s.enqueue(datagram{call: c, floor: socket == c.floorSocket, data: packet})
				}
			}
		})
	}
}

func (c *call) close() {
	_ = c.voiceSocket.Close()
	_ = c.floorSocket.Close()
	c.readers.Wait()
}

// enqueue copies the datagram's data, so that the caller keeps its buffer.
func (s *share) enqueue(d datagram) {
	var buffer []byte
	select {
	case buffer = <-s.spares:
	default:
	}
	d.data, d.at = append(buffer, d.data...), time.Now()
	select {
	case s.datagrams <- d:
	default:
		s.discard("overflow")
	}
}

func (s *share) recycle(packet []byte) {
	select {
	case s.spares <- packet[:0]:
	default:
	}
}

func (s *share) takeDatagram(now time.Time, d datagram) {
	switch {
	case d.call == nil:
		s.floor.spoken(d.spurt, packet{d.at, d.data})
	case !d.floor:
		s.floor.heard(packet{d.at, d.data})
	case d.call == s.call:
		messages, err := floormsg.Parse(d.data)
		if err != nil {
			s.discard("malformed")
		}
		for _, m := range messages {
			s.floor.receive(now, m)
		}
	}
}

func (s *share) sendFloor(m floormsg.Message) {
	if c := s.call; c != nil {
		if m.SSRC = *c.floorSSRC; m.AudioSSRC != nil {
			m.AudioSSRC = &c.ssrc
		}
		s.sent(c.paths.Floor.Send(m.Marshal()))
	}
}

func (s *share) sendVoice(now time.Time, data []byte) {
	c := s.call
	var p rtp.Packet
	if c == nil || p.Unmarshal(data) != nil {
		return
	}
	if p.SSRC != c.source || c.lastSent.IsZero() {
		silence := min(max(now.Sub(c.lastSent), 20*time.Millisecond), time.Hour)
		c.source, c.sequenceOffset, p.Marker = p.SSRC, c.last.SequenceNumber+1-p.SequenceNumber, true
		c.timestampOffset = c.last.Timestamp + uint32(silence.Seconds()*float64(s.format.ClockRate)) - p.Timestamp
	}
	p.SSRC, p.PayloadType, p.SequenceNumber, p.Timestamp = c.ssrc, s.format.PayloadType, p.SequenceNumber+c.sequenceOffset, p.Timestamp+c.timestampOffset
	c.last, c.lastSent = rtp.Header{SequenceNumber: p.SequenceNumber, Timestamp: p.Timestamp}, now
	_, err := p.Header.MarshalTo(data)
	s.sent(cmp.Or(err, c.paths.Voice.Send(data)))
}

func (s *share) sent(err error) {
	if err != nil {
		s.discard("unsendable")
	}
}

func (s *share) discard(reason string) { s.link.function.config.Discard(reason) }

// unanswered makes way for a new call, in case the peer has lost this one.
func (s *share) unanswered() {
	s.refused("floor control gets no answer from the peer: see that UDP passes on the media ports", errors.New("the call is set up anew"))
	s.endCall(true)
}

func (s *share) floorTerms() terms {
	settings := s.link.settings.Load()
	t := terms{kin: s.link.kin(), maxPriority: settings.MaxPriority, talkTimeout: settings.TalkTimeout}
	if !s.group.homedHere() {
		t.maxPriority = 255 // the home has ruled on it
	}
	if c := s.call; c != nil {
		t.connected, t.queueing = true, c.local.Floor.Queueing
	}
	return t
}

// talker checks whom a floor message names. A request that names nobody is the caller's.
func (s *share) talker(named mcptt.Party) (mcptt.Party, bool) {
	switch c := s.call; {
	case named.ID == "" && c != nil && c.caller.ID != "" && s.group.homedHere():
		return c.caller, true
	case named.ID == "" || named.ID == s.standIn().ID:
		return s.standIn(), true
	case !s.mayName(named.ID):
		s.refused("speech from the peer was refused", fmt.Errorf("%s: %w", shown(named.ID), errNotTheirs))
		return named, false
	}
	return named, true
}

func (s *share) level(user string) mcptt.Class {
	switch {
	case s.ledger.stands(emergency, user):
		return mcptt.ClassEmergency
	case s.ledger.stands(peril, user):
		return mcptt.ClassPeril
	}
	return mcptt.ClassRoutine
}
