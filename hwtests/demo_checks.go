package hwtests

import (
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"strings"
	"time"

	"crosspatch/hwtests/internal/rig"
	"crosspatch/hwtests/internal/sentences"
	"crosspatch/lmr"
	"crosspatch/transcode/measure"
)

const (
	// leastSTOI is well under what any path gives, and far over what another sentence scores.
	leastSTOI = 0.75
	// mostClipped is less than a syllable.
	mostClipped = 60 * time.Millisecond
	// leastToneLevel is in dBov.
	leastToneLevel = -35
)

// spoken is a sentence, and how its listeners should see its talker.
type spoken struct {
	sentences.Sentence
	from      string // the listener who does not hear it
	alias     string
	unit      uint32
	emergency bool
	cutOff    bool
}

// heard is a spurt as any listener got it.
type heard struct {
	rig.Hearing
	shows string
	// agrees says what is wrong with the talker shown, if anything.
	agrees func(spoken) error
}

type listener struct {
	name string
	hear func(context.Context) (heard, error)
}

func (d *demo) listeners() []listener {
	return []listener{d.p25.listener(), d.analog.listener(), d.tetra.listener(), d.alice.listener(), d.bob.listener(), d.dispatch.listener()}
}

func (p demoPhone) listener() listener {
	return listener{p.name, func(ctx context.Context) (heard, error) {
		h, err := p.Hear(ctx)
		return heard{h.Hearing, nameOf(h.Talker) + ", " + string(h.Codec), func(said spoken) error {
			if h.Talker.Alias != said.alias || h.Emergency != said.emergency {
				return fmt.Errorf("showed %q with emergency %t, not %q with %t", h.Talker.Alias, h.Emergency, said.alias, said.emergency)
			}
			return nil
		}}, err
	}}
}

func (r demoRadio) listener() listener {
	return listener{r.name, func(ctx context.Context) (heard, error) {
		h, err := r.Hear(ctx)
		return heard{h.Hearing, describeTalk(h), func(said spoken) error {
			// TETRA radios see the donor, whoever talks through it.
			wrongTalker := said.unit != 0 && h.Talker != said.unit && r.Traits().System == lmr.P25
			if r.Traits().Talkgroups && (h.Talkgroup != demoTalkgroup || wrongTalker || h.Emergency != said.emergency) {
				return fmt.Errorf("showed %s, not unit %d with emergency %t", describeTalk(h), said.unit, said.emergency)
			}
			return nil
		}}, err
	}}
}

// checkHeard has everyone but the talker hear a sentence: the right words, whole, from the right talker.
func (d *demo) checkHeard(ctx context.Context, said spoken) error {
	d.spurts++
	var failures []error
	for _, l := range d.listeners() {
		if l.name == said.from {
			continue
		}
		if err := d.checkListener(ctx, l, said); err != nil {
			d.say(l.name, "FAILED: %v", err)
			failures = append(failures, fmt.Errorf("%s: %w", l.name, err))
		}
	}
	return errors.Join(failures...)
}

func (d *demo) checkListener(ctx context.Context, l listener, said spoken) error {
	h, clip, err := d.record(ctx, l, said.alias)
	if err != nil {
		return err
	}
	original := said.Clip
	if said.cutOff {
		original.PCM = original.PCM[:min(len(original.PCM), original.Rate)] // the second that was surely sent
	}
	score, err := original.Compare(clip)
	if err != nil {
		return err
	}
	d.say(l.name, "heard %.1f s, STOI %.2f (%s)", clip.Length().Seconds(), score.STOI, h.shows)
	d.checks++
	switch {
	case score.STOI < leastSTOI:
		return fmt.Errorf("STOI %.2f is under %.2f", score.STOI, leastSTOI)
	case score.ClippedStart > mostClipped || score.ClippedEnd > mostClipped:
		return fmt.Errorf("%v was clipped from the start and %v from the end", score.ClippedStart, score.ClippedEnd)
	}
	return h.agrees(said)
}

// checkTone has a radio hear the tone that stands for a notice it cannot be sent.
func (d *demo) checkTone(ctx context.Context, r demoRadio, name string) error {
	_, clip, err := d.record(ctx, r.listener(), name+" tone")
	if err == nil && (clip.Length() > 1500*time.Millisecond || measure.ActiveLevel(clip.PCM, clip.Rate) < leastToneLevel) {
		err = errors.New("what it heard was not a short tone")
	}
	if err != nil {
		return fmt.Errorf("%s missed the %s tone: %w", r.name, name, err)
	}
	d.say(r.name, "heard the %s tone", name)
	d.checks++
	return nil
}

func (d *demo) record(ctx context.Context, l listener, what string) (heard, rig.Clip, error) {
	h, err := l.hear(ctx)
	if err != nil {
		return h, rig.Clip{}, err
	}
	clip, err := h.Clip()
	if err == nil && d.dir != "" {
		name := strings.ToLower(strings.ReplaceAll(fmt.Sprintf("%d %s heard %s.wav", d.spurts, l.name, what), " ", "-"))
		err = clip.Write(filepath.Join(d.dir, name))
	}
	return h, clip, err
}
