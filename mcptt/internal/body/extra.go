package body

import (
	"encoding/json"
	"time"

	"crosspatch/mcptt"
)

// Extra is our own part, for what TS 24.379 has no form for. A device is sent it only if it has asked.
type Extra struct {
	// These go either way.
	Call    *CallDetails   `json:"call,omitempty"`
	Alert   *AlertDetails  `json:"alert,omitempty"`
	Regroup *mcptt.Regroup `json:"regroup,omitempty"`

	// These are the service's.
	Profile   *Profile      `json:"profile,omitempty"`
	Advice    *Advice       `json:"advice,omitempty"`
	SignedOut mcptt.Refusal `json:"signed_out,omitempty"`

	// These are a device's. The target of an Action is the request's mcptt-request-uri.
	Action      Action             `json:"action,omitempty"`
	Preferences *mcptt.Preferences `json:"preferences,omitempty"`
}

// Action is something that a device asks for by MESSAGE.
type Action string

// The actions.
const (
	ActionProceed       Action = "proceed"
	ActionEnd           Action = "end"
	ActionListen        Action = "listen"
	ActionStopListening Action = "stop-listening"
	ActionStun          Action = "stun"
	ActionKill          Action = "kill"
	ActionRevive        Action = "revive"
)

func parseExtra(content []byte) (extra Extra, err error) {
	if err := json.Unmarshal(content, &extra); err != nil {
		return Extra{}, err
	}
	return extra, nil
}

func (e Extra) marshal() []byte {
	data, _ := json.Marshal(e) // fails only on a position that is not a number, and then the part is left out
	return data
}

// Party is an [mcptt.Party].
type Party struct {
	ID       string          `json:"id"`
	Alias    string          `json:"alias,omitempty"`
	Agency   string          `json:"agency,omitempty"`
	Type     string          `json:"type,omitempty"`
	Location *mcptt.Location `json:"location,omitempty"`
}

// CallDetails add to an INVITE or its answer.
type CallDetails struct {
	// These are the caller's: where a broadcast is to reach, and whether ambient listening is to be shown.
	Area    *mcptt.Shape `json:"area,omitempty"`
	Noticed bool         `json:"noticed,omitempty"`

	ID        mcptt.CallID    `json:"id,omitempty"`
	Alias     string          `json:"alias,omitempty"`
	Agency    string          `json:"agency,omitempty"`
	Kind      mcptt.GroupKind `json:"kind,omitempty"`
	Temporary bool            `json:"temporary,omitempty"`
	Caller    Party           `json:"caller,omitzero"`
	Callee    string          `json:"callee,omitempty"`
	Talker    *Party          `json:"talker,omitempty"`
	Class     mcptt.Class     `json:"class,omitempty"`
	Priority  uint8           `json:"priority,omitempty"`
	DSCP      uint8           `json:"dscp,omitempty"`
	ARP       uint8           `json:"arp,omitempty"`
	QCI       uint8           `json:"qci,omitempty"`
	Unnoticed bool            `json:"unnoticed,omitempty"`
	Discreet  bool            `json:"discreet,omitempty"`
}

// DetailsOf takes from a call what the standard's parts do not carry.
func DetailsOf(c mcptt.Call) *CallDetails {
	return &CallDetails{
		ID: c.ID, Alias: c.Alias, Agency: c.Agency, Kind: c.Kind, Temporary: c.Temporary, Caller: Party(c.Caller), Callee: c.Callee,
		Talker: (*Party)(c.Talker), Class: c.Class, Priority: c.Priority, DSCP: c.Bearer.DSCP, ARP: c.Bearer.ARP, QCI: c.Bearer.QCI,
	}
}

// AddTo is the inverse of [DetailsOf].
func (d *CallDetails) AddTo(c *mcptt.Call) {
	c.ID, c.Alias, c.Agency, c.Kind, c.Temporary = d.ID, d.Alias, d.Agency, d.Kind, d.Temporary
	c.Caller, c.Callee, c.Talker, c.Class, c.Priority = mcptt.Party(d.Caller), d.Callee, (*mcptt.Party)(d.Talker), d.Class, d.Priority
	c.Bearer.DSCP, c.Bearer.ARP, c.Bearer.QCI = d.DSCP, d.ARP, d.QCI
}

// AlertDetails add to an alert, or to its cancellation.
type AlertDetails struct {
	Zone       string      `json:"zone,omitempty"`
	Style      mcptt.Style `json:"style,omitempty"`
	Unverified bool        `json:"unverified,omitempty"`
}

// Profile is an [mcptt.Profile].
type Profile struct {
	State     mcptt.DeviceState `json:"state"`
	Emergency bool              `json:"emergency,omitempty"`
	Groups    []groupName       `json:"groups,omitempty"`
}

type groupName struct {
	ID         string          `json:"id"`
	Alias      string          `json:"alias,omitempty"`
	Kind       mcptt.GroupKind `json:"kind"`
	Priority   uint8           `json:"priority"`
	Type       string          `json:"type"`
	ListenOnly bool            `json:"listen_only,omitempty"`
	Temporary  bool            `json:"temporary,omitempty"`
}

// ProfileOf puts a device's profile on the wire.
func ProfileOf(n mcptt.Profile) *Profile {
	p := &Profile{State: n.State, Emergency: n.Emergency}
	for _, group := range n.Groups {
		p.Groups = append(p.Groups, groupName(group))
	}
	return p
}

// Notice is the inverse of [ProfileOf].
func (p *Profile) Notice() mcptt.Profile {
	n := mcptt.Profile{State: p.State, Emergency: p.Emergency}
	for _, group := range p.Groups {
		n.Groups = append(n.Groups, mcptt.GroupName(group))
	}
	return n
}

// mostNamed keeps advice about a large group inside a datagram.
const mostNamed = 100

// Advice is an [mcptt.Advice].
type Advice struct {
	Text    mcptt.AdviceKind   `json:"text"`
	Group   string             `json:"group"`
	Users   []Party            `json:"users,omitempty"`
	Links   []mcptt.EndpointID `json:"links,omitempty"`
	Seconds float64            `json:"seconds,omitempty"`
}

// AdviceOf puts advice on the wire.
func AdviceOf(n mcptt.Advice) *Advice {
	a := &Advice{Text: n.Kind, Group: n.Group, Links: n.Trunks, Seconds: n.Left.Seconds()}
	for _, user := range n.Users[:min(len(n.Users), mostNamed)] {
		a.Users = append(a.Users, Party{ID: user.ID, Alias: user.Alias})
	}
	return a
}

// Notice is the inverse of [AdviceOf].
func (a *Advice) Notice() mcptt.Advice {
	n := mcptt.Advice{Kind: a.Text, Group: a.Group, Trunks: a.Links, Left: time.Duration(a.Seconds * float64(time.Second))}
	for _, user := range a.Users {
		n.Users = append(n.Users, mcptt.Party(user))
	}
	return n
}
