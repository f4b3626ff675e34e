package capture

import (
	"bytes"
	"errors"
	"testing"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"

	"crosspatch/internal/fuzztest"
)

func FuzzRead(f *testing.F) {
	packet := []byte("\x45\x00\x00\x1e\x00\x00\x00\x00\x40\x11\x00\x00\x7f\x00\x00\x01\x7f\x00\x00\x01\x00\x01\x00\x02\x00\x0a\x00\x00hi")
	info := gopacket.CaptureInfo{Timestamp: time.Unix(1, 0), CaptureLength: len(packet), Length: len(packet)}
	var classic, next bytes.Buffer
	writer := pcapgo.NewWriter(&classic)
	nextWriter, _ := pcapgo.NewNgWriter(&next, layers.LinkTypeRaw)
	if err := errors.Join(writer.WriteFileHeader(1500, layers.LinkTypeRaw), writer.WritePacket(info, packet), nextWriter.WritePacket(info, packet), nextWriter.Flush()); err != nil {
		f.Fatal(err)
	}
	f.Add(classic.Bytes())
	f.Add(next.Bytes())
	fuzztest.Run(f, 200, func(t *testing.T, file []byte) {
		_ = Read(bytes.NewReader(file), func(d Datagram) {
			if !d.From.IsValid() || !d.To.IsValid() || len(d.Data) > largestPacket {
				t.Errorf("got %d bytes from %v to %v", len(d.Data), d.From, d.To)
			}
		})
	})
}
