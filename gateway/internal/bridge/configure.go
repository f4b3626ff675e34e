package bridge

import (
	"errors"
	"fmt"
	"maps"
	"reflect"
	"slices"
	"time"

	"crosspatch/gateway/internal/monitor"
	"crosspatch/lmr"
	"crosspatch/mapping"
	"crosspatch/mcptt"
)

// This file opens, changes and closes links while the gateway runs.

// LinkError says which link could not be opened or attached.
type LinkError struct {
	Link string
	Err  error
}

func (e LinkError) Error() string { return fmt.Sprintf("link %s: %v", e.Link, e.Err) }
func (e LinkError) Unwrap() error { return e.Err }

// Configure replaces the identities and the links, after the core has been given their groups. Only a link whose own
// settings have changed is closed and opened again. If one cannot be opened, the error holds a [LinkError] and the old
// links are back. It waits for the core, and the caller must leave what it passes alone afterwards.
func (b *Bridge) Configure(identities *mapping.Identities, links []Settings) error {
	b.changing.Lock()
	defer b.changing.Unlock()
	if b.ctx.Err() != nil {
		return mcptt.ErrShuttingDown
	}
	leaving, staying := maps.Clone(b.all()), map[*link]Settings{}
	var coming []Settings
	for _, settings := range links {
		if l := leaving[endpointOf(settings.Name)]; l != nil && l.canBecome(settings) {
			delete(leaving, l.endpoint)
			staying[l] = settings
		} else {
			coming = append(coming, settings)
		}
	}
	for _, l := range leaving { // first, since those that come may need their ports
		b.remove(l)
	}
	opened, err := b.openAll(coming, leaving)
	if err == nil {
		err = retuneAll(staying)
	}
	if err != nil {
		return errors.Join(err, b.bringBack(leaving, opened))
	}
	b.identities.Store(identities)
	for l, settings := range staying {
		err = errors.Join(err, l.become(settings))
	}
	for _, l := range opened {
		delete(leaving, l.endpoint)
		err = errors.Join(err, l.attach())
	}
	for _, l := range leaving {
		b.clearAlarms(l)
	}
	return err
}

// openAll stops at the first link that cannot be opened. A link keeps the muting of the one that it replaces.
func (b *Bridge) openAll(links []Settings, replaced linkSet) (opened []*link, err error) {
	for _, settings := range links {
		l, err := b.open(settings, replaced[endpointOf(settings.Name)].muting())
		if err != nil {
			return opened, LinkError{settings.Name, err}
		}
		opened = append(opened, l)
	}
	return opened, nil
}

func (b *Bridge) bringBack(old linkSet, instead []*link) (err error) {
	for _, l := range instead {
		if b.remove(l); old[l.endpoint] == nil {
			b.clearAlarms(l)
		}
	}
	for _, was := range old {
		l, failure := b.open(was.Settings, was.muting())
		if failure == nil {
			failure = l.attach()
		}
		if failure != nil {
			b.monitor.LinkHealth(was.name, false, "it could not be opened again: "+failure.Error())
			err = errors.Join(err, fmt.Errorf("link %s could not be opened again as it was: %w", was.name, failure))
		}
	}
	return err
}

func (b *Bridge) open(settings Settings, muted Mute) (*link, error) {
	if err := b.tones.prepare(settings.Link.Traits().Codec); err != nil {
		return nil, err
	}
	l := newLink(b, settings, muted)
	radio, err := settings.Link.Open(l.receiver())
	if err != nil {
		l.stop()
		l.closeSources()
		return nil, err
	}
	if l.radio = radio; muted.Transmit {
		_ = l.send(lmr.Mute{On: true})
	}
	links := maps.Clone(b.all())
	links[l.endpoint] = l
	if b.links.Store(&links); b.ctx.Err() != nil {
		l.close() // Close may have missed it
	}
	return l, nil
}

// remove unkeys and closes a link. Its radios' emergencies stand on in the core.
func (b *Bridge) remove(l *link) {
	l.stop()
	l.close()
	l.running.Wait()
	l.handOverEmergencies()
	_ = b.submit(mcptt.SignOut{Endpoint: l.endpoint}) // refused only if it was never attached
	l.closeSources()
	links := maps.Clone(b.all())
	delete(links, l.endpoint)
	b.links.Store(&links)
	b.monitor.Clear(l.name, monitor.StuckCarrier)
}

// handOverEmergencies gives the core what a link that has stopped had heard, but not yet passed on.
func (l *link) handOverEmergencies() {
	l.mu.Lock()
	errands := l.takeErrands()
	for _, c := range l.channels {
		c.declareWaiting()
		errands = append(errands, c.takeErrands()...)
	}
	l.mu.Unlock()
	for _, errand := range errands {
		errand()
	}
}

func (l *link) closeSources() {
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, c := range l.channels {
		c.source.Close()
	}
}

func (b *Bridge) clearAlarms(l *link) {
	for _, alarm := range b.monitor.Alarms() {
		if alarm.Link == l.name {
			b.monitor.Clear(l.name, alarm.Kind)
		}
	}
}

// attach tells the core of the link as it now is, and starts whatever of it is not yet running.
func (l *link) attach() error {
	attach := mcptt.AttachTrunk{Endpoint: l.endpoint, Groups: l.Talkgroups.Groups(), Decides: l.DecidesFloor, Channels: l.Channels, Reaches: l.reaches}
	if err := l.bridge.submit(attach); err != nil {
		return LinkError{l.name, err}
	}
	l.start()
	return nil
}

// canBecome reports whether the link can take on settings without being opened again.
func (l *link) canBecome(settings Settings) bool {
	_, retunes := retuning(l.Link, settings.Link)
	return retunes || reflect.DeepEqual(l.Link, settings.Link)
}

// retuning is the command for a link whose own settings differ, but only in their talkgroups.
func retuning(from, to lmr.Settings) (lmr.Retune, bool) {
	if retuner, can := from.(lmr.Retuner); can && !reflect.DeepEqual(from, to) {
		return retuner.RetuneTo(to)
	}
	return lmr.Retune{}, false
}

// retuneAll gives every link its new talkgroups, or none.
func retuneAll(links map[*link]Settings) error {
	var done []*link
	for l, settings := range links {
		retune, needed := retuning(l.Link, settings.Link)
		if !needed {
			continue
		}
		if err := l.radio.Send(retune); err != nil {
			for _, other := range done {
				back, _ := retuning(links[other].Link, other.Link)
				err = errors.Join(err, other.radio.Send(back))
			}
			return LinkError{l.name, err}
		}
		done = append(done, l)
	}
	return nil
}

// become changes the settings of a link that stays open.
func (l *link) become(settings Settings) error {
	if reflect.DeepEqual(l.Settings, settings) {
		return nil
	}
	l.mu.Lock()
	l.Settings = settings
	l.mapChannels()
	for _, c := range l.channels {
		c.source.Condition(l.Inbound)
		c.source.Listen(c)
		c.wake()
		c.transmitter.wake()
	}
	l.mu.Unlock()
	return l.attach()
}

// mapChannels gives the link one channel for each group in its table.
func (l *link) mapChannels() {
	for _, group := range l.Talkgroups.Groups() {
		talkgroup, _ := l.Talkgroups.Talkgroup(group)
		if c := l.channels[group]; c == nil {
			l.addChannel(mcptt.Leg{Endpoint: l.endpoint, Group: group}, talkgroup)
		} else if c.talkgroup != talkgroup {
			c.talkgroup = talkgroup
			c.announceStanding() // these are other radios
		}
	}
	for group, c := range l.channels {
		if _, mapped := l.Talkgroups.Talkgroup(group); !mapped && c.call == nil {
			c.unmap()
		}
	}
}

// unmap ends a channel. A radio that is talking on it goes on in whatever group its talkgroup now leads to.
func (c *channel) unmap() {
	l := c.link
	for _, r := range slices.Clone(c.waiting) {
		if r.talk.Emergency && r.speech.Ended() {
			l.reportUnmappedEmergency(r.talk.Talker, r.talk.Talkgroup)
		}
		if r.speech.Ended() {
			c.drop(r, "unmapped")
		}
	}
	c.waiting, c.bidder = nil, nil
	for _, r := range c.close("unmapped") {
		l.talkStarted(time.Now(), r.talk)
	}
}
