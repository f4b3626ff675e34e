package commission

import (
	"context"
	"errors"
	"os"
	"sync"
	"sync/atomic"
	"time"

	"crosspatch/hwtests/internal/rig"
	"crosspatch/hwtests/internal/sentences"
	"crosspatch/lmr"
	"crosspatch/lmr/sim"
	"crosspatch/transcode"
)

const (
	// simulatedUnit is the ID of the simulated parrot and portable. It fits MDC-1200.
	simulatedUnit = 0x1234
	parrotPause   = 300 * time.Millisecond
	// airTime is how long the simulated installer waits for what is on its way.
	airTime = 5 * time.Second
)

// Rehearse is [Run] against a simulator. The link is rewired to loopback and a pseudo-terminal, so nothing that the
// site file names is opened.
func Rehearse(ctx context.Context, link Link, options Options) (*Report, error) {
	options.setDefaults()
	if options.Return == "" {
		options.Return = Parrot
	}
	if err := options.chooseReturn(ctx, link); err != nil {
		return nil, err
	}
	s, err := newSimulator(link, options)
	if err != nil {
		return nil, err
	}
	defer s.close()
	if err := s.open(); err != nil {
		return nil, err
	}
	options.Say("This is a rehearsal: a simulator plays the equipment and the " + string(options.Return) + ", and nothing goes on the air.")
	return runWith(ctx, s.link, options, s)
}

// simulator is a link's far end, with the parrot, or the installer and the portable, that a run expects there.
type simulator struct {
	link Link
	far  lmr.Settings
	path Return
	talk lmr.Talk
	// replay is what the parrot makes of a spurt.
	replay func(sim.Spurt) sim.Transmission

	folder  string
	radio   rig.Radio
	stop    context.CancelFunc
	playing sync.WaitGroup

	last        atomic.Pointer[sim.Spurt]
	emergencies atomic.Int32
}

func newSimulator(link Link, options Options) (s *simulator, err error) {
	s = &simulator{link: link, path: options.Return, talk: lmr.Talk{Talker: simulatedUnit}, stop: func() {}}
	if s.folder, err = os.MkdirTemp("", "crosspatch-rehearsal"); err != nil {
		return nil, err
	}
	if s.link.Settings, s.far, err = rewire(link, s.folder); err == nil {
		s.talk.Talkgroup, err = s.link.talkgroup(options.Talkgroup)
	}
	if err != nil {
		return nil, errors.Join(err, os.RemoveAll(s.folder))
	}
	if options.ExpectID != 0 {
		s.talk.Talker = options.ExpectID
	}
	if analog, ok := s.far.(*sim.Analog); ok {
		analog.Loopback = s.path == Plug
	}
	s.replay = func(heard sim.Spurt) sim.Transmission {
		talk := s.talk
		talk.Emergency = heard.Talk.Emergency
		return sim.Transmission{Talk: talk, Frames: heard.Frames}
	}
	return s, nil
}

func (s *simulator) open() (err error) {
	if s.radio, err = rig.NewRadio(s.far); err != nil {
		return err
	}
	var ctx context.Context
	ctx, s.stop = context.WithCancel(context.Background())
	// The parrot's failures are not reported here: the checks find that nothing came back.
	s.playing.Go(func() {
		for spurt := range s.radio.Heard() {
			if s.last.Store(&spurt); spurt.Talk.Emergency {
				s.emergencies.Add(1)
			}
			if s.path == Parrot && time.Duration(len(spurt.Frames))*spurt.Codec.FrameDuration() >= shortestReply && wait(ctx, parrotPause) {
				_ = s.radio.Transmit(ctx, s.replay(spurt))
			}
		}
	})
	s.playing.Go(func() {
		for message := range s.radio.Messages() {
			if alarm, ok := message.(lmr.Alarm); ok && !alarm.Cancelled {
				if s.emergencies.Add(1); s.path == Parrot && wait(ctx, parrotPause) {
					_ = s.radio.Send(lmr.Alarm{Unit: s.talk.Talker, Talkgroup: s.talk.Talkgroup})
				}
			}
		}
	})
	return nil
}

func (s *simulator) close() {
	if s.stop(); s.radio.Radio != nil {
		_ = s.radio.Close() // it has nothing to save
	}
	s.playing.Wait()
	_ = os.RemoveAll(s.folder)
}

func (s *simulator) seesTransmitting(ctx context.Context) answer {
	wait(ctx, signalTime)
	analog, ok := s.far.(*sim.Analog)
	return answerOf(ok && analog.PTT())
}

func (s *simulator) heardWhole(ctx context.Context, _ string) answer {
	said, err := s.link.testSentence()
	if err != nil || !until(ctx, airTime, func() bool { return s.last.Load() != nil }) {
		return no
	}
	spurt := s.last.Load()
	clip, err := rig.Hearing{Codec: transcode.Codec(spurt.Codec), Frames: spurt.Frames}.Clip()
	if err != nil {
		return no
	}
	score, err := said.Compare(clip)
	return answerOf(err == nil && score.STOI >= leastSTOI && score.ClippedStart <= mostClipped)
}

func (s *simulator) sawEmergency(ctx context.Context) answer {
	return answerOf(until(ctx, airTime, func() bool { return s.emergencies.Load() > 0 }))
}

func (s *simulator) speak(ctx context.Context) { s.say(ctx, s.talk) }

func (s *simulator) raiseEmergency(ctx context.Context) {
	talk := s.talk
	if talk.Emergency = true; s.radio.Traits().Emergency {
		s.say(ctx, talk)
		return
	}
	_ = s.radio.Send(lmr.Alarm{Unit: talk.Talker, Talkgroup: talk.Talkgroup}) // the check finds that none came
}

// say waits its turn, as an installer would. The checks find it out if that fails.
func (s *simulator) say(ctx context.Context, talk lmr.Talk) {
	until(ctx, airTime, func() bool { return !s.radio.Keyed() })
	if speech, err := levelled(sentences.Get("tanker").At(rate).PCM, 0); err == nil && wait(ctx, parrotPause) {
		_ = s.radio.Talk(ctx, sim.Transmission{Talk: talk}, rig.Clip{PCM: speech, Rate: rate})
	}
}
