package rtp

import (
	"bytes"
	"encoding/binary"
	"encoding/hex"
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"
	"time"

	"crosspatch/lmr"
	"crosspatch/lmr/analog/internal/stream"
	"crosspatch/lmr/internal/linktest"
)

var soxTypes = map[lmr.Codec]string{lmr.PCMU: "ul", lmr.PCMA: "al"}

// soxTone is 200 ms of 1 kHz at an RMS level in dBFS.
func soxTone(t *testing.T, codec lmr.Codec, level float64) [][]byte {
	audio := linktest.RunTool(t, nil, "sox", "-D", "-r", "8000", "-n", "-c", "1", "-t", soxTypes[codec], "-",
		"synth", "0.2", "sine", "1000", "gain", fmt.Sprint(level+3.01))
	return slices.Collect(slices.Chunk(audio, stream.FrameSamples))
}

func toneLevel(pcm []byte) float64 {
	var inPhase, quadrature float64
	count := len(pcm) / 2
	for i := range count {
		sample := float64(int16(binary.LittleEndian.Uint16(pcm[2*i:]))) / 32768
		sine, cosine := math.Sincos(2 * math.Pi * float64(i) / 8)
		inPhase, quadrature = inPhase+sample*cosine, quadrature+sample*sine
	}
	return 20 * math.Log10(math.Hypot(inPhase, quadrature)*math.Sqrt2/float64(count))
}

func TestTsharkAndSoxRecoverWhatWeSend(t *testing.T) {
	var packets [][]byte
	codecs := []lmr.Codec{lmr.PCMU, lmr.PCMA}
	for _, codec := range codecs {
		socket, settings := linktest.Listen(t, "127.0.0.1:0"), NewSettings()
		settings.Listen, settings.Remote, settings.Codec = linktest.FreeAddress(t).String(), socket.Address().String(), codec
		link, _ := linktest.Open(t, settings)
		linktest.Must(t, link.Send(lmr.TalkStart{}))
		for _, data := range append(soxTone(t, codec, -20), nil) {
			linktest.Must(t, link.SendFrame(lmr.Frame{Codec: codec, Data: data}))
			packet, _ := socket.Read()
			packets = append(packets, packet)
		}
	}
	output := linktest.DissectRTP(t, packets, "rtp.p_type", "rtp.marker", "rtp.seq", "rtp.timestamp", "rtp.payload")
	lines := strings.Split(strings.NewReplacer("True", "1", "False", "0", ":", "").Replace(string(output)), "\n")
	for index, codec := range codecs {
		audio := checkStream(t, lines[11*index:11*index+11], 8*index)
		pcm := linktest.RunTool(t, audio, "sox", "-r", "8000", "-c", "1", "-t", soxTypes[codec], "-", "-t", "s16", "-L", "-")
		if tone, rest := toneLevel(pcm[:3200]), pcm[3200:]; math.Abs(tone+20) > 0.3 || rest[0] > 8 || rest[1] != 0 {
			t.Errorf("%s: the tone is at %.1f dBFS, want -20; the lost frame begins % x, want silence", codec, tone, rest[:2])
		}
	}
}

// checkStream reads tshark's lines of one spurt, and returns their audio.
func checkStream(t *testing.T, lines []string, wantType int) (audio []byte) {
	var firstSequence uint16
	var firstTimestamp uint32
	for i, line := range lines {
		var payloadType, marker int
		var sequence uint16
		var timestamp uint32
		var payload string
		_, err := fmt.Sscan(line, &payloadType, &marker, &sequence, &timestamp, &payload)
		linktest.Must(t, err)
		if i == 0 {
			firstSequence, firstTimestamp = sequence, timestamp
		}
		if payloadType != wantType || (marker == 1) != (i == 0) || sequence-firstSequence != uint16(i) || timestamp-firstTimestamp != uint32(160*i) {
			t.Errorf("packet %d: %.40s", i, line)
		}
		audio, err = hex.AppendDecode(audio, []byte(payload))
		linktest.Must(t, err)
	}
	return audio
}

func TestVOXThresholdAgreesWithSox(t *testing.T) {
	for codec, payloadType := range map[lmr.Codec]uint8{lmr.PCMU: stream.PayloadPCMU, lmr.PCMA: stream.PayloadPCMA} {
		for level, spurts := range map[float64]int{-41: 0, -39: 1} {
			b, s := newBench(t, byVOX), newStream(1)
			s.PayloadType = payloadType
			b.Feed(0, far, s.audio(160, soxTone(t, codec, level))...)
			b.Expect(spurts)
		}
	}
}

func TestPresenceSendsNothingBetweenSpurtsButItsClockRunsOn(t *testing.T) {
	b := newBench(t)
	for range 2 {
		b.Command(lmr.TalkStart{})
		b.Speak(loud(1)...)
		b.Command(lmr.TalkEnd{})
		b.Advance(980 * time.Millisecond)
	}
	sent := b.Take(0)
	linktest.Equal(t, "packets", len(sent), 2)
	linktest.Equal(t, "second header", hex.EncodeToString(sent[1].Data[:8]), "8080ffff00002328")
}

func TestVOXSendsOneUnbrokenStream(t *testing.T) {
	b := newBench(t, byVOX)
	b.Advance(50 * time.Millisecond)
	b.Command(lmr.TalkStart{})
	b.Advance(29 * time.Millisecond)
	b.Speak(loud(3)...)
	b.Command(lmr.TalkEnd{})
	b.Advance(30 * time.Millisecond)
	var frames [][]byte
	for i, sent := range b.Take(0) {
		linktest.Equal(t, "timestamp", binary.BigEndian.Uint32(sent.Data[4:]), uint32(1000+160*i))
		frames = append(frames, sent.Data[stream.HeaderSize:])
	}
	linktest.Equal(t, "frames", frames, slices.Concat(quiet(4), loud(3), quiet(2)))

	b.Machine.Tick(b.Now.Add(time.Minute))
	linktest.Equal(t, "packets after a stall", len(b.Take(0)), 1)
	b = newBench(t, byVOX, func(s *Settings) { s.VOXIdleSilence = false })
	b.Advance(time.Second)
	linktest.Equal(t, "packets with idle silence off", b.Take(0), nil)
}

func TestWhatCannotBeSentIsRefused(t *testing.T) {
	socket, settings := linktest.Listen(t, "127.0.0.1:0"), NewSettings()
	settings.Listen, settings.Remote = linktest.FreeAddress(t).String(), socket.Address().String()
	link, _ := linktest.Open(t, settings)
	noise := bytes.Repeat([]byte{1}, stream.FrameSamples)
	for i, err := range []error{
		link.SendFrame(lmr.Frame{Codec: lmr.PCMU, Data: noise}),
		link.Send(lmr.TalkStart{Talk: lmr.Talk{Encrypted: true}}),
	} {
		linktest.Equal(t, fmt.Sprint("refusal ", i), err != nil, true)
	}
	linktest.Must(t, link.Send(lmr.TalkStart{}))
	for _, frame := range []lmr.Frame{
		{Codec: lmr.PCMA, Data: noise}, {Codec: lmr.PCMU, Data: noise[1:]},
		{Codec: lmr.PCMU, Data: noise, Cipher: lmr.Cipher{Encrypted: true}},
	} {
		linktest.Equal(t, "refused", link.SendFrame(frame) != nil, true)
	}
}

func TestValidateNamesTheWrongKeys(t *testing.T) {
	settings := NewSettings()
	settings.Listen, settings.Remote = ":7000", "adapter.example.org:0"
	linktest.Equal(t, "defaults", linktest.Blamed(t, settings), nil)
	settings = &Settings{Codec: lmr.IMBE, VOXThreshold: math.NaN(), VOXAttack: -1, VOXLookback: time.Minute, Timeout: new(time.Duration(5))}
	linktest.Equal(t, "keys", linktest.Blamed(t, settings), strings.Fields(
		"listen remote codec keying vox_threshold vox_attack vox_hang vox_lookback presence_hang timeout"))
}
