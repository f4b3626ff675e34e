package api

import (
	"slices"
	"strings"
	"time"

	"crosspatch/gateway/internal/desk"
	"crosspatch/mcptt"
)

// This file is the JSON form of what the core shows.

type party struct {
	ID       string          `json:"id"`
	Alias    string          `json:"alias,omitempty"`
	Agency   string          `json:"agency,omitempty"`
	Type     string          `json:"type,omitempty"`
	Location *mcptt.Location `json:"location,omitempty"`
}

func partyOf(p mcptt.Party) party { return party(p) }

// someone is nil for no party, and for the zero one.
func someone(p *mcptt.Party) *party {
	if p == nil || p.ID == "" {
		return nil
	}
	return new(party(*p))
}

func linkName(id mcptt.EndpointID) string {
	if name, isLink := strings.CutPrefix(string(id), "link/"); isLink {
		return name
	}
	return ""
}

// origin names a link, but of a device only its kind.
func origin(id mcptt.EndpointID) string {
	switch {
	case id == "" || linkName(id) != "":
		return string(id)
	case strings.HasPrefix(string(id), desk.Prefix):
		return "console"
	}
	return "device"
}

type call struct {
	ID           mcptt.CallID `json:"id"`
	Group        string       `json:"group"`
	Alias        string       `json:"alias,omitempty"`
	Caller       party        `json:"caller"`
	Callee       string       `json:"callee,omitempty"`
	Class        string       `json:"class" enum:"routine,imminent peril,emergency,system"`
	Priority     uint8        `json:"priority"`
	Broadcast    bool         `json:"broadcast,omitempty"`
	Ambient      bool         `json:"ambient,omitempty"`
	Talker       *party       `json:"talker,omitempty"`
	TalkerFrom   string       `json:"talker_from,omitempty" doc:"link/NAME, console or device. Only in a group's status."`
	Overridden   *party       `json:"overridden,omitempty"`
	Started      time.Time    `json:"started,omitzero"`
	Waiting      bool         `json:"waiting,omitempty" doc:"It waits for capacity or for members."`
	Queue        []party      `json:"queue,omitempty"`
	Participants []party      `json:"participants,omitempty"`
	Links        []string     `json:"links,omitempty"`
	LeftOut      []party      `json:"left_out,omitempty"`
}

func callOf(v mcptt.CallView) call {
	return call{
		ID: v.ID, Group: v.Group, Alias: v.Alias, Caller: party(v.Caller), Callee: v.Callee, Class: v.Class.String(), Priority: v.Priority,
		Broadcast: v.Broadcast, Ambient: v.Ambient != "", Talker: someone(v.Talker), Overridden: someone(v.Overridden), Started: v.Started,
		Waiting: v.Waiting, Queue: convert(v.Queue, partyOf), Participants: convert(v.Participants, partyOf),
		Links: convert(v.Trunks, linkName), LeftOut: convert(v.LeftOut, partyOf),
	}
}

type standing struct {
	Kind         string           `json:"kind" enum:"emergency,peril,alert"`
	Group        string           `json:"group"`
	User         party            `json:"user"`
	Since        time.Time        `json:"since"`
	Zone         string           `json:"zone,omitempty"`
	Unverified   bool             `json:"unverified,omitempty"`
	Acknowledged *acknowledgement `json:"acknowledged,omitempty" doc:"Only in the lists of emergencies and alerts."`
	Located      time.Time        `json:"located,omitzero" doc:"When the user's position was reported. Only in those lists."`
}

func standingOf(kind, group string, list []mcptt.Standing) []standing {
	return convert(list, func(s mcptt.Standing) standing {
		return standing{Kind: kind, Group: group, User: party(s.User), Since: s.Since, Zone: s.Zone, Unverified: s.Unverified}
	})
}

func emergenciesOf(v mcptt.GroupView) []standing {
	return append(standingOf("emergency", v.ID, v.Emergencies), standingOf("peril", v.ID, v.Perils)...)
}

type regroup struct {
	ID       string       `json:"id" minLength:"1" maxLength:"200" pattern:"^([A-Za-z0-9][A-Za-z0-9._-]*|sip:[A-Za-z0-9._+~-]+@[A-Za-z0-9.-]+)$" doc:"A name, or a SIP URI."`
	Alias    string       `json:"alias,omitempty" maxLength:"200"`
	Template string       `json:"template,omitempty" doc:"A group whose settings it takes."`
	Priority *uint8       `json:"priority,omitempty" maximum:"255"`
	Groups   []string     `json:"groups,omitempty" doc:"Two or more, for a patch."`
	OneWay   bool         `json:"one_way,omitempty"`
	Users    []string     `json:"users,omitempty"`
	Area     *mcptt.Shape `json:"area,omitempty"`
	Types    []string     `json:"types,omitempty"`
}

func (c *caller) regroupOf(r *mcptt.Regroup) *regroup {
	if r == nil {
		return nil
	}
	shown := regroup(*r)
	if shown.Groups = slices.DeleteFunc(slices.Clone(r.Groups), c.hidden); c.hidden(r.Template) {
		shown.Template = ""
	}
	return &shown
}

type groupStatus struct {
	ID               string          `json:"id"`
	Name             string          `json:"name,omitempty" doc:"A temporary group has none."`
	Alias            string          `json:"alias"`
	Agency           string          `json:"agency,omitempty"`
	Kind             mcptt.GroupKind `json:"kind"`
	Closed           bool            `json:"closed,omitempty"`
	Priority         uint8           `json:"priority"`
	Member           bool            `json:"member"`
	OthersAffiliated bool            `json:"others_affiliated"`
	Receivers        int             `json:"receivers"`
	Quorate          bool            `json:"quorate"`
	Call             *call           `json:"call,omitempty"`
	Emergencies      []standing      `json:"emergencies,omitempty"`
	Alerts           []standing      `json:"alerts,omitempty"`
	Regroup          *regroup        `json:"regroup,omitempty"`
	Circles          []mcptt.Shape   `json:"circles,omitempty" doc:"Where a preset with a radius takes users in, besides the regroup's area: round each user with an emergency or an alert on it."`
	Creator          *party          `json:"creator,omitempty"`
	Patch            string          `json:"patch,omitempty"`
	Members          []party         `json:"members,omitempty"`
	Affiliated       []party         `json:"affiliated,omitempty"`
	Links            []string        `json:"links,omitempty"`
}

func (c *caller) groupOf(v mcptt.GroupView) groupStatus {
	g := groupStatus{
		ID: v.ID, Name: c.site.GroupNames[v.ID], Alias: v.Alias, Agency: v.Agency, Kind: v.Kind, Closed: v.Closed, Priority: v.Priority, Member: v.Member,
		OthersAffiliated: v.OthersAffiliated, Receivers: v.Receivers, Quorate: v.Quorate,
		Emergencies: emergenciesOf(v), Alerts: standingOf("alert", v.ID, v.Alerts),
		Regroup: c.regroupOf(v.Regroup), Circles: v.Circles, Creator: someone(&v.Creator), Patch: v.Patch,
		Members: convert(v.Members, partyOf), Affiliated: convert(v.Affiliated, partyOf), Links: convert(v.Trunks, linkName),
	}
	if v.Call != nil {
		g.Call = new(callOf(*v.Call))
		g.Call.TalkerFrom = origin(c.api.Monitor.TalkingFrom(v.ID))
	}
	return g
}

type device struct {
	ID        string            `json:"id"`
	Users     []party           `json:"users"`
	State     mcptt.DeviceState `json:"state" enum:"enabled,stunned,killed"`
	Online    bool              `json:"online"`
	Link      string            `json:"link,omitempty" doc:"Where a radio was last heard."`
	Site      string            `json:"site,omitempty"`
	Emergency bool              `json:"emergency,omitempty"`
}

func deviceOf(v mcptt.DeviceView) device {
	return device{v.ID, convert(v.Users, partyOf), v.State, v.Online, linkName(v.Trunk), v.Site, v.Emergency}
}
