package brew

import (
	"strings"
	"testing"

	"crosspatch/internal/fuzztest"
)

func FuzzTrace(f *testing.F) {
	f.Add("time\tmessage\n1.5\tf1 03 00112233445566778899aabbccddeeff 00\nf2 01 00112233445566778899aabbccddeeff 1000 8003\n")
	fuzztest.Run(f, 100, func(t *testing.T, log string) {
		var out strings.Builder
		if _ = Trace(&out, strings.NewReader(log)); strings.Count(out.String(), `"kind":`) < strings.Count(out.String(), "\n") {
			t.Errorf("an object has no kind: %s", &out)
		}
	})
}
