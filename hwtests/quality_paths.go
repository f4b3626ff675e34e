package hwtests

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"crosspatch/hwtests/internal/rig"
	"crosspatch/lmr"
	"crosspatch/lmr/sim"
	"crosspatch/transcode"
)

// The ends of a path are phones, by their codec, and radio links, by their kind.
var (
	phoneEnds = []string{"amr-wb", "opus", "g722", "pcmu", "pcma", "imbe", "acelp"}
	radioEnds = []string{"dfsi", "usrp", "rtp"}
)

// end is a phone or a radio, as one end of a path.
type end struct {
	name   string
	format transcode.Format
	// talk returns when the first frame left.
	talk func(context.Context, [][]byte, rig.Network) (time.Time, error)
	hear func(context.Context) (rig.Hearing, error)
}

// acrossRadio holds for a radio link, and for a phone that carries a radio's own frames.
func (e end) acrossRadio() bool {
	return slices.Contains(radioEnds, e.name) || e.format.Codec == transcode.IMBE || e.format.Codec == transcode.ACELP
}

// fan is a group with one talker, and a listener for each path from it.
type fan struct {
	talker    end
	listeners []end
	paths     []*pathScores
}

type qualityRun struct {
	QualityOptions
	report      *QualityReport
	clips       []speechClip
	done, total float64
	bench       *rig.Bench
	fans        []*fan
}

func (q *qualityRun) close() {
	if q.bench != nil {
		q.bench.Close()
	}
}

func (q *qualityRun) ends(wanted []string) ([]string, error) {
	all := slices.Concat(phoneEnds, radioEnds)
	for _, name := range wanted {
		if !slices.Contains(all, name) {
			return nil, fmt.Errorf("no path ends at %q; use %s", name, strings.Join(all, ", "))
		}
	}
	if err := transcode.AMRWB.Available(); err != nil {
		if slices.Contains(wanted, "amr-wb") {
			return nil, err
		}
		all = all[1:]
	}
	return slices.DeleteFunc(all, func(name string) bool { return wanted != nil && !slices.Contains(wanted, name) }), nil
}

func (q *qualityRun) setUp(ctx context.Context) error {
	from, err := q.ends(q.From)
	if err != nil {
		return err
	}
	to, err := q.ends(q.To)
	if err != nil {
		return err
	}
	if err := transcode.AMRWB.Available(); err != nil && (q.From == nil || q.To == nil) {
		q.Warn(err.Error())
	}
	ctx, stop := context.WithTimeout(ctx, time.Minute)
	defer stop()
	q.bench = rig.NewBench()
	var connect []func() (end, error)
	for _, source := range from {
		q.bench.AddGroup(source, "setup_wait: 10s", "max_talk: 3m", "hang_time: 24h", "media_timeout: 6s")
		for i, name := range append([]string{source}, to...) {
			opener, err := q.addEnd(ctx, source, fmt.Sprintf("%s.%d", source, i), name)
			if err != nil {
				return err
			}
			connect = append(connect, opener)
		}
	}
	if err := q.bench.Start(ctx, nil); err != nil {
		return err
	}
	for openers := range slices.Chunk(connect, 1+len(to)) {
		if err := q.addFan(openers); err != nil {
			return err
		}
	}
	return nil
}

func (q *qualityRun) addFan(openers []func() (end, error)) error {
	var ends []end
	for _, open := range openers {
		e, err := open()
		if err != nil {
			return err
		}
		ends = append(ends, e)
	}
	f := &fan{talker: ends[0], listeners: ends[1:]}
	for _, listener := range f.listeners {
		f.paths = append(f.paths, &pathScores{from: f.talker, to: listener})
	}
	q.fans = append(q.fans, f)
	return nil
}

// addEnd puts an end in the site, and returns what gives it once the gateway runs.
func (q *qualityRun) addEnd(ctx context.Context, group, member, name string) (func() (end, error), error) {
	if slices.Contains(radioEnds, name) {
		keys := []string{"carrier_timeout: 3m", "group: " + group}
		if name == "dfsi" {
			keys[1] = "talkgroups: {1: " + group + "}"
		}
		radio, err := q.bench.AddLink(member, name, keys...)
		return func() (end, error) { return radioEnd(name, radio), nil }, err
	}
	q.bench.AddUser(member, "groups: "+group)
	return func() (end, error) {
		format := transcode.Format{Codec: transcode.Codec(name)}
		phone, err := q.bench.SignIn(ctx, q.bench.Account(member), format)
		return phoneEnd(phone, format, rig.GroupID(group)), err
	}, nil
}

func phoneEnd(phone *rig.Phone, format transcode.Format, group string) end {
	return end{
		name: string(format.Codec), format: format,
		talk: func(ctx context.Context, frames [][]byte, network rig.Network) (time.Time, error) {
			turn, err := phone.Press(ctx, group, false)
			if err != nil {
				return time.Time{}, err
			}
			defer turn.Release()
			return time.Now(), turn.Send(ctx, frames, network)
		},
		hear: func(ctx context.Context) (rig.Hearing, error) {
			heard, err := phone.Hear(ctx)
			return heard.Hearing, err
		},
	}
}

func radioEnd(kind string, radio rig.Radio) end {
	return end{
		name: kind, format: radio.Format(),
		talk: func(ctx context.Context, frames [][]byte, network rig.Network) (time.Time, error) {
			t := sim.Transmission{Frames: frames, Fate: network.Fates()}
			if radio.Traits().Talkgroups {
				t.Talk = lmr.Talk{Talkgroup: 1, Talker: engine5}
			}
			return time.Now(), radio.Transmit(ctx, t)
		},
		hear: func(ctx context.Context) (rig.Hearing, error) {
			heard, err := radio.Hear(ctx)
			return heard.Hearing, err
		},
	}
}
