package gateway

import (
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
)

const (
	ueConfig      = "org.3gpp.mcptt.ue-config/users/sip:alice@example.org/ue-config.xml"
	userProfile   = "org.3gpp.mcptt.user-profile/users/sip%3Aalice%40example.org/mcptt-user-profile-1.xml"
	serviceConfig = "org.3gpp.mcptt.service-config/global/service-config.xml"
	byGroupID     = "org.openmobilealliance.groups/global/byGroupID/sip:"
	fireGroup     = byGroupID + "fire1@example.org"
)

func (r *running) document(selector, token string, headers ...string) page {
	r.t.Helper()
	if token != "" {
		headers = append(headers, "Authorization", "Bearer "+token)
	}
	return r.fetch("/xcap/"+selector, nil, headers...)
}

func TestDocumentsValidateAgainstTheSchemas(t *testing.T) {
	schemas, _ := filepath.Abs("../../shared/data/mcptt/xsd/rel13")
	_, noData := os.Stat(schemas)
	if _, noTool := exec.LookPath("xmllint"); (noData != nil || noTool != nil) && os.Getenv("CI") != "true" {
		t.Skip("this needs xmllint, and the schemas in ../shared/data")
	}
	r := startCounty(t)
	r.want(200, "root", "PATCH /users/alice", `{"alias":"A <&> \"B\"","limits":{"calls":3},"type":"a&b"}`)
	r.want(200, "root", "PATCH /service", `{"private_max_duration":"90.5s"}`)
	for _, name := range []string{"alice", "nobody", "agent"} {
		token := r.token(name, handsetScopes)
		for selector, schema := range map[string]string{
			"org.3gpp.mcptt.ue-init-config/users/urn:uuid:1/ue-init-config.xml": "ue-init-config", ueConfig: "ue-config",
			userProfile: "mcptt-user-profile", serviceConfig: "Servconf",
		} {
			lint := exec.Command("xmllint", "--nonet", "--noout", "--schema", filepath.Join(schemas, schema+".xsd"), "-")
			lint.Stdin = strings.NewReader(r.document(strings.Replace(selector, "alice", name, 1), token).text)
			if out, err := lint.CombinedOutput(); err != nil {
				t.Errorf("%s's %s: %s", name, schema, out)
			}
		}
	}
	// No schema for groups is at hand, so xmllint looks up by namespace what a client would.
	lint := exec.Command("xmllint", "--xpath", `concat(count(//*[local-name()="entry"]), " ", //*[local-name()="protect-media" and namespace-uri()="urn:3gpp:ns:mcpttGroupInfo:1.0"])`, "-")
	lint.Stdin = strings.NewReader(r.document(fireGroup, r.token("chief", handsetScopes)).text)
	if out, err := lint.CombinedOutput(); err != nil || strings.TrimSpace(string(out)) != "3 false" {
		t.Errorf("the group's document gave %s: %v", out, err)
	}
}

func TestDocumentsFollowTheDirectoryAndTellTheTruth(t *testing.T) {
	r := startCounty(t)
	token := r.token("alice", handsetScopes)
	holds(t, "the start", r.fetch("/start", nil).text, r.web.url+"/idms/authorize", "sip:mcptt-as@example.org", r.SIPAddress().String(),
		"<integrity-protection-enabled>false", "<confidentiality-protection-enabled>false")
	holds(t, "the service", r.document(serviceConfig, token).text, "<confidentiality-protection>false", "<integrity-protection>false",
		"<emergency-resource-priority><resource-priority-namespace>mcpttp</resource-priority-namespace><resource-priority-priority>15",
		"<normal-resource-priority><resource-priority-namespace>mcpttq</resource-priority-namespace><resource-priority-priority>4")
	holds(t, "the profile", r.document(userProfile, token).text, "sip:fire2@example.org", "<allow-emergency-group-call>true", "<allow-regroup>false", "!covert")
	group := r.document(strings.Replace(fireGroup, "byGroupID", "byGroup", 1), token)
	holds(t, "the group", group.text, "invite-members>true", "protect-media>false", "protect-floor-control-signalling>false", "sip:alice", "!sip:chief", "!sip:agent")
	if again := r.document(fireGroup, token, "If-None-Match", group.header.Get("ETag")); again.status != 304 {
		t.Errorf("an unchanged document gave %d", again.status)
	}
	r.want(200, "root", "PATCH /groups/fire1", `{"kind":"chat","priority":7}`)
	holds(t, "the changed group", r.document(fireGroup, token, "If-None-Match", group.header.Get("ETag")).text, "invite-members>false", "group-priority>7<")
	holds(t, "a parent of a closed group", r.document(byGroupID+"allcall@example.org", token).text, "allcall", "!covert", "!agent")
}

func TestEveryDocumentChecksCredentialScopeAndOwner(t *testing.T) {
	r := startCounty(t)
	own := r.token("alice", handsetScopes)
	expired, forCalls, sheriffs := r.resign(own, -1e9), r.token("alice", "3gpp:mc:ptt_service"), r.token("sheriff", handsetScopes)
	for selector, outsider := range map[string]int{ueConfig: 403, userProfile: 403, fireGroup: 404, serviceConfig: 200} {
		for token, want := range map[string]int{own: 200, "": 401, expired: 401, forCalls: 403, sheriffs: outsider} {
			if got := r.document(selector, token); got.status != want {
				t.Errorf("%s gave %d, not %d: %s", selector, got.status, want, got.text)
			}
		}
		if got := r.fetch("/xcap/"+selector, url.Values{}, "Authorization", "Bearer "+own); got.status != 405 {
			t.Errorf("writing %s gave %d", selector, got.status)
		}
	}
	root := r.token("root", handsetScopes)
	if closed, none := r.document(byGroupID+"covert@example.org", root), r.document(byGroupID+"none@example.org", root); closed.text != none.text || closed.status != 404 {
		t.Errorf("a closed group gave %v", closed)
	}
	holds(t, "a part", r.document(userProfile+"/~~/mcptt-user-profile/Name", own).text, "only whole documents")
}

func TestWatchedDocumentsAreNotifiedWhenTheyChange(t *testing.T) {
	r := startCounty(t)
	token, phone := r.token("alice", handsetScopes), r.rawPhone("alice")
	tag := func(selector string) string { return r.document(selector, token).header.Get("ETag") }
	phone.signIn()
	holds(t, "SUBSCRIBE", phone.ask("SUBSCRIBE", resources(userProfile, fireGroup, byGroupID+"covert@example.org"), "Event: xcap-diff"), "SIP/2.0 200")
	profile, group := tag(userProfile), tag(fireGroup)
	holds(t, "the first NOTIFY", phone.await("NOTIFY"), "application/xcap-diff+xml", `xcap-root="`+r.web.url+`/xcap/"`, "new-etag="+profile, "new-etag="+group, "!covert")
	r.want(200, "root", "PATCH /groups/patrol", `{"priority":7}`)
	r.want(200, "root", "PATCH /groups/fire1", `{"priority":7}`)
	holds(t, "a change", phone.await("NOTIFY"), "previous-etag="+group+" new-etag="+tag(fireGroup))
	group = tag(fireGroup)
	r.want(200, "root", "DELETE /groups/fire1/members/alice", "")
	holds(t, "a removal", phone.await("NOTIFY"), "previous-etag="+profile+" new-etag="+tag(userProfile), `fire1@example.org" previous-etag=`, "!new-etag="+group)
}
