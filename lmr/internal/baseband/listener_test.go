package baseband

import (
	"slices"
	"testing"

	"crosspatch/internal/fuzztest"
	"crosspatch/lmr"
	"crosspatch/lmr/internal/linktest"
	"crosspatch/lmr/internal/mdc"
)

func TestCORIsDebouncedAndLosesNoSpeech(t *testing.T) {
	b := newBench(t)
	b.receive(word(20))
	b.Expect(0)
	b.SetCOR(b.now, true)
	b.feed(word(200))
	b.SetCOR(b.now, false)
	b.feed(word(80))
	b.receive(word(200))
	spurt := b.Expect(1)[0]
	linktest.Equal(t, "speech", wordTime(audioOf(spurt)), 480)
	linktest.Equal(t, "ending", [2]bool{spurt.Ended, spurt.Lost}, [2]bool{true, false})
}

func TestSquelchedAudioIsMeteredButNotPassed(t *testing.T) {
	b := newBench(t)
	b.feed(word(500))
	b.Expect(0)
	seen := b.Inspect(b.now)
	linktest.Between(t, "level", seen.Level, -18.2, -17.8)
	linktest.Equal(t, "COR", seen.COR, lmr.Lamp{Present: true})
}

func TestFieldNote6VOXLooksBack(t *testing.T) {
	for _, b := range []*bench{newBench(t, byVOX), newBench(t, byVOX, withMDC)} {
		b.feed(linktest.Quiet(300), linktest.Sine(700, -45, 80), word(200), linktest.Quiet(300), word(200), linktest.Quiet(800))
		audio := audioOf(b.Expect(1)[0])
		linktest.Equal(t, "the soft onset and the words", [2]int{linktest.ToneTime(audio, 700, -48), wordTime(audio)}, [2]int{80, 400})
	}
}

func TestFieldNote3ASpurtEndsWhenItsSourceVanishes(t *testing.T) {
	line, level, console := newBench(t), newBench(t, byVOX), newBench(t, toConsole)
	line.SetCOR(line.now, true)
	for _, b := range []*bench{line, level, console} {
		b.feed(linktest.Sine(2175, -3, 120), linktest.Sine(1950, -13, 40), linktest.Sine(2175, -33, 200))
		linktest.Equal(t, "ended early", b.Expect(1)[0].Ended, false)
		b.cardAway = true
		if b == line {
			b.LoseCOR(b.now)
		}
		b.wait(600)
		linktest.Equal(t, "ended", b.Expect(1)[0].Ended, true)
	}
}

func TestLeadingIDNamesTheSpurtAndIsMuted(t *testing.T) {
	for _, b := range []*bench{newBench(t, withMDC), newBench(t, withMDC, byVOX)} {
		b.receive(linktest.Quiet(213), burst(mdc.LeadingID, 0x1234), linktest.Quiet(10), word(400))
		b.wait(600)
		b.receive(word(100))
		spurts := b.Expect(2)
		linktest.Equal(t, "talkers", [2]uint32{spurts[0].Talk.Talker, spurts[1].Talk.Talker}, [2]uint32{0x1234, 0})
		linktest.Equal(t, "burst heard", linktest.ToneTime(audioOf(spurts[0]), 1800, -35), 0)
		linktest.Between(t, "speech", wordTime(audioOf(spurts[0])), 390, 410)
	}
}

func TestTrailingIDIsAnUpdateAndIsMuted(t *testing.T) {
	b := newBench(t, withMDC)
	b.receive(word(405), burst(mdc.TrailingID, 0x1234))
	spurt := b.Expect(1)[0]
	linktest.Equal(t, "updates", spurt.Updates, []lmr.Talk{{Talker: 0x1234}})
	linktest.Equal(t, "burst heard", linktest.ToneTime(audioOf(spurt), 1800, -30), 0)
	linktest.Between(t, "speech", wordTime(audioOf(spurt)), 390, 410)
}

func TestFieldNote8SignallingAloneStartsNoSpurt(t *testing.T) {
	b := newBench(t, withMDC)
	b.receive(linktest.Quiet(200), burst(mdc.Emergency, 0x1234), linktest.Quiet(50))
	b.Expect(0)
	linktest.Equal(t, "alarms", linktest.Messages[lmr.Alarm](b.Recorder), []lmr.Alarm{{Unit: 0x1234}})
	b.receive(linktest.Quiet(1200))
	linktest.Equal(t, "a silent carrier's talker", b.Expect(1)[0].Talk.Talker, 0)
}

func TestEmergencyIsHeardWithoutCORAndAfterADamagedBurst(t *testing.T) {
	b := newBench(t, withMDC)
	b.feed(burst(mdc.Emergency, 1)[:800], linktest.Quiet(100), burst(mdc.Emergency, 0x1234))
	linktest.Equal(t, "alarms", linktest.Messages[lmr.Alarm](b.Recorder), []lmr.Alarm{{Unit: 0x1234}})
	linktest.Equal(t, "damaged", b.Discards(lmr.Malformed), 1)
}

func TestOwnSignallingDoesNotLoopThroughARepeater(t *testing.T) {
	b := newBench(t, withMDC)
	b.command(lmr.Alarm{Unit: 7})
	b.wait(500)
	b.receive(burst(mdc.Emergency, 7), burst(mdc.Emergency, 8))
	linktest.Equal(t, "echoes", b.Discards(lmr.Echo), 1)
	b.receive(burst(mdc.Emergency, 7))
	linktest.Equal(t, "alarms", linktest.Messages[lmr.Alarm](b.Recorder), []lmr.Alarm{{Unit: 8}, {Unit: 7}})
}

func TestAReplyIsMatchedToItsOrder(t *testing.T) {
	b := newBench(t, withMDC)
	b.command(lmr.Control{Order: lmr.Uninhibit, From: 1000, To: 7})
	b.wait(600)
	b.receive(burst(mdc.InhibitReply, 7))
	linktest.Equal(t, "replies", linktest.Messages[lmr.Control](b.Recorder), []lmr.Control{{Order: lmr.Uninhibit, From: 1000, To: 7, Reply: true}})
}

func TestConsoleSpeechArrivesWholeWithoutItsTones(t *testing.T) {
	station, b := newBench(t, toStation, withMDC), newBench(t, toConsole, withMDC)
	station.transmit(lmr.Talk{Talkgroup: 2, Talker: 9}, word(400))
	station.transmit(lmr.Talk{Talkgroup: 1}, word(200))
	station.wait(1500)
	b.feed(linktest.Quiet(37), station.aired, linktest.Quiet(400))
	spurts := b.Expect(2)
	linktest.Equal(t, "talks", []lmr.Talk{spurts[0].Talk, spurts[1].Talk}, []lmr.Talk{{Talkgroup: 2, Talker: 9}, {Talkgroup: 1}})
	for index, length := range []int{400, 200} {
		audio := audioOf(spurts[index])
		linktest.Between(t, "speech", wordTime(audio), length-10, length+10)
		linktest.Between(t, "guard tone", linktest.ToneLevel(audio, 2175), -200, -65)
		linktest.Equal(t, "function tones", linktest.ToneTime(audio, 1850, -25)+linktest.ToneTime(audio, 1950, -25), 0)
	}
}

func TestFieldNote9AnUnlistedFunctionToneIsDroppedAndCounted(t *testing.T) {
	b := newBench(t, toConsole)
	b.feed(linktest.Sine(2175, -3, 120), linktest.Sine(1350, -13, 40), linktest.Sine(2175, -33, 500))
	b.Expect(0)
	linktest.Equal(t, "discards", b.Discards(lmr.Unsupported), 1)
}

func FuzzReceive(f *testing.F) {
	f.Add(slices.Concat(linktest.Linear(slices.Concat(word(100), burst(mdc.TrailingID, 1)))...), uint64(0xFFFF0F))
	fuzztest.Run(f, 100, func(t *testing.T, audio []byte, busy uint64) {
		b := newBench(t, withMDC)
		for index, frame := range slices.Collect(slices.Chunk(linktest.Samples(audio[:len(audio)&^1]), 160)) {
			b.SetCOR(b.now, busy>>(index%64)&1 != 0)
			b.turn(frame)
		}
		b.receive(linktest.Quiet(200), burst(mdc.Emergency, 0xBEEF))
		if !slices.Contains(linktest.Messages[lmr.Alarm](b.Recorder), lmr.Alarm{Unit: 0xBEEF}) {
			t.Fatal("the alarm was lost")
		}
	})
}
