package mcptt

import (
	"net/netip"
	"time"
)

// Directory is all that administrators set. The core never changes one, and nor may whoever has given it one.
// A reference to something that is not in it is ignored.
type Directory struct {
	Users    []User
	Groups   []Group
	Agencies []Agency
	Areas    []Area
	Zones    []Zone
	Presets  []Preset
	Sites    []Site
	Service  Service
}

// Agency owns users and groups. Its users' authority covers it and the agencies under it. The agency with no name is
// above all, and one that is not listed stands directly under that.
type Agency struct {
	Name   string
	Parent string
	// Rank orders the calls of agencies' groups, ahead of the groups' own priorities.
	Rank uint8
}

// Area is a named place.
type Area struct {
	Name  string
	Shape Shape
	// Dispatcher takes the private calls that are made to [Service.LocalDispatcher] from inside the area, and Group the
	// group calls and alerts. Where areas overlap, the first listed wins.
	Dispatcher string
	Group      string
}

// Zone is a hazard zone: a member of the group who enters the area raises an [Alert].
type Zone struct {
	Name  string
	Group string
	Shape Shape
	// TellMember sends the alert to the one who entered, and Dispatchers to those users.
	TellMember      bool
	Dispatchers     []string
	CancelOnLeaving bool
}

// Preset is a regroup that is ready to be activated. Its ID can be called in emergency, alerted, or be a user's
// EmergencyGroup, and each of those activates it. That takes no right to regroup, only to be of its Agency or under it.
type Preset struct {
	Regroup
	// Agency bounds whom it takes in by area or type.
	Agency string
	// Radius, in metres, makes its area a circle round whoever activates it. Each circle is a group with its own ID.
	Radius float64
}

// Site is a place whose network carries only so many legs. A device is at the first site that has its address.
type Site struct {
	Name     string
	Networks []netip.Prefix
	MaxLegs  int
}

// Service is the settings that hold for everyone. A limit of zero is no limit.
type Service struct {
	// MaxLegs is how many legs of devices the gateway carries at once.
	MaxLegs int
	// CallQueueTimeout is how long a routine call waits for capacity.
	CallQueueTimeout time.Duration
	Bearers          []Bearer

	PrivateHangTime    time.Duration
	PrivateMaxDuration time.Duration
	// DurationWarning is how long before a call's maximum duration its participants are warned.
	DurationWarning time.Duration

	// LocalDispatcher is the ID that stands for the dispatcher, or the group, of the caller's [Area].
	// DefaultDispatcher and DefaultDispatchGroup serve a caller who is in none.
	LocalDispatcher      string
	DefaultDispatcher    string
	DefaultDispatchGroup string

	// OpenAlertGroup takes the alerts of those who could not raise one otherwise. Empty refuses them.
	OpenAlertGroup string

	// A regroup's creator picks its priority within these.
	MinRegroupPriority, MaxRegroupPriority uint8
}

// NewService returns the default settings.
func NewService() Service {
	return Service{
		CallQueueTimeout: 20 * time.Second, PrivateHangTime: 30 * time.Second, DurationWarning: 10 * time.Second,
		MaxRegroupPriority: 255,
		Bearers: []Bearer{
			{Class: ClassRoutine, ResourcePriority: "mcpttq.4", DSCP: 46, ARP: 9, QCI: 65},
			{Class: ClassRoutine, MinPriority: 200, ResourcePriority: "mcpttp.8", DSCP: 46, ARP: 6, QCI: 65},
			{Class: ClassPeril, ResourcePriority: "mcpttp.14", DSCP: 44, ARP: 3, QCI: 65},
			{Class: ClassEmergency, ResourcePriority: "mcpttp.15", DSCP: 44, ARP: 2, QCI: 65},
			{Class: ClassSystem, ResourcePriority: "mcpttp.15", DSCP: 44, ARP: 1, QCI: 65},
		},
	}
}

// Bearer is a row of the table from calls to network priorities. A call takes the row of its class with the highest
// MinPriority that it reaches or, if its class has none, that of the next class down.
type Bearer struct {
	Class       Class
	MinPriority uint8
	// ResourcePriority is the value of the SIP header (RFC 8101), and DSCP marks the call's packets.
	ResourcePriority string
	DSCP             uint8
	ARP, QCI         uint8
}

// Class is the first thing that orders calls. A call always pre-empts one of a lower class.
type Class uint8

// The classes, lowest first.
const (
	ClassRoutine Class = iota
	ClassPeril
	ClassEmergency
	ClassSystem
)

func (c Class) String() string {
	return [...]string{"routine", "imminent peril", "emergency", "system"}[min(c, ClassSystem)]
}
