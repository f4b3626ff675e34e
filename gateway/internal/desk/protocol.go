package desk

import "time"

// This file is what goes over the WebSocket. docs/api.md describes it.

const (
	sampleRate = 16000
	frameTime  = 20 * time.Millisecond
	// frameBytes is one frame of 16-bit little-endian samples.
	frameBytes = 2 * sampleRate / int(time.Second/frameTime)
	// urgentFlag marks the speech of an emergency or a peril, so that a muted group is heard from its first word.
	urgentFlag = 1
)

// command is a text message from the browser.
type command struct {
	Type   string   `json:"type"`
	Group  string   `json:"group"`
	Groups []string `json:"groups"`
	User   string   `json:"user"`
	// Press is the browser's number for a press, which comes back in its talk state.
	Press     uint64 `json:"press"`
	Broadcast bool   `json:"broadcast"`
}

// state is all that the browser needs to know, so only the latest matters.
type state struct {
	Type    string       `json:"type"`
	Stunned bool         `json:"stunned"`
	Groups  []groupState `json:"groups"`
	Calls   []callState  `json:"calls"`
	Talk    talkState    `json:"talk"`
}

type groupState struct {
	ID         string `json:"id"`
	Listening  bool   `json:"listening"`
	ListenOnly bool   `json:"listen_only"`
}

type callState struct {
	Group string `json:"group"`
	Stage stage  `json:"stage"`
	// With is the other user's ID in a private call, and the caller's in any other. Alias is theirs, where it is known.
	With      string `json:"with"`
	Alias     string `json:"alias,omitempty"`
	Emergency bool   `json:"emergency,omitempty"`
	Talker    string `json:"talker,omitempty"`
	// ListenOnly is set in discreet and ambient listening.
	ListenOnly bool `json:"listen_only,omitempty"`
}

// stage is how far a leg has got.
type stage string

const (
	calling   stage = "calling"
	ringing   stage = "ringing"
	connected stage = "connected"
)

type talkState struct {
	Press    uint64 `json:"press"`
	Group    string `json:"group,omitempty"`
	Floor    floor  `json:"floor"`
	Position int    `json:"position,omitempty"`
	// Seconds is how long the talker may go on, from the grant.
	Seconds float64 `json:"seconds,omitempty"`
	Reason  string  `json:"reason,omitempty"`
}

// floor is how a press has fared.
type floor string

const (
	idle    floor = "idle"
	asking  floor = "asking"
	queued  floor = "queued"
	granted floor = "granted"
	refused floor = "refused"
)

// remark is for the dispatcher to read.
type remark struct {
	Type  string `json:"type"`
	Group string `json:"group,omitempty"`
	Text  string `json:"text"`
}
