package mcptt

import "time"

// GroupView is a group as one user may see it.
type GroupView struct {
	ID, Alias, Agency string
	Kind              GroupKind
	Closed            bool
	Priority          uint8
	// Member and OthersAffiliated are from the viewer's side.
	Member           bool
	OthersAffiliated bool
	// Regroup is set for a temporary group, with its Creator. Patch is the two-way patch that the group is part of.
	Regroup *Regroup
	Creator Party
	// Circles are where a preset's group takes users in besides its area: round each who has something standing on it.
	Circles []Shape
	Patch   string
	// Call is nil when the group is not active.
	Call        *CallView
	Emergencies []Standing
	Perils      []Standing
	Alerts      []Standing
	// Receivers counts the users and trunks that are in its call or, with no call, affiliated.
	Receivers int
	Quorate   bool
	// Only [Core.Group] fills the lists in, here and in Call, and only for a viewer who oversees the group.
	Members    []Party
	Affiliated []Party // the radios that are known to be on it too
	Trunks     []EndpointID
}

// CallView is a call as one user may see it.
type CallView struct {
	Call
	Started time.Time
	// Waiting is set while it waits for capacity or for members.
	Waiting    bool
	Overridden *Party
	Queue      []Party
	// Participants and Trunks are in it, and LeftOut lack capacity.
	Participants []Party
	Trunks       []EndpointID
	LeftOut      []Party
}

// Standing is one user's emergency, imminent peril or alert.
type Standing struct {
	User       Party
	Since      time.Time
	Zone       string
	Unverified bool
}

// DeviceView is a device that is signed in or disabled, or a radio that has been heard.
type DeviceView struct {
	ID    string
	Users []Party
	State DeviceState
	// Online is set while it is signed in. Trunk is where a radio was last heard.
	Online    bool
	Trunk     EndpointID
	Site      string
	Emergency bool
}
