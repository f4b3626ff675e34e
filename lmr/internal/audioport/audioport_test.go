package audioport

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"go.uber.org/goleak"

	"crosspatch/lmr"
	"crosspatch/lmr/internal/linktest"
	"crosspatch/lmr/internal/runner"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// radio plays a tone for ever and keeps what it hears.
type radio struct {
	runner.Machine
	*linktest.Recorder
	link   *runner.Link
	tone   []int16
	heard  []int16
	played int
}

func (r *radio) Start(time.Time)                {}
func (r *radio) Deadline() time.Time            { return time.Time{} }
func (r *radio) Tick(time.Time)                 {}
func (r *radio) Stop(time.Time)                 {}
func (r *radio) Hear(_ time.Time, frame *Frame) { r.heard = append(r.heard, frame[:]...) }

func (r *radio) Play(_ time.Time, frame *Frame, _ time.Duration) bool {
	copy(frame[:], r.tone)
	r.played++
	return true
}

func start(t *testing.T, hertz float64, open func() (Port, error)) *radio {
	port, err := open()
	linktest.Must(t, err)
	r := &radio{Recorder: linktest.NewRecorder(t), tone: linktest.Sine(hertz, -10, 20)}
	r.link = runner.New(lmr.Traits{}, r.Recorder)
	r.link.Run(r, port.Feeding(r))
	t.Cleanup(func() { linktest.Must(t, r.link.Close()) })
	return r
}

// await returns the last 200 ms heard, once 400 ms have gone each way.
func (r *radio) await(t *testing.T) (last []int16) {
	linktest.Eventually(t, "audio has flowed", func() bool {
		return r.link.Do(func(time.Time) error {
			if len(r.heard) >= 3200 && r.played >= 20 {
				last = slices.Clone(r.heard[len(r.heard)-1600:])
			}
			return nil
		}) == nil && last != nil
	})
	return last
}

// fileCard has libasound record from one file and play into another.
func fileCard(t *testing.T, input []byte) (output string) {
	_, err := libasound()
	linktest.Needs(t, err)
	folder := t.TempDir()
	config := fmt.Sprintf(`pcm.card { type asym
		playback.pcm { type file; slave.pcm { type null }; file "%[1]s/out" }
		capture.pcm { type file; slave.pcm { type null }; file "/dev/null"; infile "%[1]s/in" } }`, folder)
	linktest.Must(t, errors.Join(os.WriteFile(filepath.Join(folder, "in"), input, 0o600), os.WriteFile(filepath.Join(folder, "conf"), []byte(config), 0o600)))
	t.Setenv("ALSA_CONFIG_PATH", filepath.Join(folder, "conf"))
	return filepath.Join(folder, "out")
}

const stereo = "-t raw -r 48000 -c 2 -e signed -b 16 -L"

func TestLeftAndRightAreTwoRadiosOnRealALSA(t *testing.T) {
	// 7 kHz on the left would fold back to 1 kHz without a filter.
	second := linktest.RunTool(t, nil, "sox", strings.Fields("-D -n "+stereo+" - synth 1 sine 400 sine 7000 sine 3000 remix -m 1v0.316,2v0.316 3v0.316")...)
	if linktest.ToneLevel(linktest.Samples(second), 400.0/12) < -30 {
		t.Fatal("sox made no tone")
	}
	output := fileCard(t, slices.Repeat(second, 30))
	left := start(t, 600, (&Settings{AudioDevice: "card", AudioChannel: "left"}).OpenAudio)
	right := start(t, 2500, (&Settings{AudioDevice: "card", AudioChannel: "right"}).OpenAudio)
	if _, err := (&Settings{AudioDevice: "card"}).OpenAudio(); err == nil {
		t.Error("a third link got a channel")
	}
	check := func(what string, audio []int16, wanted float64, unwanted ...float64) {
		linktest.Between(t, what, linktest.ToneLevel(audio, wanted), -10.3, -9.7)
		for _, hertz := range unwanted {
			linktest.Between(t, fmt.Sprint(what, " at ", hertz), linktest.ToneLevel(audio, hertz), -200, -70)
		}
	}
	check("heard on the left", left.await(t), 400, 1000, 3000)
	check("heard on the right", right.await(t), 3000, 400)
	linktest.Equal(t, "up", left.Up() && right.Up(), true)
	var sofar []byte
	linktest.Eventually(t, "the file holds both", func() bool {
		if sofar, _ = os.ReadFile(output); len(sofar) < 60000 {
			return false
		}
		sofar = sofar[:len(sofar)&^3][len(sofar)&^3-57600:]
		return linktest.Samples(sofar[2:4])[0]|linktest.Samples(sofar[6:8])[0] != 0 && linktest.Samples(sofar[:2])[0]|linktest.Samples(sofar[4:6])[0] != 0
	})
	played := func(channel string) []int16 {
		return linktest.Samples(linktest.RunTool(t, sofar, "sox", strings.Fields("-D "+stereo+" - -t raw -r 8000 -L - remix "+channel)...))[400:2000]
	}
	check("played on the left", played("1"), 600, 2500)
	check("played on the right", played("2"), 2500, 600)
}

func TestALSATransfersAllocateNothing(t *testing.T) {
	fileCard(t, nil)
	playback, err := openALSA("card", false)
	linktest.Must(t, err)
	defer playback.close()
	ctx, filter, frame := t.Context(), new(interpolator), new(Frame)
	// The race detector empties the pool that purego takes its arguments from, but less than once a run.
	linktest.Equal(t, "allocations", testing.AllocsPerRun(50, func() {
		filter.convert(playback.period(), frame, 0, 1, 2)
		_, err = playback.transfer(ctx)
	}), 0)
	linktest.Must(t, err)
	linktest.Between(t, "delay", playback.delay(), bufferTime, 2*bufferTime)
}

func TestAMissingCardOrLibraryIsALinkThatIsDown(t *testing.T) {
	if _, err := loadLibrary("libasound.so.absent"); err == nil || !strings.Contains(err.Error(), "libasound2") {
		t.Errorf("%v does not name the package", err)
	}
	fileCard(t, nil)
	r := start(t, 600, (&Settings{AudioDevice: "elsewhere"}).OpenAudio)
	linktest.Eventually(t, "it says why", func() bool { return strings.Contains(r.Health().Detail, "correct audio_device") })
}

// flakyCard is a mono card that can be unplugged.
type flakyCard struct {
	unplugged, overrun atomic.Bool
	handles            atomic.Int32
}

type flakyPCM struct {
	*flakyCard
	capture bool
	samples []int16
}

func (c *flakyCard) open(_ string, capture bool) (pcm, error) {
	if c.unplugged.Load() {
		return nil, os.ErrNotExist
	}
	c.handles.Add(1)
	return flakyPCM{c, capture, make([]int16, cardSamples)}, nil
}

func (p flakyPCM) period() []int16      { return p.samples }
func (p flakyPCM) delay() time.Duration { return bufferTime }
func (p flakyPCM) close()               { p.handles.Add(-1) }

func (p flakyPCM) transfer(ctx context.Context) (bool, error) {
	if time.Sleep(FrameDuration); p.capture && p.unplugged.Load() {
		return false, os.ErrClosed
	}
	return p.capture && p.overrun.Swap(false), ctx.Err()
}

func TestFieldNote2BothDirectionsOfACardAreReopened(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		card := &flakyCard{}
		r := start(t, 600, func() (Port, error) { return claim("flaky", "both", card.open) })
		card.overrun.Store(true)
		time.Sleep(100 * time.Millisecond)
		card.unplugged.Store(true)
		time.Sleep(10 * time.Second)
		linktest.Equal(t, "handles while away", card.handles.Load(), 0)
		card.unplugged.Store(false)
		time.Sleep(400 * time.Millisecond)
		linktest.Equal(t, "handles", card.handles.Load(), 2)
		linktest.Equal(t, "reports of health", len(linktest.Messages[lmr.Health](r.Recorder)), 3)
		linktest.Equal(t, "up", r.Up(), true)
	})
}

func TestAnOverrunIsCountedAndAMonoCardHasNoRight(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		card := &flakyCard{}
		left := start(t, 600, func() (Port, error) { return claim("flaky", "left", card.open) })
		right := start(t, 600, func() (Port, error) { return claim("flaky", "right", card.open) })
		synctest.Wait()
		card.overrun.Store(true)
		time.Sleep(100 * time.Millisecond)
		linktest.Equal(t, "overruns", left.Discards(lmr.Overrun), 1)
		linktest.Equal(t, "advice", strings.Contains(right.Health().Detail, "one channel only"), true)
	})
}

func TestRTPCarriesAudioEachWay(t *testing.T) {
	here, there := linktest.FreeAddress(t).String(), linktest.FreeAddress(t).String()
	near := &Settings{AudioListen: here, AudioRemote: there}
	a := start(t, 600, near.OpenAudio)
	b := start(t, 2500, (&Settings{AudioListen: there, AudioRemote: here, AudioCodec: lmr.PCMA}).OpenAudio)
	linktest.Between(t, "A-law", linktest.ToneLevel(a.await(t), 2500), -10.3, -9.7)
	linktest.Between(t, "mu-law", linktest.ToneLevel(b.await(t), 600), -10.3, -9.7)
	_, err := near.OpenAudio()
	mistake, _ := errors.AsType[lmr.SettingError](err)
	linktest.Equal(t, "the key blamed for a port in use", mistake.Key, "audio_listen")
}

func TestRTPHearsOnlyItsAdapter(t *testing.T) {
	here, there := linktest.FreeAddress(t).String(), linktest.FreeAddress(t).String()
	a := start(t, 600, (&Settings{AudioListen: here, AudioRemote: there}).OpenAudio)
	start(t, 1500, (&Settings{AudioListen: linktest.FreeAddress(t).String(), AudioRemote: here}).OpenAudio)
	linktest.Eventually(t, "the stranger is counted", func() bool { return a.Discards(lmr.Stranger) >= 10 })
	linktest.Must(t, a.link.Do(func(time.Time) error {
		linktest.Equal(t, "samples heard", len(a.heard), 0)
		return nil
	}))
}

func TestSpeakerTellsWhatIsStillToBePlayed(t *testing.T) {
	speaker, frame, now := new(Speaker), new(Frame), time.Unix(1e9, 0)
	linktest.Must(t, speaker.Queue(linktest.Linear(linktest.Sine(500, -10, 20))[0]))
	var plays []bool
	for range 4 {
		plays = append(plays, speaker.Play(now, frame, time.Second))
	}
	linktest.Equal(t, "plays", plays, []bool{false, false, true, false})
	linktest.Equal(t, "audio", frame[:], linktest.Sine(500, -10, 20))
	linktest.Must(t, speaker.Queue(nil))
	linktest.Equal(t, "pending", speaker.Pending(now.Add(900*time.Millisecond)), 120*time.Millisecond)
	linktest.Equal(t, "a short frame is refused", speaker.Queue([]byte{1}) != nil, true)
	for range speakerFrames {
		_ = speaker.Queue(nil) // the last is refused
	}
	linktest.Equal(t, "limit", speaker.Queued(), speakerFrames)
}

func TestMeterShowsClippingAndFallsWhenAudioStops(t *testing.T) {
	var meter Meter
	var seen lmr.Inspection
	now := time.Unix(1e9, 0)
	meter.Hear(now, (*Frame)(linktest.Sine(1000, 0, 20)))
	meter.Show(now, &seen)
	linktest.Between(t, "level", seen.Level, -3.1, -2.9)
	linktest.Between(t, "peak", seen.Peak, -0.1, 0)
	meter.Show(now.Add(time.Second), &seen)
	linktest.Equal(t, "later", seen, lmr.Inspection{HasAudio: true, Level: lmr.Silence, Peak: lmr.Silence, Clipped: 40})
}
