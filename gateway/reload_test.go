package gateway

import (
	"fmt"
	"os"
	"path/filepath"
	"testing"
)

func TestReloadMergesTheFileWithLiveEdits(t *testing.T) {
	r := startCounty(t)
	r.want(200, "root", "PATCH /groups/fire1", `{"priority":150}`, `"owner":"file+store"`, `"edited":["priority"]`)
	r.want(200, "root", "DELETE /users/nobody", "")
	r.editFile("name: fire1,", "name: fire1, alias: Renamed,")
	r.want(200, "root", "POST /reload", "", "groups/fire1")
	r.want(200, "alice", "GET /status/groups/fire1", "", `"alias":"Renamed"`, `"priority":150`)
	r.want(401, "nobody", "GET /me", "")
	r.want(200, "root", "GET /users?removed=true", "", "nobody", "!alice")
	r.want(201, "root", "POST /users/nobody/revert", "")
	r.want(200, "nobody", "GET /me", "")

	r.editFile("alias: Renamed,", "alias: Again, priority: 60,")
	r.want(422, "root", "POST /reload", "", "site.yaml:9", "priority changed both", "groups revert fire1")
	r.want(200, "alice", "GET /status/groups/fire1", "", `"alias":"Renamed"`, `"priority":150`)
	r.restart()
	r.want(200, "alice", "GET /status/groups/fire1", "", `"alias":"Again"`, `"priority":150`)
	r.want(200, "", "GET /readyz", "", "site_conflict")
	r.want(200, "root", "POST /groups/fire1/revert", "", `"owner":"file"`, `"priority":60`)
	r.want(200, "", "GET /readyz", "", "!site_conflict")

	// Once the file agrees with an edit, it owns the key again.
	r.want(200, "root", "PATCH /groups/fire1", `{"priority":70}`)
	for _, step := range [][2]string{{"priority: 60", "priority: 70"}, {"priority: 70", "priority: 80"}} {
		r.editFile(step[0], step[1])
		check(t, r.Reload())
	}
	r.restart()
	r.want(200, "root", "GET /groups/fire1", "", `"owner":"file"`, `"priority":80`)
}

func TestBadReloadKeepsTheOldSiteAndSaysWhy(t *testing.T) {
	r := startCounty(t)
	r.want(201, "root", "POST /users", `{"name":"ranger","password":"x","jurisdiction":"town"}`)
	r.want(200, "root", "PATCH /sites/hill", `{"max_legs":9}`)
	before := r.settings()
	for _, c := range [][3]string{
		{"max_members: 2", "max_membres: 2", `site.yaml:10: unknown key "max_membres"`},
		{"domain: example.org", "domain: example.net", "domain has changed, and that needs a restart"},
		{`http: {listen: "127.0.0.1:0"`, `http: {listen: "127.0.0.2:0"`, "site.yaml:3: http.listen has changed"},
		{"name: town", "name: city", `users/ranger jurisdiction: there is no area "town"`},
		{"name: hill", "name: dale", "sites/hill is gone from the file, and was changed live"},
		{"name: nobody", "name: ranger", "users/ranger is new in the file, and was also made live"},
	} {
		r.editFile(c[0], c[1])
		holds(t, c[1], fmt.Sprint(r.Reload()), c[2])
		r.editFile(c[1], c[0])
	}
	r.editFile("max_members: 2", "max_members: 3")
	check(t, r.Reload())
	r.editFile("max_members: 3", "max_members: many")
	if r.Reload() == nil {
		t.Error("a file with a mistake was taken")
	}
	inEffect, err := os.ReadFile(filepath.Join(r.dir, "running.yaml"))
	holds(t, "the copy for crosspatch unkey", fmt.Sprint(string(inEffect), err), "max_members: 3")
	r.editFile("max_members: many", "max_members: 2")
	check(t, r.Reload())
	if r.settings() != before {
		t.Error("a refused reload changed the directory")
	}
}

func TestGroupInUseCannotBeRemoved(t *testing.T) {
	r := startCounty(t)
	r.want(200, "sheriff", "POST /alerts", `{"group":"patrol"}`)
	removal := `{"changes":[{"op":"remove","kind":"groups","name":"patrol"},{"op":"patch","kind":"users","name":"sheriff","object":{"groups":null}}]}`
	r.want(409, "root", "POST /changes", removal, "cannot be removed while")
	r.editFile("  - {name: patrol, agency: Police, off_network: true}\n", "")
	r.editFile("groups: [patrol], ", "")
	r.want(409, "root", "POST /reload", "", "cannot be removed while")
	r.want(200, "root", "DELETE /alerts/patrol?user=sheriff", "")
	r.want(200, "root", "POST /reload", "")
	r.want(404, "root", "GET /status/groups/patrol", "")
}
