package bridge

import (
	"cmp"
	"slices"

	"go.uber.org/zap"

	"crosspatch/lmr"
	"crosspatch/mcptt"
)

// identify says who a radio is to MCPTT, and whether it is let in.
func (l *link) identify(talk lmr.Talk) (_ *mcptt.User, admitted bool) {
	user, listed := l.User, !l.traits.TalkerIDs
	if talk.Talker != 0 {
		var radio mcptt.User
		// Help cannot be sent to someone anonymous.
		if radio, listed = l.bridge.identities.Load().User(l.traits.System, talk.Talker); listed || talk.Emergency || l.UnknownRadios != Anonymous {
			user = radio
		}
	}
	if !listed && talk.Alias != "" && l.UnknownRadios != Anonymous {
		user.Alias = talk.Alias
	}
	if user.Groups == nil {
		user.Groups = l.Talkgroups.Groups()
	}
	if user.Agency == "" {
		user.Agency = l.User.Agency
	}
	// A radio's priority is the one it sends, which its own system has already vetted. Its ID can be forged, so it
	// brings none of its user's rights.
	user.Priority = l.Priorities.ToMCPTT(talk.Priority)
	user.MaxPriority, user.Rights = user.Priority, mcptt.Rights{}
	return &user, listed || talk.Emergency || l.UnknownRadios != Refuse
}

// unitOf is the ID by which the link's radios see a user.
func (l *link) unitOf(user mcptt.Party) uint32 {
	if id, found := l.bridge.identities.Load().Unit(l.traits.System, user.ID); found {
		return id
	}
	return l.GatewayID
}

// senderOf is the ID under which a user's signalling is sent. MDC-1200 has 16 bits, and no way to leave it out.
func (l *link) senderOf(user mcptt.Party) uint32 {
	const highestMDC = 0xDEEE
	unit := l.unitOf(user)
	if l.traits.System == lmr.Analog && (unit == 0 || unit > 0xFFFF) {
		return cmp.Or(l.GatewayID, highestMDC)
	}
	return unit
}

// reaches reports whether the link could address a user's radio.
func (l *link) reaches(userID string) bool {
	_, found := l.bridge.identities.Load().Address(l.traits.System, userID)
	return found && (l.traits.Text || l.traits.Status || l.traits.Control || l.traits.Ring)
}

// addressee is the ID of the user whom a radio means by a unit ID, and whether that is the link itself.
func (l *link) addressee(unit uint32) (userID string, isLink bool) {
	const firstReserved = 0xFFFFFC
	user, listed := l.bridge.identities.Load().User(l.traits.System, unit)
	if unit == 0 || unit == l.GatewayID || (unit >= firstReserved && !listed) {
		return l.Dispatcher, true
	}
	return user.ID, false
}

// located keeps even an anonymous radio's position under its own ID: an emergency will name it.
func (l *link) located(position lmr.Location) {
	if position.Unit == 0 {
		return // the link's own user stands for many radios, and must not take on the position of one
	}
	user, _ := l.identify(lmr.Talk{Talker: position.Unit, Emergency: true})
	l.routinely(l.telling(mcptt.Locate{Endpoint: l.endpoint, As: user, Location: mcptt.Location{Latitude: position.Latitude, Longitude: position.Longitude}}))
}

// affiliated tells the core which talkgroup a radio listens to. One that the gateway does not name is not listed.
func (l *link) affiliated(a lmr.Affiliation) {
	l.log.Debug("affiliation", zap.Uint32("unit", a.Unit), zap.Uint32("talkgroup", a.Talkgroup), zap.Bool("joined", a.Joined))
	user, admitted := l.identify(lmr.Talk{Talker: a.Unit})
	for _, c := range l.channels {
		here := c.call == nil && c.talkgroup == a.Talkgroup
		if here && a.Joined && l.traits.Concurrent {
			c.remindNewcomers()
		}
		// A P25 radio has one talkgroup, so to join one is to leave any other. A TETRA radio can scan several.
		elsewhere := c.call == nil && !here && a.Joined && l.traits.System == lmr.P25 && !l.maps(a.Talkgroup)
		if (here || elsewhere) && admitted && user.ID != l.User.ID {
			l.routinely(l.telling(mcptt.Tune{Endpoint: l.endpoint, As: user, Group: c.leg.Group, Left: elsewhere || !a.Joined}))
		}
	}
}

func (l *link) maps(talkgroup uint32) bool {
	return slices.Contains(l.Talkgroups.Talkgroups(), talkgroup)
}
