package fleet

import (
	"testing"

	"crosspatch/gateway/internal/sheet"
	"crosspatch/gateway/internal/site"
	"crosspatch/internal/fuzztest"
)

func FuzzImport(f *testing.F) {
	f.Add([]byte("Talkgroup ID,Alias,Agency,Link\n1,Dispatch,Police,p25\n0x1F,Ops/1,,\n"))
	f.Add([]byte("System;Radio ID;Alias;Agency;User;Groups\np25;1001;Engine 5;Fire;ann;ops\np25;2000-2999;Unit {id};;;\ntetra;1,234;;;;\n"))
	f.Add([]byte("\xff\xfeR\x00a\x00d\x00i\x00o\x00 \x00I\x00D\x00\n\x007\x00"))
	fuzztest.Run(f, 100, func(t *testing.T, file []byte) {
		current := map[site.Kind][]site.Object{site.Links: {{"name": "p25"}}, site.Groups: {{"name": "ops"}}, site.Users: {{"name": "ann"}}}
		tables, _, _ := sheet.Read(file, sheet.Options{Score: Score})
		plan, changed := Read(tables, func(kind site.Kind) []site.Object { return current[kind] }, Options{System: "p25"}), map[site.Key]bool{}
		for _, change := range plan.Changes {
			if changed[change.Key] || change.Name == "" {
				t.Errorf("%v has no name, or is changed twice", change.Key)
			}
			changed[change.Key] = true
		}
	})
}
