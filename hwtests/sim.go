package hwtests

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strconv"
	"time"

	"crosspatch/hwtests/internal/rig"
	"crosspatch/lmr"
	"crosspatch/lmr/analog/rtp"
	"crosspatch/lmr/p25/dfsi"
	"crosspatch/lmr/sim"
	"crosspatch/mapping"
)

// SimOptions shape [Sim].
type SimOptions struct {
	Session
	// Kind is "dfsi" (a base station), "console" (a DFSI dispatch console), "usrp" or "rtp".
	Kind string
	// Listen is the simulator's address, and Gateway the link's. They default to the lab's.
	Listen, Gateway string
	// Codec is "imbe" or "pcmu" on DFSI, and "pcmu" or "pcma" on RTP. Empty is the first.
	Codec string
	// VOX sends RTP all the time, and listens by level.
	VOX bool
	// Talk is how the simulated radio identifies itself. Its Talker defaults to 1234567 on P25.
	Talk lmr.Talk
}

// linkWait outlasts a host's pause between attempts to connect.
const linkWait = 20 * time.Second

// Sim plays the far end of a link, prints what it hears, and carries out the session's commands.
func Sim(ctx context.Context, options SimOptions) error {
	settings, err := options.settings()
	if err != nil {
		return err
	}
	o, err := newOperator(options.Session, options.Kind)
	if err != nil {
		return err
	}
	s := &simOperator{operator: o, next: sim.Transmission{Talk: options.Talk}}
	if s.radio, err = rig.NewRadio(settings); err != nil {
		return err
	}
	if settings.Traits().Talkgroups {
		s.next.Talk.Talker = cmp.Or(s.next.Talk.Talker, engine5)
	} else {
		s.next.Talk.Talkgroup = 0
	}
	defer alongside(func() { _ = s.radio.Close() }, s.recordHearings, s.reportLink)()
	if err := s.check(s.next.Talk); err != nil {
		return err
	}
	return o.run(ctx, s.commandList())
}

func (options SimOptions) settings() (lmr.Settings, error) {
	lab := map[string][2]string{
		"dfsi": {"127.0.0.1:50006", ""}, "console": {"", "127.0.0.1:50006"},
		"usrp": {"127.0.0.1:32001", "127.0.0.1:34001"}, "rtp": {"127.0.0.1:40002", "127.0.0.1:40000"},
	}[options.Kind]
	settings, err := rig.FarEnd(options.Kind, cmp.Or(options.Listen, lab[0]), cmp.Or(options.Gateway, lab[1]))
	switch s := settings.(type) {
	case *dfsi.Settings:
		s.Voice = cmp.Or(lmr.Codec(options.Codec), s.Voice)
	case *rtp.Settings:
		if s.Codec = cmp.Or(lmr.Codec(options.Codec), s.Codec); options.VOX {
			s.Keying = "vox"
		}
	}
	return settings, err
}

type simOperator struct {
	*operator
	radio rig.Radio
	next  sim.Transmission
}

func (s *simOperator) reportLink() {
	if s.radio.WaitUp(context.Background()) == nil {
		s.report("the link is up")
	}
}

func (s *simOperator) recordHearings() {
	for {
		h, err := s.radio.Hear(context.Background())
		if err != nil {
			return
		}
		if h.Encrypted {
			s.report("heard %.1f s (%s)", h.Length().Seconds(), describeTalk(h))
		} else {
			s.record(h.Hearing, describeTalk(h))
		}
	}
}

func (s *simOperator) check(talk lmr.Talk) error {
	system := s.radio.Traits().System
	switch units, talkgroups := mapping.UnitRange(system), mapping.TalkgroupRange(system); {
	case talk.Talker > units.Last:
		return fmt.Errorf("unit ID %d is out of the range %v", talk.Talker, units)
	case talk.Talkgroup > talkgroups.Last:
		return fmt.Errorf("talkgroup %d is out of the range %v", talk.Talkgroup, talkgroups)
	case talk.Priority < 0 || talk.Priority > 7:
		return fmt.Errorf("priority %d is out of the range 1-7", talk.Priority)
	}
	return nil
}

func (s *simOperator) commandList() []command {
	talk := func(sentence string, dress func(*sim.Transmission)) func(context.Context, string) error {
		return func(ctx context.Context, path string) error {
			t := s.next
			dress(&t)
			return s.transmit(ctx, t, path, sentence)
		}
	}
	set := func(field func(*lmr.Talk, uint32)) func(context.Context, string) error {
		return func(_ context.Context, text string) error {
			number, err := strconv.ParseUint(text, 10, 31)
			if err != nil {
				return fmt.Errorf("%q is not a number", text)
			}
			changed := s.next.Talk
			field(&changed, uint32(number))
			if err = s.check(changed); err == nil {
				s.next.Talk = changed
			}
			return err
		}
	}
	return []command{
		{"talk", "[FILE.wav]", "transmit", talk("check", func(*sim.Transmission) {})},
		{"emergency", "[FILE.wav]", "transmit with the emergency flag", talk("mayday", func(t *sim.Transmission) { t.Talk.Emergency = true })},
		{"encrypted", "[FILE.wav]", "transmit marked as encrypted", talk("check", func(t *sim.Transmission) { t.Talk.Encrypted = true })},
		{"vanish", "[FILE.wav]", "transmit, and stop without the ending", talk("check", func(t *sim.Transmission) { t.NoTerminator = true })},
		{"talker", "ID", "set the unit ID", set(func(t *lmr.Talk, n uint32) { t.Talker = n })},
		{"talkgroup", "ID", "set the talkgroup", set(func(t *lmr.Talk, n uint32) { t.Talkgroup = n })},
		{"priority", "N", "set the priority", set(func(t *lmr.Talk, n uint32) { t.Priority = int(n) })},
		{"locate", "LAT,LON", "send this position with each transmission", s.locate},
	}
}

func (s *simOperator) locate(_ context.Context, text string) error {
	latitude, longitude, err := parsePosition(text)
	if err == nil {
		s.next.Position = &lmr.Location{Latitude: latitude, Longitude: longitude}
	}
	return err
}

func (s *simOperator) transmit(ctx context.Context, t sim.Transmission, path, sentence string) error {
	if t.Talk.Emergency && !s.radio.Traits().Emergency {
		return errors.New("this kind of link has no emergency flag")
	}
	clip, err := speech(path, sentence)
	if err != nil {
		return err
	}
	waiting, stop := context.WithTimeout(ctx, linkWait)
	defer stop()
	if err := s.radio.WaitUp(waiting); err != nil {
		return fmt.Errorf("is the gateway running? %w", err)
	}
	if err := s.radio.Talk(ctx, t, clip); err != nil {
		return err
	}
	s.report("transmitted %.1f s", clip.Length().Seconds())
	return nil
}
