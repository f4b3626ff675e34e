package recorder

import (
	"time"

	"crosspatch/mcptt"
	"crosspatch/transcode"
)

// Recording describes one transmission. Its JSON form is stored, served and exported.
type Recording struct {
	ID int64 `json:"id"`
	// Call is the same for all the transmissions of one call, and never used for another.
	Call    string    `json:"call"`
	Started time.Time `json:"started"`
	Ended   time.Time `json:"ended"`
	// Group is empty in a private call, which has a Callee.
	Group      string `json:"group,omitempty"`
	GroupAlias string `json:"group_alias,omitempty"`
	Callee     string `json:"callee,omitempty"`
	// Agencies are those that it is kept for: its group's or, in a patch, each of its groups'.
	Agencies  []string `json:"agencies"`
	Talker    Person   `json:"talker"`
	Initiator Person   `json:"initiator"`
	Path      Path     `json:"path"`

	// Emergency and Peril are set if the group had one at any time during it, and OwnEmergency if the talker did.
	Emergency    bool `json:"emergency"`
	OwnEmergency bool `json:"own_emergency,omitempty"`
	Peril        bool `json:"peril,omitempty"`
	Broadcast    bool `json:"broadcast,omitempty"`
	Ambient      bool `json:"ambient,omitempty"`

	Codec     transcode.Codec `json:"codec"`
	Encrypted bool            `json:"encrypted"`
	Frames    int             `json:"frames"`
	// Lost frames never reached the gateway. Unwritten ones did, but the disk could not keep up.
	Lost      int `json:"lost_frames,omitempty"`
	Unwritten int `json:"unwritten_frames,omitempty"`
	// State is "recording", "complete", or "interrupted" when the gateway died during it.
	State string `json:"state"`
	// SHA256 is that of its frames, taken as they were recorded.
	SHA256 string `json:"sha256,omitempty"`
}

// The states of a recording.
const (
	stateRecording   = "recording"
	stateComplete    = "complete"
	stateInterrupted = "interrupted"
)

// Person is a user as they were at the time.
type Person struct {
	ID       string          `json:"id"`
	Alias    string          `json:"alias,omitempty"`
	Agency   string          `json:"agency,omitempty"`
	Type     string          `json:"type,omitempty"`
	Location *mcptt.Location `json:"location,omitempty"`
}

func person(p mcptt.Party) Person { return Person{p.ID, p.Alias, p.Agency, p.Type, p.Location} }

// Path is the talk path. It names no listening device, since one of them may have been a discreet listener's.
type Path struct {
	// From is "link/NAME", "console" or "device", and FromGroup the group whose talkgroup a radio was on.
	From      string `json:"from"`
	FromGroup string `json:"from_group,omitempty"`
	// Links are those that it went out on.
	Links []string `json:"links,omitempty"`
}

// Entry is a recording, and who may hear it.
type Entry struct {
	Recording
	// Users were party to it, and so were the members of Groups. Closed keeps it from everyone else.
	Users  []string `json:"users,omitempty"`
	Groups []string `json:"groups,omitempty"`
	Closed bool     `json:"closed,omitempty"`
	// Confidential is set if its group required encryption when it began.
	Confidential bool `json:"confidential,omitempty"`
}
