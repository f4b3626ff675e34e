// Package stream is G.711 over RTP as the radio-over-IP links share it: a listener that finds talk spurts, and a sender.
package stream

import (
	"fmt"
	"time"

	"crosspatch/lmr"
	"crosspatch/lmr/internal/vox"
)

// The values of the key keying.
const (
	Presence = "presence"
	VOX      = "vox"
)

// DefaultPresenceHang rides over the jitter of a poor network.
const DefaultPresenceHang = 300 * time.Millisecond

// voxTimeout is the default for a far end whose packets should never stop.
const voxTimeout = 5 * time.Second

// Config is the keys that every such link has.
type Config struct {
	Codec        lmr.Codec
	Keying       string
	PresenceHang time.Duration
	Level        vox.Config
	// IdleSilence sends silence between spurts, if the keying is VOX.
	IdleSilence bool
	// Timeout is the key timeout, which may be unset.
	Timeout *time.Duration
}

// Check lists what is wrong.
func (c Config) Check() (p Problems) {
	p.Check(c.Codec == lmr.PCMU || c.Codec == lmr.PCMA, "codec", fmt.Sprintf("%q is not G.711", c.Codec), "use pcmu or pcma")
	p.Check(c.Keying == Presence || c.Keying == VOX, "keying", fmt.Sprintf("%q is not a keying method", c.Keying),
		"use presence if packets flow only during speech, or vox if they flow all the time")
	p = append(p, c.Level.Check()...)
	p.Within("presence_hang", c.PresenceHang, 60*time.Millisecond, 10*time.Second)
	timeout := c.Patience()
	p.Check(timeout == 0 || timeout >= 100*time.Millisecond, "timeout", fmt.Sprintf("%s is too short", timeout), "use 100ms or more, or 0s for no alarm")
	return p
}

// Patience is how long the far end may send nothing, or 0 for ever.
func (c Config) Patience() time.Duration {
	switch {
	case c.Timeout != nil:
		return *c.Timeout
	case c.Keying == VOX:
		return voxTimeout
	}
	return 0
}

// Problems collects what is wrong with a link's settings.
type Problems []lmr.SettingError

// Check adds a problem unless ok.
func (p *Problems) Check(ok bool, key, problem, cure string) {
	if !ok {
		*p = append(*p, lmr.SettingError{Key: key, Problem: problem, Cure: cure})
	}
}

// Within adds a problem unless a time is in a range.
func (p *Problems) Within(key string, value, least, most time.Duration) {
	p.Check(value >= least && value <= most, key, fmt.Sprintf("%s is out of range", value), fmt.Sprintf("use %s to %s", least, most))
}
