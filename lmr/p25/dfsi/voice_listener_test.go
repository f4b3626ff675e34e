package dfsi

import (
	"encoding/binary"
	"slices"
	"testing"
	"time"

	"crosspatch/internal/fuzztest"
	"crosspatch/lmr"
	"crosspatch/lmr/internal/linktest"
	"crosspatch/lmr/p25/dfsi/internal/wire"
)

// likeDvmhost freezes the sequence number, and advances the timestamp by 60 a packet.
func likeDvmhost(packets [][]byte) [][]byte {
	for i, packet := range packets {
		binary.BigEndian.PutUint16(packet[2:], 32)
		binary.BigEndian.PutUint32(packet[4:], uint32(60*i-600))
	}
	return packets
}

func eachNumbering(t *testing.T, test func(t *testing.T, number func([][]byte) [][]byte)) {
	t.Run("standard", func(t *testing.T) { test(t, func(packets [][]byte) [][]byte { return packets }) })
	t.Run("dvmhost", func(t *testing.T) { test(t, likeDvmhost) })
}

func TestDuplicatesAndReorderingAreUndone(t *testing.T) {
	eachNumbering(t, func(t *testing.T, number func([][]byte) [][]byte) {
		for swap := range preamble + 35 {
			packets := number(connectedHost(t).say(engine, imbe(36)))
			packets[swap], packets[swap+1] = packets[swap+1], packets[swap]
			packets = slices.Insert(packets, swap+2, packets[swap], packets[swap+1], packets[max(0, swap-4)])
			spurt := heard(t, 1, append(packets, packets[len(packets)-3]))[0]
			linktest.Equal(t, "talk", spurt.Talk, engine)
			linktest.Equal(t, "frames", spurt.Data(), imbe(36))
			linktest.Equal(t, "ended properly", spurt.Ended && !spurt.Lost, true)
		}
	})
}

func TestLostPacketsAreMarked(t *testing.T) {
	eachNumbering(t, func(t *testing.T, number func([][]byte) [][]byte) {
		for _, length := range []int{1, 3, 12} {
			for first := range 30 {
				packets, want := number(connectedHost(t).say(mayday, imbe(72))), imbe(72)
				clear(want[first : first+length])
				spurt := heard(t, 1, slices.Delete(packets, preamble+first, preamble+first+length))[0]
				linktest.Equal(t, "talk", spurt.Talk, mayday)
				linktest.Equal(t, "frames", spurt.Data(), want)
			}
		}
	})
}

func TestLossOfWholeSuperframesIsCountedByTimestamp(t *testing.T) {
	for _, length := range []int{18, 20} {
		packets := connectedHost(t).say(engine, imbe(72))
		spurt := heard(t, 1, slices.Delete(packets, preamble+10, preamble+10+length))[0]
		linktest.Equal(t, "gaps", len(spurt.Gaps()), length)
	}
}

func TestMutedAndLostStatusBitsEmptyTheFrame(t *testing.T) {
	const status = rtpHeaderSize + 3 + 12
	packets := connectedHost(t).say(mayday, imbe(9))
	packets[preamble+2][status], packets[preamble+4][status], packets[preamble+6][status] = 0x01, 0x02, 0xFC
	spurt := heard(t, 1, packets)[0]
	linktest.Equal(t, "gaps", spurt.Gaps(), []int{2, 4})
	linktest.Equal(t, "talk", spurt.Talk, mayday)
}

func TestSeveralFramesInOnePacket(t *testing.T) {
	var blocks []wire.Block
	packets := connectedHost(t).say(mayday, imbe(9))
	for _, packet := range packets {
		blocks, _ = wire.ParseBlocks(blocks, packet[rtpHeaderSize:])
	}
	endFirst := slices.Concat(blocks[len(blocks)-1:], blocks[:len(blocks)-1])
	spurt := heard(t, 1, [][]byte{wire.AppendBlocks(packets[0][:rtpHeaderSize:rtpHeaderSize], endFirst...)})[0]
	linktest.Equal(t, "frames", spurt.Data(), imbe(9))
	linktest.Equal(t, "ended", spurt.Ended, true)
}

func TestNewTalkerWithoutAnEndBlock(t *testing.T) {
	eachNumbering(t, func(t *testing.T, number func([][]byte) [][]byte) {
		for _, skipped := range []int{0, preamble} {
			far := connectedHost(t)
			packets := slices.Concat(far.say(engine, imbe(18))[:preamble+12], far.say(mayday, imbe(18))[skipped:])
			if skipped > 0 {
				for _, packet := range packets[preamble+12:] {
					packet[7] += 3 // two radios do not share a frame clock
				}
			}
			spurts := heard(t, 2, number(packets))
			linktest.Equal(t, "first", spurts[0].Data(), imbe(12))
			linktest.Equal(t, "first lost", spurts[0].Lost, true)
			linktest.Equal(t, "second talk", spurts[1].Talk, mayday)
			linktest.Equal(t, "second", spurts[1].Data(), imbe(18))
		}
	})
}

func TestNewTalkerWhoseStartWasLostToo(t *testing.T) {
	for last, entry := range map[int]int{9: 12, 18: 0} {
		far := connectedHost(t)
		first := far.say(engine, imbe(18))[:preamble+last]
		far.Advance(7 * time.Millisecond)
		spurts := heard(t, 2, slices.Concat(first, far.say(mayday, imbe(36))[preamble+entry:]))
		linktest.Equal(t, "first", spurts[0].Data(), imbe(last))
		linktest.Equal(t, "second", spurts[1].Data(), imbe(36)[entry:])
	}
}

func TestFieldNote3LostTerminatorEndsTheSpurt(t *testing.T) {
	b := connectedHost(t)
	b.hear(connectedHost(t).say(engine, imbe(18))[:preamble+18]...)
	b.Advance(voiceTimeout - 40*time.Millisecond)
	b.hear(unhex("80640100 00010000 00001234 4189293000"))
	linktest.Equal(t, "ended, though start blocks still come", b.Expect(1)[0].Lost, true)
	b.hear(connectedHost(t).say(mayday, imbe(9))...)
	linktest.Equal(t, "the next call", b.Expect(2)[1].Talk, mayday)

	b.voice()
	b.Command(lmr.TalkStart{Talk: engine})
	b.Command(lmr.TalkEnd{Lost: true})
	linktest.Equal(t, "a proper ending sent onward", count(t, b.voice(), wire.EndOfStream), 1)
}

func TestFieldNote8KeepAlivesStartNoCall(t *testing.T) {
	b, packets := connectedHost(t), connectedHost(t).say(mayday, imbe(9))
	b.hear(nil, packets[0][:rtpHeaderSize], unhex("80640001 00000000 00001234 40"), unhex(keyAckHex))
	b.hear(packets[:preamble]...)
	linktest.Equal(t, "key acknowledges", count(t, b.voice(), wire.KeyAcknowledge), preamble)
	b.Advance(5 * time.Second)
	b.hear(packets[len(packets)-1])
	b.Expect(0)
	linktest.Equal(t, "discards", linktest.Messages[lmr.Discard](b.Recorder), nil)
	b.hear(packets...)
	linktest.Equal(t, "the real call", b.Expect(1)[0].Talk, mayday)
}

func TestVoiceIsHeardWhileTheControlServiceIsDown(t *testing.T) {
	b := newBench(t)
	b.hear(connectedHost(t).say(mayday, imbe(9))...)
	linktest.Equal(t, "talk", b.Expect(1)[0].Talk, mayday)
	linktest.Equal(t, "sent", b.voice(), nil)
}

func TestBadPacketsAreCountedAndDisturbNoSpurt(t *testing.T) {
	b := connectedHost(t)
	packets := connectedHost(t).say(engine, imbe(18))
	intruder := connectedHost(t, func(c *config) { c.ssrc = 99 }).say(mayday, imbe(18))
	b.hear(packets[:10]...)
	for _, bad := range [][]byte{{1, 2, 3}, packets[10][:20], make([]byte, 40), unhex("80640009 00000000 00001234 428a80 62")} {
		b.Machine.Datagram(b.Now, voiceSocket, farVoice, bad)
	}
	b.Feed(controlSocket, farControl, nil, unhex("0201 000101 00 09"))
	b.hear(unhex("80000009 00000000 00001234 ffff"), unhex("80640009 00000000 00001234 418c00"))
	b.Feed(voiceSocket, stranger, packets[len(packets)-1])
	b.Feed(voiceSocket, farMoved, intruder[1], intruder[len(intruder)-1])
	b.hear(packets[10:]...)
	linktest.Equal(t, "frames", b.Expect(1)[0].Data(), imbe(18))
	linktest.Equal(t, "malformed, unsupported, strangers",
		[]int{b.Discards(lmr.Malformed), b.Discards(lmr.Unsupported), b.Discards(lmr.Stranger)}, []int{6, 2, 3})
}

// FuzzLink reads its input as datagrams, each led by a length and a byte that picks the socket and the pause.
func FuzzLink(f *testing.F) {
	for _, packets := range [][][]byte{
		connectedHost(f).say(mayday, imbe(18)),
		connectedHost(f, analog).say(engine, linktest.Frames(2, wire.PCMUSize)),
	} {
		script := append([]byte{11, 0}, unhex(connectHex)...)
		for _, packet := range packets {
			script = append(append(script, byte(len(packet)), 5), packet...)
		}
		f.Add(script)
	}
	fuzztest.Run(f, 100, func(t *testing.T, input []byte) {
		for _, b := range []bench{connectedHost(t), newBench(t, asStation)} {
			for script := input; len(script) >= 2 && len(script) >= 2+int(script[0]); script = script[2+int(script[0]):] {
				b.Machine.Datagram(b.Now, int(script[1]&1), farVoice, script[2:2+int(script[0])])
				b.Advance(time.Duration(script[1]) * 4 * time.Millisecond)
			}
			b.Advance(voiceTimeout)
			for _, spurt := range b.Spurts() {
				linktest.Equal(t, "ended", spurt.Ended, true)
			}
		}
	})
}
