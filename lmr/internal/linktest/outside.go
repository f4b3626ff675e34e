package linktest

import (
	"bytes"
	"errors"
	"io"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"testing"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"
)

// Capture is the UDP packets of a recording.
type Capture []*layers.UDP

// ReadCapture reads a file of ../shared/data/p25, beside the module.
func ReadCapture(t testing.TB, name string) (capture Capture) {
	t.Helper()
	data, err := os.ReadFile(filepath.Join(moduleRoot(t), "..", "shared", "data", "p25", name))
	if err != nil {
		absent(t, err)
	}
	reader, err := pcapgo.NewReader(bytes.NewReader(data))
	Must(t, err)
	for {
		frame, _, err := reader.ReadPacketData()
		if errors.Is(err, io.EOF) {
			return capture
		}
		Must(t, err)
		if udp, ok := gopacket.NewPacket(frame, reader.LinkType(), gopacket.Default).TransportLayer().(*layers.UDP); ok {
			capture = append(capture, udp)
		}
	}
}

// From lists the payloads that were sent from a port.
func (c Capture) From(port uint16) (payloads [][]byte) {
	for _, packet := range c {
		if uint16(packet.SrcPort) == port {
			payloads = append(payloads, packet.Payload)
		}
	}
	return payloads
}

// DissectRTP has tshark read datagrams as RTP, and returns a line of the named fields for each.
func DissectRTP(t testing.TB, datagrams [][]byte, fields ...string) []byte {
	t.Helper()
	var file bytes.Buffer
	writer := pcapgo.NewWriter(&file)
	Must(t, writer.WriteFileHeader(65535, layers.LinkTypeRaw))
	for _, data := range datagrams {
		ip := &layers.IPv4{Version: 4, TTL: 64, Protocol: layers.IPProtocolUDP, SrcIP: net.IPv4(127, 0, 0, 1), DstIP: net.IPv4(127, 0, 0, 1)}
		packet := gopacket.NewSerializeBuffer()
		Must(t, gopacket.SerializeLayers(packet, gopacket.SerializeOptions{FixLengths: true},
			ip, &layers.UDP{SrcPort: 5004, DstPort: 5004}, gopacket.Payload(data)))
		size := len(packet.Bytes())
		Must(t, writer.WritePacket(gopacket.CaptureInfo{Timestamp: time.Unix(1, 0), CaptureLength: size, Length: size}, packet.Bytes()))
	}
	arguments := []string{"-n", "-r", "-", "-d", "udp.port==5004,rtp", "-T", "fields"}
	for _, field := range fields {
		arguments = append(arguments, "-e", field)
	}
	return RunTool(t, file.Bytes(), "tshark", arguments...)
}

// RunTool pipes input through a third-party program.
func RunTool(t testing.TB, input []byte, name string, arguments ...string) []byte {
	t.Helper()
	if _, err := exec.LookPath(name); err != nil {
		absent(t, err)
	}
	var complaints bytes.Buffer
	command := exec.CommandContext(t.Context(), name, arguments...)
	command.Stdin, command.Stderr = bytes.NewReader(input), &complaints
	output, err := command.Output()
	if err != nil {
		t.Fatalf("%s: %v: %s", name, err, &complaints)
	}
	return output
}

func absent(t testing.TB, err error) {
	t.Helper()
	if os.Getenv("CI") == "true" {
		t.Fatalf("CI needs all reference data and tools: %v", err)
	}
	t.Skipf("reference data or a tool is missing: %v", err)
}

func moduleRoot(t testing.TB) string {
	dir, err := os.Getwd()
	Must(t, err)
	for ; dir != filepath.Dir(dir); dir = filepath.Dir(dir) {
		if _, err := os.Stat(filepath.Join(dir, "go.mod")); err == nil {
			break
		}
	}
	return dir
}
