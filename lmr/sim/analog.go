package sim

import (
	"errors"
	"fmt"
	"net"
	"sync/atomic"
	"time"

	"crosspatch/lmr"
	"crosspatch/lmr/internal/audioport"
	"crosspatch/lmr/internal/baseband"
	"crosspatch/lmr/internal/ptyport"
	"crosspatch/lmr/internal/runner"
	"crosspatch/lmr/internal/serialport"
)

// Analog is the far end of an analog link, for [Open]. Its audio is G.711 over RTP. It serves one Radio at a time.
type Analog struct {
	// Role is what it plays:
	//
	//	"radio", the default: a radio on a CM108, for a link with ptt: gpio3 and cor: voldn
	//	"console": a wireline console, for a link with ptt: vox and cor: tone
	//	"station": a tone-controlled base station, for a link with ptt: tone and cor: vox
	Role string `yaml:"role"`
	// Device is the symbolic link to make for a radio's CM108.
	Device string `yaml:"device"`
	// AudioListen is the link's audio_remote, and AudioRemote its audio_listen.
	AudioListen string `yaml:"audio_listen"`
	AudioRemote string `yaml:"audio_remote"`
	// FunctionTones are as on the link. Empty means 1950 Hz.
	FunctionTones []int `yaml:"function_tones"`

	// MDC turns on MDC-1200. A transmission then names its talker, and an emergency one starts with an alarm.
	MDC bool `yaml:"mdc"`
	// TrailingID sends the talker's ID at the end in place of the start.
	TrailingID bool `yaml:"trailing_id"`
	// Unit answers the radio checks, inhibits and uninhibits that are sent to it.
	Unit uint32 `yaml:"unit"`

	// Loopback is a test plug: PTT raises COR, and audio comes back after LoopbackDelay more than the wire takes.
	Loopback      bool          `yaml:"loopback"`
	LoopbackDelay time.Duration `yaml:"loopback_delay"`

	// SwappedPTT keys on a low pin, and SwappedCOR lowers its pin when busy.
	SwappedPTT bool `yaml:"swapped_ptt"`
	SwappedCOR bool `yaml:"swapped_cor"`
	// NoAudio is a broken audio lead, both ways.
	NoAudio bool `yaml:"no_audio"`
	// Gain, in dB, is applied to what the link is sent. At 20, speech clips.
	Gain float64 `yaml:"gain"`
	// StuckCarrier holds COR busy, with the hiss of an open squelch.
	StuckCarrier bool `yaml:"stuck_carrier"`
	// KeyUp is how much audio is lost after a radio's PTT is pressed.
	KeyUp time.Duration `yaml:"key_up"`
	// Unplugged starts without the CM108, until [Analog.Plug].
	Unplugged bool `yaml:"unplugged"`

	terminal atomic.Pointer[ptyport.Terminal]
	keyed    atomic.Bool
}

func (a *Analog) isRadio() bool { return a.Role == "" || a.Role == "radio" }

func (a *Analog) audio() *audioport.Settings {
	return &audioport.Settings{AudioListen: a.AudioListen, AudioRemote: a.AudioRemote}
}

func (a *Analog) config() *baseband.Config {
	c := baseband.Defaults()
	c.MDC, c.LeadingID, c.TrailingID = a.MDC, !a.TrailingID, a.TrailingID
	// The lines and the audio take different ways here, and on a busy machine either may be late.
	c.Debounce, c.Hang, c.Timeout = 0, 200*time.Millisecond, time.Hour
	switch {
	case a.isRadio():
		c.Transmit, c.Receive = baseband.ByLine, baseband.ByLine
	case a.Role == "console":
		c.Transmit = baseband.ByTone
	default:
		c.Receive = baseband.ByTone
	}
	if len(a.FunctionTones) > 0 {
		c.FunctionTones = a.FunctionTones
	}
	return &c
}

// Validate implements [lmr.Settings].
func (a *Analog) Validate() []lmr.SettingError {
	problems := a.audio().ValidateAudio()
	switch {
	case a.isRadio():
		problems = append(problems, serialport.CheckDevice("device", a.Device)...)
	case a.Role != "console" && a.Role != "station":
		problems = append(problems, lmr.SettingError{Key: "role", Problem: fmt.Sprintf("%q is not a role", a.Role), Cure: "use radio, console or station"})
	}
	if a.LoopbackDelay < 0 || a.LoopbackDelay > 2*time.Second {
		problems = append(problems, lmr.SettingError{Key: "loopback_delay", Problem: fmt.Sprintf("%s is out of range", a.LoopbackDelay), Cure: "use 0s to 2s"})
	}
	return problems
}

// Traits implements [lmr.Settings].
func (a *Analog) Traits() lmr.Traits { return a.config().Traits() }

// Open implements [lmr.Settings].
func (a *Analog) Open(receiver lmr.Receiver) (lmr.Link, error) {
	if problems := a.Validate(); len(problems) > 0 {
		return nil, problems[0]
	}
	audio, err := a.audio().OpenAudio()
	if err != nil {
		return nil, err
	}
	link := runner.New(a.Traits(), receiver)
	machine := newAnalogMachine(a, link.Output())
	if !a.isRadio() {
		link.Run(machine, audio.Feeding(machine))
		return link, nil
	}
	terminal, err := ptyport.New(a.Device)
	if err == nil && a.Unplugged {
		err = terminal.Unplug()
	}
	if err != nil {
		return nil, errors.Join(err, audio.Close())
	}
	a.terminal.Store(terminal)
	stream := serialport.NewStream(terminal.Dial)
	machine.reports = stream
	link.Run(machine, stream.Feeding(machine), audio.Feeding(machine))
	return cm108Link{link, terminal}, nil
}

type cm108Link struct {
	*runner.Link
	terminal *ptyport.Terminal
}

func (l cm108Link) Close() error { return errors.Join(l.Link.Close(), l.terminal.Close()) }

// PTT reports whether a radio's PTT pin is keying it now, with or without audio.
func (a *Analog) PTT() bool { return a.keyed.Load() }

// Unplug pulls out a radio's CM108. The audio, being RTP, stays.
func (a *Analog) Unplug() error { return a.withTerminal((*ptyport.Terminal).Unplug) }

// Plug puts it back.
func (a *Analog) Plug() error { return a.withTerminal((*ptyport.Terminal).Plug) }

func (a *Analog) withTerminal(action func(*ptyport.Terminal) error) error {
	terminal := a.terminal.Load()
	if terminal == nil {
		return fmt.Errorf("no simulated CM108 is open: %w", net.ErrClosed)
	}
	return action(terminal)
}
