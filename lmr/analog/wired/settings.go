// Package wired links to an analog radio, base station or console by its audio and its PTT and busy lines.
package wired

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"crosspatch/lmr"
	"crosspatch/lmr/internal/audioport"
	"crosspatch/lmr/internal/baseband"
	"crosspatch/lmr/internal/keying"
	"crosspatch/lmr/internal/serialport"
	"crosspatch/lmr/internal/tone"
	"crosspatch/lmr/internal/vox"
)

const (
	byTone = "tone"
	byVOX  = "vox"
)

// Settings are the site-file keys of an analog link.
type Settings struct {
	audioport.Settings `yaml:",inline"`

	// Device is the serial port or the CM108 that has the lines.
	Device string `yaml:"device"`
	// PTT is how the far end is keyed: "rts", "dtr", "gpio1" to "gpio8", "tone", or "vox" for audio alone.
	PTT string `yaml:"ptt"`
	// PTTInvert keys by lowering the line.
	PTTInvert bool `yaml:"ptt_invert"`
	// PTTTimeout is the longest that the far end is ever kept keyed.
	PTTTimeout time.Duration `yaml:"ptt_timeout"`
	// HalfDuplex is set for a radio that cannot hear while it transmits.
	HalfDuplex bool `yaml:"half_duplex"`

	// COR is how reception is noticed: "cts", "dcd", "dsr", "ri", "voldn", "volup", "tone" or "vox".
	COR string `yaml:"cor"`
	// CORDevice has the COR line, if Device does not.
	CORDevice string `yaml:"cor_device"`
	// CORInvert takes a low line for busy.
	CORInvert bool `yaml:"cor_invert"`
	// CORDebounce is how long the line must be busy to start a spurt, and CORHang how long idle to end one.
	CORDebounce time.Duration `yaml:"cor_debounce"`
	CORHang     time.Duration `yaml:"cor_hang"`

	// VOXThreshold is the RMS level, in dBFS, from which audio counts as speech.
	VOXThreshold float64 `yaml:"vox_threshold"`
	// VOXAttack is how long the level must hold to start a spurt, and VOXHang how much quiet ends one.
	VOXAttack time.Duration `yaml:"vox_attack"`
	VOXHang   time.Duration `yaml:"vox_hang"`
	// VOXLookback is how much audio from before a spurt was noticed is kept, whatever COR is.
	VOXLookback time.Duration `yaml:"vox_lookback"`

	// GuardTone is in Hz.
	GuardTone int `yaml:"guard_tone"`
	// ToneLevel is the peak of the first tone sent, in dBFS.
	ToneLevel float64 `yaml:"tone_level"`
	// FunctionTones are in Hz. With more than one, the first is talkgroup 1, the next 2, and so on.
	FunctionTones []int `yaml:"function_tones"`

	// MDC turns on MDC-1200.
	MDC bool `yaml:"mdc"`
	// MDCID is when the talker's ID is sent: "leading", "trailing", "both" or "none".
	MDCID string `yaml:"mdc_id"`
	// MDCLevel is the peak of a burst sent, in dBFS.
	MDCLevel float64 `yaml:"mdc_level"`
	// MDCPretime is how long the transmitter is keyed before a burst.
	MDCPretime time.Duration `yaml:"mdc_pretime"`

	ioctl serialport.Ioctl
}

// NewSettings returns the defaults.
func NewSettings() *Settings {
	c := baseband.Defaults()
	return &Settings{
		PTTTimeout: c.Timeout, HalfDuplex: true, CORDebounce: c.Debounce, CORHang: c.Hang,
		VOXThreshold: c.VOX.Threshold, VOXAttack: c.VOX.Attack, VOXHang: c.VOX.Hang, VOXLookback: c.VOX.Lookback,
		GuardTone: c.GuardTone, ToneLevel: c.ToneLevel, FunctionTones: c.FunctionTones,
		MDCID: "leading", MDCLevel: c.MDCLevel, MDCPretime: c.Pretime,
	}
}

func (s *Settings) config() *baseband.Config {
	method := func(name string) baseband.Method {
		switch name {
		case byTone:
			return baseband.ByTone
		case byVOX:
			return baseband.ByAudio
		}
		return baseband.ByLine
	}
	return &baseband.Config{
		Transmit: method(s.PTT), Receive: method(s.COR), HalfDuplex: s.HalfDuplex,
		Timeout: s.PTTTimeout, Debounce: s.CORDebounce, Hang: s.CORHang,
		VOX:       vox.Config{Threshold: s.VOXThreshold, Attack: s.VOXAttack, Hang: s.VOXHang, Lookback: s.VOXLookback},
		GuardTone: s.GuardTone, ToneLevel: s.ToneLevel, FunctionTones: slices.Clone(s.FunctionTones),
		MDC: s.MDC, MDCLevel: s.MDCLevel, Pretime: s.MDCPretime,
		LeadingID: s.MDCID == "leading" || s.MDCID == "both", TrailingID: s.MDCID == "trailing" || s.MDCID == "both",
	}
}

// Traits implements [lmr.Settings].
func (s *Settings) Traits() lmr.Traits { return s.config().Traits() }

type findings []lmr.SettingError

func (f *findings) check(ok bool, key, problem, cure string) {
	if !ok {
		*f = append(*f, lmr.SettingError{Key: key, Problem: problem, Cure: cure})
	}
}

func within[T time.Duration | float64 | int](f *findings, key string, value, least, most T) {
	f.check(value >= least && value <= most, key, fmt.Sprintf("%v is out of range", value), fmt.Sprintf("use %v to %v", least, most))
}

// Validate implements [lmr.Settings].
func (s *Settings) Validate() []lmr.SettingError {
	f := findings(s.ValidateAudio())
	s.checkLines(&f)
	within(&f, "ptt_timeout", s.PTTTimeout, time.Second, 15*time.Minute)
	within(&f, "cor_debounce", s.CORDebounce, 0, time.Second)
	within(&f, "cor_hang", s.CORHang, 0, 5*time.Second)
	f = append(f, s.config().VOX.Check()...)
	s.checkTones(&f)
	f.check(slices.Contains([]string{"leading", "trailing", "both", "none"}, s.MDCID), "mdc_id",
		fmt.Sprintf("%q is not a time to send the ID", s.MDCID), "use leading, trailing, both or none")
	within(&f, "mdc_level", s.MDCLevel, -40, -1)
	within(&f, "mdc_pretime", s.MDCPretime, 0, 2*time.Second)
	f.check(!s.MDC || s.MDCPretime+700*time.Millisecond <= s.PTTTimeout, "mdc_pretime",
		"it leaves no time for a burst within ptt_timeout", "shorten it, or lengthen ptt_timeout")
	return f
}

func (s *Settings) checkLines(f *findings) {
	line := func(key, name string, pins map[string]keying.Pin, inverted bool) (keying.Pin, bool) {
		pin, wired := pins[name]
		problem := fmt.Sprintf("%q is not known", name)
		if name == "" {
			problem = "it is missing"
		}
		lineless := name == byTone || name == byVOX
		f.check(wired || lineless, key, problem, "use "+strings.Join(slices.Sorted(maps.Keys(pins)), ", ")+", tone or vox")
		f.check(!lineless || !inverted, key+"_invert", name+" has no line to invert", "remove it")
		return pin, wired
	}
	ptt, hasPTT := line("ptt", s.PTT, keying.Outputs, s.PTTInvert)
	cor, hasCOR := line("cor", s.COR, keying.Inputs, s.CORInvert)
	if hasPTT || hasCOR && s.CORDevice == "" {
		*f = append(*f, serialport.CheckDevice("device", s.Device)...)
	}
	if s.CORDevice != "" {
		*f = append(*f, serialport.CheckDevice("cor_device", s.CORDevice)...)
	}
	f.check(!hasPTT || !hasCOR || s.corDevice() != s.Device || ptt.SameDevice(cor), "cor",
		fmt.Sprintf("%s and %s are not lines of one device", s.PTT, s.COR), "name the other device in cor_device")
}

func (s *Settings) checkTones(f *findings) {
	within(f, "guard_tone", s.GuardTone, 2100, 3000)
	within(f, "tone_level", s.ToneLevel, -30, 0)
	f.check(len(s.FunctionTones) > 0, "function_tones", "the list is empty", "write it like [1950, 1850]")
	for index, hertz := range s.FunctionTones {
		standard := hertz >= tone.LowestFunction && hertz <= tone.HighestFunction && (hertz-tone.LowestFunction)%tone.FunctionStep == 0
		f.check(standard, "function_tones", fmt.Sprintf("%d Hz is not a function tone", hertz), "use 650, 750 and so on up to 2050")
		f.check(slices.Index(s.FunctionTones, hertz) == index, "function_tones", fmt.Sprintf("%d Hz is listed twice", hertz), "keep one")
		f.check(hertz != tone.HighestFunction || s.GuardTone-hertz >= tone.FunctionStep, "function_tones",
			fmt.Sprintf("%d Hz is too near the guard tone", hertz), "use another function tone or guard tone")
	}
}
