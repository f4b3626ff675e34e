package mcptt

import "time"

// State is what must outlast a restart. Its JSON form is stored, so a key keeps its meaning for good.
type State struct {
	Signals     []SavedSignal      `json:"signals,omitempty"`
	Regroups    []SavedRegroup     `json:"regroups,omitempty"`
	Devices     []SavedDevice      `json:"devices,omitempty"`
	Preferences []SavedPreferences `json:"preferences,omitempty"`
}

// SavedSignal is a standing emergency, imminent peril or alert. Kind, Group, User.ID and Zone identify it.
type SavedSignal struct {
	Kind     string    `json:"kind"` // "emergency", "peril" or "alert"
	Group    string    `json:"group"`
	User     SavedUser `json:"user"`
	Zone     string    `json:"zone,omitempty"`
	Since    time.Time `json:"since"`
	Location *Location `json:"location,omitempty"`
	// Renewed is when the timeout of the group's emergency or peril last started again.
	Renewed time.Time `json:"renewed,omitzero"`
	// Asked is the group that the user named.
	Asked      string `json:"asked,omitempty"`
	WithCall   bool   `json:"with_call,omitempty"`
	Open       bool   `json:"open,omitempty"`
	Unverified bool   `json:"unverified,omitempty"`
}

// SavedUser is enough to name someone who is not in the directory. A radio has the trunk and the group that it was on.
type SavedUser struct {
	ID     string     `json:"id"`
	Alias  string     `json:"alias,omitempty"`
	Agency string     `json:"agency,omitempty"`
	Trunk  EndpointID `json:"trunk,omitempty"`
	Group  string     `json:"group,omitempty"`
}

// SavedRegroup is a temporary group. Regroup.ID identifies it.
type SavedRegroup struct {
	Regroup Regroup   `json:"regroup"`
	Creator SavedUser `json:"creator"`
	Since   time.Time `json:"since"`
	Agency  string    `json:"agency,omitempty"`
	Preset  string    `json:"preset,omitempty"`
	// Radius is set while the area waits for the creator's position.
	Radius float64 `json:"radius,omitempty"`
	// Joined are those whom its area or types took in.
	Joined []SavedUser `json:"joined,omitempty"`
}

// SavedDevice is a device that is disabled or in emergency. ID identifies it.
type SavedDevice struct {
	ID    string      `json:"id"`
	State DeviceState `json:"state"`
	// Users were on it when it was disabled, and InEmergency are the IDs of those whose emergency state it keeps.
	Users       []SavedUser `json:"users,omitempty"`
	InEmergency []string    `json:"in_emergency,omitempty"`
}

// SavedPreferences are a user's own. User identifies them.
type SavedPreferences struct {
	User        string      `json:"user"`
	Preferences Preferences `json:"preferences"`
}

// Saved gives the service the whole [State], as the last action of each event or timer that changes it.
type Saved struct {
	State State
}

func (Saved) notice() {}

// Restore brings a saved state back. It comes before any endpoint is attached.
type Restore struct {
	State State
}
