package gateway

import (
	"strings"
	"testing"

	"crosspatch/mcptt"
)

func TestEventStreamCarriesEachKindAndResumes(t *testing.T) {
	r := startCounty(t)
	first := r.listen("chief", "")
	first.until("ready")
	r.want(200, "alice", "POST /alerts", `{"group":"fire1"}`)
	first.until(`"type":"alert"`)
	r.signIn("alice")
	r.want(200, "alice", "POST /emergencies", `{"group":"fire1","peril":true}`)
	r.want(200, "alice", "POST /emergencies", `{"group":"fire2"}`)
	r.want(200, "alice", "PUT /me/location", `{"latitude":5,"longitude":5}`)
	r.want(200, "alice", "POST /messages", `{"to":"fire1","text":"on scene"}`)
	r.want(200, "chief", "POST /presets/crew/activate", "")
	r.want(200, "chief", "PATCH /links/spare/mute", `{"receive":true}`)
	r.want(200, "chief", "PATCH /groups/fire2", `{"priority":9}`)
	resumed := r.listen("chief", first.lastID).until("groups/fire2")
	before, _, _ := strings.Cut(resumed, `"type":"device"`)
	holds(t, "what had been read already", before, `!"type":"alert"`)
	holds(t, "the resumed stream", resumed, `"type":"device"`, `"type":"group_changed"`, `"type":"peril"`,
		`"type":"emergency"`, `"type":"location"`, `"zone":"pit"`, "on scene", `"type":"regroup"`, "receive_muted", `!"reset"`)
	r.want(200, "", "GET /metrics", "", `peril_active{group="sip:fire1@example.org"} 1`, `zone_alerts_total{group="sip:fire1@example.org"} 1`, `regroups_total{change="made"} 1`)
	r.restart()
	holds(t, "after a restart", r.listen("chief", first.lastID).until("type"), `"reset"`, "restarted")
}

func TestEventStreamFollowsRights(t *testing.T) {
	r := startCounty(t)
	events := r.listen("nobody", "")
	events.until("ready")
	r.want(200, "alice", "POST /messages", `{"to":"fire1","text":"before"}`)
	r.want(200, "root", "POST /reload", "")
	holds(t, "with no right", events.until("reload"), "!before")
	r.want(200, "root", "PATCH /users/nobody", `{"rights":["observe"]}`)
	r.want(200, "alice", "POST /messages", `{"to":"fire1","text":"during"}`)
	holds(t, "with the right", events.until("during"), `"profile"`)
	r.want(200, "root", "PATCH /users/nobody", `{"rights":[]}`)
	r.want(200, "alice", "POST /messages", `{"to":"fire1","text":"after"}`)
	r.want(200, "root", "PATCH /users/nobody", `{"password":"changed"}`)
	holds(t, "with it withdrawn", events.until(`"closed"`), "!after")
}

func TestStalledReaderDelaysNobody(t *testing.T) {
	r := startCounty(t)
	stalled := r.listen("alice", "")
	stalled.until("ready")
	start := stalled.lastID
	// Far more than the socket's buffers hold, and then more than the feed does.
	for i := range 17000 {
		text := "short"
		if i < 200 {
			text = strings.Repeat("long", 25000)
		}
		check(t, r.engine.Submit(mcptt.Post{Endpoint: mcptt.Operator("sip:chief@example.org"), To: "sip:fire1@example.org", Note: mcptt.Note{Text: text}}))
	}
	lively := r.listen("chief", start)
	holds(t, "a resumption from too far back", lively.until("type"), `"reset"`, "no longer held")
	r.want(200, "alice", "POST /emergencies", `{"group":"fire1"}`)
	lively.until(`"type":"emergency"`)
}
