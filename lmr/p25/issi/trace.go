package issi

import (
	"errors"
	"io"
	"net/netip"

	"github.com/emiago/sipgo/sip"
	"github.com/pion/rtp"

	"crosspatch/internal/capture"
	"crosspatch/lmr/internal/udplink"
	"crosspatch/lmr/p25/internal/spurtlog"
	"crosspatch/lmr/p25/issi/internal/wire"
)

// Trace explains a pcap or pcapng capture, which may be gzipped, as one JSON object for each talk spurt on each leg.
// The objects have talker, group, frames and emergency, among others. The group comes from the call's SIP, or from a
// header block if the capture began after that.
func Trace(out io.Writer, in io.Reader) error {
	t := &tracer{log: spurtlog.New(out), parser: sip.NewParser(), groups: map[netip.AddrPort]uint32{}, legs: map[[2]netip.AddrPort]*tracedLeg{}}
	err := capture.Read(in, t.datagram)
	for _, l := range t.inOrder {
		l.in.end(true)
	}
	return errors.Join(err, t.log.Err())
}

type tracer struct {
	log    *spurtlog.Log
	parser *sip.Parser
	// groups are by the address that takes their voice.
	groups  map[netip.AddrPort]uint32
	legs    map[[2]netip.AddrPort]*tracedLeg
	inOrder []*tracedLeg
}

type tracedLeg struct {
	*spurtlog.Leg
	in *incoming
}

func (t *tracer) datagram(d capture.Datagram) {
	t.log.Advance(d.At)
	for _, l := range t.inOrder {
		if udplink.Due(d.At, l.in.deadline()) {
			l.in.tick(d.At)
		}
	}
	var packet rtp.Packet
	var p wire.Packet
	if packet.Unmarshal(d.Data) != nil || packet.Version != 2 || packet.PayloadType != wire.PayloadType {
		t.signalling(d.Data)
		return
	}
	if p.Unmarshal(packet.Payload) != nil || p.Kind != wire.Request && p.Kind != wire.Start && p.Kind != wire.Progress && p.Kind != wire.End {
		return
	}
	l := t.leg(d)
	if group, known := t.groups[d.To]; known {
		l.in.talkgroup = group
	} else if p.HasHeader && p.Header.Talkgroup != 0 {
		l.in.talkgroup = uint32(p.Header.Talkgroup)
	}
	if l.in.packet(d.At, packet.SequenceNumber, &p); l.in.active {
		l.in.talk.Talkgroup = l.in.talkgroup
		l.Name(l.in.talker.Who(), l.in.talker.Console)
	}
}

func (t *tracer) leg(d capture.Datagram) *tracedLeg {
	ends := [2]netip.AddrPort{d.From, d.To}
	if t.legs[ends] == nil {
		l := &tracedLeg{Leg: t.log.Leg(d.From, d.To)}
		l.in = newIncoming(0, l, func() { l.in.present() })
		t.legs[ends], t.inOrder = l, append(t.inOrder, l)
	}
	return t.legs[ends]
}

func (t *tracer) signalling(data []byte) {
	message, err := wire.ParseSIP(t.parser, data)
	if err != nil {
		return
	}
	group, isGroup := wire.ParseGroupUser(message.To().Address.User)
	if media, err := wire.Media(message); err == nil && isGroup {
		t.groups[media] = group.Number
	}
}
