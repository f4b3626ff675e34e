package mcptt

import "time"

// User is a user's profile.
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
	// MaxAffiliations counts over all the user's devices. Zero is no limit.
	MaxAffiliations int
}

// Rights are what a user may do beyond talking on their groups.
type Rights struct {
	EmergencyCall  bool
	EmergencyAlert bool
	// CancelOthers allows cancelling anyone's emergency or alert on the user's groups.
	CancelOthers bool
	PrivateCall  bool
	// ControlRadios allows inhibiting, freeing and monitoring the radios on the user's groups.
	ControlRadios bool
}

// Group is a prearranged group.
type Group struct {
	ID    string // a SIP URI
	Alias string
	// QueueDepth is how many routine requests may wait for the floor, and QueueTimeout for how long.
	QueueDepth   int
	QueueTimeout time.Duration
	// OverridePriority is the least priority that takes the floor from a lower talker.
	OverridePriority uint8
	// SetupWait is how long the first talker waits for invited members, so that they hear the first word.
	SetupWait time.Duration
	// EmergencyTimeout (TNG2) cancels an emergency. Zero is never.
	EmergencyTimeout time.Duration
	Timers           Timers
}

// Timers are the floor control server's timers, from TS 24.380 clause 11.
type Timers struct {
	EndOfMedia  time.Duration // T1
	StopTalking time.Duration // T2
	Grace       time.Duration // T3
	Inactivity  time.Duration // T4, the hang time
	Idle        time.Duration // T7
	IdleRepeats int           // C7
	Revoke      time.Duration // T8
	Granted     time.Duration // T20
	GrantedMax  int           // C20
}

// NewGroup returns a group with the default settings.
func NewGroup(id string) Group {
	return Group{
		ID:           id,
		QueueDepth:   1,
		QueueTimeout: 35 * time.Second, // outlasts one talker's T2 and T3
		SetupWait:    500 * time.Millisecond,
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

// Party is a user as others are shown them.
type Party struct {
	ID     string
	Alias  string
	Agency string
	// Location is the last one reported, or nil.
	Location *Location
}

// Location is a position in degrees, north and east positive.
type Location struct {
	Latitude  float64
	Longitude float64
}

// EndpointID names one way into the service: a signed-in device, or a trunk.
type EndpointID string

// Leg names an endpoint's part in a group's call.
type Leg struct {
	Endpoint EndpointID
	Group    string
	// Session tells a device's successive legs on one group apart, so that a late event cannot touch a newer leg.
	// Whoever starts a leg picks it, and never the same twice; the core's own begin with "invite/". A trunk's is empty.
	Session string
}

// CallID numbers calls from 1.
type CallID uint64
