package load

import (
	"math"
	"runtime"
	"slices"
	"strings"
	"sync"
	"time"

	"crosspatch/hwtests/internal/rig"
)

// Report is what a run measured. A percentile is nil where the run had no sample of it.
type Report struct {
	Users     int     `json:"users"`
	Calls     int     `json:"calls"`
	Listeners int     `json:"listeners"`
	Radios    int     `json:"radios"`
	Codec     string  `json:"codec"`
	Cores     int     `json:"cores"`
	Seconds   float64 `json:"seconds"`

	FramesDelivered int `json:"frames_delivered"`
	// FramesLost counts each listener's missing frames, and those that the gateway had to conceal.
	FramesLost      int      `json:"frames_lost"`
	GrantP99MS      *float64 `json:"grant_p99_ms"`
	SetupP95MS      *float64 `json:"setup_p95_ms"`
	LateEntryP95MS  *float64 `json:"late_entry_p95_ms"`
	EmergencyP99MS  *float64 `json:"emergency_p99_ms"`
	RelayP99MS      *float64 `json:"relay_p99_ms"`
	MouthToEarP95MS *float64 `json:"mouth_to_ear_p95_ms"`
	// Samples counts those behind each percentile, by its key.
	Samples map[string]int `json:"samples"`

	// RSSMB is the gateway's peak. CPUPercent is of one core, and CPUPerFrameUS is all of that over the frames delivered.
	RSSMB         float64 `json:"rss_mb"`
	CPUPercent    float64 `json:"cpu_percent"`
	CPUPerFrameUS float64 `json:"cpu_per_frame_us"`
	// LoadCPUPercent is what the load itself took, of one core.
	LoadCPUPercent float64 `json:"load_cpu_percent"`
	StartSeconds   float64 `json:"start_seconds"`
	SignInSeconds  float64 `json:"sign_in_seconds"`
	// PreparingCPUSeconds is what the gateway took to start, sign everyone in and begin the calls.
	PreparingCPUSeconds float64 `json:"preparing_cpu_seconds"`
	// Failures counts what was refused or went unanswered, by the reason.
	Failures map[string]int `json:"failures"`
}

// hearing is transcoded speech, kept to be compared once the load is off.
type hearing struct {
	rig.Hearing
	said     rig.Clip
	spokenAt time.Time
}

const (
	mostHearings = 400
	// leastSTOI tells the speech that was said from any other, whose delay would mean nothing.
	leastSTOI = 0.6
)

// relayStep is the grain of the relay's delays, which are too many to keep each.
const relayStep = 10 * time.Microsecond

type tally struct {
	mu                                       sync.Mutex
	grants, setUps, lateEntries, emergencies []time.Duration
	relays                                   []int // by steps, the last holding all that are later
	hearings                                 []hearing
	delivered, lost                          int
	failures                                 map[string]int
	signingIn                                time.Duration
}

func newTally() *tally {
	return &tally{failures: map[string]int{}, relays: make([]int, answerLimit/relayStep)}
}

func (t *tally) add(samples *[]time.Duration, one time.Duration) {
	t.mu.Lock()
	defer t.mu.Unlock()
	*samples = append(*samples, one)
}

func (t *tally) count(o outcome) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.delivered, t.lost = t.delivered+o.delivered, t.lost+o.lost
	for _, delay := range o.delays {
		t.relays[min(max(int(delay/relayStep), 0), len(t.relays)-1)]++
	}
}

func (t *tally) keep(h hearing) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if len(t.hearings) < mostHearings {
		t.hearings = append(t.hearings, h)
	}
}

// fail takes nil for no failure.
func (t *tally) fail(err error) {
	if err == nil {
		return
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	for reason := range strings.SplitSeq(err.Error(), "\n") {
		t.failures[reason]++
	}
}

func (t *tally) report(o Options, before, after reading) *Report {
	elapsed, used := after.at.Sub(before.at), after.CPU-before.CPU
	r := &Report{
		Users: o.Users, Calls: o.Calls, Listeners: o.Listeners, Radios: o.Radios, Codec: string(phoneFormat().Codec), Cores: runtime.NumCPU(),
		Seconds: round(elapsed.Seconds()), FramesDelivered: t.delivered, FramesLost: t.lost + int(after.concealed-before.concealed),
		RSSMB: round(after.PeakMB), CPUPercent: round(100 * used.Seconds() / elapsed.Seconds()), CPUPerFrameUS: round(1e6 * used.Seconds() / float64(max(t.delivered, 1))),
		LoadCPUPercent: round(100 * (after.own - before.own).Seconds() / elapsed.Seconds()),
		StartSeconds:   round(after.startUp.Seconds()), SignInSeconds: round(t.signingIn.Seconds()), PreparingCPUSeconds: round(before.CPU.Seconds()),
		Failures: t.failures, Samples: map[string]int{},
	}
	percentile := func(key string, samples []time.Duration, share float64) *float64 {
		if r.Samples[key] = len(samples); len(samples) == 0 {
			return nil
		}
		slices.Sort(samples)
		return milliseconds(samples[rank(len(samples), share)-1])
	}
	r.GrantP99MS, r.EmergencyP99MS = percentile("grant_p99_ms", t.grants, 0.99), percentile("emergency_p99_ms", t.emergencies, 0.99)
	r.SetupP95MS, r.LateEntryP95MS = percentile("setup_p95_ms", t.setUps, 0.95), percentile("late_entry_p95_ms", t.lateEntries, 0.95)
	r.MouthToEarP95MS = percentile("mouth_to_ear_p95_ms", t.mouthToEar(), 0.95)
	r.RelayP99MS, r.Samples["relay_p99_ms"] = t.relayPercentile(0.99)
	return r
}

// mouthToEar finds the codecs' own delay by where the speech lies in what was heard.
func (t *tally) mouthToEar() (delays []time.Duration) {
	for _, h := range t.hearings {
		clip, err := h.Clip()
		result, incomparable := h.said.Compare(clip)
		if err != nil || incomparable != nil || result.STOI < leastSTOI {
			t.failures["what was heard is not what was said"]++
			continue
		}
		delays = append(delays, h.Start.Sub(h.spokenAt)+result.Delay)
	}
	return delays
}

func (t *tally) relayPercentile(share float64) (value *float64, samples int) {
	for _, count := range t.relays {
		samples += count
	}
	for step, left := 0, rank(samples, share); left > 0; step++ {
		left, value = left-t.relays[step], milliseconds(time.Duration(step+1)*relayStep)
	}
	return value, samples
}

// rank is the nearest rank, counted from 1.
func rank(samples int, share float64) int { return int(math.Ceil(float64(samples) * share)) }

func milliseconds(d time.Duration) *float64 { return new(round(d.Seconds() * 1000)) }

func round(value float64) float64 { return math.Round(value*100) / 100 }
