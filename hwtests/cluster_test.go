package hwtests

import (
	"fmt"
	"net/http"
	"net/netip"
	"os"
	"path/filepath"
	"testing"
	"time"

	"crosspatch/hwtests/internal/rig"
)

// Both gateways have one SIP address, as they would through a hook. The lease is long enough for a loaded machine.
func TestStandbyTakesOverAnEmergencyFromAKilledGateway(t *testing.T) {
	t.Parallel()
	f := newFleet(t, netip.MustParseAddr("127.0.0.1"), false)
	hook := filepath.Join(t.TempDir(), "hook")
	check(t, os.WriteFile(hook, []byte("#!/bin/sh\necho $2 $1 >> $0.log\n"), 0o700))
	f.SIP, f.keys = rig.FreeAddress(), fmt.Sprintf("%s, lease: 4s, hook: %s", f.keys, hook)
	for _, name := range []string{"north", "south", "tower"} {
		f.add(name, name == "tower", rig.FreeAddress(), rig.FreeAddress(), rig.FreeAddress())
	}
	f.boot(f.machines...)
	north, south := f.awaitWhole(), f.machines[1]
	if code, status := south.readiness(); code != http.StatusServiceUnavailable || status.Role != "standby" || status.Active != "north" {
		t.Fatalf("the standby answers %d, %+v", code, status)
	}
	if printed, err := f.order(south, "force"); err == nil {
		t.Fatalf("a standby was forced to serve beside the active gateway: %s", printed)
	}
	i := f.beginIncident()
	stopChanging, killed := i.keepChanging(), time.Now()
	north.killNow(t)
	stopChanging()
	i.awaitSpeech(killed, north)
	f.awaitServing(south)
	i.wantNothingLost()
	f.antenna.wantOneAtATime(t, killed, north)
	wantText(t, string(must(os.ReadFile(hook+".log"))(t)), "south standby\n", "north active\nsouth active\n")
}
