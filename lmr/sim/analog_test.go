package sim_test

import (
	"path/filepath"
	"slices"
	"testing"
	"time"

	"crosspatch/lmr"
	"crosspatch/lmr/analog/wired"
	"crosspatch/lmr/internal/linktest"
	"crosspatch/lmr/sim"
)

// analogRig is an analog link wired to its far end.
type analogRig struct {
	*linktest.Recorder
	t     *testing.T
	link  lmr.Link
	radio *sim.Radio
}

func wireAnalog(t *testing.T, far *sim.Analog, changes ...func(*wired.Settings)) analogRig {
	t.Parallel()
	near := wired.NewSettings()
	near.AudioListen, near.AudioRemote = linktest.FreeAddress(t).String(), linktest.FreeAddress(t).String()
	far.AudioListen, far.AudioRemote, far.Device = near.AudioRemote, near.AudioListen, filepath.Join(t.TempDir(), "cm108")
	near.Device, near.MDC, near.CORHang, near.VOXHang = far.Device, far.MDC, 400*time.Millisecond, time.Second
	keying := map[string][2]string{"": {"gpio3", "voldn"}, "console": {"vox", "tone"}, "station": {"tone", "vox"}}[far.Role]
	near.PTT, near.COR = keying[0], keying[1]
	for _, change := range changes {
		change(near)
	}
	r := analogRig{t: t, radio: openRadio(t, far)}
	r.link, r.Recorder = linktest.Open(t, near)
	if !far.Unplugged {
		r.awaitUp()
	}
	return r
}

func (r analogRig) awaitUp() {
	linktest.Eventually(r.t, "the link is up", r.Up)
	waitUp(r.t, r.radio)
}

var analogWord = linktest.Linear(linktest.Sine(500, -15, 400))

func analogWordTime(frames [][]byte) int {
	return linktest.ToneTime(linktest.Samples(frames...), 500, -21)
}

func (r analogRig) say(talk lmr.Talk) {
	linktest.Must(r.t, r.link.Send(lmr.TalkStart{Talk: talk}))
	for _, data := range analogWord {
		linktest.Must(r.t, r.link.SendFrame(lmr.Frame{Codec: lmr.PCM, Data: data}))
	}
	linktest.Must(r.t, r.link.Send(lmr.TalkEnd{}))
}

func (r analogRig) listen(talk lmr.Talk) linktest.Spurt {
	linktest.Must(r.t, r.radio.Transmit(r.t.Context(), sim.Transmission{Talk: talk, Frames: analogWord}))
	return r.Await(1)[0]
}

func (r analogRig) inspect() lmr.Inspection { return r.link.(lmr.Inspector).Inspect() }

func analogNext[T any](t *testing.T, from <-chan T) (item T) {
	t.Helper()
	select {
	case item = <-from:
	case <-time.After(linktest.Patience):
		t.Fatal("nothing reached the radio")
	}
	return item
}

func TestAnalogSpeechAndIDsCrossEachWay(t *testing.T) {
	for name, far := range map[string]*sim.Analog{
		"radio": {}, "console": {Role: "console"}, "station": {Role: "station"}, "inverted": {SwappedPTT: true, SwappedCOR: true},
	} {
		t.Run(name, func(t *testing.T) {
			far.MDC = true
			r := wireAnalog(t, far, func(s *wired.Settings) { s.PTTInvert, s.CORInvert = far.SwappedPTT, far.SwappedCOR })
			r.say(lmr.Talk{Talker: 1001})
			spurt, heard := r.listen(lmr.Talk{Talker: 0x1234}), analogNext(t, r.radio.Heard())
			talker := append([]lmr.Talk{spurt.Talk}, spurt.Updates...)[len(spurt.Updates)].Talker
			linktest.Equal(t, "talkers", [2]uint32{talker, heard.Talk.Talker}, [2]uint32{0x1234, 1001})
			linktest.Equal(t, "speech", [2]int{analogWordTime(spurt.Data()), analogWordTime(heard.Frames)}, [2]int{400, 400})
		})
	}
}

func TestAnalogEmergencyIsHeardAndAcknowledged(t *testing.T) {
	r := wireAnalog(t, &sim.Analog{MDC: true})
	r.listen(lmr.Talk{Talker: 0x1234, Emergency: true})
	linktest.Equal(t, "alarms", linktest.Messages[lmr.Alarm](r.Recorder), []lmr.Alarm{{Unit: 0x1234}})
	linktest.Must(t, r.link.Send(lmr.AlarmAck{Unit: 0x1234}))
	linktest.Equal(t, "at the radio", analogNext(t, r.radio.Messages()), lmr.Message(lmr.AlarmAck{Unit: 0x1234}))
	recent := r.inspect().Recent
	linktest.Equal(t, "the last message", recent[len(recent)-1][13:], "sent AlarmAck {Unit:4660 Talkgroup:0}")
}

func TestAnalogRadioAnswersARadioCheck(t *testing.T) {
	r := wireAnalog(t, &sim.Analog{MDC: true, Unit: 7})
	linktest.Must(t, r.link.Send(lmr.Control{Order: lmr.RadioCheck, From: 1000, To: 7}))
	linktest.Eventually(t, "it replies", func() bool {
		return slices.Contains(linktest.Messages[lmr.Control](r.Recorder), lmr.Control{Order: lmr.RadioCheck, From: 1000, To: 7, Reply: true})
	})
}

func TestAnalogSwappedLinesShowWhenIdle(t *testing.T) {
	far := &sim.Analog{SwappedPTT: true, SwappedCOR: true}
	r := wireAnalog(t, far)
	linktest.Eventually(t, "both lines are active", func() bool { return far.PTT() && r.inspect().COR.Lit })
}

func TestAnalogStuckCarrierHisses(t *testing.T) {
	r := wireAnalog(t, &sim.Analog{StuckCarrier: true})
	linktest.Eventually(t, "noise is heard", func() bool { return r.inspect().Level > -33 && len(r.Spurts()) == 1 })
}

func TestAnalogHotAudioClips(t *testing.T) {
	r := wireAnalog(t, &sim.Analog{Gain: 20})
	r.listen(lmr.Talk{})
	linktest.Between(t, "clipped samples", int(r.inspect().Clipped), 1600, 2400)
}

func TestAnalogLoopbackShowsWhatIsLost(t *testing.T) {
	for name, fault := range map[string]struct {
		far   *sim.Analog
		comes int
	}{
		"none": {&sim.Analog{LoopbackDelay: 100 * time.Millisecond}, 400}, "no audio": {&sim.Analog{NoAudio: true}, 0},
		"slow key-up": {&sim.Analog{KeyUp: 160 * time.Millisecond}, 240},
	} {
		t.Run(name, func(t *testing.T) {
			fault.far.Loopback = true
			r := wireAnalog(t, fault.far)
			r.say(lmr.Talk{})
			// A frame or two of silence may go ahead of the speech, and use up some of a slow key-up.
			linktest.Between(t, "speech", analogWordTime(r.Await(1)[0].Data()), fault.comes, fault.comes+60)
		})
	}
}

func TestAnalogFieldNote2TheLinkFollowsItsAdapter(t *testing.T) {
	far := &sim.Analog{Unplugged: true}
	r := wireAnalog(t, far)
	for range 2 {
		linktest.Eventually(t, "the link is down", func() bool { return r.Health().Detail != "" })
		linktest.Must(t, far.Plug())
		r.awaitUp()
		linktest.Must(t, r.link.Send(lmr.TalkStart{}))
		linktest.Eventually(t, "the radio is keyed", far.PTT)
		linktest.Must(t, far.Unplug())
		linktest.Eventually(t, "the radio is unkeyed", func() bool { return !far.PTT() })
	}
}
