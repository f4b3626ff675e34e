package bridge

import (
	"cmp"
	"slices"

	"crosspatch/gateway/internal/monitor"
	"crosspatch/lmr"
)

// Mute says which ways a link is silenced. A muted receiver still lets emergencies in. A muted transmitter is never
// keyed, not even for one, since somebody may be working on the aerial.
type Mute struct {
	Receive  bool `json:"receive"`
	Transmit bool `json:"transmit"`
}

// LinkState is a link as an operator sees it.
type LinkState struct {
	Name         string `json:"name"`
	Up           bool   `json:"up"`
	Receiving    bool   `json:"receiving"`
	Transmitting bool   `json:"transmitting"`
	Muted        Mute   `json:"muted"`
}

// Links lists the links by name.
func (b *Bridge) Links() []LinkState {
	states := []LinkState{}
	for _, l := range b.all() {
		l.mu.Lock()
		keyed := slices.ContainsFunc(l.transmitters, func(t *transmitter) bool { return t.keyed })
		states = append(states, LinkState{Name: l.name, Up: l.up, Receiving: len(l.hearing) > 0, Transmitting: keyed, Muted: l.muted})
		l.mu.Unlock()
	}
	slices.SortFunc(states, func(a, b LinkState) int { return cmp.Compare(a.Name, b.Name) })
	return states
}

// Inspect shows what a link's hardware is doing, as far as it can tell. It reports false for an unknown link.
func (b *Bridge) Inspect(name string) (lmr.Inspection, bool) {
	b.changing.Lock()
	defer b.changing.Unlock()
	l := b.all()[endpointOf(name)]
	if l == nil {
		return lmr.Inspection{}, false
	}
	if hardware, can := l.radio.(lmr.Inspector); can {
		return hardware.Inspect(), true
	}
	return lmr.Inspection{}, true
}

// SetMute changes a link's muting, with effect on the speech under way. It reports false for an unknown link.
func (b *Bridge) SetMute(name, by string, change func(*Mute)) bool {
	b.changing.Lock()
	defer b.changing.Unlock()
	l := b.all()[endpointOf(name)]
	if l == nil {
		return false
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	wasMuted := l.muted.Transmit
	if change(&l.muted); wasMuted != l.muted.Transmit {
		l.later(l.sending(lmr.Mute{On: l.muted.Transmit}))
		if wasMuted {
			l.announceStanding()
		}
	}
	for alarm, muted := range map[monitor.AlarmKind]bool{monitor.ReceiveMuted: l.muted.Receive, monitor.TransmitMuted: l.muted.Transmit} {
		if muted {
			b.monitor.Raise(l.name, alarm, "muted by "+by)
		} else {
			b.monitor.Clear(l.name, alarm)
		}
	}
	for _, c := range l.channels {
		if l.muted.Transmit {
			c.transmitter.abandonAll(c, "muted")
		}
		c.wake()
	}
	return true
}

// muting is none for a link that does not exist.
func (l *link) muting() Mute {
	if l == nil {
		return Mute{}
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.muted
}
