package pei

import (
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"crosspatch/lmr"
	"crosspatch/lmr/internal/linktest"
)

func TestStartUpHangsUpFirstAndNeverSendsATZ(t *testing.T) {
	b := coldBench(t)
	b.expectHealth(true, "MOTOROLA MTM5400 ISSI 5001, registered (home)")
	b.expectSent("ATH", "ATE0", "AT+CMEE=1", "ATH", "AT+GMI", "AT+GMM", "AT+CTOM?", "AT+CTSP=2,0,0", "AT+CTSP=1,1,11", "AT+CTSP=2,2,20",
		"AT+CTSP=1,3,2", "AT+CTSP=1,3,9", "AT+CTSP=1,3,10", "AT+CTSP=1,3,12", "AT+CTSP=1,3,130", "AT+CTSP=1,3,137", "AT+CTSP=1,3,138",
		"AT+CTSP=1,3,140", "AT+CNUMF?", "AT+CTGS=1,7,2,8", "AT+CTGS?", "AT+CREG=1", "AT+CMGS=?")
}

// The radio's side of this trace is scripted; the other side is SvxLink's real output.
func TestCommandsMatchSvxLinksForTheSameCallsAndMessages(t *testing.T) {
	b := coldBench(t, answering("AT+CTSP=2,2", "+CME ERROR: 3"), answering("AT+CTOM?", "+CTOM: 1|OK"),
		answering("AT+GMI", "ERROR"), answering("AT+GMM", "ERROR"))
	var theirs []string
	for _, row := range linktest.TETRARows(t, "pei-svxlink-trace.tsv") {
		at, _ := strconv.Atoi(row[0])
		text := strings.TrimSpace(escapes.Replace(row[2]))
		switch {
		case row[1] == "svxlink" && text != "":
			// SvxLink pads a length, and adds the default of "hide caller".
			theirs = append(theirs, strings.NewReplacer(",032", ",32", "1,1,0,0,0", "1,1,0,0").Replace(text))
			if text == "ATD7" || strings.HasPrefix(text, "AT+CTXD") {
				b.command(routine)
			} else if strings.HasPrefix(text, "AT+CUTXC") {
				b.command(ended)
			}
			if strings.HasPrefix(text, "AT+CTXD") {
				b.radio("+CTXG: 2,0,0,0") // which SvxLink does not wait for
			}
		case row[1] != "svxlink" && at > 9000 && text != "OK":
			b.radio(text)
			b.wait(100 * time.Millisecond)
		}
	}
	// It also asks for older position formats, and for 24 and 25, which are reserved in that layer.
	linktest.Equal(t, "what only SvxLink sends", slices.DeleteFunc(theirs, func(command string) bool { return slices.Contains(b.sent, command) }),
		[]string{"AT+CTSP=1,3,131", "AT+CTSP=1,3,24", "AT+CTSP=1,3,25", "AT+CTSP=1,3,3"})
	linktest.Equal(t, "talker", b.Expect(1)[0].Talk, lmr.Talk{Talkgroup: 7, Talker: 5002})
	expect(b, lmr.Text{Envelope: lmr.Envelope{From: 5002}, Text: "Adgjmptw"})
	expect(b, lmr.Alarm{Unit: 5002})
	b.expectVerdicts(lmr.Granted, lmr.Granted)
	linktest.Equal(t, "positions", len(linktest.Messages[lmr.Location](b.Recorder)), 3)
}

func TestARebootedRadioIsSetUpAgain(t *testing.T) {
	for name, c := range map[string]struct {
		routing, before, after string
		within                 time.Duration
	}{
		"its routing is gone":   {"+CTSP: 2,0,0|OK", "AT+CTSP?", "+CTSP: 0,0,0|OK", pollPeriod},
		"it echoes again":       {"+CME ERROR: 4", "AT+CREG?", "AT+CREG?|OK", pollPeriod},
		"it was silent a while": {"+CME ERROR: 4", "AT+CREG?", mute, pollPeriod + patience},
		"nothing shows it":      {"+CME ERROR: 4", "AT+CREG?", "OK", refreshPeriod + pollPeriod},
	} {
		b := newBench(t, answering("AT+CTSP?", c.routing))
		b.answers[c.before] = c.after
		b.wait(c.within + time.Second)
		if sent := b.take(); !slices.Contains(sent, "AT+CTSP=2,0,0") || !slices.Contains(sent, "AT+CTGS=1,7,2,8") {
			t.Errorf("%s: it was sent only %q", name, sent)
		}
	}
	b := newBench(t)
	b.wait(time.Minute)
	b.expectSent()
}

func TestRegistrationIsHealth(t *testing.T) {
	b := transmitting(t)
	b.radio("+CREG: 2")
	b.expectHealth(false, "not registered (no network)")
	b.command(ended, routine, ended)
	b.expectVerdicts(lmr.Granted, lmr.Revoked, lmr.Denied)
	b.expectSent("AT+CUTXC=2")
	b.radio("+CREG: 5")
	b.expectHealth(true, "visitor")
}

func TestARadioThatStopsAnsweringIsToldToHangUpUntilItDoes(t *testing.T) {
	b := transmitting(t)
	answers := b.answers
	b.answers = map[string]string{"": mute}
	b.command(ended)
	b.wait(4 * patience)
	b.expectHealth(false, "does not answer")
	b.expectSent("AT+CUTXC=2", "ATH", "ATH", "ATH", cancelEntry+"ATH")
	b.answers = map[string]string{"": "\xf8\xf8\x80"}
	b.wait(2 * patience)
	b.expectHealth(false, "baud")
	b.answers = answers
	b.wait(2 * patience)
	b.expectHealth(true, "")
}

func TestAPortThatReturnsIsHungUpAndSetUp(t *testing.T) {
	b := transmitting(t)
	b.m.Disconnected(b.now)
	b.expectVerdicts(lmr.Granted, lmr.Revoked)
	b.wait(time.Minute)
	b.expectSent()
	b.m.Connected(b.now)
	b.wait(time.Second)
	b.expectHealth(true, "")
	linktest.Equal(t, "the first command", b.take()[0], "ATH")
}

func TestWhatARadioCannotDoIsReported(t *testing.T) {
	coldBench(t, answering("AT+CTSP=1,3,", "+CME ERROR: 4")).expectHealth(true, "does not pass on text (error 4")
	coldBench(t, answering("AT+CTSP=", "+CME ERROR: 4")).expectHealth(false, "does not pass on calls")
	coldBench(t, answering("AT+CTGS=", "+CME ERROR: 34"), answering("AT+CTGS?", "+CTGS: 1,9|OK")).expectHealth(false, "not on talkgroup 7")
	coldBench(t, answering("AT+CTGS=1,7,", "+CME ERROR: 34"), answering("AT+CTGS?", "+CTGS: 1,7|OK")).expectHealth(true, "does not scan talkgroups [8]")
	b := coldBench(t, answering("AT+CMGS=?", mute))
	b.wait(3 * patience)
	b.expectHealth(true, "")
}

func TestATurnedKnobIsTurnedBack(t *testing.T) {
	b := newBench(t)
	b.radio("+CTGS: 1,9")
	if !slices.Contains(b.take(), "AT+CTGS=1,7,2,8") {
		t.Error("the group was not selected again")
	}
}

func TestFarewellHangsUpAndReturnsTheRouting(t *testing.T) {
	b, said := transmitting(t), false
	linktest.Must(t, b.m.sayFarewell(b.now, func() { said = true }))
	b.settle()
	b.m.Stop(b.now)
	if sent := b.take(); !said || sent[0] != "ATH" || sent[len(sent)-1] != "AT+CTSP=0,0,0" {
		t.Errorf("said is %v after %q", said, sent)
	}
	b = transmitting(t)
	b.m.Stop(b.now)
	b.expectSent("\rATH")
}

func TestValidate(t *testing.T) {
	linktest.Equal(t, "a good link", linktest.Blamed(t, testSettings()), nil)
	linktest.Equal(t, "the defaults", linktest.Blamed(t, NewSettings()), []string{"device", "audio_device"})
	for key, spoil := range map[string]func(*Settings){
		"baud": func(s *Settings) { s.Baud = 9601 }, "mode": func(s *Settings) { s.Mode = "tmo" },
		"talkgroups": func(s *Settings) { s.Mode = modeDirect }, "selected": func(s *Settings) { s.Selected = 9 },
		"emergency_priority": func(s *Settings) { s.EmergencyPriority = 16 }, "look_back": func(s *Settings) { s.LookBack = time.Minute },
		"ptt_timeout": func(s *Settings) { s.PTTTimeout = 0 },
	} {
		s := testSettings()
		spoil(s)
		linktest.Equal(t, key, linktest.Blamed(t, s), []string{key})
	}
}

func TestRetuningSelectsTheNewGroupsWithoutTakingTheLinkDown(t *testing.T) {
	b, other := newBench(t), testSettings()
	other.UseTalkgroups([]uint32{9, 7})
	retune, ok := testSettings().RetuneTo(other)
	b.answers["AT+CTGS?"] = "+CTGS: 1,9|2,7|OK"
	b.command(retune)
	if sent := b.take(); !ok || !slices.Contains(sent, "AT+CTGS=1,9,2,7") || slices.Contains(sent, "ATH") || !b.Up() {
		t.Errorf("the radio was sent %q, and the link is %+v", sent, b.Health())
	}
	other.Baud++
	if _, ok := testSettings().RetuneTo(other); ok {
		t.Error("another baud rate was taken for a change of talkgroups")
	}
}
