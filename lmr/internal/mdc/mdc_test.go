package mdc

import (
	"fmt"
	"math"
	"math/cmplx"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"crosspatch/internal/fuzztest"
	"crosspatch/lmr"
	"crosspatch/lmr/internal/linktest"
)

var vectors = map[string]struct {
	block Block
	coded string
}{
	"ptt-id":    {Block{0x01, 0x80, 0x1234}, "8E 94 2A 2E 06 99 22 04 00 1C 18 A2 2C 88"},
	"emergency": {Block{0x00, 0x80, 0x1234}, "08 16 2C 2B 00 1F 22 00 0C 12 10 2C 2C 04"},
	"post-id":   {Block{0x01, 0x00, 0x1234}, "88 81 08 08 02 9B 26 20 04 18 18 A4 24 A0"},
}

var alarm = Packet{Block: vectors["emergency"].block}

func decode(audio []int16) (bursts []Burst) {
	new(Decoder).Write(audio, func(burst Burst) { bursts = append(bursts, burst) })
	return bursts
}

func packets(audio []int16) (found []Packet) {
	for _, burst := range decode(audio) {
		if !burst.Damaged {
			found = append(found, burst.Packet)
		}
	}
	return found
}

func TestCodedBytesMatchTheReferenceVectors(t *testing.T) {
	for name, vector := range vectors {
		linktest.Equal(t, name, fmt.Sprintf("% X", vector.block.encode()), vector.coded)
	}
}

func TestThirdPartyRecordingsDecodeAndMatchOurWaveform(t *testing.T) {
	for name, vector := range vectors {
		theirs := linktest.Sox(t, linktest.Recordings(t, "p25/mdc1200-"+name+".wav", 1)[0])
		bursts := decode(theirs)
		if len(bursts) != 1 || bursts[0].Block != vector.block {
			t.Fatalf("%s: %+v", name, bursts)
		}
		// Their phase wanders, so the two are compared 10 ms at a time, each with the phase that fits it best.
		var a, b Decoder
		var product complex128
		var ourEnergy, theirEnergy float64
		for i, sample := range Append(nil, bursts[0].Packet, 10000) {
			x, y := a.filtered[a.filter(sample)&(ringSize-1)], b.filtered[b.filter(theirs[1600+i])&(ringSize-1)]
			product, ourEnergy, theirEnergy = product+x*cmplx.Conj(y), ourEnergy+squared(x), theirEnergy+squared(y)
			if i%80 == 79 {
				linktest.Between(t, name+" correlation", cmplx.Abs(product)/math.Sqrt(ourEnergy*theirEnergy), 0.9, 1)
				product, ourEnergy, theirEnergy = 0, 0, 0
			}
		}
	}
}

// wandering changes frequency only on whole samples, as the recordings do, so that its phase drifts with the data.
func wandering(block Block, offset float64) (audio []int16) {
	coded, phase := block.encode(), 0.0
	data := slices.Concat([]byte{0}, header[:], coded[:])
	for sample := range samplesIn(8*len(data) - 8) {
		n := 8 + int(sample)*bitRate/sampleRate
		phase += 2 * math.Pi * (1200 + offset + 600*float64(bitAt(data, n)^bitAt(data, n-1))) / sampleRate
		audio = append(audio, int16(6000*math.Sin(phase)))
	}
	return audio
}

func TestRecordingSurvivesWhatARadioDoesToIt(t *testing.T) {
	file := linktest.Recordings(t, "p25/mdc1200-emergency.wav", 1)[0]
	for _, effects := range []string{
		"vol -1", "vol -50dB", "vol 20dB", "dcshift 0.2", "highpass 300 lowpass 3000", "lowpass -1 300", "highpass -1 3000",
		"speed 1.001", "speed 0.999", "rate 48k pad 1s rate 8k", "rate 48k pad 3s rate 8k",
	} {
		linktest.Equal(t, effects, packets(linktest.Sox(t, file, strings.Fields(effects)...)), []Packet{alarm})
	}
}

// The noise is white over the whole 4 kHz, and its level is set against the burst's own RMS.
func TestNinetyNinePercentDecodeAt12dB(t *testing.T) {
	recorded := linktest.Sox(t, linktest.Recordings(t, "p25/mdc1200-emergency.wav", 1)[0], "vol", "0.3")
	span := decode(recorded)[0]
	random := rand.New(rand.NewPCG(1, 2))
	for ratio, least := range map[float64]int{12: 297, 3: 270} {
		good := 0
		for trial := range 300 {
			packet, burst := alarm, recorded[span.Start:span.End]
			if trial%3 != 0 {
				packet = Packet{Block: Block{opID, byte(random.Uint32()), uint16(random.Uint32())}}
				if burst = Append(nil, packet, 6000); trial%3 == 2 {
					burst = wandering(packet.Block, 6*random.Float64()-3)
				}
			}
			power := 0.0
			for _, sample := range burst {
				power += float64(sample) * float64(sample) / float64(len(burst))
			}
			audio := slices.Concat(make([]int16, random.IntN(100)), burst, make([]int16, 20))
			for i := range audio {
				audio[i] += int16(random.NormFloat64() * math.Sqrt(power/math.Pow(10, ratio/10)))
			}
			if found := packets(audio); slices.Equal(found, []Packet{packet}) {
				good++
			} else if len(found) > 0 {
				t.Errorf("%v was taken for %v", packet, found)
			}
		}
		t.Logf("%d of 300 at %g dB", good, ratio)
		linktest.Between(t, fmt.Sprintf("bursts decoded at %g dB", ratio), good, least, 300)
	}
}

func TestSpeechHoldsNoBurstNorEvenASyncWord(t *testing.T) {
	for _, file := range linktest.Recordings(t, "speech/*.wav", 12) {
		linktest.Equal(t, file, decode(linktest.Sox(t, file)), nil)
	}
}

func TestAFadeIsRepaired(t *testing.T) {
	audio := Append(nil, alarm, 8000)
	clear(audio[900:980])
	linktest.Equal(t, "packets", packets(audio), []Packet{alarm})
}

func TestDamageAndSplitWritesLoseNoLaterBurst(t *testing.T) {
	alert, _, _ := FromMessage(lmr.Control{Order: lmr.CallAlert, From: 1, To: 2})
	audio := Append(nil, alarm, 8000)
	clear(audio[800:])
	audio = Append(Append(audio, alert, 8000), alarm, 8000)
	for _, size := range []int{1, 7, 160, len(audio)} {
		var decoder Decoder
		var got []string
		for part := range slices.Chunk(audio, size) {
			decoder.Write(part, func(burst Burst) { got = append(got, fmt.Sprintln(burst.Damaged, burst.Kind())) })
		}
		linktest.Equal(t, "bursts", got, []string{"true unknown\n", "false call-alert\n", "false emergency\n"})
	}
}

func TestMessagesHaveTheirOpcodesAndComeBack(t *testing.T) {
	order := func(o lmr.Order, reply bool) lmr.Message { return lmr.Control{Order: o, To: 0x1234, Reply: reply} }
	for code, message := range map[string]lmr.Message{
		"00 80": lmr.Alarm{Unit: 0x1234}, "20 00": lmr.AlarmAck{Unit: 0x1234},
		"63 85": order(lmr.RadioCheck, false), "03 00": order(lmr.RadioCheck, true),
		"2B 00": order(lmr.Inhibit, false), "2B 0C": order(lmr.Uninhibit, false), "0B 00": order(lmr.Inhibit, true),
		"11 8A": order(lmr.Monitor, false), "35 89": lmr.Control{Order: lmr.CallAlert, From: 7, To: 0x1234},
		"46 05": lmr.Status{Envelope: lmr.Envelope{From: 0x1234}, Value: 5},
	} {
		packet, _, err := FromMessage(message)
		linktest.Must(t, err)
		linktest.Equal(t, "code", fmt.Sprintf("%02X %02X", packet.Opcode, packet.Argument), code)
		linktest.Equal(t, code, packets(Append(nil, packet, 8000))[0].Message(), message)
	}
	linktest.Equal(t, "the other emergency", Packet{Block: Block{0, 0x81, 9}}.Message(), lmr.Message(lmr.Alarm{Unit: 9}))
}

func TestWhatDoesNotFitIsRefusedAndNeverTruncated(t *testing.T) {
	for _, message := range []lmr.Message{
		lmr.Alarm{Unit: 0x11234}, lmr.Control{Order: lmr.Inhibit, To: 0x11234}, lmr.Control{Order: lmr.Inhibit},
		lmr.Status{Envelope: lmr.Envelope{From: 1}, Value: 256},
	} {
		if _, _, err := FromMessage(message); err == nil {
			t.Errorf("%+v was accepted", message)
		}
	}
	for _, message := range []lmr.Message{lmr.Alarm{Unit: 1, Cancelled: true}, lmr.Text{}, lmr.Control{Order: lmr.Monitor, To: 1, Reply: true}} {
		if _, carried, _ := FromMessage(message); carried {
			t.Errorf("%+v has no packet", message)
		}
	}
}

func FuzzDecoder(f *testing.F) {
	whole := slices.Concat(linktest.Linear(Append(nil, alarm, 8000))...)
	f.Add(whole, byte(1), byte(0x80), uint16(0x1234))
	f.Add(whole[:1500], byte(opCall), byte(0x89), uint16(0xFFFF))
	fuzztest.Run(f, 100, func(t *testing.T, junk []byte, opcode, argument byte, unit uint16) {
		packet := Packet{Block: Block{opcode, argument, unit}}
		found := packets(Append(append(linktest.Samples(junk[:len(junk)&^1]), linktest.Quiet(200)...), packet, 8000))
		if len(found) == 0 || found[len(found)-1] != packet {
			t.Fatalf("%v was lost: %v", packet, found)
		}
		packet.Message()
	})
}
