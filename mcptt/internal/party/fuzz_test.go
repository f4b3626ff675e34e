package party

import (
	"strings"
	"testing"

	"crosspatch/internal/fuzztest"
	"crosspatch/mcptt"
)

func FuzzAliasURI(f *testing.F) {
	f.Add("sip:Engine%205@example.org;org=County%20Fire")
	fuzztest.Run(f, 100, func(t *testing.T, uri string) {
		alias, agency := ParseAliasURI(uri)
		written := AliasURI(mcptt.Party{ID: "sip:a@test", Alias: alias, Agency: agency})
		if again, _ := ParseAliasURI(written); len(written) > maxAliasURI || !strings.HasPrefix(string([]rune(alias)), again) {
			t.Errorf("%q was written as %q", alias, written)
		}
	})
}
