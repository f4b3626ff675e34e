package imbe

import (
	"bytes"
	"encoding/binary"
	"errors"
	"io"
	"math"
	"slices"
	"testing"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"
	"gonum.org/v1/gonum/stat"

	"crosspatch/transcode/internal/testspeech"
)

// capturedFrames returns the voice frames that one UDP port sent in a capture of ISSI equipment.
func capturedFrames(t *testing.T, file string, port layers.UDPPort) []byte {
	t.Helper()
	reader, err := pcapgo.NewReader(bytes.NewReader(testspeech.Bytes(t, "p25", file)))
	if err != nil {
		t.Fatal(err)
	}
	var frames []byte
	for {
		data, _, err := reader.ReadPacketData()
		if errors.Is(err, io.EOF) {
			return frames
		}
		if err != nil {
			t.Fatal(err)
		}
		packet := gopacket.NewPacket(data, reader.LinkType(), gopacket.Lazy)
		if udp, ok := packet.TransportLayer().(*layers.UDP); ok && udp.SrcPort == port {
			frames = append(frames, voiceBlocks(udp.Payload)...)
		}
	}
}

func voiceBlocks(rtp []byte) (frames []byte) {
	const rtpHeader, payloadType, voiceBlock = 12, 100, 0
	if len(rtp) <= rtpHeader || rtp[1]&0x7F != payloadType {
		return nil
	}
	headers := rtp[rtpHeader+1:][:4*int(rtp[rtpHeader]&0x3F)]
	body := rtp[rtpHeader+1+len(headers):]
	for header := range slices.Chunk(headers, 4) {
		if header[0]&0x7F == voiceBlock {
			frames = append(frames, body[1:1+FrameBytes]...)
		}
		body = body[binary.BigEndian.Uint16(header[2:])&0x3FF:]
	}
	return frames
}

// No recording of what these radios heard exists, so the decoding is held to what any speech does.
func TestRealRadiosDecodeToSpeech(t *testing.T) {
	for _, c := range []struct {
		file   string
		port   layers.UDPPort
		frames int
	}{
		{"issi-nist-VHF_UHF_ISSI.pcap", 25000, 117},
		{"issi-nist-origination_25.pcap", 25000, 162},
		{"issi-nist-all_call_demo_successful.pcap.gz", 25006, 900},
	} {
		t.Run(c.file, func(t *testing.T) {
			frames := capturedFrames(t, c.file, c.port)
			if len(frames) != c.frames*FrameBytes {
				t.Fatalf("found %d frames, want %d", len(frames)/FrameBytes, c.frames)
			}
			got := speechTraitsOf(frames)
			t.Logf("%+v", got)
			if !got.plausible() {
				t.Errorf("not like speech: %+v", got)
			}
			slices.Reverse(frames)
			if backwards := speechTraitsOf(frames); backwards.plausible() {
				t.Errorf("the same bytes in reverse pass as well: %+v", backwards)
			}
		})
	}
}

type speechTraits struct {
	voicedFrames int
	steadyPitch  float64 // share of voiced frames within a tenth of the last one's pitch
	periodicity  float64 // median correlation of the output at the coded period
	followsGain  float64 // correlation of the output's level with the coded gain
	span         float64 // dB from the quietest tenth of the frames to the loudest
	lowOverHigh  float64 // median dB of the first three harmonics over the last three, in voiced frames
}

func (s speechTraits) plausible() bool {
	return s.voicedFrames >= 20 && s.steadyPitch > 0.8 && s.periodicity > 0.8 && s.followsGain > 0.8 &&
		s.span > 20 && s.lowOverHigh > 10
}

func speechTraitsOf(frames []byte) speechTraits {
	pcm, all := decode(frames), models(frames)
	var steady, periodic, gains, levels, tilts []float64
	for i := 1; i < len(all)-2; i++ {
		var f frameFields
		f.unpack(frames[i*FrameBytes:])
		around := pcm[i*FrameSamples+FrameSamples/2:]
		gains, levels = append(gains, gainLevels[f.levels[0]]), append(levels, level(around[:FrameSamples]))
		m, before := &all[i], &all[i-1]
		if !m.voicing[0] || !m.voicing[1] || !before.voicing[0] {
			continue
		}
		steady = append(steady, 0)
		if math.Abs(m.pitch.period()/before.pitch.period()-1) < 0.1 {
			steady[len(steady)-1] = 1
		}
		periodic = append(periodic, correlationAt(around, int(math.Round(m.pitch.period()))))
		low, high := m.amplitude[:3], m.amplitude[m.pitch.harmonics()-3:]
		tilts = append(tilts, testspeech.DB(slices.Max(low)/slices.Max(high)))
	}
	if len(steady) == 0 {
		return speechTraits{}
	}
	sorted := slices.Sorted(slices.Values(levels))
	return speechTraits{
		len(steady), stat.Mean(steady, nil), median(periodic), stat.Correlation(gains, levels, nil),
		sorted[len(sorted)*9/10] - sorted[len(sorted)/10], median(tilts),
	}
}

func correlationAt(pcm []int16, lag int) float64 {
	var a, b signal
	for n := range a {
		a[n], b[n] = float64(pcm[n]), float64(pcm[n+lag])
	}
	return stat.Correlation(a[:], b[:], nil)
}
