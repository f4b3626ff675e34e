package sim_test

import (
	"encoding/binary"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"crosspatch/lmr"
	"crosspatch/lmr/internal/linktest"
	"crosspatch/lmr/sim"
	"crosspatch/lmr/tetra/pei"
)

// tetraRig is a gateway's link and its far end.
type tetraRig struct {
	*linktest.Recorder
	t     *testing.T
	link  lmr.Link
	radio *sim.Radio
}

func donorPair(t *testing.T) (*pei.Settings, *sim.Donor) {
	t.Parallel()
	near, donor := pei.NewSettings(), sim.NewDonor()
	donor.Device, donor.Baud = filepath.Join(t.TempDir(), "donor"), near.Baud
	donor.AudioListen, donor.AudioRemote = linktest.FreeAddress(t).String(), linktest.FreeAddress(t).String()
	near.Device, near.AudioListen, near.AudioRemote = donor.Device, donor.AudioRemote, donor.AudioListen
	near.LookBack, near.ReceiveTail = time.Second, 500*time.Millisecond // for a busy machine
	near.UseTalkgroups([]uint32{7, 8})
	return near, donor
}

func openTETRA(t *testing.T, near, far lmr.Settings) tetraRig {
	r := tetraRig{t: t, radio: openRadio(t, far)}
	r.link, r.Recorder = linktest.Open(t, near)
	return r
}

func connectTETRA(t *testing.T, near, far lmr.Settings) tetraRig {
	r := openTETRA(t, near, far)
	linktest.Eventually(t, "the link is up", r.Up)
	waitUp(t, r.radio)
	return r
}

func (r tetraRig) send(messages ...lmr.Message) {
	r.t.Helper()
	for _, message := range messages {
		linktest.Must(r.t, r.link.Send(message))
	}
}

func (r tetraRig) radioSends(messages ...lmr.Message) {
	r.t.Helper()
	for _, message := range messages {
		linktest.Must(r.t, r.radio.Send(message))
	}
}

func (r tetraRig) awaitHealth(up bool, detail string) {
	r.t.Helper()
	linktest.Eventually(r.t, "the health says "+detail, func() bool { return r.Health().Up == up && strings.Contains(r.Health().Detail, detail) })
}

func (r tetraRig) awaitVerdicts(want ...lmr.Verdict) {
	r.t.Helper()
	for i, grant := range reported[lmr.Grant](r, len(want)) {
		linktest.Equal(r.t, grant.Detail, grant.Verdict, want[i])
	}
}

func (r tetraRig) speak(talkgroup uint32, frames [][]byte) {
	r.t.Helper()
	for _, data := range frames {
		linktest.Must(r.t, r.link.SendFrame(lmr.Frame{Talkgroup: talkgroup, Codec: r.link.Traits().Codec, Data: data}))
	}
	r.send(lmr.TalkEnd{Talkgroup: talkgroup})
}

func (r tetraRig) heard() sim.Spurt {
	r.t.Helper()
	select {
	case spurt := <-r.radio.Heard():
		return spurt
	case <-time.After(linktest.Patience):
		r.t.Fatal("the radio heard nothing")
		return sim.Spurt{}
	}
}

// reported waits for the link's first messages of a type.
func reported[M lmr.Message](r tetraRig, count int) []M {
	r.t.Helper()
	linktest.Eventually(r.t, "the link has reported", func() bool { return len(linktest.Messages[M](r.Recorder)) >= count })
	return linktest.Messages[M](r.Recorder)[:count]
}

// reaching waits for the radio's next message of a type.
func reaching[M lmr.Message](r tetraRig) (found M) {
	r.t.Helper()
	for limit, ok := time.After(linktest.Patience), false; !ok; {
		select {
		case message := <-r.radio.Messages():
			found, ok = message.(M)
		case <-limit:
			r.t.Fatalf("no %T reached the radio", found)
		}
	}
	return found
}

// scale is ten notes, each a frame with two more cycles than the last, and silence that a busy machine may cut into.
func scale() [][]byte {
	frames := make([][]byte, 30)
	for note := range 10 {
		for i := range 160 {
			sample := 8000 * math.Sin(2*math.Pi*float64(2*note+2)*(float64(i)+0.25)/160)
			frames[note] = binary.LittleEndian.AppendUint16(frames[note], uint16(int16(sample)))
		}
	}
	return frames
}

func isScale(t *testing.T, frames [][]byte) {
	t.Helper()
	var notes []int
	for _, frame := range frames {
		falls := 0
		for i := 3; i < len(frame); i += 2 {
			if frame[i-2] < 0x80 && frame[i] >= 0x80 {
				falls++
			}
		}
		if falls > 0 {
			notes = append(notes, falls)
		}
	}
	linktest.Equal(t, "notes", notes, []int{2, 4, 6, 8, 10, 12, 14, 16, 18, 20})
}

func TestDonorCarriesSpeechTalkerEmergencyAndPositionEachWay(t *testing.T) {
	near, donor := donorPair(t)
	r, talk := connectTETRA(t, near, donor), lmr.Talk{Talkgroup: 8, Talker: 5002, Priority: 15, Emergency: true}
	linktest.Must(t, r.radio.Transmit(t.Context(), sim.Transmission{Talk: talk, Frames: scale(), Position: &lmr.Location{Latitude: 45, Longitude: -90}}))
	spurt := r.Await(1)[0]
	linktest.Equal(t, "talk", spurt.Talk, talk)
	isScale(t, spurt.Data())
	linktest.Equal(t, "position", reported[lmr.Location](r, 1)[0], lmr.Location{Unit: 5002, Latitude: 45, Longitude: -90})

	r.send(lmr.TalkStart{Talk: lmr.Talk{Talkgroup: 7, Talker: 1001, Emergency: true}})
	r.awaitVerdicts(lmr.Granted)
	if got := r.link.(lmr.Inspector).Inspect(); !got.PTT.Lit || !strings.Contains(got.Identity, "ISSI 5001") || got.Registration != "registered (home)" {
		t.Errorf("the inspection is %+v", got)
	}
	r.speak(7, scale())
	heard := r.heard()
	linktest.Equal(t, "talk", heard.Talk, lmr.Talk{Talkgroup: 7, Talker: 5001, Priority: 15, Emergency: true})
	isScale(t, heard.Frames)
}

func TestDonorParrotPlaysBackAQueuedTransmission(t *testing.T) {
	near, donor := donorPair(t)
	donor.Parrot, donor.Faults.QueueDemands = 5009, 100*time.Millisecond
	r := connectTETRA(t, near, donor)
	r.send(lmr.TalkStart{Talk: lmr.Talk{Talkgroup: 7}})
	r.awaitVerdicts(lmr.Queued, lmr.Granted)
	r.speak(7, scale())
	spurt := r.Await(1)[0]
	linktest.Equal(t, "talker", spurt.Talk.Talker, 5009)
	isScale(t, spurt.Data())
}

func TestDonorRefusesAndPreempts(t *testing.T) {
	near, donor := donorPair(t)
	donor.Faults.RefuseDemands = true
	r, start := connectTETRA(t, near, donor), lmr.TalkStart{Talk: lmr.Talk{Talkgroup: 7}}
	r.send(start)
	r.awaitVerdicts(lmr.Denied)
	linktest.Must(t, donor.SetFaults(sim.DonorFaults{}))
	r.send(lmr.TalkEnd{Talkgroup: 7}, start)
	r.awaitVerdicts(lmr.Denied, lmr.Granted)
	if r.radio.Transmit(t.Context(), sim.Transmission{Talk: lmr.Talk{Talkgroup: 7, Talker: 5002}}) == nil {
		t.Error("a routine talker took the gateway's floor")
	}
	linktest.Must(t, r.radio.Transmit(t.Context(), sim.Transmission{Talk: lmr.Talk{Talkgroup: 7, Talker: 5003, Priority: 12}, NoTerminator: true}))
	r.awaitVerdicts(lmr.Denied, lmr.Granted, lmr.Revoked)
	linktest.Equal(t, "talker", r.Await(1)[0].Talk.Talker, 5003)
}

func TestDonorCarriesShortDataEachWay(t *testing.T) {
	near, donor := donorPair(t)
	r, long := connectTETRA(t, near, donor), strings.Repeat("Brand på taket 🔥 ", 20)
	r.radioSends(lmr.Text{Envelope: lmr.Envelope{From: 5002, Ref: 3}, Text: long}, lmr.Alarm{Unit: 5002, Talkgroup: 7})
	linktest.Must(t, donor.AlarmAt(lmr.Location{Unit: 5003, Latitude: 45, Longitude: 90}))
	linktest.Equal(t, "text", reported[lmr.Text](r, 1)[0], lmr.Text{Envelope: lmr.Envelope{From: 5002}, Text: long})
	linktest.Equal(t, "alarms", reported[lmr.Alarm](r, 2), []lmr.Alarm{{Unit: 5002, Talkgroup: 7}, {Unit: 5003}})
	linktest.Equal(t, "the radio's stages", []lmr.Stage{reaching[lmr.Delivery](r).Stage, reaching[lmr.Delivery](r).Stage}, []lmr.Stage{lmr.Sent, lmr.Delivered})

	r.send(lmr.Text{Envelope: lmr.Envelope{To: 5002, Ref: 4}, Text: long})
	linktest.Equal(t, "text", reaching[lmr.Text](r), lmr.Text{Envelope: lmr.Envelope{From: 5001, To: 5002}, Text: long})
	linktest.Equal(t, "stages", reported[lmr.Delivery](r, 3), []lmr.Delivery{{Ref: 4, Stage: lmr.Accepted}, {Ref: 4, Stage: lmr.Sent}, {Ref: 4, Stage: lmr.Delivered}})
	r.send(lmr.Alarm{Talkgroup: 8})
	linktest.Equal(t, "alarm", reaching[lmr.Alarm](r), lmr.Alarm{Unit: 5001, Talkgroup: 8})
}

func TestDonorCarriesIndividualCallsEachWay(t *testing.T) {
	near, donor := donorPair(t)
	r, private, frames := connectTETRA(t, near, donor), lmr.Individual(5002), scale()[:5]
	r.radioSends(lmr.Ring{Radio: 5002, Priority: 3})
	linktest.Equal(t, "ring", reported[lmr.Ring](r, 1)[0], lmr.Ring{Radio: 5002, Priority: 3})
	r.send(lmr.Answer{Radio: 5002})
	reaching[lmr.Answer](r)
	linktest.Must(t, r.radio.Transmit(t.Context(), sim.Transmission{Talk: lmr.Talk{Talkgroup: private, Talker: 5002}, Frames: frames}))
	linktest.Equal(t, "talk", r.Await(1)[0].Talk, lmr.Talk{Talkgroup: private, Talker: 5002, Priority: 3})
	r.radioSends(lmr.HangUp{Radio: 5002})
	reported[lmr.HangUp](r, 1)

	r.send(lmr.Ring{Radio: 5002})
	r.radioSends(lmr.Answer{Radio: reaching[lmr.Ring](r).Radio})
	reported[lmr.Answer](r, 1)
	r.send(lmr.TalkStart{Talk: lmr.Talk{Talkgroup: private}})
	r.awaitVerdicts(lmr.Granted)
	r.speak(private, frames)
	r.send(lmr.HangUp{Radio: 5002})
	linktest.Equal(t, "talkgroup", r.heard().Talk.Talkgroup, private)
	reaching[lmr.HangUp](r)
}

func TestDonorIsUnkeyedAfterAnUnpluggingAndOnClose(t *testing.T) {
	near, donor := donorPair(t)
	r, start := connectTETRA(t, near, donor), lmr.TalkStart{Talk: lmr.Talk{Talkgroup: 7}}
	r.send(start)
	r.awaitVerdicts(lmr.Granted)
	linktest.Must(t, donor.Unplug())
	r.awaitHealth(false, "")
	linktest.Equal(t, "keyed while unplugged", r.radio.Keyed(), true)
	linktest.Must(t, donor.Plug())
	r.heard()
	r.awaitHealth(true, "")
	r.send(lmr.TalkEnd{Talkgroup: 7}, start)
	r.awaitVerdicts(lmr.Granted, lmr.Revoked, lmr.Granted)
	linktest.Must(t, r.link.Close())
	r.heard()
}

func TestUnkeyHangsUpADonorThatAKilledRunLeftKeyed(t *testing.T) {
	near, donor := donorPair(t)
	donor.Baud = 0
	r := tetraRig{t: t, radio: openRadio(t, donor)}
	linktest.Must(t, os.WriteFile(donor.Device, []byte("AT+CTSDC=0,0,0,1,1,0,1,1,0,0\rATD7\rAT+CMGS=7,16\r\n00"), 0))
	linktest.Eventually(t, "the radio is keyed", r.radio.Keyed)
	linktest.Must(t, near.Unkey())
	r.heard()
}

func TestDonorIsSetUpAgainAfterAReboot(t *testing.T) {
	near, donor := donorPair(t)
	r := connectTETRA(t, near, donor)
	linktest.Must(t, donor.Reboot())
	r.send(lmr.Status{Value: 0x8000}) // its echo shows the reboot before the next poll would
	linktest.Eventually(t, "the reboot is noticed", func() bool {
		return slices.ContainsFunc(linktest.Messages[lmr.Health](r.Recorder), func(h lmr.Health) bool { return strings.Contains(h.Detail, "restarted") })
	})
	r.awaitHealth(true, "")
	r.radioSends(lmr.Alarm{Unit: 5002})
	reported[lmr.Alarm](r, 1)
}

func TestDonorAtAnotherSpeedIsDiagnosed(t *testing.T) {
	near, donor := donorPair(t)
	near.Baud = 38400
	openTETRA(t, near, donor).awaitHealth(false, "garbled")
}

func TestDonorIsNotKeyedWithoutASoundCardButSendsTheEmergency(t *testing.T) {
	near, donor := donorPair(t)
	near.AudioListen, near.AudioRemote, near.AudioDevice = "", "", "hw:CARD=NoSuchCard"
	r := openTETRA(t, near, donor)
	reported[lmr.Health](r, 1)
	linktest.Eventually(t, "the radio is set up", func() bool { return strings.Contains(r.link.(lmr.Inspector).Inspect().Identity, "ISSI") })
	r.send(lmr.TalkStart{Talk: lmr.Talk{Talkgroup: 7, Emergency: true}})
	r.awaitVerdicts(lmr.Denied)
	reaching[lmr.Alarm](r)
}

func TestDonorFaultsShow(t *testing.T) {
	near, donor := donorPair(t)
	donor.Faults.Unregistered = true
	r, speech := openTETRA(t, near, donor), sim.Transmission{Talk: lmr.Talk{Talkgroup: 7, Talker: 5002}, Frames: scale()[:10]}
	r.awaitHealth(false, "not registered")
	linktest.Must(t, donor.SetFaults(sim.DonorFaults{NoAudio: true}))
	r.awaitHealth(true, "")
	linktest.Must(t, r.radio.Transmit(t.Context(), speech))
	linktest.Equal(t, "frames with no audio", len(r.Await(1)[0].Frames), 0)
	linktest.Must(t, donor.SetFaults(sim.DonorFaults{HotAudio: true}))
	linktest.Must(t, r.radio.Transmit(t.Context(), speech))
	linktest.Eventually(t, "hot audio clips", func() bool { return r.link.(lmr.Inspector).Inspect().Clipped > 0 })
}
