package gateway

import (
	"fmt"
	"strings"
	"testing"
)

// acknowledging is the body that acknowledges the first of a list, as root2 sees it.
func (r *running) acknowledging(list string) string {
	first := decode[[]struct {
		Kind, Since string
		User        struct{ ID string }
	}](r.t, r.want(200, "root2", "GET "+list, ""))[0]
	return fmt.Sprintf(`{"kind":%q,"user":%q,"since":%q}`, first.Kind, first.User.ID, first.Since)
}

func TestAcknowledgementIsSharedAuditedAndForOneEmergencyOnly(t *testing.T) {
	r := startCounty(t)
	colleague, stranger := r.listen("root", ""), r.listen("sheriff", "")
	colleague.until("ready")
	stranger.until("ready")
	r.want(200, "alice", "POST /emergencies", `{"group":"fire1","alert":true}`)
	first := r.acknowledging("/emergencies")
	r.want(403, "alice", "POST /acknowledgements", first)
	r.want(404, "sheriff", "POST /acknowledgements", first)
	r.want(200, "chief", "POST /acknowledgements", first, "sip:chief@")
	r.want(200, "root", "POST /acknowledgements", first, "sip:chief@", "!root")
	holds(t, "events", colleague.until(`"type":"acknowledged"`), `"by":{"id":"sip:chief@`)
	r.want(200, "root", "GET /emergencies", "", `"acknowledged":{"by":{"id":"sip:chief@`)
	r.want(200, "root", "GET /alerts", "", "alice", "!acknowledged")
	r.want(200, "root", "GET /audit?actor=chief", "", "acknowledge emergency")

	r.want(200, "chief", "DELETE /emergencies/fire1", "")
	r.want(200, "alice", "POST /emergencies", `{"group":"fire1"}`)
	r.want(404, "chief", "POST /acknowledgements", first)
	r.want(200, "root", "GET /emergencies", "", "alice", "!acknowledged")
	r.want(200, "root", "PATCH /groups/patrol", `{"alias":"the end"}`)
	holds(t, "another agency's events", stranger.until("groups/patrol"), "!acknowledged")
}

func TestAcknowledgementOnAClosedGroupStaysInsideIt(t *testing.T) {
	r := startCounty(t)
	outside := r.listen("root", "")
	outside.until("ready")
	r.want(200, "agent", "POST /emergencies", `{"group":"covert"}`)
	body := r.acknowledging("/emergencies")
	r.want(404, "root", "POST /acknowledgements", body)
	r.want(200, "root2", "POST /acknowledgements", body)
	r.want(200, "root2", "GET /audit", "", "acknowledge emergency")
	r.want(200, "root", "GET /audit", "", "!acknowledge emergency")
	r.want(200, "root", "PATCH /groups/fire2", `{"alias":"the end"}`)
	holds(t, "events", outside.until("groups/fire2"), "!acknowledged")
}

func TestLinkIsInspectedOnlyByThoseWhoMaySeeAllThatItCarries(t *testing.T) {
	r := startCounty(t)
	r.want(200, "root", "GET /status/links/p25", "", `{"concealed":true}`)
	r.want(200, "root2", "GET /status/links/p25", "", "!concealed")
	r.want(404, "sheriff", "GET /status/links/p25", "")
}

func TestMapGivesPositionsWithTheirTimeAndASoundTileServer(t *testing.T) {
	r := startCounty(t)
	r.signIn("alice")
	r.want(200, "alice", "PUT /me/location", `{"latitude":2.5,"longitude":3}`)
	r.want(200, "chief", "GET /map", "", `"latitude":2.5`, `"reported":"20`, "!tiles")
	r.want(200, "sheriff", "GET /map", "", `"positions":[]`)

	r.editFile("agencies:", `console: {tiles: "http://127.0.0.1:9/{z}/{x}/{y}.png"}`+"\nagencies:")
	check(t, r.Reload())
	r.want(200, "chief", "GET /map", "", `"tiles":"http://127.0.0.1:9/{z}/{x}/{y}.png"`)
	r.editFile("127.0.0.1:9/{z}", "a; script-src */{z}")
	if err := r.Reload(); err == nil || !strings.Contains(err.Error(), "is not the address of a map's tiles") {
		t.Errorf("an address that would change the policy gave: %v", err)
	}
}

func TestRailwayGroupShowsEveryCircleThatItTakesIn(t *testing.T) {
	r := startCounty(t)
	r.want(201, "root", "POST /presets", `{"name":"rail","radius":1000,"users":["chief"]}`)
	r.want(200, "root", "PATCH /users/alice", `{"emergency_group":"rail"}`)
	r.want(200, "alice", "PUT /me/location", `{"latitude":10,"longitude":10}`)
	r.want(200, "alice", "POST /emergencies", `{"group":"fire1","alert":true}`)
	r.want(200, "alice", "PUT /me/location", `{"latitude":11,"longitude":10}`)
	r.want(200, "chief", "GET /regroups", "", `"area":{"centre":{"latitude":10,"longitude":10},"radius":1000}`,
		`"circles":[{"centre":{"latitude":11,"longitude":10},"radius":1000}]`)
}
