package baseband

import (
	"testing"
	"time"

	"crosspatch/lmr"
	"crosspatch/lmr/internal/audioport"
	"crosspatch/lmr/internal/linktest"
)

func TestFieldNote6PTTHoldsUntilTheLastWordIsOut(t *testing.T) {
	b := newBench(t)
	b.transmit(lmr.Talk{}, word(400))
	linktest.Equal(t, "PTT after TalkEnd", b.ptt, true)
	b.wait(500)
	linktest.Equal(t, "speech", wordTime(b.aired), 400)
	linktest.Equal(t, "PTT's changes", len(b.edges), 2)
	linktest.Between(t, "tail", b.edges[1].Sub(b.lastHeard), 0, 20*ms)
}

func TestFieldNote1PTTTimesOutAndStaysOffUntilANewSpurt(t *testing.T) {
	b := newBench(t, func(c *Config) { c.Timeout = time.Second })
	b.command(lmr.TalkStart{})
	b.wait(3000)
	linktest.Equal(t, "time keyed", b.edges[1].Sub(b.edges[0]), time.Second)
	linktest.Equal(t, "a late frame", b.Frame(b.now, lmr.Frame{}), errNoSpurt)
	linktest.Equal(t, "reports", b.Discards(lmr.TimedOut), 1)
	linktest.Equal(t, "PTT", b.ptt, false)
	b.command(lmr.TalkStart{})
	linktest.Equal(t, "PTT again", b.ptt, true)
	b.Stop(b.now)
	linktest.Equal(t, "PTT after Stop", b.ptt, false)
}

func TestFieldNote2PTTDropsWhenTheSoundCardGoes(t *testing.T) {
	b := newBench(t)
	b.transmit(lmr.Talk{}, word(100))
	b.cardAway = true
	b.wait(2100)
	linktest.Equal(t, "PTT", b.ptt, false)
	linktest.Equal(t, "TalkStart", b.Command(b.now, lmr.TalkStart{}), errDown)
}

func TestIDsFrameEachTalkersSpeech(t *testing.T) {
	b := newBench(t, withMDC, func(c *Config) { c.TrailingID = true })
	b.transmit(lmr.Talk{Talker: 1}, word(200))
	b.transmit(lmr.Talk{Talker: 0x10002}, word(200))
	b.transmit(lmr.Talk{Talker: 3}, word(200))
	b.wait(1500)
	linktest.Equal(t, "bursts", b.bursts(), []string{"ptt-id 0001", "post-id 0001", "ptt-id 0003", "post-id 0003"})
	linktest.Equal(t, "pretime", b.aired[:1600], linktest.Quiet(200))
	linktest.Equal(t, "speech", wordTime(b.aired), 600)
	linktest.Equal(t, "PTT's changes", len(b.edges), 2)
}

func TestSignallingKeysTheTransmitterByItself(t *testing.T) {
	b := newBench(t, withMDC)
	b.command(lmr.Status{Envelope: lmr.Envelope{From: 5, Ref: 77}, Value: 3})
	b.wait(1000)
	linktest.Equal(t, "bursts", b.bursts(), []string{"status 0005"})
	linktest.Between(t, "time keyed", b.edges[1].Sub(b.edges[0]), 200*ms+173*ms+cardDelay-20*ms, 540*ms)
	linktest.Equal(t, "delivery", linktest.Messages[lmr.Delivery](b.Recorder), []lmr.Delivery{{Ref: 77, Stage: lmr.Sent}})
}

func TestEmergencyBreaksIntoALongTransmissionAndOrdersWait(t *testing.T) {
	b := newBench(t, withMDC)
	b.command(lmr.TalkStart{})
	b.speak(word(1000))
	b.command(lmr.Control{Order: lmr.RadioCheck, To: 1})
	b.command(lmr.AlarmAck{Unit: 2})
	b.command(lmr.AlarmAck{Unit: 2})
	b.speak(word(200))
	linktest.Equal(t, "bursts at once", b.bursts(), []string{"emergency-ack 0002"})
	b.speak(word(1000))
	b.command(lmr.TalkEnd{})
	b.wait(1000)
	linktest.Equal(t, "bursts", b.bursts(), []string{"emergency-ack 0002", "radio-check 0001"})
	linktest.Equal(t, "speech", wordTime(b.aired), 2200)
}

func TestFieldNote10SignallingWaitsForACarrierButNotForAStuckOne(t *testing.T) {
	for message, patience := range map[lmr.Message]time.Duration{lmr.AlarmAck{Unit: 1}: time.Second, lmr.Control{Order: lmr.Inhibit, To: 1}: 10 * time.Second} {
		b := newBench(t, withMDC)
		b.SetCOR(b.now, true)
		b.wait(100)
		asked := b.now
		b.command(message)
		b.wait(int(patience/ms) + 600)
		linktest.Equal(t, "wait", b.edges[0].Sub(asked), patience)
		linktest.Equal(t, "bursts", len(b.bursts()), 1)
	}
}

func TestAnEmergencyOutlivesAnUnplugging(t *testing.T) {
	b := newBench(t, withMDC)
	b.command(lmr.Alarm{Unit: 1})
	b.wait(260)
	b.SetPTTWorks(b.now, false)
	b.command(lmr.Alarm{Unit: 2})
	linktest.Equal(t, "an order meanwhile", b.Command(b.now, lmr.Control{Order: lmr.Monitor, To: 1}), errDown)
	b.wait(1000)
	linktest.Equal(t, "PTT", b.ptt, false)
	b.SetPTTWorks(b.now, true)
	b.wait(1000)
	linktest.Equal(t, "bursts", b.bursts(), []string{"emergency 0001", "emergency 0002"})
}

func TestMutingDropsAnEmergencyThatWaitsForTheAdapter(t *testing.T) {
	b := newBench(t, withMDC)
	b.SetPTTWorks(b.now, false)
	b.command(lmr.Alarm{Unit: 2})
	b.command(lmr.Mute{On: true})
	b.SetPTTWorks(b.now, true)
	b.wait(1000)
	linktest.Equal(t, "bursts", b.bursts(), nil)
}

func TestWaitingSignalsAreBoundedAndExpireAloud(t *testing.T) {
	b := newBench(t, withMDC)
	for unit := range uint32(mostSignals) {
		b.command(lmr.Control{Order: lmr.RadioCheck, To: unit + 1})
	}
	if b.Command(b.now, lmr.Control{Order: lmr.RadioCheck, To: 99}) == nil {
		t.Error("the queue has no limit")
	}
	b.command(lmr.Alarm{Unit: 1})
	b.Tick(b.now.Add(b.Timeout + staleMargin))
	linktest.Equal(t, "expired", b.Discards(lmr.TimedOut), mostSignals+1)
}

func TestGuardToneCoversAPauseInTheFrames(t *testing.T) {
	b := newBench(t, toStation)
	b.command(lmr.TalkStart{Talk: lmr.Talk{Talkgroup: 2}})
	b.wait(1000)
	linktest.Between(t, "function tone", linktest.ToneLevel(b.aired[960:1280], 1850), -13.1, -12.9)
	linktest.Equal(t, "guard tone", linktest.ToneTime(b.aired[1280:], 2175, -34), 840)
	for _, talk := range []lmr.Talk{{Talkgroup: 3}, {Talkgroup: 1, Encrypted: true}} {
		if b.Command(b.now, lmr.TalkStart{Talk: talk}) == nil {
			t.Errorf("%+v was accepted", talk)
		}
	}
}

type nobody struct{}

func (nobody) Receive(lmr.Message)    {}
func (nobody) ReceiveFrame(lmr.Frame) {}

func TestSteadyFramesAllocateNothing(t *testing.T) {
	config, now := Defaults(), time.Unix(1e9, 0)
	config.Transmit, config.MDC = ByTone, true
	m := New(config, nobody{}, nil)
	m.Start(now)
	linktest.Must(t, m.Command(now, lmr.TalkStart{}))
	heard, played, data := (*audioport.Frame)(word(20)), new(audioport.Frame), linktest.Linear(word(20))[0]
	turn := func() {
		now = now.Add(20 * ms)
		m.Hear(now, heard)
		linktest.Must(t, m.Frame(now, lmr.Frame{Data: data}))
		m.Play(now, played, cardDelay)
		m.Deadline()
	}
	for range 20 {
		turn()
	}
	linktest.Equal(t, "allocations", testing.AllocsPerRun(100, turn), 0)
	linktest.Equal(t, "receiving", m.listener.gate.IsOpen(), true)
}
