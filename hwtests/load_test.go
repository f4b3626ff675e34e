package hwtests

import (
	"encoding/json"
	"testing"
)

// Only that each measure is taken is checked here. What it comes to is for the benchmark.
func TestLoadTakesEveryMeasure(t *testing.T) {
	t.Parallel()
	cmd := crosspatch(t, "load", "--users", "40", "--calls", "3", "--listeners", "3", "--radios", "2", "--for", "7s", "--json")
	printed, _ := cmd.Output() // on a busy machine a request may time out, which the report tells
	var report LoadReport
	check(t, json.Unmarshal(printed, &report))
	for _, key := range []string{"grant_p99_ms", "setup_p95_ms", "late_entry_p95_ms", "emergency_p99_ms", "relay_p99_ms", "mouth_to_ear_p95_ms"} {
		if wantText(t, string(printed), `"`+key+`"`); report.Samples[key] == 0 {
			t.Errorf("%s has no sample: %s", key, printed)
		}
	}
	if report.FramesDelivered < 1000 || report.RSSMB == 0 || *report.MouthToEarP95MS < 40 {
		t.Errorf("the report is %s", printed)
	}
	refusal, err := crosspatch(t, "load", "--users", "10").CombinedOutput()
	if wantText(t, string(refusal), "need at least 1080 users"); err == nil {
		t.Error("too few users were taken")
	}
}
