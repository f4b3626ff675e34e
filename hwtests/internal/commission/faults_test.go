package commission

import (
	"math"
	"regexp"
	"slices"
	"testing"
	"time"

	"crosspatch/lmr"
	"crosspatch/lmr/sim"
	"crosspatch/lmr/tetra/pei"
)

func (b *bench) analog() *sim.Analog { return b.far.(*sim.Analog) }

// advised is the key and value that a check advises.
func advised(t *testing.T, c Check, key string) string {
	t.Helper()
	setting := regexp.MustCompile(key + `: -?[0-9.]*[0-9]+m?s?`).FindString(c.Advice)
	if setting == "" {
		t.Fatalf("%q gives no %s", c.Advice, key)
	}
	return ", " + setting
}

func TestSwappedPTTIsFoundAndTheTransmitterReleased(t *testing.T) {
	t.Parallel()
	b := newBench(t, plainRadio, Parrot)
	b.analog().SwappedPTT = true
	found := b.run()
	found.wantOnlyFailure("ptt_polarity", "ptt_invert: true")
	found.want("keying", Skipped)
	found.want("release", Passed)
	b.eventually("the transmitter went off", func() bool { return !b.analog().PTT() })
}

func TestSwappedPTTOnAPlugWithNobodyToLookNamesBothKeys(t *testing.T) {
	t.Parallel()
	b := newBench(t, plainRadio, Plug)
	b.analog().SwappedPTT, b.unwatched, b.patience.quiet = true, true, short
	found := b.run()
	found.want("ptt_polarity", Skipped)
	found.wantOnlyFailure("quiet", "either ptt_invert or cor_invert")
}

func TestSwappedCORIsFound(t *testing.T) {
	t.Parallel()
	b := newBench(t, plainRadio, Plug)
	b.analog().SwappedCOR, b.patience.quiet = true, short
	b.run().wantOnlyFailure("quiet", "polarity", "Set cor_invert: true")
}

func TestAStuckCarrierIsFoundAndNotTalkedOver(t *testing.T) {
	t.Parallel()
	b := newBench(t, plainRadio, Plug)
	b.analog().StuckCarrier, b.patience.quiet = true, short
	found := b.run()
	found.wantOnlyFailure("quiet", "stuck carrier", "squelch")
	found.want("keying", Skipped)
}

func TestAMissingPlugFailsTheLoopback(t *testing.T) {
	t.Parallel()
	b := newBench(t, plainRadio, Plug)
	b.analog().Loopback, b.patience.reply = false, short/4
	b.run().want("loopback", Failed, "COR did not rise with PTT")
}

func TestAWrongSerialSpeedIsFound(t *testing.T) {
	t.Parallel()
	for keys, speed := range map[string]string{donor: "baud, now 9600", quantar: "baud, now 115200"} {
		t.Run(speed, func(t *testing.T) {
			t.Parallel()
			b := newBench(t, keys, Parrot)
			switch far := b.far.(type) {
			case *sim.Donor:
				far.Baud = 38400
			case *sim.Quantar:
				far.Baud = 38400
			}
			b.patience.up = short
			found := b.run()
			found.want("port", Passed)
			found.wantOnlyFailure("connection", speed)
		})
	}
}

func TestAnUnregisteredRadioIsFound(t *testing.T) {
	t.Parallel()
	b := newBench(t, donor, Parrot)
	b.far.(*sim.Donor).Faults.Unregistered, b.patience.up = true, 3*short
	b.run().wantOnlyFailure("registration", "ISSI 5001", "not registered", "antenna")
}

func TestAMissingDeviceIsFound(t *testing.T) {
	t.Parallel()
	b := newBench(t, plainRadio, Plug)
	b.analog().Unplugged = true
	found := b.run()
	found.wantOnlyFailure("port", b.analog().Device, "plug it in")
	if passed := found.With(Passed); len(passed) > 0 {
		t.Errorf("with no device, these passed: %v", passed)
	}
}

func TestATakenPortSaysToStopTheGateway(t *testing.T) {
	t.Parallel()
	for name, keys := range map[string]string{"serial": quantar, "UDP": station} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			b := newBench(t, keys, Parrot)
			must(t, b.open())
			holder, err := sim.Open(b.link.Settings)
			must(t, err)
			defer func() { must(t, holder.Close()) }()
			must(t, holder.WaitUp(t.Context()))
			b.run().wantOnlyFailure("port", "in use", "gateway must be stopped")
		})
	}
}

func TestARefusedFloorIsFound(t *testing.T) {
	t.Parallel()
	b := newBench(t, donor, Parrot)
	b.far.(*sim.Donor).Faults.RefuseDemands, b.link.Settings.(*pei.Settings).GrantTimeout = true, time.Second
	found := b.run()
	found.wantOnlyFailure("keying", "denied", "lets this link talk")
	found.want("quality", Skipped)
}

func TestNoAudioIsFound(t *testing.T) {
	t.Parallel()
	b := newBench(t, plainRadio, Plug)
	b.analog().NoAudio = true
	found := b.run()
	found.want("loopback", Passed)
	found.wantOnlyFailure("level", "no audio", "audio leads")
	found.want("quality", Skipped)
}

func TestClippingIsNotLeftToReceiveGain(t *testing.T) {
	t.Parallel()
	b := newBench(t, plainRadio+", receive_gain: -20", Plug)
	b.analog().Gain = 20
	b.run().want("level", Failed, "clips", "capture level by", "cannot cure")
}

func TestHotAudioIsFoundAndTheAdvisedGainCuresIt(t *testing.T) {
	t.Parallel()
	measure := func(keys string) findings {
		b := newBench(t, keys, Plug)
		b.analog().Gain = 9
		return b.run()
	}
	hot := measure(plainRadio).wantOnlyFailure("level")
	if math.Abs(*hot.Value-(targetLevel+9)) > 1.5 {
		t.Errorf("9 dB of gain gave %v", hot)
	}
	measure(plainRadio+advised(t, hot, "receive_gain")).want("level", Passed)
}

func TestASlowKeyUpIsFoundAndTheAdvisedDelayCuresIt(t *testing.T) {
	t.Parallel()
	measure := func(keys string) findings {
		b := newBench(t, keys, Plug)
		b.analog().KeyUp = 300 * time.Millisecond
		return b.run()
	}
	clipped := measure(plainRadio).want("first_syllable", Failed)
	measure(plainRadio+advised(t, clipped, "key_up_delay")).want("first_syllable", Passed)
}

func TestALongDelayIsMeasured(t *testing.T) {
	t.Parallel()
	b := newBench(t, plainRadio, Plug)
	b.analog().LoopbackDelay = 1200 * time.Millisecond
	if slow := b.run().wantOnlyFailure("delay", "buffering"); *slow.Value < 1200 {
		t.Errorf("a loop of 1200 ms gave %v", slow)
	}
}

func TestGarbledSpeechAWrongIDAndALostEmergencyAreFound(t *testing.T) {
	t.Parallel()
	b := newBench(t, station, Parrot)
	b.replay = func(heard sim.Spurt) sim.Transmission {
		backwards := slices.Clone(heard.Frames)
		slices.Reverse(backwards)
		return sim.Transmission{Talk: lmr.Talk{Talkgroup: 4321, Talker: 99}, Frames: backwards}
	}
	b.ExpectID, b.MayRaiseEmergency, b.unwatched, b.patience.reply = 98, true, true, 2*short
	found := b.run()
	found.want("quality", Failed, "lost packets")
	found.want("talker_id", Failed, "from 99, not 98")
	found.want("emergency", Failed, "did not come back")
}

func TestAPortableWithoutSignallingFailsTalkerIDAndEmergency(t *testing.T) {
	t.Parallel()
	b := newBench(t, mdcRadio, Portable)
	b.analog().MDC, b.MayRaiseEmergency, b.patience.reply = false, true, 3*short/2
	found := b.run()
	found.want("talker_id", Failed, "named no talker")
	found.want("emergency", Failed, "No radio showed", "did not reach the link")
}
