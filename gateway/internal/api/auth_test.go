package api

import (
	"testing"
	"time"
)

func TestFloodOfRefusalsIsCountedAndNotLogged(t *testing.T) {
	var a allowance
	now, logged := time.Unix(1e9, 0), 0
	for range refusalsPerMinute + 30 {
		if _, allowed := a.spend(now); allowed {
			logged++
		}
	}
	if skipped, allowed := a.spend(now.Add(61 * time.Second)); logged != refusalsPerMinute || skipped != 30 || !allowed {
		t.Errorf("%d were logged; a minute later, %d were counted and logging was %t", logged, skipped, allowed)
	}
}
