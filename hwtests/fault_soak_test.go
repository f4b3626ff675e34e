package hwtests

import (
	"context"
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"crosspatch/hwtests/internal/rig"
	"crosspatch/mcptt"
	"crosspatch/transcode"
)

var longSoak = flag.Bool("soak", false, "soak for minutes: first until the event feed is full, and then half as long again")

// holdings are what a gateway has of the machine.
type holdings struct{ goroutines, descriptors, sockets, heapKB int }

func (h holdings) least(other holdings) holdings {
	return holdings{min(h.goroutines, other.goroutines), min(h.descriptors, other.descriptors), min(h.sockets, other.sockets), min(h.heapKB, other.heapKB)}
}

// holdings counts goroutines in a profile, since a request for the metrics starts a varying number itself.
func (s *site) holdings(gateway *process, profiles string) (h holdings, stacks string) {
	written := func() int { return strings.Count(gateway.printed(), "profiles written") }
	before := written()
	check(s.t, gateway.cmd.Process.Signal(syscall.SIGUSR1))
	eventually(s.t, "the profiles were written", func() bool { return written() > before })
	stacks = string(must(os.ReadFile(filepath.Join(profiles, "goroutines.txt")))(s.t))
	h.goroutines = must(strconv.Atoi(find(stacks, `^goroutine profile: total (\d+)`)))(s.t)
	h.heapKB = int(s.metric("go_memstats_heap_alloc_bytes")) >> 10
	folder := fmt.Sprintf("/proc/%d/fd/", gateway.cmd.Process.Pid)
	for _, entry := range must(os.ReadDir(folder))(s.t) {
		if target, _ := os.Readlink(folder + entry.Name()); strings.HasPrefix(target, "socket:") {
			h.sockets++
		}
		h.descriptors++
	}
	return h, stacks
}

// churn has two phones sign in, talk, write, raise and cancel an emergency and an alert, and go.
func (s *site) churn(team int, tcp bool) (err error) {
	ctx, stop := context.WithTimeout(s.ctx, patience)
	defer stop()
	group, phones := rig.GroupID(fmt.Sprint("team", team)), [2]*rig.Phone{}
	for i := range phones {
		account := s.Account(fmt.Sprint("member", team, "-", i))
		account.TCP = tcp
		if phones[i], err = rig.NewPhone(ctx, account, []transcode.Codec{transcode.PCMU, transcode.G722}[i].Formats()...); err != nil {
			return err
		}
		defer phones[i].Close()
	}
	word := steadyTone(700, 1)
	word.PCM = word.PCM[:480]
	for _, step := range []func() error{
		func() error { return phones[0].Talk(ctx, group, word, false) },
		func() error { return phones[1].Post(ctx, group, mcptt.Note{Text: "again"}) },
		func() error { return phones[1].Talk(ctx, group, word, true) },
		func() error { return phones[0].Alert(ctx, group, nil) },
		func() error { return phones[1].CancelEmergency(ctx, group) },
		func() error { return phones[0].CancelAlert(ctx, group, "") },
	} {
		if err := step(); err != nil {
			return err
		}
	}
	return nil
}

func (s *site) churnTogether(teams, rounds int) {
	var churning sync.WaitGroup
	for team := range teams {
		churning.Go(func() {
			for round := range rounds {
				if err := s.churn(team, round%2 == 0); err != nil {
					s.t.Errorf("team %d, round %d: %v", team, round, err)
					return
				}
			}
		})
	}
	churning.Wait()
}

func TestSoakWithChurnLeavesNothingBehind(t *testing.T) {
	teams, rounds := 4, 8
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
	profiles := t.TempDir()
	gateway := s.serve(crosspatch(t, append(args, "--profile", profiles)...))
	check(t, s.AwaitLinks(s.ctx))
	baseline, _ := s.holdings(gateway, profiles)
	for range 5 { // the last request's connection may not have gone yet
		again, _ := s.holdings(gateway, profiles)
		baseline = baseline.least(again)
	}
	s.ctx = t.Context()
	if *longSoak {
		rounds = 250
		s.churnTogether(teams, 2*rounds)
		time.Sleep(35 * time.Second)
		filled, _ := s.holdings(gateway, profiles)
		baseline.heapKB = filled.heapKB
	}
	s.churnTogether(teams, rounds)
	s.ctx = limited(t)
	// SIP keeps each answer for 32 s, in case its request comes again.
	for {
		now, stacks := s.holdings(gateway, profiles)
		if now.heapKB -= keptKB; now.least(baseline) == now {
			t.Logf("the heap grew by %d kB", now.heapKB+keptKB-baseline.heapKB)
			return
		}
		if deadline, _ := s.ctx.Deadline(); time.Until(deadline) < 5*time.Second {
			t.Fatalf("it began with %+v, and beside what it may keep it has %+v\n%s", baseline, now, stacks)
		}
		time.Sleep(time.Second)
	}
}
