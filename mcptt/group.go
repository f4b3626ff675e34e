package mcptt

import "time"

// Group is a group's settings. A limit of zero is no limit.
type Group struct {
	ID     string // a SIP URI
	Alias  string
	Agency string
	Kind   GroupKind
	// Subgroups are reached by its calls: whoever is affiliated to one of them is affiliated to this.
	Subgroups []string
	// Closed hides the group from all but its members, whatever their rights.
	Closed bool
	// Encrypted keeps its calls and messages from devices that would get them in the clear. Trunks are not asked.
	Encrypted bool
	// Callers are the users who may start a routine call. With none, every member may.
	Callers []string
	// Area confines the group to the members who are known to be inside it, emergencies excepted.
	Area string
	// Quorum (N1) is how many receivers make [GroupView.Quorate] true.
	Quorum int

	// Priority orders its calls against others. With Preempts they take capacity from lower routine calls.
	Priority uint8
	Preempts bool
	// EndsWhenPreempted ends a routine call that loses a receiver that way. Otherwise its talker is told.
	EndsWhenPreempted bool
	// Of equal priorities, a call made inside the area named by Jurisdiction, or within Hours, goes first.
	Jurisdiction string
	Hours        Hours
	// EndsCalls makes a broadcast end the routine calls that it outranks, except on the groups in Spares.
	EndsCalls bool
	Spares    []string

	// QueueDepth is how many routine requests may wait for the floor, and QueueTimeout for how long.
	QueueDepth   int
	QueueTimeout time.Duration
	// OverridePriority is the least priority that takes the floor from a lower talker.
	OverridePriority uint8
	// DualTalker lets an overridden talker go on. The participant types in HearBoth hear both talkers, and the others
	// only the overriding one. With none listed, all hear both.
	DualTalker bool
	HearBoth   []string

	// SetupWait is how long the first talker waits for invited members, so that they hear the first word.
	SetupWait time.Duration
	// NoSetupTone and ManualAnswer hold for routine calls only.
	NoSetupTone  bool
	ManualAnswer bool
	Acknowledged Acknowledged
	Ending       Ending

	// EmergencyTimeout (TNG2) cancels an emergency, and PerilTimeout an imminent peril. Zero is never.
	EmergencyTimeout time.Duration
	PerilTimeout     time.Duration
	Timers           Timers
}

// GroupKind says how a group's calls are made.
type GroupKind string

// The kinds of group.
const (
	// Prearranged calls invite every affiliated member.
	Prearranged GroupKind = "prearranged"
	// Chat calls invite nobody, except in emergency or imminent peril. They last while a device is in them.
	Chat GroupKind = "chat"
	// Announcement is a group-broadcast group. Its calls are broadcasts, and outrank those on its subgroups.
	Announcement GroupKind = "announcement"
	// System is a user-broadcast group. Its calls are broadcasts of [ClassSystem].
	System GroupKind = "system"
)

// Acknowledged says whom a routine call's first talker waits for. Only devices acknowledge, by answering.
type Acknowledged struct {
	// Minimum is a number of users, apart from the caller.
	Minimum int
	// Required are waited for if they are affiliated. Summoned are waited for regardless, and affiliated for the call.
	Required []string
	Summoned []string
	// Area requires every affiliated member inside it.
	Area string
	// Timeout (TNG1) is endless when zero. The call then proceeds or, with Abandon, ends.
	Timeout time.Duration
	Abandon bool
}

// Ending is what ends a routine call before its hang time does. A link's talkgroup counts as one member.
type Ending struct {
	MaxDuration   time.Duration // TNG3
	WithInitiator bool
	// MinParticipants of 2 ends the call when the second-last leaves.
	MinParticipants int
	MinAffiliated   int
}

// Timers are the floor control server's timers, from TS 24.380 clause 11.
type Timers struct {
	EndOfMedia  time.Duration // T1, and T11 for an overriding talker
	StopTalking time.Duration // T2, and T12
	Grace       time.Duration // T3
	Inactivity  time.Duration // T4, the hang time
	Idle        time.Duration // T7
	IdleRepeats int           // C7
	Revoke      time.Duration // T8
	Granted     time.Duration // T20
	GrantedMax  int           // C20
}

// NewGroup returns a prearranged group with the default settings.
func NewGroup(id string) Group {
	return Group{
		ID:           id,
		Kind:         Prearranged,
		Priority:     100,
		Quorum:       1,
		QueueDepth:   1,
		QueueTimeout: 35 * time.Second, // outlasts one talker's T2 and T3
		SetupWait:    500 * time.Millisecond,
		Acknowledged: Acknowledged{Timeout: 10 * time.Second},
		Timers: Timers{
			EndOfMedia:  4 * time.Second,
			StopTalking: 30 * time.Second,
			Grace:       3 * time.Second,
			Inactivity:  30 * time.Second,
			Idle:        time.Second,
			IdleRepeats: 10,
			Revoke:      time.Second,
			Granted:     time.Second,
			GrantedMax:  3,
		},
	}
}

// Regroup describes a temporary group: a patch of Groups, or else a group of users.
type Regroup struct {
	ID    string `json:"id"`
	Alias string `json:"alias,omitempty"`
	// Template is a group whose settings it takes, but not its members or the rules that name users and places.
	Template string `json:"template,omitempty"`
	// Priority is nil for the template's or, for a patch, that of its highest group.
	Priority *uint8 `json:"priority,omitempty"`

	Groups []string `json:"groups,omitempty"`
	// OneWay lets only the creator talk, and leaves the groups their own calls.
	OneWay bool `json:"one_way,omitempty"`

	// Users are in it wherever they are. So is whoever is inside Area and has one of Types, where either is given.
	Users []string `json:"users,omitempty"`
	Area  *Shape   `json:"area,omitempty"`
	Types []string `json:"types,omitempty"`
}
