package p25

import (
	"slices"
	"testing"

	"crosspatch/internal/fuzztest"
	"crosspatch/lmr"
	"crosspatch/lmr/internal/linktest"
)

var (
	engine      = lmr.Talk{Talkgroup: 4321, Talker: 1234567, Priority: 4}
	mayday      = lmr.Talk{Talkgroup: 4321, Talker: 7654321, Priority: 4, Emergency: true}
	clearHeader = Header{Sync: clearSync, Talkgroup: 4321}
	denton      = linkControl(unhex(dentonWord))
	aes         = Sync(unhex("010203040506070809 84 0001"))
	unitToUnit  = linkControl(unhex("03 00 04 0010E1 12D687"))
)

// superframes has one superframe for each link control word.
func superframes(sync Sync, words ...linkControl) (voices []Voice) {
	for _, lc := range words {
		coded := protect(lc[:])
		for slot := range Superframe {
			voice := Voice{Slot: slot, IMBE: [IMBESize]byte{byte(len(voices))}, Side: sync.Side(slot)}
			if part, ok := wordPart(slot); ok && slot < LDUSlots {
				voice.Side = coded.part(part)
			}
			voices = append(voices, voice)
		}
	}
	return voices
}

type rig struct {
	*Follower
	*linktest.Recorder
}

func follow(t *testing.T, header *Header, voices []Voice) rig {
	recorder := linktest.NewRecorder(t)
	r := rig{NewFollower(recorder), recorder}
	if header != nil {
		r.Header(*header)
	}
	r.play(voices)
	return r
}

func (r rig) play(voices []Voice) {
	for _, voice := range voices {
		r.Voice(voice)
	}
}

func TestSpurtStartsAsSoonAsTheFactsAreInAndKeepsEveryFrame(t *testing.T) {
	word := groupVoice(engine)
	otherGroup := Header{Sync: clearSync, Talkgroup: 9}
	for name, c := range map[string]struct {
		header *Header
		voices []Voice
		after  int
	}{
		"header":                {&clearHeader, superframes(clearSync, word), 6},
		"no header":             {nil, superframes(clearSync, word), 16},
		"another call's header": {&otherGroup, superframes(clearSync, word), 16},
		"late entry":            {nil, superframes(clearSync, word, word)[7:], 17},
		"GPS first":             {&clearHeader, superframes(clearSync, denton, word), 24},
		"late entry, then GPS":  {nil, superframes(clearSync, word, denton, word)[5:], 37},
	} {
		t.Run(name, func(t *testing.T) {
			r := follow(t, c.header, c.voices[:c.after-1])
			r.Expect(0)
			r.Voice(c.voices[c.after-1])
			spurt := r.Expect(1)[0]
			linktest.Equal(t, "talk", spurt.Talk, engine)
			linktest.Equal(t, "frames", len(spurt.Frames), c.after)
			linktest.Equal(t, "first frame", spurt.Frames[0].Data, c.voices[0].IMBE[:])
		})
	}
}

func TestLinkControlIsRepaired(t *testing.T) {
	for name, damage := range map[string]func([]Voice){
		"six wrong symbols": func(v []Voice) { v[4].Side = [3]byte{0xFF, 0xFF, 0xFF}; v[2].Side[2] ^= 0x81 },
		"two lost frames":   func(v []Voice) { v[2], v[4] = Voice{Slot: 2, Missing: true}, Voice{Slot: 4, Missing: true} },
		"lost and wrong":    func(v []Voice) { v[3] = Voice{Slot: 3, Missing: true}; v[2].Side[2] ^= 0x81 },
	} {
		voices := superframes(clearSync, groupVoice(mayday))[:LDUSlots]
		damage(voices)
		linktest.Equal(t, name, follow(t, &clearHeader, voices).Expect(1)[0].Talk, mayday)
	}
}

func TestRuinedLinkControlRaisesNoFalseEmergency(t *testing.T) {
	voices := superframes(clearSync, groupVoice(engine))[:LDUSlots]
	voices[2].Side[2] |= optionEmergency
	voices[5].Side, voices[6].Side = [3]byte{1, 2, 3}, [3]byte{4, 5, 6}
	r := follow(t, &clearHeader, voices)
	r.End(false)
	linktest.Equal(t, "talk", r.Expect(1)[0].Talk, lmr.Talk{Talkgroup: 4321})
}

func TestFieldNote5GPSWordsBecomeLocationsAndLeaveTheIDsAlone(t *testing.T) {
	word := groupVoice(engine)
	// 37 degrees 24.5 minutes north, 79 degrees 9.25 minutes west.
	harris1, harris2 := linkControl(unhex("2AA4 1388 18 25 09C4 89")), linkControl(unhex("2BA4 4F 000000000000"))
	alias, noFix := linkControl(unhex("1590 11223344556677")), linkControl(unhex("0690 01 000000 000000"))
	voices := superframes(clearSync, denton, word, harris2, alias, noFix, harris1, word, harris2)
	r := follow(t, &clearHeader, voices)
	spurt := r.Expect(1)[0]
	linktest.Equal(t, "talk", spurt.Talk, engine)
	linktest.Equal(t, "updates", spurt.Updates, nil)
	linktest.Equal(t, "frames", len(spurt.Frames), len(voices))
	locations := linktest.Messages[lmr.Location](r.Recorder)
	if len(locations) != 2 || locations[0].Unit != engine.Talker || locations[1].Unit != engine.Talker {
		t.Fatalf("locations %+v", locations)
	}
	near(t, locations[0], 33.2, -97.13, 0.1)
	near(t, locations[1], 37+24.5/60, -79-9.25/60, 1e-9)
}

func TestShortEmergencyKeyUpIsReported(t *testing.T) {
	nameless := mayday
	nameless.Talker = 0
	for frames, want := range map[int]lmr.Talk{1: {Talkgroup: 4321}, 3: nameless, 4: nameless, 5: mayday, 6: mayday} {
		r := follow(t, &clearHeader, superframes(clearSync, groupVoice(mayday))[:frames])
		r.End(false)
		spurt := r.Expect(1)[0]
		linktest.Equal(t, "talk", spurt.Talk, want)
		linktest.Equal(t, "frames", len(spurt.Frames), frames)
	}
	r := follow(t, nil, superframes(clearSync, groupVoice(mayday))[:LDUSlots])
	r.End(true)
	linktest.Equal(t, "without a header", r.Expect(1)[0].Talk, mayday)
}

func TestCiphertextIsNeverPassedAsClear(t *testing.T) {
	// Link control claims to be clear, and only the sync word tells the truth.
	voices := superframes(aes, groupVoice(engine), groupVoice(engine))
	spurt := follow(t, nil, voices).Expect(1)[0]
	linktest.Equal(t, "encrypted", spurt.Talk.Encrypted, true)
	for i, frame := range spurt.Frames {
		want := lmr.Cipher{Encrypted: true, Slot: uint8(i % Superframe), Side: aes.Side(i % Superframe), Sync: aes}
		if i < Superframe {
			want.Sync = aes.withoutIndicator()
		}
		linktest.Equal(t, "cipher", frame.Cipher, want)
	}
}

func TestUnitToUnitCallIsDiscarded(t *testing.T) {
	for _, frames := range []int{3, 9, 90} {
		r := follow(t, &clearHeader, superframes(clearSync, unitToUnit, denton, unitToUnit, denton, denton)[:frames])
		r.End(false)
		linktest.Equal(t, "messages", len(linktest.Messages[lmr.Message](r.Recorder)), 1)
		linktest.Equal(t, "discards", r.Discards(lmr.Unsupported), 1)
	}
}

func TestEmergencyInAUnitToUnitCallIsAnAlarm(t *testing.T) {
	urgent := linkControl(unhex("03 00 84 0010E1 12D687"))
	r := follow(t, &clearHeader, superframes(clearSync, unitToUnit, urgent, urgent))
	r.End(false)
	r.Expect(0)
	linktest.Equal(t, "alarms", linktest.Messages[lmr.Alarm](r.Recorder), []lmr.Alarm{{Unit: 1234567}})
}

func TestGroupCallAfterAUnitToUnitCallWithoutTerminator(t *testing.T) {
	r := follow(t, nil, superframes(clearSync, unitToUnit, denton, groupVoice(mayday)))
	spurt := r.Expect(1)[0]
	linktest.Equal(t, "talk", spurt.Talk, mayday)
	linktest.Equal(t, "frames", len(spurt.Frames), Superframe)
	linktest.Equal(t, "locations", linktest.Messages[lmr.Location](r.Recorder), nil)
}

func TestTalkerLearntLateIsAnUpdate(t *testing.T) {
	r := follow(t, &clearHeader, superframes(clearSync, denton, denton, denton, denton, groupVoice(mayday)))
	spurt := r.Expect(1)[0]
	linktest.Equal(t, "talk", spurt.Talk, lmr.Talk{Talkgroup: 4321})
	linktest.Equal(t, "updates", spurt.Updates, []lmr.Talk{mayday})
	linktest.Equal(t, "frames", len(spurt.Frames), 5*Superframe)
}

func TestVoiceThatNeverNamesItselfIsCountedOnce(t *testing.T) {
	r := follow(t, nil, superframes(clearSync, slices.Repeat([]linkControl{denton}, 10)...))
	r.End(false)
	r.Expect(0)
	linktest.Equal(t, "discards", r.Discards(lmr.Malformed), 1)
}

func TestDoubtfulFramesGoToTheirOwnTalker(t *testing.T) {
	r := follow(t, &clearHeader, superframes(clearSync, groupVoice(engine)))
	r.Doubt()
	r.play(superframes(clearSync, groupVoice(engine)))
	r.Doubt()
	r.play(superframes(aes, groupVoice(mayday)))
	spurts := r.Expect(2)
	linktest.Equal(t, "first", [2]any{len(spurts[0].Frames), spurts[0].Lost}, [2]any{2 * Superframe, true})
	linktest.Equal(t, "second", [2]any{len(spurts[1].Frames), spurts[1].Talk.Encrypted}, [2]any{Superframe, true})
}

func TestChangeOfTalkgroupEndsTheSpurt(t *testing.T) {
	elsewhere := engine
	elsewhere.Talkgroup = 1
	spurts := follow(t, &clearHeader, superframes(clearSync, groupVoice(engine), groupVoice(elsewhere))).Expect(2)
	linktest.Equal(t, "talk", spurts[1].Talk, elsewhere)
}

// FuzzFollower gives each word good parity, or the fuzzer would never get past it.
func FuzzFollower(f *testing.F) {
	word := groupVoice(engine)
	f.Add(slices.Concat([]byte{0}, word[:], []byte{1}, denton[:], []byte{0x22}, unitToUnit[:], []byte{4}, word[:]))
	fuzztest.Run(f, 100, func(t *testing.T, script []byte) {
		r := follow(t, nil, nil)
		for ; len(script) >= 10; script = script[10:] {
			[]func(){func() {}, r.Doubt, func() { r.End(true) }, func() { r.Header(clearHeader) }}[script[0]&3]()
			r.play(superframes([]Sync{clearSync, aes}[script[0]>>2&1], linkControl(script[1:]))[script[0]>>4:])
		}
		r.End(false)
		for _, spurt := range r.Spurts() {
			linktest.Equal(t, "ended", spurt.Ended, true)
		}
		for _, location := range linktest.Messages[lmr.Location](r.Recorder) {
			linktest.Equal(t, "a place on Earth, with a unit", onEarth(location) && location.Unit != 0, true)
		}
	})
}
