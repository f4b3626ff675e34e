package gateway

import (
	"fmt"
	"net/url"
	"slices"
	"strings"
	"testing"
	"time"
)

// ofFire fills a route's path with things of the Fire agency.
func ofFire(route, device string) string {
	_, path, _ := strings.Cut(route, " /")
	kind, _, _ := strings.Cut(path, "/")
	name := map[string]string{
		"agencies": "North", "users": "alice", "groups": "fire1", "areas": "town", "zones": "pit", "presets": "crew",
		"sites": "hill", "radios": "p25-2000-2999", "links": "spare",
	}[kind]
	if strings.HasPrefix(path, "status/links") {
		name = "spare"
	}
	group := map[bool]string{true: "incident", false: "fire1"}[kind == "regroups"]
	return strings.NewReplacer("{name}", name, "{group}", group, "{user}", "alice", "{id}", "1", "{device}", url.PathEscape(device)).Replace(route)
}

// ownAffairs are the routes that need no right, since they show or change only what is the caller's.
var ownAffairs = []string{
	"GET /openapi.json", "GET /events", "GET /me", "GET /me/groups", "GET /me/preferences", "PUT /me/preferences", "PUT /me/location",
	"GET /me/off-network", "GET /status/groups", "GET /status/groups/{group}", "GET /regroups", "DELETE /regroups/{group}", "GET /calls",
	"POST /calls/{group}/proceed", "GET /devices", "GET /emergencies", "DELETE /emergencies/{group}", "GET /alerts", "DELETE /alerts/{group}", "POST /messages",
	"GET /recordings", "GET /recordings/last", "GET /recordings/{id}", "GET /recordings/{id}/audio",
	"POST /session", "DELETE /session", "GET /voice", "GET /map",
}

// aboutNobodyElse are the routes that name nothing of any agency's.
var aboutNobodyElse = []string{"GET /openapi.json", "POST /session", "DELETE /session", "GET /voice"}

func TestEveryRouteChecksCredentialRightAndAgency(t *testing.T) {
	r := startCounty(t)
	r.signIn("alice")
	r.want(200, "chief", "POST /regroups", `{"id":"incident","users":["alice"]}`)
	r.want(200, "alice", "POST /emergencies", `{"group":"fire1","alert":true}`)
	device := decode[[]struct{ ID string }](t, r.want(200, "alice", "GET /devices", ""))[0].ID
	bodies := map[string]string{
		"POST /agencies": `{"name":"South","parent":"Fire"}`, "POST /users": `{"name":"x","password":"x","agency":"Fire"}`,
		"POST /groups": `{"name":"x","agency":"Fire"}`, "POST /areas": `{"name":"x","agency":"Fire"}`, "POST /zones": `{"name":"x","group":"fire1"}`,
		"POST /presets": `{"name":"x","users":["alice"]}`, "POST /sites": `{"name":"x"}`, "POST /radios": `{"system":"p25","ids":2001}`,
		"POST /links": `{"name":"x","kind":"usrp"}`, "POST /changes": `{"changes":[{"op":"remove","kind":"users","name":"alice"}]}`,
		"POST /emergencies": `{"group":"fire1"}`, "POST /alerts": `{"group":"fire1"}`, "POST /regroups": `{"id":"x","groups":["fire1","fire2"]}`,
		"POST /fleet/import": "System,Radio ID\np25,2001\n", "POST /messages": `{"to":"alice","order":"inhibit"}`, "PATCH /links/{name}/mute": `{"transmit":true}`,
	}
	bodies["POST /acknowledgements"] = r.acknowledging("/emergencies")
	before := r.settings()
	fresh, handsets := r.token("root", "crosspatch:api"), r.token("root", handsetScopes)
	expired := r.resign(fresh, -time.Second)
	for i, op := range r.operations() {
		route, body := ofFire(op.route, device), "{}"
		if bodies[op.route] != "" {
			body = bodies[op.route]
		}
		if op.route == "DELETE /alerts/{group}" {
			route += "?user=alice"
		}
		r.want(401, "", route, body)
		// Each guess is from another address, so that it is looked at.
		if status, _ := r.try("", route, body, "Authorization", "Basic cm9vdDp3cm9uZw==", "X-Forwarded-For", fmt.Sprintf("127.1.%d.%d", i/256, i%256)); status != 401 {
			t.Errorf("%s with a wrong password gave %d", route, status)
		}
		if status, answer := r.try("", route, body, "Authorization", "Bearer "+expired); status != 401 || !strings.Contains(answer, "expired") {
			t.Errorf("%s with an expired token gave %d: %s", route, status, answer)
		}
		if status, _ := r.try("", route, body, "Authorization", "Bearer "+handsets); status != 403 {
			t.Errorf("%s with a handset's token gave %d", route, status)
		}
		if status, _ := r.try("root", route, body, "Sec-Fetch-Site", "cross-site"); status != 403 {
			t.Errorf("%s from another site gave %d", route, status)
		}
		if !slices.Contains(ownAffairs, op.route) {
			r.want(403, "nobody", route, body, "lacks the")
		}
		// Stopping what one never started does no harm.
		if strings.Contains(route, " /me/") || op.route == "DELETE /listening/{user}" || slices.Contains(aboutNobodyElse, op.route) {
			continue
		}
		for _, outsider := range []string{"sheriff", "nobody"} {
			status, answer := r.try(outsider, route, body)
			if status == 200 && strings.HasPrefix(route, "GET") && !strings.Contains(op.route, "{") {
				if op.route != "GET /audit" {
					holds(t, route+" as "+outsider, answer, "!fire1", "!alice", "!North", "!town", "!hill", "!spare", "!crew", "!incident")
				}
			} else if status != 403 && status != 404 && status != 409 && (status != 422 || !strings.Contains(answer, "outside your agency")) {
				t.Errorf("%s as %s gave %d: %s", route, outsider, status, answer)
			}
		}
	}
	if r.settings() != before {
		t.Error("a refused request changed the directory")
	}
	r.want(200, "root", "GET /status/groups/fire1", "", `"kind":"emergency"`, `"kind":"alert"`)
	r.want(200, "root", "GET /regroups", "", "incident")
	r.want(200, "root", "GET /devices", "", `"enabled"`, "!stunned", "!killed")
	r.want(200, "sheriff", "GET /audit?limit=1000", "", "!emergency raised", "!regroup made", `"refused":true`)
	if status, _ := r.try("root", "POST /backups", "", "Origin", "http://elsewhere.example"); status != 403 {
		t.Errorf("an old browser's request from another site gave %d", status)
	}
}

func TestNoRouteActsInAnotherUsersName(t *testing.T) {
	r := startCounty(t)
	r.signIn("alice")
	r.want(200, "alice", "POST /alerts", `{"group":"fire1"}`)
	for route, body := range map[string]string{
		"POST /emergencies": `{"group":"fire1","user":"alice"}`, "POST /alerts": `{"group":"fire1","user":"alice"}`,
		"POST /messages": `{"to":"fire1","text":"go","from":"alice"}`, "POST /regroups": `{"id":"x","users":["chief"],"creator":"alice"}`,
		"PUT /me/location": `{"latitude":1,"longitude":1,"user":"alice"}`, "PUT /me/preferences": `{"user":"alice"}`,
	} {
		r.want(422, "chief", route, body, "unexpected property")
	}
	r.want(403, "agent", "DELETE /alerts/fire1?user=alice", "")
	for _, mistaken := range []string{"alerts/fire1", "alerts/fire2?user=alice", "emergencies/fire1"} {
		r.want(404, "chief", "DELETE /"+mistaken, "", "no such emergency or alert")
	}
	r.want(403, "agent", "PATCH /users/alice", `{"password":"mine"}`)
	r.want(200, "root", "GET /alerts", "", "alice", "!chief")
	r.want(200, "root", "GET /emergencies", "", "!alice", "!chief")
}

func TestAdministratorCannotReachBeyondTheirOwn(t *testing.T) {
	r := startCounty(t)
	before := r.settings()
	r.want(403, "clerk", "PATCH /users/clerk", `{"rights":["admin","discreet"]}`, "rights", "discreet")
	r.want(403, "clerk", "PATCH /users/chief", `{"password":"mine"}`, "rights")
	r.want(403, "clerk", "DELETE /users/chief", "", "rights")
	r.want(404, "chief", "PATCH /users/root", `{"password":"mine"}`)
	r.want(403, "chief", "PATCH /users/chief", `{"agency":null}`, "agency")
	r.want(403, "chief", "PATCH /users/alice", `{"agency":"Police"}`, "agency")
	r.want(403, "chief", "PATCH /users/chief", `{"groups":["patrol"]}`, "outside your agency")
	r.want(403, "chief", "PATCH /groups/fire1", `{"acknowledged":{"summoned":["sheriff"]}}`, "acknowledged.summoned")
	r.want(403, "chief", "PATCH /agencies/Fire", `{"rank":255}`)
	r.want(403, "chief", "PATCH /links/spare", `{"remote":"127.0.0.1:9"}`, "mapping")
	r.want(403, "chief", "PATCH /areas/town", `{"dispatcher":"chief"}`, "every agency")
	r.want(403, "sheriff", "PATCH /users/sheriff", `{"radio_ids":{"p25":2001}}`, "radio 2001")
	r.want(409, "sheriff", "POST /users", `{"name":"p25-2001","password":"x"}`, "taken")
	r.want(200, "chief", "POST /regroups", `{"id":"incident","users":["alice"]}`)
	r.want(409, "sheriff", "POST /groups", `{"name":"incident"}`, "taken")
	r.want(409, "root", "DELETE /agencies/Police", "", "still has")
	r.want(409, "root", "PATCH /users/root", `{"rights":["observe"]}`, "lock you out")
	r.want(409, "root", "DELETE /users/root", "", "lock you out")
	if r.settings() != before {
		t.Error("a refused request changed the directory")
	}
	r.want(201, "root", "POST /users", `{"name":"medic","password":"x","agency":"Ambulance"}`)
	r.want(403, "chief", "POST /agencies", `{"name":"Ambulance"}`, "outside your agency")
	r.want(200, "chief", "PATCH /links/spare", `{"talkgroups":{"7":"fire1"}}`, `"7":"fire1"`)
	r.want(201, "clerk", "POST /users", `{"name":"recruit","password":"x"}`, `"agency":"Fire"`)
}

func TestClosedGroupLeaksNowhere(t *testing.T) {
	r := startCounty(t)
	outside, inside := r.listen("root", ""), r.listen("root2", "")
	outside.until("ready")
	inside.until("ready")
	r.signIn("agent")
	r.want(200, "root2", "PATCH /groups/covert", `{"priority":7}`)
	r.want(200, "root2", "PATCH /users/alice", `{"groups":["fire1","covert"],"alias":"Changed"}`)
	r.want(200, "root2", "POST /emergencies", `{"group":"covert","alert":true}`)
	r.want(200, "root2", "POST /messages", `{"to":"covert","text":"go"}`)
	r.want(200, "agent", "PUT /me/location", `{"latitude":6,"longitude":6}`)
	r.want(200, "root2", "POST /regroups", `{"id":"team","template":"covert","users":["chief"]}`)
	r.want(422, "root2", "PATCH /groups/covert", `{"priority":700}`)
	r.want(200, "root2", "POST /groups/covert/rekey", "")
	r.want(200, "agent", "GET /me/off-network", "", "covert")

	for _, probe := range [][2]string{
		{"GET /groups/X", ""}, {"PATCH /groups/X", "{}"}, {"DELETE /groups/X", ""}, {"POST /groups/X/revert", ""}, {"POST /groups/X/rekey", ""},
		{"GET /status/groups/X", ""}, {"PUT /groups/X/members/root", ""}, {"DELETE /groups/X/members/agent", ""}, {"GET /zones/X-pit", ""},
		{"PATCH /users/root", `{"groups":["X"]}`}, {"PATCH /users/root", `{"groups":["sip:X@example.org"]}`}, {"PATCH /users/root", `{"types":{"X":"a"}}`},
		{"PATCH /links/spare", `{"talkgroups":{"9":"X"}}`}, {"POST /zones", `{"name":"z","group":"X"}`}, {"PATCH /service", `{"open_alert_group":"X"}`},
		{"POST /emergencies", `{"group":"X"}`}, {"POST /alerts", `{"group":"X"}`}, {"DELETE /emergencies/X", ""}, {"DELETE /alerts/X?user=root2", ""},
		{"DELETE /calls/X", ""}, {"POST /calls/X/proceed", ""}, {"DELETE /regroups/X", ""}, {"POST /messages", `{"to":"X","text":"a"}`},
		{"POST /regroups", `{"id":"p","groups":["fire1","X"]}`}, {"PUT /me/preferences", `{"monitoring":["X"]}`},
	} {
		status, answer := r.try("root", strings.ReplaceAll(probe[0], "X", "covert"), strings.ReplaceAll(probe[1], "X", "covert"))
		otherStatus, other := r.try("root", strings.ReplaceAll(probe[0], "X", "covery"), strings.ReplaceAll(probe[1], "X", "covery"))
		if status < 400 || status != otherStatus || answer != strings.ReplaceAll(other, "covery", "covert") {
			t.Errorf("%v tells a closed group from none:\n%d %s%d %s", probe, status, answer, otherStatus, other)
		}
	}
	r.want(409, "root", "PATCH /links/p25", `{"talkgroups":{"2":"fire2"}}`, "!covert")
	r.editFile("groups: [fire1, fire2]", "groups: [fire1, covery]")
	r.want(422, "root", "POST /reload", "", "site.yaml:", "!covert")

	routes := []string{"GET /metrics", "GET /readyz", "GET /users/agent", "GET /links/p25", "GET /status/links/p25", "GET /groups/allcall", "GET /status/groups/allcall", "GET /audit?limit=1000"}
	for _, op := range r.operations() {
		if strings.HasPrefix(op.route, "GET") {
			routes = append(routes, ofFire(op.route, ""))
		}
	}
	for _, route := range routes {
		for _, user := range []string{"root", "chief"} {
			_, answer := r.try(user, route, "")
			holds(t, route+" as "+user, strings.ToLower(answer), "!covert")
		}
	}
	r.want(200, "", "GET /metrics", "", `emergency_active{group="private"} 1`)
	r.want(200, "root", "GET /audit", "", `alias: \"Changed\"`)
	r.want(200, "root2", "GET /audit?limit=1000", "", "groups: +covert", "sip:covert@")
	r.want(200, "root", "PATCH /groups/fire2", `{"alias":"the end"}`)
	holds(t, "events", strings.ToLower(outside.until("groups/fire2")), "!covert", "!\"emergency\"", "!\"message\"")
	holds(t, "a member's events", inside.until("groups/fire2"), `"type":"emergency"`, `"type":"message"`, "covert-pit", "groups/covert")
}

func TestEditByAnOutsiderKeepsHiddenMemberships(t *testing.T) {
	r := startCounty(t)
	r.want(200, "root", "PUT /users/agent", strings.Replace(r.want(200, "root", "GET /users/agent", ""), `"fire1"`, `"fire2"`, 1), "!covert")
	r.want(200, "root", "PATCH /users/agent", `{"types":null}`)
	r.want(200, "root2", "GET /users/agent", "", `"groups":["covert","fire2"]`, `"affiliate":["covert"]`, `"emergency_group":"covert"`, `"types":{"covert":"lead"}`, `"listen_only":["covert"]`)
	r.want(200, "agent", "GET /me/groups", "", "covert")
	r.want(200, "root", "PATCH /links/p25", `{"talkgroups":{"1":null,"3":"fire1"}}`, `"talkgroups":{"3":"fire1"}`)
	r.want(200, "root2", "GET /links/p25", "", `"talkgroups":{"2":"covert","3":"fire1"}`)
	r.want(403, "root", "PATCH /links/p25", `{"remote":"127.0.0.1:9"}`)
	r.want(403, "root", "DELETE /links/p25", "", "may not remove a link while it carries a part of the site that you may not see", "!covert")
	r.want(403, "chief", "DELETE /links/p25", "", "only an administrator of no agency", "remove a link", "!may not see")
}

func TestGroupThatIsClosedLaterLeavesMetricsAuditAndReplay(t *testing.T) {
	r := startCounty(t)
	events := r.listen("root", "")
	events.until("ready")
	r.want(200, "sheriff", "POST /emergencies", `{"group":"patrol"}`)
	r.want(200, "", "GET /metrics", "", `emergency_active{group="sip:patrol@example.org"} 1`)
	r.want(200, "sheriff", "PATCH /groups/patrol", `{"closed":true}`)
	r.want(200, "", "GET /metrics", "", "!patrol", `emergency_active{group="private"} 1`)
	r.want(200, "root", "GET /audit", "", "!patrol")
	r.want(200, "root", "PATCH /groups/fire2", `{"alias":"the end"}`)
	holds(t, "replay", r.listen("root", events.lastID).until("groups/fire2"), "!patrol")
	r.want(422, "root", "POST /groups", `{"name":"orphan","closed":true}`, "closed")
}
