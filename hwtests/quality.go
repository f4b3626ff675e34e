package hwtests

import (
	"context"
	"errors"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"crosspatch/hwtests/internal/rig"
	"crosspatch/transcode/measure"
)

// QualityOptions shape [Quality].
type QualityOptions struct {
	// Speech is a folder of WAV files, or one file.
	Speech string
	// From and To narrow the paths to those between the named ends: a phone's codec, or "dfsi", "usrp" or "rtp".
	From, To []string
	// Loss, from 0 to 1, and Jitter befall the talker's packets on their way to the gateway.
	Loss   float64
	Jitter time.Duration
	// GainDB, and the noise in the WAV file Noise at SNR dB under the speech, change what the talker's microphone gets.
	// The reference stays clean.
	GainDB float64
	Noise  string
	SNR    float64
	// Dir, if set, receives each reference and degraded pair, at Rate. A Rate of 0 is 8000.
	Dir  string
	Rate int
	// Scorer is a shell command with {ref} and {deg} in it, whose last printed number is the pair's MOS-LQO.
	Scorer string
	// Progress and Warn may be nil. Progress counts in seconds of speech.
	Progress func(done, total float64, doing string)
	Warn     func(string)
}

// QualityReport is what [Quality] found.
type QualityReport struct {
	Clips []string      `json:"clips"`
	Paths []PathQuality `json:"paths"`
	// Problems are the files that could not be used, and the clips that did not arrive.
	Problems []string `json:"problems,omitempty"`
}

// PathQuality is one path's means over the clips. A clip that did not arrive scores 0.
type PathQuality struct {
	From string  `json:"from"`
	To   string  `json:"to"`
	STOI float64 `json:"stoi"`
	NSIM float64 `json:"nsim"`
	// DelayMS is from mouth to ear, for a listener whose own buffer is just deep enough.
	DelayMS float64 `json:"delay_ms"`
	LevelDB float64 `json:"level_db"`
	// ClippedMS is the most speech missing from the two ends of any clip.
	ClippedMS float64 `json:"clipped_ms"`
	// Verdict is nil without a scorer.
	Verdict *Verdict `json:"verdict,omitempty"`
}

// Verdict is a path's mean score by the user's scorer, against its target.
type Verdict struct {
	MOS    float64 `json:"mos_lqo"`
	Target float64 `json:"target"`
	Passed bool    `json:"passed"`
}

// Err says what keeps the report from being a clean pass.
func (r QualityReport) Err() error {
	problems := slices.Clone(r.Problems)
	for _, p := range r.Paths {
		if p.Verdict != nil && !p.Verdict.Passed {
			problems = append(problems, fmt.Sprintf("%s to %s scores %.2f, under its target of %.1f", p.From, p.To, p.Verdict.MOS, p.Verdict.Target))
		}
	}
	if len(problems) == 0 {
		return nil
	}
	return errors.New(strings.Join(problems, "\n"))
}

// Quality starts a gateway on loopback, plays speech through it in real time along every codec path, and measures
// what arrives.
func Quality(ctx context.Context, options QualityOptions) (report QualityReport, err error) {
	if err := options.check(); err != nil {
		return report, err
	}
	q := &qualityRun{QualityOptions: options, report: &report}
	if err := q.readSpeech(); err != nil {
		return report, err
	}
	if q.Dir == "" && q.Scorer != "" {
		if q.Dir, err = os.MkdirTemp("", "crosspatch-pairs"); err != nil {
			return report, err
		}
		defer func() { _ = os.RemoveAll(q.Dir) }()
	}
	defer q.close()
	if err := q.setUp(ctx); err != nil {
		return report, err
	}
	for _, clip := range q.clips {
		if err := q.play(ctx, clip); err != nil {
			return report, err
		}
	}
	q.Progress(q.total, q.total, "done")
	q.conclude()
	return report, nil
}

func (o *QualityOptions) check() error {
	if o.Progress == nil {
		o.Progress = func(float64, float64, string) {}
	}
	if o.Warn == nil {
		o.Warn = func(string) {}
	}
	if o.Rate == 0 {
		o.Rate = 8000
	}
	switch {
	case math.IsNaN(o.Loss) || o.Loss < 0 || o.Loss > 0.5:
		return fmt.Errorf("a loss of %g%% is out of range; use 0 to 50", 100*o.Loss)
	case o.Jitter < 0 || o.Jitter > time.Second:
		return fmt.Errorf("a jitter of %v is out of range; use 0 to 1s", o.Jitter)
	case math.IsNaN(o.GainDB+o.SNR) || math.Abs(o.GainDB) > 40 || math.Abs(o.SNR) > 60:
		return errors.New("the gain must be within 40 dB of 0, and the signal-to-noise ratio within 60")
	case !slices.Contains([]int{8000, 16000, 48000}, o.Rate):
		return fmt.Errorf("pairs cannot be written at %d Hz; use 8000, 16000 or 48000", o.Rate)
	case o.Scorer != "" && (!strings.Contains(o.Scorer, "{ref}") || !strings.Contains(o.Scorer, "{deg}")):
		return errors.New("the scorer's command must hold {ref} and {deg}, which stand for the two files")
	}
	return nil
}

// speechClip is a reference, and what the talker's microphone gets of it.
type speechClip struct {
	name              string
	reference, spoken rig.Clip
}

// longestClip keeps within the talk time that the bench allows.
const longestClip = 2 * time.Minute

// readSpeech goes on past a file that cannot be used, and fails only if none can.
func (q *qualityRun) readSpeech() error {
	paths, err := wavFiles(q.Speech)
	if err != nil {
		return err
	}
	var noise rig.Clip
	if q.Noise != "" {
		if noise, err = rig.ReadClip(q.Noise); err != nil {
			return err
		}
	}
	for _, path := range paths {
		clip, err := readReference(path)
		if err != nil {
			q.report.Problems = append(q.report.Problems, err.Error())
			q.Warn(err.Error() + "; it is left out")
			continue
		}
		q.clips = append(q.clips, speechClip{filepath.Base(path), clip, q.atMicrophone(clip, noise)})
		q.report.Clips, q.total = append(q.report.Clips, filepath.Base(path)), q.total+clip.Length().Seconds()
	}
	if len(q.clips) == 0 {
		return fmt.Errorf("%s holds no WAV file with speech in it", q.Speech)
	}
	return nil
}

func wavFiles(path string) ([]string, error) {
	info, err := os.Stat(path)
	if err != nil || !info.IsDir() {
		return []string{path}, err
	}
	entries, err := os.ReadDir(path)
	var paths []string
	for _, entry := range entries {
		if name := entry.Name(); strings.EqualFold(filepath.Ext(name), ".wav") && !strings.HasPrefix(name, ".") {
			paths = append(paths, filepath.Join(path, name))
		}
	}
	return paths, err
}

func readReference(path string) (rig.Clip, error) {
	clip, err := rig.ReadClip(path)
	if err != nil {
		return clip, err
	}
	if clip.Length() > longestClip {
		return clip, fmt.Errorf("%s is longer than %v; cut it into sentences", path, longestClip)
	}
	if _, err := measure.Compare(clip.PCM, clip.Rate, clip.PCM, clip.Rate); err != nil { // too little speech to score
		return clip, fmt.Errorf("%s: %w", path, err)
	}
	return clip, nil
}

func (q *qualityRun) atMicrophone(speech, noise rig.Clip) rig.Clip {
	gain, noiseGain := math.Pow(10, q.GainDB/20), 0.0
	if noise.PCM != nil {
		noise = noise.At(speech.Rate)
		noiseGain = math.Pow(10, (measure.ActiveLevel(speech.PCM, speech.Rate)-measure.ActiveLevel(noise.PCM, noise.Rate)-q.SNR)/20)
	}
	mixed := rig.Clip{PCM: make([]int16, len(speech.PCM)), Rate: speech.Rate}
	for i, sample := range speech.PCM {
		sum := float64(sample)
		if noise.PCM != nil {
			sum += noiseGain * float64(noise.PCM[i%len(noise.PCM)])
		}
		mixed.PCM[i] = int16(max(math.MinInt16, min(math.MaxInt16, math.Round(gain*sum))))
	}
	return mixed
}
