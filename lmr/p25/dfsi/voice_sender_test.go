package dfsi

import (
	"slices"
	"testing"
	"time"

	"crosspatch/lmr"
	"crosspatch/lmr/internal/linktest"
	"crosspatch/lmr/internal/p25"
	"crosspatch/lmr/p25/dfsi/internal/wire"
)

func TestStartBlockIsRepeatedUntilAcknowledged(t *testing.T) {
	b := connectedHost(t, func(c *config) { c.NAC = 0xF7E })
	b.Command(lmr.TalkStart{Talk: engine})
	b.Speak(imbe(4)...)
	packets := b.voice()
	linktest.Equal(t, "first payload", packets[0][rtpHeaderSize:], unhex("41 89 f7e000"))
	linktest.Equal(t, "before", count(t, packets, wire.StartOfStream), preamble+4)
	b.hear(unhex(keyAckHex))
	b.Speak(imbe(40)...)
	linktest.Equal(t, "after", count(t, b.voice(), wire.StartOfStream), 0)
	linktest.Equal(t, "connects", b.control(wire.Connect), nil)
}

func TestEndBlockIsRepeatedButNeverIntoTheNextSpurt(t *testing.T) {
	b := connectedHost(t)
	b.say(engine, imbe(9))
	ended := b.Now
	b.Advance(time.Second)
	var delays []time.Duration
	for _, sent := range b.Take(voiceSocket) {
		linktest.Equal(t, "payload", sent.Data[rtpHeaderSize:], unhex("418a"))
		delays = append(delays, sent.At.Sub(ended)/time.Millisecond)
	}
	linktest.Equal(t, "delays in ms", delays, []time.Duration{100, 200, 300})
	b.say(engine, imbe(9))
	linktest.Equal(t, "end blocks in the next spurt", count(t, b.say(mayday, imbe(36)), wire.EndOfStream), 1)
}

func TestLastLDUIsPaddedAndTheShortestSpurtNamesItsTalker(t *testing.T) {
	for spoken, want := range map[int]int{0: 9, 1: 9, 9: 9, 10: 18, 19: 27} {
		spurt := heard(t, 1, connectedHost(t).say(mayday, imbe(spoken)))[0]
		linktest.Equal(t, "talk", spurt.Talk, mayday)
		linktest.Equal(t, "frames", len(spurt.Frames), want)
		for _, padding := range spurt.Data()[spoken:] {
			linktest.Equal(t, "padding", padding[:10], unhex("040CFD7BFB7DF27B3D9E"))
		}
	}
}

func TestEmergencyUpgradeGoesOutWheneverItComes(t *testing.T) {
	upgraded := engine
	upgraded.Emergency = true
	for at := 3; at < 40; at++ {
		b := connectedHost(t)
		b.Command(lmr.TalkStart{Talk: engine})
		b.Speak(imbe(at)...)
		b.Command(lmr.TalkUpdate{Talk: upgraded})
		b.Command(lmr.TalkEnd{})
		spurt := heard(t, 1, b.voice())[0]
		linktest.Equal(t, "talk", spurt.Talk, engine)
		linktest.Equal(t, "updates", spurt.Updates, []lmr.Talk{upgraded})
	}
}

func TestUnnamedTalkerIsTheConsoleAtTheUsualPriority(t *testing.T) {
	spurt := heard(t, 1, connectedHost(t).say(lmr.Talk{Talkgroup: 1}, imbe(9)))[0]
	linktest.Equal(t, "talk", spurt.Talk, lmr.Talk{Talkgroup: 1, Talker: 0xFFFFFC, Priority: 4})
}

func TestEmptyFrameIsSentAsLost(t *testing.T) {
	frames := imbe(9)
	frames[3] = nil
	linktest.Equal(t, "frames", heard(t, 1, connectedHost(t).say(engine, frames))[0].Data(), frames)
}

func ciphertext(count int) (frames []lmr.Frame) {
	sync := func(superframe int) p25.Sync { return p25.Sync{0: byte(superframe + 1), 9: p25.AlgorithmAES, 11: 7} }
	for i, data := range imbe(count) {
		slot := i % p25.Superframe
		cipher := lmr.Cipher{Encrypted: true, Slot: uint8(slot), Sync: sync(i / 18), Side: sync(i/18 + 1).Side(slot)}
		if p25.SideSize(slot) == 2 {
			cipher.Side = [3]byte{0xAB, byte(i)}
		}
		frames = append(frames, lmr.Frame{Talkgroup: 4321, Codec: lmr.IMBE, Data: data, Cipher: cipher})
	}
	return frames
}

func TestCiphertextPassesBitForBit(t *testing.T) {
	secret := engine
	secret.Encrypted = true
	for _, entry := range []int{0, 5} {
		b, frames := connectedHost(t), ciphertext(50)[entry:]
		b.Command(lmr.TalkStart{Talk: secret})
		for _, frame := range frames {
			linktest.Must(t, b.Machine.Frame(b.Now, frame))
		}
		b.Command(lmr.TalkEnd{})
		spurt := heard(t, 1, b.voice())[0]
		// Only a header carries the first superframe's message indicator, and late entry has none.
		for i := 0; entry > 0 && i < p25.Superframe-entry; i++ {
			frames[i].Cipher.Sync[0] = 0
		}
		linktest.Equal(t, "talk", spurt.Talk, secret)
		linktest.Equal(t, "frames", spurt.Frames[:len(frames)], frames)
		linktest.Equal(t, "padding that must not be decrypted", len(spurt.Gaps()), 4)
	}
}

func TestWhatCannotBeSentIsRefused(t *testing.T) {
	b, clearFrame := connectedHost(t), lmr.Frame{Data: imbe(1)[0]}
	refused := func(what string, err error) {
		t.Helper()
		if sent := b.voice(); err == nil || sent != nil {
			t.Errorf("%s: error %v, %d packets", what, err, len(sent))
		}
	}
	refused("a frame outside a spurt", b.Machine.Frame(b.Now, clearFrame))
	refused("a large talkgroup", b.Machine.Command(b.Now, lmr.TalkStart{Talk: lmr.Talk{Talkgroup: 1 << 16}}))
	b.Command(lmr.TalkStart{Talk: engine})
	b.voice()
	refused("a short frame", b.Machine.Frame(b.Now, lmr.Frame{Data: []byte{1}}))
	refused("ciphertext in a clear spurt", b.Machine.Frame(b.Now, ciphertext(1)[0]))
	b.Command(lmr.TalkUpdate{Talk: lmr.Talk{Encrypted: true}})
	refused("clear voice in an encrypted spurt", b.Machine.Frame(b.Now, clearFrame))
}

func TestAnalogChannelCarriesPCMUAndHearsBoth(t *testing.T) {
	frames := linktest.Frames(10, wire.PCMUSize)
	packets := connectedHost(t, analog).say(engine, frames)
	linktest.Equal(t, "headers", count(t, packets, wire.HeaderPart1), 0)
	packets[3], packets[4] = packets[4], packets[3]
	packets, frames[6] = slices.Delete(packets, 7, 8), nil
	spurt := heard(t, 1, packets)[0]
	linktest.Equal(t, "frames", spurt.Data(), frames)
	linktest.Equal(t, "codec", spurt.Frames[0].Codec, lmr.PCMU)

	b, want := connectedHost(t, analog), mayday
	b.hear(connectedHost(t).say(mayday, imbe(9))...)
	want.Talkgroup = 0
	linktest.Equal(t, "a digital call", b.Expect(1)[0].Talk, want)
}
