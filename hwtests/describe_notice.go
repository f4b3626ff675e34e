package hwtests

import (
	"cmp"
	"fmt"
	"strings"

	"crosspatch/mcptt"
	"crosspatch/mcptt/client"
)

// aliases are groups' names by their IDs. It may be nil.
type aliases map[string]string

// place names a group, or a private call.
func (a aliases) place(group string) string {
	if user, ambient := strings.CutPrefix(group, client.Ambient("")); ambient {
		return "the ambient line to " + short(user)
	}
	if user, private := strings.CutPrefix(group, mcptt.PrivatePrefix); private {
		return "the private line to " + short(user)
	}
	return cmp.Or(a[group], short(group), "a private line")
}

// describeNotice is for an onlooker, who knows no aliases of groups.
func describeNotice(notice mcptt.Notice) string { return aliases(nil).describe(notice) }

// describe says what a phone's screen would.
func (a aliases) describe(notice mcptt.Notice) string {
	switch n := notice.(type) {
	case mcptt.Affiliated:
		return "affiliated to: " + cmp.Or(strings.Join(n.Groups, " "), "no group")
	case mcptt.SignedOut:
		return "is signed out: " + string(n.Reason)
	case mcptt.Invite:
		return a.describeInvite(n)
	case mcptt.Accepted:
		return "is in " + a.describeCall(n.Call) + remarks(remark{n.Running, "late entry"}, remark{n.Incomplete, "without required members"})
	case mcptt.Updated:
		return fmt.Sprintf("the call on %s is now %s", a.place(n.Leg.Group), describeRank(n.Call))
	case mcptt.Released:
		return fmt.Sprintf("the call on %s ended: %s", a.place(n.Leg.Group), n.Reason)
	case mcptt.Floor:
		return describeFloor(n) + " on " + a.place(n.Leg.Group) +
			remarks(remark{n.Broadcast, "broadcast"}, remark{n.ListenOnly, "receive only"}, remark{n.Dual, "two talk"})
	case mcptt.Emergency:
		return a.describeUrgency("emergency", n)
	case mcptt.Peril:
		return a.describeUrgency("imminent peril", mcptt.Emergency(n))
	case mcptt.Alert:
		return a.describeAlert(n)
	case mcptt.Regrouped:
		return a.describeRegroup(n)
	case mcptt.Advice:
		return a.describeAdvice(n)
	case mcptt.Roster:
		return fmt.Sprintf("in the call on %s: %s", a.place(n.Group), cmp.Or(strings.Join(namesOf(n.Participants), ", "), "nobody"))
	case mcptt.Message:
		return describeMessage(n)
	}
	return ""
}

type remark struct {
	holds bool
	text  string
}

func remarks(all ...remark) string {
	var texts []string
	for _, r := range all {
		if r.holds {
			texts = append(texts, r.text)
		}
	}
	if texts == nil {
		return ""
	}
	return " [" + strings.Join(texts, ", ") + "]"
}

func namesOf(parties []mcptt.Party) (names []string) {
	for _, p := range parties {
		names = append(names, nameOf(p)+remarks(remark{p.Type != "" && p.Type != mcptt.DefaultType, p.Type}))
	}
	return names
}

func (a aliases) describeInvite(n mcptt.Invite) string {
	switch call := a.describeCall(n.Call); {
	case n.Manual:
		return "rings for " + call + "; answer or decline"
	case n.Discreet:
		return "listens discreetly to " + call
	case n.Call.Ambient == mcptt.AmbientRemote:
		return "is being listened to by " + describeParty(n.Call.Caller)
	default:
		return "joins " + call
	}
}

func (a aliases) describeCall(call mcptt.Call) string {
	kind, from := "the call", call.Caller
	switch {
	case call.EmergencyBy != nil:
		kind, from = "an EMERGENCY call", *call.EmergencyBy
	case call.PerilBy != nil:
		kind, from = "an IMMINENT PERIL call", *call.PerilBy
	case call.Class == mcptt.ClassSystem:
		kind = "a SYSTEM call"
	case call.Broadcast:
		kind = "a broadcast"
	}
	return fmt.Sprintf("%s on %s from %s", kind, a.place(call.Group), describeParty(from))
}

func describeRank(call mcptt.Call) string {
	return fmt.Sprintf("%s, priority %d (%s, DSCP %d)", call.Class, call.Priority, call.Bearer.ResourcePriority, call.Bearer.DSCP)
}

func describeFloor(n mcptt.Floor) string {
	switch n.Kind {
	case mcptt.FloorTaken:
		text := fmt.Sprintf("shows talker: %s (%s)", describeParty(n.Talker), n.Talker.ID)
		if n.Overridden != nil {
			text += " over " + nameOf(*n.Overridden)
		}
		return text
	case mcptt.FloorQueued:
		if n.Position == 0 {
			return "is not in the queue"
		}
		return fmt.Sprintf("is queued, at position %d", n.Position)
	case mcptt.FloorGranted:
		return "is granted the floor"
	case mcptt.FloorIdle:
		return "the floor is free"
	}
	return fmt.Sprintf("floor %s: %s", n.Kind, n.Cause)
}

func (a aliases) describeUrgency(name string, n mcptt.Emergency) string {
	if n.Active {
		return fmt.Sprintf("%s on %s from %s", strings.ToUpper(name), a.place(n.Group), describeParty(n.By))
	}
	return fmt.Sprintf("%s on %s cancelled by %s", name, a.place(n.Group), cmp.Or(nameOf(n.By), "its time limit"))
}

func (a aliases) describeAlert(n mcptt.Alert) string {
	switch {
	case !n.Active && n.Zone != "":
		return fmt.Sprintf("hazard alert for %s in %s cancelled by %s", n.From.ID, n.Zone, cmp.Or(nameOf(n.CancelledBy), "leaving it"))
	case !n.Active:
		return fmt.Sprintf("alert from %s cancelled by %s", n.From.ID, cmp.Or(nameOf(n.CancelledBy), "its time limit"))
	case n.Receipt:
		return "the service has received the alert"
	case n.Zone != "":
		return fmt.Sprintf("HAZARD ALERT on %s: %s is in %s", a.place(n.Group), describeParty(n.From), n.Zone)
	}
	return fmt.Sprintf("EMERGENCY ALERT on %s from %s (%s)", a.place(n.Group), describeParty(n.From), n.From.ID)
}

func (a aliases) describeRegroup(n mcptt.Regrouped) string {
	name := cmp.Or(n.Regroup.Alias, short(n.Regroup.ID))
	if !n.Active {
		return "is no longer regrouped into " + name
	}
	var parts []string
	for _, group := range n.Regroup.Groups {
		parts = append(parts, a.place(group))
	}
	return fmt.Sprintf("is regrouped into %s (%s) by %s", name, short(n.Regroup.ID), nameOf(n.By)) +
		remarks(remark{parts != nil, strings.Join(parts, " + ")}, remark{n.Regroup.OneWay, "one way"})
}

func (a aliases) describeAdvice(n mcptt.Advice) string {
	names := namesOf(n.Users)
	for _, link := range n.Trunks {
		names = append(names, string(link))
	}
	return fmt.Sprintf("%s: %s", a.place(n.Group), n.Kind) +
		remarks(remark{names != nil, strings.Join(names, ", ")}, remark{n.Left > 0, n.Left.String() + " left"})
}
