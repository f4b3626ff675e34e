package transcode

import (
	"bytes"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"
	"github.com/pion/rtp"

	"crosspatch/transcode/internal/amrwb"
	"crosspatch/transcode/internal/testspeech"
)

func capturedPayloads(t *testing.T, name string) (payloads [][]byte) {
	t.Helper()
	reader, err := pcapgo.NewReader(bytes.NewReader(testspeech.Bytes(t, "mcptt", "pcap", name)))
	if err != nil {
		t.Fatal(err)
	}
	for {
		data, _, err := reader.ReadPacketData()
		if err != nil {
			return payloads
		}
		udp, ok := gopacket.NewPacket(data, reader.LinkType(), gopacket.Default).TransportLayer().(*layers.UDP)
		if !ok || udp.DstPort != 40000 {
			continue
		}
		var packet rtp.Packet
		if err := packet.Unmarshal(udp.Payload); err != nil {
			t.Fatal(err)
		}
		payloads = append(payloads, packet.Payload)
	}
}

func TestCapturedAMRWBCarriesItsTone(t *testing.T) {
	for _, c := range []struct {
		name       string
		octetAlign bool
		frames     int
	}{
		{"mcop-prearranged.pcap", false, 50},
		{"mcop-incoming-group.pcap", false, 25},
		{"mcop-private.pcap", true, 25},
		{"baresip-amrwb.pcap", true, 151},
	} {
		t.Run(c.name, func(t *testing.T) {
			format, payloads := Format{Codec: AMRWB, OctetAlign: c.octetAlign}, capturedPayloads(t, c.name)
			frames := unpackAll(t, format, payloads)
			if len(frames) != c.frames {
				t.Fatalf("got %d frames, want %d", len(frames), c.frames)
			}
			for i, frame := range frames {
				if got := format.Pack(nil, frame); !bytes.Equal(got, payloads[i]) {
					t.Fatalf("packet %d packs as\n%x, want\n%x", i, got, payloads[i])
				}
			}
			if _, err := NewUnpacker(Format{Codec: AMRWB, OctetAlign: !c.octetAlign}).Unpack(payloads[5]); err == nil {
				t.Error("the other packing accepts it too")
			}
			pcm := decodeAll(t, AMRWB, frames)[3200:6400]
			if tone := testspeech.Amplitude(pcm, 440, wideband) / math.Sqrt2; tone < 500 || tone < 0.95*testspeech.RMS(pcm) {
				t.Errorf("440 Hz has an RMS of %.0f, out of %.0f", tone, testspeech.RMS(pcm))
			}
		})
	}
}

// everyFrameType returns speech in the nine modes, then a SID, a lost and a no-data frame.
func everyFrameType(t *testing.T) (frames [][]byte) {
	for mode := range 9 {
		frames = append(frames, readAWB(t, fmt.Sprintf("amrwb-m%d.awb", mode))[100])
	}
	return append(frames, []byte{0x4c, 1, 2, 3, 4, 5}, []byte{0x74}, []byte{0x7c})
}

func TestAMRWBPacketsOfSeveralFramesUnpackAgain(t *testing.T) {
	want := everyFrameType(t)
	for _, format := range []Format{{Codec: AMRWB}, {Codec: AMRWB, OctetAlign: true}} {
		for perPacket := 1; perPacket <= len(want); perPacket++ {
			var payloads [][]byte
			for group := range slices.Chunk(want, perPacket) {
				payloads = append(payloads, format.Pack(nil, group...))
			}
			if got := unpackAll(t, format, payloads); !equalFrames(got, want) {
				t.Errorf("%+v, %d a packet: got\n%x, want\n%x", format, perPacket, got, want)
			}
		}
	}
}

func writeCapture(t *testing.T, payloads [][]byte) string {
	t.Helper()
	var file bytes.Buffer
	writer := pcapgo.NewWriter(&file)
	if err := writer.WriteFileHeader(65535, layers.LinkTypeRaw); err != nil {
		t.Fatal(err)
	}
	for i, payload := range payloads {
		packet, err := rtp.Packet{Header: rtp.Header{Version: 2, PayloadType: 96, SequenceNumber: uint16(i)}, Payload: payload}.Marshal()
		if err != nil {
			t.Fatal(err)
		}
		buffer, loopback := gopacket.NewSerializeBuffer(), []byte{127, 0, 0, 1}
		if err := gopacket.SerializeLayers(buffer, gopacket.SerializeOptions{FixLengths: true},
			&layers.IPv4{Version: 4, TTL: 64, Protocol: layers.IPProtocolUDP, SrcIP: loopback, DstIP: loopback},
			&layers.UDP{SrcPort: 40000, DstPort: 40000}, gopacket.Payload(packet)); err != nil {
			t.Fatal(err)
		}
		data := buffer.Bytes()
		if err := writer.WritePacket(gopacket.CaptureInfo{CaptureLength: len(data), Length: len(data)}, data); err != nil {
			t.Fatal(err)
		}
	}
	path := filepath.Join(t.TempDir(), "rtp.pcap")
	if err := os.WriteFile(path, file.Bytes(), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func TestTsharkReadsOurAMRWBPackets(t *testing.T) {
	frames := everyFrameType(t)
	for packing, format := range map[string]Format{
		"RFC 3267 BW-efficient": {Codec: AMRWB}, "RFC 3267 octet aligned": {Codec: AMRWB, OctetAlign: true},
	} {
		var payloads [][]byte
		var want strings.Builder
		for _, frame := range frames {
			payloads = append(payloads, format.Pack(nil, frame))
			fmt.Fprintf(&want, "15\t0\t%d\t1\t\n", amrwb.Type(frame[0]))
		}
		payloads = append(payloads, format.Pack(nil, frames[8], frames[9], frames[2]))
		want.WriteString("15\t1,1,0\t8,9,2\t1,1,1\t\n")
		got := testspeech.Run(t, "tshark", "tshark", "-n", "-r", writeCapture(t, payloads),
			"-d", "udp.port==40000,rtp", "-d", "rtp.pt==96,amr", "-o", "amr.mode:Wideband AMR", "-o", "amr.encoding.version:"+packing,
			"-T", "fields", "-e", "amr.wb.cmr", "-e", "amr.toc.f", "-e", "amr.wb.toc.ft", "-e", "amr.toc.q", "-e", "_ws.expert.message")
		if string(got) != want.String() {
			t.Errorf("%s: tshark read\n%s\nwant\n%s", packing, got, want.String())
		}
	}
}

func TestModeRequest(t *testing.T) {
	format := Format{Codec: AMRWB, ModeSet: 0b111}
	unpacker := NewUnpacker(format)
	if _, ok := unpacker.ModeRequest(); ok {
		t.Error("there is a request before any packet")
	}
	for _, c := range []struct {
		sent, want int
		ok         bool
	}{{2, 2, true}, {8, 2, true}, {12, 2, true}, {0, 0, true}, {15, 0, false}} {
		payload := format.Pack(nil, AMRWB.Silence())
		payload[0] = payload[0]&0x0f | byte(c.sent)<<4
		if _, err := unpacker.Unpack(payload); err != nil {
			t.Fatal(err)
		}
		if got, ok := unpacker.ModeRequest(); got != c.want || ok != c.ok {
			t.Errorf("after CMR %d: got %d, %v", c.sent, got, ok)
		}
	}
}
