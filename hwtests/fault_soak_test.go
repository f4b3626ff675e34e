package hwtests

import (
	"fmt"
	"os"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"crosspatch/hwtests/internal/rig"
	"crosspatch/mcptt"
	"crosspatch/transcode"
)

// holdings are what a gateway has of the machine.
type holdings struct{ goroutines, descriptors, sockets, heapKB int }

func (h holdings) least(other holdings) holdings {
	return holdings{min(h.goroutines, other.goroutines), min(h.descriptors, other.descriptors), min(h.sockets, other.sockets), min(h.heapKB, other.heapKB)}
}

func (s *site) holdings(gateway *process) (h holdings) {
	_, page := s.get("/metrics")
	value := func(name string) float64 {
		return must(strconv.ParseFloat(find(page, "^crosspatch_"+name+" (.*)"), 64))(s.t)
	}
	h.goroutines, h.heapKB = int(value("go_goroutines")), int(value("go_memstats_heap_alloc_bytes"))>>10
	folder := fmt.Sprintf("/proc/%d/fd/", gateway.cmd.Process.Pid)
	for _, entry := range must(os.ReadDir(folder))(s.t) {
		if target, _ := os.Readlink(folder + entry.Name()); strings.HasPrefix(target, "socket:") {
			h.sockets++
		}
		h.descriptors++
	}
	return h
}

// churn has two phones sign in, talk, write, raise and cancel an emergency and an alert, and go.
func (s *site) churn(team int, tcp bool) (err error) {
	group, phones := rig.GroupID(fmt.Sprint("team", team)), [2]*rig.Phone{}
	for i := range phones {
		account := s.Account(fmt.Sprint("member", team, "-", i))
		account.TCP = tcp
		if phones[i], err = rig.NewPhone(s.ctx, account, []transcode.Codec{transcode.PCMU, transcode.G722}[i].Formats()...); err != nil {
			return err
		}
		defer phones[i].Close()
	}
	word := steadyTone(700, 1)
	word.PCM = word.PCM[:480]
	for _, step := range []func() error{
		func() error { return phones[0].Talk(s.ctx, group, word, false) },
		func() error { return phones[1].Post(s.ctx, group, mcptt.Note{Text: "again"}) },
		func() error { return phones[1].Talk(s.ctx, group, word, true) },
		func() error { return phones[0].Alert(s.ctx, group, nil) },
		func() error { return phones[1].CancelEmergency(s.ctx, group) },
		func() error { return phones[0].CancelAlert(s.ctx, group, "") },
	} {
		if err := step(); err != nil {
			return err
		}
	}
	return nil
}

func TestSoakWithChurnLeavesNothingBehind(t *testing.T) {
	const teams, rounds = 4, 8
	const keptKB = 1800 // for the event feed's latest events, and tables that are built at their first use
	s := administeredSite(t)
	for team := range teams {
		s.AddGroup(fmt.Sprint("team", team), "setup_wait: 10s", "hang_time: 1s")
		for i := range 2 {
			s.AddUser(fmt.Sprint("member", team, "-", i), fmt.Sprint("groups: team", team))
		}
	}
	s.link("p25", "dfsi", "talkgroups: {7: team0}", "emergency_tones: false")
	_, _, args := s.storedSite()
	cmd := crosspatch(t, args...)
	cmd.Env = append(os.Environ(), "GOGC=20") // so that little of the heap is garbage
	gateway := s.serve(cmd)
	check(t, s.AwaitLinks(s.ctx))
	baseline := s.holdings(gateway)
	for range 10 { // a request for the metrics holds some of each itself
		baseline = baseline.least(s.holdings(gateway))
	}
	var churning sync.WaitGroup
	for team := range teams {
		churning.Go(func() {
			for round := range rounds {
				if err := s.churn(team, round%2 == 0); err != nil {
					t.Errorf("team %d, round %d: %v", team, round, err)
					return
				}
			}
		})
	}
	churning.Wait()
	// SIP keeps each answer for 32 s, in case its request comes again.
	for {
		now := s.holdings(gateway)
		if now.heapKB -= keptKB; now.least(baseline) == now {
			t.Logf("the heap grew by %d kB", now.heapKB+keptKB-baseline.heapKB)
			return
		}
		if deadline, _ := s.ctx.Deadline(); time.Until(deadline) < 5*time.Second {
			t.Fatalf("it began with %+v, and beside what it may keep it has %+v", baseline, now)
		}
		time.Sleep(200 * time.Millisecond)
	}
}
