package hwtests

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"runtime"
	"strconv"
	"strings"
	"time"

	"golang.org/x/sync/errgroup"

	"crosspatch/hwtests/internal/rig"
)

// The targets of TS 22.179, as mean MOS-LQO.
const (
	targetWithinMCPTT = 3.0
	targetAcrossRadio = 2.7
)

// pathScores sums one path's figures over the clips.
type pathScores struct {
	from, to end
	sum      PathQuality
	mos      float64
	arrived  int
	problems []string

	// The clip in hand.
	spokenAt time.Time
	heard    rig.Hearing
	missed   error
}

// play codes, plays and scores in turn, so that nothing competes with the gateway while the speech runs.
func (q *qualityRun) play(ctx context.Context, clip speechClip) error {
	q.Progress(q.done, q.total, clip.name)
	frames := make([][][]byte, len(q.fans))
	for i, f := range q.fans {
		var err error
		if frames[i], err = clip.spoken.Encode(f.talker.format); err != nil {
			return err
		}
	}
	limited, stop := context.WithTimeout(ctx, clip.spoken.Length()+20*time.Second)
	defer stop()
	var playing errgroup.Group
	for i, f := range q.fans {
		network := rig.Network{Loss: q.Loss, Jitter: q.Jitter, Seed: uint64(1000*q.done) + uint64(i)}
		playing.Go(func() error { return f.play(limited, frames[i], network) })
	}
	if err := errors.Join(q.showProgress(clip, playing.Wait), ctx.Err()); err != nil {
		return fmt.Errorf("playing %s: %w", clip.name, err)
	}
	scoring, ctx := errgroup.WithContext(ctx)
	scoring.SetLimit(runtime.GOMAXPROCS(0))
	for _, f := range q.fans {
		for _, path := range f.paths {
			scoring.Go(func() error { return q.score(ctx, path, clip) })
		}
	}
	return scoring.Wait()
}

func (q *qualityRun) showProgress(clip speechClip, wait func() error) error {
	finished, start, length := make(chan error), time.Now(), clip.spoken.Length()
	go func() { finished <- wait() }()
	for {
		select {
		case err := <-finished:
			q.done += length.Seconds()
			return err
		case <-time.After(200 * time.Millisecond):
			q.Progress(q.done+0.99*min(time.Since(start), length).Seconds(), q.total, clip.name)
		}
	}
}

// breakWait is how long a listener waits for the rest of a clip that a break in the packets has cut in two.
const breakWait = 2 * time.Second

func (f *fan) play(ctx context.Context, frames [][]byte, network rig.Network) error {
	sentAt, err := f.talker.talk(ctx, frames, network)
	if err != nil {
		return fmt.Errorf("from %s: %w", f.talker.name, err)
	}
	each := f.talker.format.Codec.FrameDuration()
	var hearing errgroup.Group
	for _, path := range f.paths {
		path.spokenAt = sentAt.Add(-each) // a frame can leave only when all of it has been spoken
		hearing.Go(func() error {
			path.heard, path.missed = path.to.hear(ctx)
			for path.missed == nil && path.heard.Length() < time.Duration(len(frames))*each-300*time.Millisecond {
				waiting, stop := context.WithTimeout(ctx, breakWait)
				rest, err := path.to.hear(waiting)
				if stop(); err != nil {
					break
				}
				gap := max(0, rest.Start.Sub(path.heard.Start)-path.heard.Length()) / rest.Codec.FrameDuration()
				path.heard.Frames = append(append(path.heard.Frames, make([][]byte, gap)...), rest.Frames...)
			}
			return nil
		})
	}
	return hearing.Wait()
}

func (q *qualityRun) score(ctx context.Context, path *pathScores, clip speechClip) error {
	degraded, err := path.heard.Clip()
	result, scoreErr := clip.reference.Compare(degraded)
	if path.missed != nil || err != nil || scoreErr != nil {
		path.problems = append(path.problems, fmt.Sprintf("%s did not cross from %s to %s", clip.name, path.from.name, path.to.name))
		return nil
	}
	path.arrived++
	s := &path.sum
	s.STOI, s.NSIM, s.LevelDB = s.STOI+result.STOI, s.NSIM+result.NSIM, s.LevelDB+result.LevelDB-q.GainDB
	s.DelayMS += milliseconds(path.heard.Start.Sub(path.spokenAt) + result.Delay)
	s.ClippedMS = max(s.ClippedMS, milliseconds(result.ClippedStart+result.ClippedEnd))
	if q.Dir == "" {
		return nil
	}
	stem := filepath.Join(q.Dir, path.from.name+"-to-"+path.to.name, strings.TrimSuffix(clip.name, ".wav"))
	if err := os.MkdirAll(filepath.Dir(stem), 0o755); err != nil {
		return err
	}
	if err := errors.Join(clip.reference.At(q.Rate).Write(stem+".ref.wav"), degraded.At(q.Rate).Write(stem+".deg.wav")); err != nil || q.Scorer == "" {
		return err
	}
	mos, err := runScorer(ctx, q.Scorer, stem+".ref.wav", stem+".deg.wav")
	path.mos += mos
	return err
}

func milliseconds(d time.Duration) float64 { return float64(d) / float64(time.Millisecond) }

var (
	number       = regexp.MustCompile(`-?\d+(?:[.,]\d+)?`)
	placeholders = strings.NewReplacer(`"{ref}"`, `"$1"`, `'{ref}'`, `"$1"`, "{ref}", `"$1"`, `"{deg}"`, `"$2"`, `'{deg}'`, `"$2"`, "{deg}", `"$2"`)
)

// runScorer passes the files as arguments of the shell, so that no file's name can be taken for a command.
func runScorer(ctx context.Context, command, reference, degraded string) (float64, error) {
	ctx, stop := context.WithTimeout(ctx, 5*time.Minute)
	defer stop()
	reference, refErr := filepath.Abs(reference)
	degraded, degErr := filepath.Abs(degraded)
	var complaints strings.Builder
	cmd := exec.CommandContext(ctx, "sh", "-c", placeholders.Replace(command), "scorer", reference, degraded)
	cmd.Stderr, cmd.WaitDelay = &complaints, time.Second
	printed, err := cmd.Output()
	if err = errors.Join(refErr, degErr, err); err != nil {
		return 0, fmt.Errorf("the scorer failed on %s: %w\n%s", degraded, err, strings.TrimSpace(complaints.String()))
	}
	numbers := number.FindAllString(strings.NewReplacer(reference, "", degraded, "").Replace(string(printed)), -1)
	if len(numbers) > 0 {
		if mos, err := strconv.ParseFloat(strings.Replace(numbers[len(numbers)-1], ",", ".", 1), 64); err == nil && mos >= 1 && mos <= 5 {
			return mos, nil
		}
	}
	return 0, fmt.Errorf("the scorer's last number for %s is not a score from 1 to 5; it printed:\n%s", degraded, strings.TrimSpace(string(printed)))
}

func (q *qualityRun) conclude() {
	clips := float64(len(q.clips))
	for _, f := range q.fans {
		for _, path := range f.paths {
			mean, arrived := path.sum, float64(max(path.arrived, 1))
			mean.From, mean.To, mean.STOI, mean.NSIM = path.from.name, path.to.name, mean.STOI/clips, mean.NSIM/clips
			mean.DelayMS, mean.LevelDB = mean.DelayMS/arrived, mean.LevelDB/arrived
			if q.Scorer != "" {
				v := Verdict{MOS: path.mos / clips, Target: targetWithinMCPTT}
				if path.from.acrossRadio() || path.to.acrossRadio() {
					v.Target = targetAcrossRadio
				}
				v.Passed, mean.Verdict = v.MOS >= v.Target-1e-9, &v // a mean of equal scores can come out a hair under them
			}
			q.report.Paths, q.report.Problems = append(q.report.Paths, mean), append(q.report.Problems, path.problems...)
		}
	}
}
