// Package capture reads the UDP datagrams of a packet capture.
package capture

import (
	"bufio"
	"bytes"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"net/netip"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"
)

// largestPacket bounds what a damaged file can make the reader allocate.
const largestPacket = 1 << 18

var (
	gzipMagic   = []byte{0x1F, 0x8B}
	pcapngMagic = []byte{0x0A, 0x0D, 0x0D, 0x0A}
)

// Datagram is one recorded UDP packet.
type Datagram struct {
	At       time.Time
	From, To netip.AddrPort
	Data     []byte
}

type packetReader interface {
	ReadPacketData() ([]byte, gopacket.CaptureInfo, error)
	LinkType() layers.LinkType
}

// Read gives each whole datagram of a pcap or pcapng file, which may be gzipped, to take. One that an ICMP error quotes
// is left out.
func Read(in io.Reader, take func(Datagram)) error {
	reader, err := open(bufio.NewReader(in))
	if err != nil {
		return fmt.Errorf("not a pcap or pcapng capture: %w", err)
	}
	for count := 0; ; count++ {
		var data []byte
		var info gopacket.CaptureInfo
		switch err := guarded(func() (err error) { data, info, err = reader.ReadPacketData(); return err }); {
		case errors.Is(err, io.EOF):
			return nil
		case err != nil:
			return fmt.Errorf("the capture is damaged after packet %d: %w", count, err)
		}
		if datagram, ok := decode(gopacket.NewPacket(data, reader.LinkType(), gopacket.NoCopy)); ok {
			datagram.At = info.Timestamp
			take(datagram)
		}
	}
}

func open(in *bufio.Reader) (reader packetReader, err error) {
	if startsWith(in, gzipMagic) {
		unzipped, err := gzip.NewReader(in)
		if err != nil {
			return nil, err
		}
		in = bufio.NewReader(unzipped)
	}
	if startsWith(in, pcapngMagic) {
		err = guarded(func() (err error) { reader, err = pcapgo.NewNgReader(in, pcapgo.DefaultNgReaderOptions); return err })
		return reader, err
	}
	classic, err := pcapgo.NewReader(in)
	if err != nil {
		return nil, err
	}
	classic.SetSnaplen(largestPacket)
	return classic, nil
}

// guarded turns a panic into an error, since pcapgo trusts the lengths and divisors in a pcapng file.
func guarded(read func() error) (err error) {
	defer func() {
		if problem := recover(); problem != nil {
			err = fmt.Errorf("%v", problem)
		}
	}()
	return read()
}

func startsWith(in *bufio.Reader, magic []byte) bool {
	start, _ := in.Peek(len(magic)) // a short file fails later, with a better message
	return bytes.Equal(start, magic)
}

func decode(packet gopacket.Packet) (Datagram, bool) {
	udp, ok := packet.TransportLayer().(*layers.UDP)
	if !ok || packet.NetworkLayer() == nil || int(udp.Length) > len(udp.Contents)+len(udp.Payload) {
		return Datagram{}, false
	}
	source, destination := packet.NetworkLayer().NetworkFlow().Endpoints()
	from, _ := netip.AddrFromSlice(source.Raw())
	to, _ := netip.AddrFromSlice(destination.Raw())
	return Datagram{From: netip.AddrPortFrom(from, uint16(udp.SrcPort)), To: netip.AddrPortFrom(to, uint16(udp.DstPort)), Data: udp.Payload}, true
}
