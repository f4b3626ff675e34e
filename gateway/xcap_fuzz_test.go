package gateway

import (
	"testing"

	"crosspatch/internal/fuzztest"
)

func FuzzXCAPSelector(f *testing.F) {
	f.Add("org.3gpp.mcptt.user-profile/users/sip:ann@example.org/profile.xml")
	f.Add("/org.3gpp.mcptt.ue-config/users/sip%3Aben%40example.org/~~/a")
	f.Add("org.openmobilealliance.groups/global/byGroupID/sip:vice@example.org")
	f.Add("org.3gpp.mcptt.service-config/global/service-config.xml")
	site, err := ParseSite("fuzz.yaml", []byte(`{domain: example.org, sip: {listen: "127.0.0.1:0"}, http: {listen: "127.0.0.1:0"},
  groups: [{name: vice, closed: true}], users: [{name: ann, password: test}, {name: ben, password: test, groups: vice}]}`))
	if err != nil {
		f.Fatal(err)
	}
	g, err := Start(site, Options{})
	if err != nil {
		f.Fatal(err)
	}
	f.Cleanup(g.Close)
	_, own := g.documents.Tags("ben", []string{
		"org.3gpp.mcptt.user-profile/users/sip:ben@example.org/a", "org.openmobilealliance.groups/global/byGroupID/sip:vice@example.org",
	})
	if len(own) != 2 {
		f.Fatalf("ben can read only %v", own)
	}
	fuzztest.Run(f, 100, func(t *testing.T, selector string) {
		_, tags := g.documents.Tags("ann", []string{selector})
		for document, tag := range own {
			if tags[selector] == tag {
				t.Errorf("ann was given %s", document)
			}
		}
	})
}
