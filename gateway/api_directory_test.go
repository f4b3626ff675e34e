package gateway

import (
	"fmt"
	"strings"
	"testing"
)

func TestUserAndGroupAreMadeLive(t *testing.T) {
	r := startCounty(t)
	r.want(201, "chief", "POST /groups", `{"name":"hazmat","alias":"Hazmat","callers":["chief"]}`, `"owner":"store"`)
	r.want(201, "chief", "POST /users", `{"name":"carol","password":"pw-carol","id":"sip:c7@example.org","alias":"Carol","agency":"North"}`, `"has_password":true`, "!pw-carol")
	r.want(200, "chief", "PUT /groups/hazmat/members/carol", "")
	r.signIn("carol")
	r.want(200, "carol", "GET /me", "", `"id":"sip:c7@example.org"`, `"alias":"Carol"`, `"agency":"North"`)
	r.want(200, "carol", "GET /me/groups", "", "Hazmat", "!fire1")
	r.want(200, "chief", "GET /status/groups/hazmat", "", `"affiliated":[{"id":"sip:c7@example.org","alias":"Carol"`)
	r.want(200, "chief", "DELETE /groups/hazmat/members/carol", "")
	r.want(200, "carol", "GET /me/groups", "", "!Hazmat")
	r.want(200, "chief", "DELETE /users/carol", "")
	r.want(401, "carol", "GET /me", "")
	r.want(200, "chief", "GET /devices", "", "!Carol")
	r.want(200, "chief", "GET /audit?target=carol", "", `"action":"create"`, "groups: +hazmat", `"action":"remove"`, "sip:chief@", "password: set", "!pw-")
	holds(t, "the directory", r.settings(), "!pw-")
}

func TestGroupStatusShowsMembersAndReceivers(t *testing.T) {
	r := startCounty(t)
	r.want(201, "chief", "POST /groups", `{"name":"ems","quorum":2}`)
	for _, user := range []string{"alice", "nobody"} {
		r.want(200, "chief", "PUT /groups/ems/members/"+user, "")
	}
	r.want(200, "chief", "GET /status/groups/ems", "", `"member":false`, `"others_affiliated":false`, `"receivers":0`, `"members":[{"id":"sip:nobody@`, "sip:alice@", `!"affiliated"`)
	r.signIn("alice")
	r.want(200, "alice", "GET /status/groups/ems", "", `"others_affiliated":false`, `"receivers":1`, `"quorate":false`, `!"members"`)
	r.signIn("nobody")
	r.want(200, "alice", "GET /status/groups/ems", "", `"others_affiliated":true`, `"receivers":2`, `"quorate":true`, `!"affiliated"`)
	r.want(200, "chief", "GET /status/groups/ems", "", `"affiliated":[{"id":"sip:alice@`)
}

func TestGroupHasAMaximumOfMembers(t *testing.T) {
	r := startCounty(t)
	r.want(200, "chief", "PUT /groups/fire2/members/clerk", "")
	r.want(422, "chief", "PUT /groups/fire2/members/nobody", "", "max_members", "3 members")
	r.want(422, "chief", "PATCH /groups/fire2", `{"max_members":1}`, "max_members")
	r.want(200, "nobody", "GET /me/groups", "", "!fire2")
}

func TestOffNetworkKeysAreSharedByMembersAlone(t *testing.T) {
	r := startCounty(t)
	keys := func(user string) map[string]string {
		got := decode[struct{ Groups, Private []struct{ ID, Key string } }](t, r.want(200, user, "GET /me/off-network", ""))
		byName := map[string]string{}
		for _, k := range append(got.Groups, got.Private...) {
			byName[strings.TrimSuffix(strings.TrimPrefix(k.ID, "sip:"), "@example.org")] = k.Key
		}
		return byName
	}
	alice, chief, sheriff := keys("alice"), keys("chief"), keys("sheriff")
	if len(alice) != 3 || len(alice["fire1"]) != 44 || alice["fire1"] != chief["fire1"] || len(sheriff) != 1 || sheriff["patrol"] == alice["fire1"] {
		t.Fatalf("the groups' keys are %v, %v and %v", alice, chief, sheriff)
	}
	if alice["chief"] != chief["alice"] || alice["chief"] == alice["agent"] || alice["agent"] == chief["agent"] {
		t.Errorf("the private keys are %v and %v", alice, chief)
	}
	r.want(200, "chief", "PATCH /groups/fire2", `{"off_network":true}`)
	r.restart()
	if later := keys("alice"); later["fire2"] == "" || later["fire1"] != alice["fire1"] || later["chief"] != alice["chief"] {
		t.Errorf("after a new group and a restart, the keys are %v", later)
	}
	r.want(200, "chief", "POST /groups/fire1/rekey", "")
	if keys("alice")["fire1"] == alice["fire1"] {
		t.Error("the key outlived its withdrawal")
	}
	r.want(200, "root", "GET /audit", "", "fetch off-network keys", "!"+alice["fire1"])
	r.signIn("alice")
	device := decode[[]struct{ ID string }](t, r.want(200, "alice", "GET /devices", ""))[0].ID
	r.want(200, "chief", ofFire("POST /devices/{device}/stun", device), "")
	r.want(403, "alice", "GET /me/off-network", "", "stunned")
}

func TestWrongRequestsNameTheFieldAndChangeNothing(t *testing.T) {
	r := startCounty(t)
	before := r.settings()
	bowTie := `[{"latitude":0,"longitude":0},{"latitude":1,"longitude":1},{"latitude":1,"longitude":0},{"latitude":0,"longitude":1}]`
	for _, c := range []struct {
		status            int
		route, body, says string
	}{
		{422, "PATCH /groups/fire1", `{"priorty":1}`, "groups/fire1.priorty"},
		{422, "PATCH /groups/fire1", `{"priorty":null}`, "groups/fire1.priorty"},
		{422, "PATCH /groups/fire1", `{"priority":"high"}`, "groups/fire1.priority"},
		{422, "PATCH /groups/fire1", `{"priority":256}`, "use 0 to 255"},
		{422, "PATCH /groups/fire1", `{"priority":1.5}`, "groups/fire1.priority"},
		{422, "PATCH /groups/fire1", `{"priority":[1]}`, "groups/fire1.priority"},
		{422, "PATCH /groups/fire1", `{"alias":5}`, "groups/fire1.alias"},
		{422, "PATCH /groups/fire1", `{"acknowledged":{"timeout":"soon"}}`, "groups/fire1.acknowledged.timeout"},
		{422, "PATCH /groups/fire1", `{"name":"other"}`, "renamed"},
		{422, "PATCH /groups/fire1", `{"id":"sip:alice@example.org"}`, "already defined"},
		{422, "PATCH /groups/fire2", `{"subgroups":["allcall"]}`, "cycle"},
		{422, "PATCH /agencies/Fire", `{"parent":"North"}`, "cycle"},
		{422, "PATCH /users/alice", `{"groups":[null,{}]}`, "users/alice.groups"},
		{422, "PATCH /users/alice", `{"rights":["everything"]}`, "users/alice.rights"},
		{422, "PATCH /users/alice", `{"duty":{"zone":"Mars/Olympus","shifts":["08:00-17:00"]}}`, "users/alice.duty.zone"},
		{422, "POST /users", `{"password":"x"}`, "name"},
		{422, "POST /areas", `{"name":"x","corners":` + bowTie + `}`, "areas/x.corners: the outline crosses itself"},
		{422, "POST /radios", `{"system":"p25","ids":"2500-3500"}`, "overlap"},
		{422, "POST /links", `{"name":"x","kind":"usrp","group":"fire1","remote":"nowhere"}`, "links/x.remote"},
		{422, "PATCH /priorities", `{"p25":{"5":10}}`, "priorities.p25"},
		{422, "DELETE /groups/fire2", "", `users/alice.groups`},
		{409, "POST /users", `{"name":"alice","password":"x"}`, "name"},
		{400, "PATCH /groups/fire1", `{"priority":`, "body"},
		{400, "PATCH /groups/fire1", `{} {}`, "body"},
		{400, "PATCH /groups/fire1", `[]`, "body"},
		{400, "PATCH /groups/fire1", `null`, "body"},
		{413, "PATCH /groups/fire1", `{"alias":"` + strings.Repeat("a", 1<<20) + `"}`, "body"},
		{422, "POST /changes", `{"changes":[{"op":"patch","kind":"groups","name":"fire1","object":{"priority":1}},{"op":"patch","kind":"users","name":"alice","object":{"priority":-1}}]}`, "users/alice.priority"},
		{422, "POST /changes", `{"changes":[{"op":"patch","kind":"cats"}]}`, "changes[0].kind"},
		{400, "POST /changes", `{"chnages":[]}`, "chnages"},
		{422, "POST /emergencies", `{"group":"fire1","urgent":true}`, "body.urgent"},
		{422, "POST /regroups", `{"id":"x","groups":"fire1"}`, "body.groups"},
		{422, "POST /regroups", `{"id":"x","users":["alice"],"priority":300}`, "body.priority"},
		{422, "POST /regroups", `{"id":"x","area":{"corners":` + bowTie + `}}`, "body.area"},
		{422, "PUT /me/location", `{"latitude":91,"longitude":0}`, "body.latitude"},
		{422, "GET /audit?limit=0", "", "query.limit"},
	} {
		r.want(c.status, "root2", c.route, c.body, c.says)
	}
	if r.settings() != before {
		t.Error("a refused request changed the directory")
	}
}

func TestStaleEditIsRefused(t *testing.T) {
	r := startCounty(t)
	read := r.want(200, "root", "GET /users/alice", "")
	tag := decode[struct{ ETag string }](t, read).ETag
	r.want(428, "root", "PUT /users/alice", `{"alias":"blind"}`)
	r.want(200, "chief", "PUT /users/alice", strings.Replace(read, `"agency"`, `"alias":"first","agency"`, 1))
	r.want(412, "root", "PUT /users/alice", read)
	for _, method := range []string{"PUT", "PATCH", "DELETE"} {
		if status, answer := r.try("root", method+" /users/alice", `{"alias":"second"}`, "If-Match", `"`+tag+`"`); status != 412 {
			t.Errorf("a stale %s gave %d: %s", method, status, answer)
		}
	}
	r.want(200, "alice", "GET /me", "", `"alias":"first"`)
}

func TestBatchIsPreviewedThenMadeWhole(t *testing.T) {
	r := startCounty(t)
	changes := []string{`{"op":"create","kind":"agencies","object":{"name":"South"}}`}
	for i := range 200 {
		changes = append(changes, fmt.Sprintf(`{"op":"create","kind":"users","object":{"name":"u%d","agency":"South","groups":["fleet"],"radio_ids":{"tetra":%d}}}`, i, i+1))
	}
	list := `"changes":[` + strings.Join(changes, ",") + `,{"op":"create","kind":"groups","object":{"name":"fleet"}}]}`
	r.want(200, "chief", "POST /changes", `{"preview":true,`+list, "users/u199")
	r.want(404, "chief", "GET /groups/fleet", "")
	r.want(200, "chief", "POST /changes", `{`+list)
	r.restart()
	r.want(200, "chief", "GET /status/groups/fleet", "", "sip:u0@", "sip:u199@")
}

func TestLinkIsMadeAndRemovedLive(t *testing.T) {
	r := startCounty(t)
	link := `{"name":"analog","kind":"usrp","group":"fire1","listen":%q,"remote":%q}`
	r.want(422, "root", "POST /links", fmt.Sprintf(link, silentPeer(t), silentPeer(t)), "links/analog")
	r.restart()
	r.want(404, "root", "GET /links/analog", "")
	r.want(201, "root", "POST /links", fmt.Sprintf(`{"name":"extra","kind":"dfsi","remote":%q,"talkgroups":{"5":"patrol"}}`, silentPeer(t)))
	r.want(200, "root", "GET /status/groups/patrol", "", `"links":["extra"]`)
	file, err := LoadSite(r.file)
	check(t, err)
	if merged, _, err := file.WithStore(r.dir); err != nil || len(merged.Links()) != 3 {
		t.Errorf("crosspatch unkey would not know the new link: %v", err)
	}
	r.want(200, "root", "DELETE /links/extra", "")
	r.want(200, "root", "GET /status/links", "", "spare", "!extra")
	r.want(200, "", "GET /metrics", "", `!link_up{link="extra"}`)
}
