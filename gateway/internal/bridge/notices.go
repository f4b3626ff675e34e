package bridge

import (
	"cmp"
	"slices"

	"go.uber.org/zap"

	"crosspatch/gateway/internal/media"
	"crosspatch/lmr"
	"crosspatch/mcptt"
)

// This file gives radios the notices that their systems have no signal for, as a text or a tone.

// perilNotice never uses the emergency flag or an alarm, which would call out a rescue.
func (c *channel) perilNotice(n mcptt.Peril) {
	if c.call != nil {
		return
	}
	before := c.perils
	c.perils = standingIn(mcptt.Emergency(n))
	for _, initiator := range n.Initiators {
		_, known := before[initiator.ID]
		_, worse := c.told[initiator.ID]
		switch {
		case n.Active && !known:
			c.announcePeril(initiator)
		case !n.Active && !n.Detached && !worse:
			c.text(initiator, "Imminent peril cancelled: "+initiator.Alias)
		}
	}
	// The tone would be taken for the end of an emergency, if there is one.
	c.sound(c.link.EmergencyTones && !n.Active && !n.Detached && len(c.told)+len(c.alerts) == 0, &media.CancelTone, n.By, mcptt.ClassRoutine)
}

func (c *channel) announcePeril(from mcptt.Party) {
	c.text(from, "IMMINENT PERIL: "+whoAndWhere(from))
	c.sound(c.link.EmergencyTones, &media.PerilTone, from, mcptt.ClassPeril)
}

// zoneNotice tells one radio. A tone or an alarm would reach its whole talkgroup.
func (l *link) zoneNotice(n mcptt.Alert) {
	radio, addressable := l.bridge.identities.Load().Address(l.traits.System, n.From.ID)
	from := l.senderOf(mcptt.Party{})
	switch {
	case addressable && l.traits.Text:
		text := "HAZARD ZONE: " + n.Zone
		if !n.Active {
			text = "Hazard zone alert ended: " + n.Zone
		}
		l.signal(lmr.Text{Envelope: lmr.Envelope{From: from, To: radio}, Text: text})
	case !n.Active:
	case addressable && l.traits.Control:
		l.whenListening(radio, l.sending(lmr.Control{Order: lmr.CallAlert, From: from, To: radio}))
	default:
		l.discard("not_carried")
		l.log.Warn("a radio has entered a hazard zone, and its link cannot tell it", zap.String("user", n.From.ID), zap.String("zone", n.Zone))
	}
}

func (c *channel) regrouped(n mcptt.Regrouped) {
	r := n.Regroup
	c.regroups = slices.DeleteFunc(c.regroups, func(id string) bool { return id == r.ID })
	text := "No longer joined to "
	if n.Active {
		c.regroups, text = append(c.regroups, r.ID), "Joined to "
	}
	c.text(mcptt.Party{}, text+cmp.Or(r.Alias, r.ID))
}

// advised passes on only what bears on an emergency. The rest would cost airtime at every call.
func (c *channel) advised(n mcptt.Advice) {
	if c.call != nil {
		return
	}
	switch n.Kind {
	case mcptt.AdviceNoResources:
		c.text(mcptt.Party{}, "No capacity: the urgent call does not reach everyone")
	case mcptt.AdviceNoPosition:
		c.text(mcptt.Party{}, "Position unknown: those nearby have not been called")
	}
}
