package at

import (
	"testing"

	"crosspatch/internal/fuzztest"
	"crosspatch/lmr/internal/linktest"
	"crosspatch/lmr/internal/tetra"
)

func parse(reads ...[]byte) (results []Result) {
	var parser Parser
	for _, data := range reads {
		parser.Feed(data, func(r Result) { results = append(results, r) })
	}
	return results
}

func FuzzParser(f *testing.F) {
	for _, seed := range []string{
		"+CTICN: 1,0,0,,0,5002,1,1,0,1,1,0,7,15", "+CTXI: 4,3,0,0,5002,0", "+CMGS: (),(8-1184)", "+CTGS: 1,7\r\n2,8\r\nOK",
		"+CTSDSR: 12,1,0,2,0,33\r\n020148690", "+CME ERROR: 3", "+CREG: 1,1,2620001", "> AT+CMGS=1,16\r\n0000\x1a",
	} {
		f.Add([]byte(seed), uint(9))
	}
	fuzztest.Run(f, 100, func(t *testing.T, data []byte, cut uint) {
		data = append(data, "+CTCR: 5,9\r\n"...)
		cut %= uint(len(data))
		results := parse(data)
		linktest.Equal(t, "the results of split reads", parse(data[:cut], data[cut:]), results)
		linktest.Equal[Result](t, "the message after the input", results[len(results)-1], Released{5, 9})
		for _, result := range results {
			fields := tetra.Fields{}
			if result.Explain(fields); fields["kind"] == "" {
				t.Errorf("%+v has no kind", result)
			}
		}
	})
}
