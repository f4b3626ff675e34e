package dfsi

import (
	"errors"
	"io"
	"net/netip"

	"github.com/pion/rtp"

	"crosspatch/internal/capture"
	"crosspatch/lmr/internal/udplink"
	"crosspatch/lmr/p25/dfsi/internal/wire"
	"crosspatch/lmr/p25/internal/spurtlog"
)

// Trace explains a pcap or pcapng capture, which may be gzipped, as one JSON object for each talk spurt in each direction.
// The objects have talker, group, frames and emergency, among others. Voice is recognised by its content, on any port.
func Trace(out io.Writer, in io.Reader) error {
	log := spurtlog.New(out)
	legs := map[[2]netip.AddrPort]*listener{}
	var inOrder []*listener
	var packet rtp.Packet
	err := capture.Read(in, func(d capture.Datagram) {
		log.Advance(d.At)
		for _, leg := range inOrder {
			if udplink.Due(d.At, leg.deadline()) {
				leg.tick(d.At)
			}
		}
		if packet.Unmarshal(d.Data) != nil || packet.Version != 2 || packet.PayloadType != wire.PayloadType {
			return
		}
		blocks, _ := wire.ParseBlocks(nil, packet.Payload) // those before a bad one still count
		if len(blocks) == 0 {
			return
		}
		ends := [2]netip.AddrPort{d.From, d.To}
		if legs[ends] == nil {
			legs[ends] = newListener(log.Leg(d.From, d.To))
			inOrder = append(inOrder, legs[ends])
		}
		legs[ends].packet(d.At, d.From.Port(), &packet, blocks)
	})
	for _, leg := range inOrder {
		leg.end(true)
	}
	return errors.Join(err, log.Err())
}
