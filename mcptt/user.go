package mcptt

import "cmp"

// User is a user's profile. A limit of zero is no limit.
type User struct {
	ID     string // the MCPTT ID, a SIP URI
	Alias  string
	Agency string
	// Priority is the floor priority of a request that names none, and MaxPriority the most one may ask for.
	Priority    uint8
	MaxPriority uint8
	Rights      Rights
	// Groups are the IDs of the groups that the user is a member of.
	Groups []string
	// AutoAffiliate are the groups that signing in affiliates to.
	AutoAffiliate []string
	// MaxAffiliations counts over all the user's devices. Those that the service makes do not count.
	MaxAffiliations int
	// ListenOnly are the groups on which the user talks only in emergency or imminent peril.
	ListenOnly []string
	// Type is the participant type, such as "dispatcher", and Types overrides it by group.
	Type  string
	Types map[string]string

	// Of equal priorities, a user who is inside the area named by Jurisdiction, or on Duty, goes first.
	Jurisdiction string
	Duty         Hours

	// EmergencyGroup takes the user's emergency calls and alerts, whichever group they name. It may be a [Preset] or
	// [Service.LocalDispatcher].
	EmergencyGroup string
	// ManualAnswer makes the user accept each routine group call by hand.
	ManualAnswer bool
	Limits       Limits
	// Preferences are the administrator's, until the user sets their own with [Prefer].
	Preferences Preferences
	// AlertStyles are those that the user may choose instead.
	AlertStyles []Style
}

// DefaultType is the participant type of a user who has been given none.
const DefaultType = "participant"

func (u *User) typeOn(group string) string { return cmp.Or(u.Types[group], u.Type, DefaultType) }

// Rights are what a user may do beyond talking on their groups. A right over others holds within the user's [Agency].
type Rights struct {
	EmergencyCall  bool
	EmergencyAlert bool
	ImminentPeril  bool
	PrivateCall    bool
	Broadcast      bool
	// CancelOthers allows cancelling anyone's emergency, imminent peril or alert, and ending a call.
	CancelOthers bool
	// ControlRadios allows stunning and killing devices, and giving orders to the radios on the user's groups.
	ControlRadios bool
	// Observe allows seeing the members and the activity of groups that are not closed, and where users are.
	Observe bool
	Regroup bool
	// DiscreetListening allows [Tap], and AmbientListening making another's device transmit.
	DiscreetListening bool
	AmbientListening  bool
	// Recordings allows searching, replaying and exporting what has been recorded.
	Recordings bool
	// OrderGroups allows setting one's own [Preferences.Monitoring].
	OrderGroups bool
	// DrawZones and Administer allow changing hazard zones, and the rest of the directory. Both see as Observe does.
	DrawZones  bool
	Administer bool
}

// Limits bound what a user receives at once, by the names of TS 22.179. A device that several users share is held to
// the lowest of their limits.
type Limits struct {
	CallsPerDevice         int // N4
	TransmissionsPerDevice int // N5
	Calls                  int // N6
	Transmissions          int // N7
	PrivateCallsPerDevice  int // N10
}

// Preferences are how a user is served.
type Preferences struct {
	// Monitoring orders groups, first heard first, for when [Limits] do not let all through.
	Monitoring []string `json:"monitoring,omitempty"`
	// NoSetupTone holds for routine calls only.
	NoSetupTone bool `json:"no_setup_tone,omitempty"`
	// Receipt is how the user learns that their alert arrived, and Incoming of another's. Empty is audible.
	Receipt  Style `json:"receipt,omitempty"`
	Incoming Style `json:"incoming,omitempty"`
}

// Style is how a device presents an alert.
type Style string

// The styles. An audible alert is shown too.
const (
	StyleAudible Style = "audible"
	StyleVisual  Style = "visual"
	StyleSilent  Style = "silent"
)

// Party is a user as others are shown them.
type Party struct {
	ID     string
	Alias  string
	Agency string
	// Type is the user's participant type, on the group that the notice is about.
	Type string
	// Location is the last one reported, or nil.
	Location *Location
}
