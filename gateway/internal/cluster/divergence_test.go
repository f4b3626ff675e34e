package cluster

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"testing"
	"time"

	"crosspatch/gateway/internal/store"
)

func (g *gateway) lostChanges() string {
	text, _ := os.ReadFile(filepath.Join(g.dir, lostFile))
	return string(text)
}

// backedUp lists the things in its one backup.
func (g *gateway) backedUp() (names []string) {
	t := g.world.t
	found, _ := filepath.Glob(filepath.Join(g.dir, "backups", "*.db"))
	if len(found) != 1 {
		t.Fatalf("%s has the backups %v", g.name, found)
	}
	dir := t.TempDir()
	_, err := store.Restore(dir, found[0])
	check(t, err)
	records, err := store.Peek(dir, "thing")
	check(t, err)
	for _, r := range records {
		names = append(names, r.Name)
	}
	return names
}

func (w *world) forceAlone(g *gateway) {
	for _, m := range w.settings.Members {
		w.isolate(m.Name, true)
	}
	time.Sleep(3 * testLease)
	w.wantServing(nil)
	check(w.t, errors.Join(g.Force(w.t.Context()), g.put("alone", 1)))
}

func (w *world) mend() {
	w.change(func() { clear(w.cut) })
	time.Sleep(3 * testLease)
}

func TestForcedGatewayKeepsServingAndItsStoreWhenTheQuorumReturns(t *testing.T) {
	onVirtualTime(t, true, func(t *testing.T, w *world) {
		a, b, _ := w.bootAll()
		check(t, a.put("shared", 1))
		time.Sleep(testLease / 4)
		w.forceAlone(b)
		w.mend()
		if w.wantServing(b); b.starts != 1 || b.Status().Role != Active || !a.things()["alone"] || b.Status().Lost != nil {
			t.Errorf("it started %d times and reports %+v, and the other has %v", b.starts, b.Status(), a.things())
		}
	})
}

func TestForcedGatewayThatWasBehindKeepsAndReportsWhatItMissed(t *testing.T) {
	onVirtualTime(t, true, func(t *testing.T, w *world) {
		w.onDisk = true
		a, b, _ := w.bootAll()
		w.isolate("b", true)
		check(t, a.put("missed", 1))
		w.forceAlone(b)
		w.mend()
		w.wantServing(b)
		wantText(t, fmt.Sprint(b.Status().Lost, b.backedUp(), b.lostChanges()), "[b] [missed]", `"target":"missed"`)
		check(t, os.Remove(filepath.Join(b.dir, lostFile)))
		if time.Sleep(testLease); b.Status().Lost != nil {
			t.Error("the report outlasts its file")
		}
	})
}

func TestForcedGatewaysChangesOutlastItsRestart(t *testing.T) {
	onVirtualTime(t, true, func(t *testing.T, w *world) {
		a, b, _ := w.bootAll()
		w.forceAlone(b)
		b = w.restart(b)
		w.sever("b", "c", false)
		time.Sleep(3 * testLease)
		w.mend()
		if w.wantServing(b); !a.things()["alone"] {
			t.Errorf("the cluster has %v", a.things())
		}
	})
}

func TestGatewayForcedByMistakeGivesWayAndReportsWhatItTook(t *testing.T) {
	onVirtualTime(t, true, func(t *testing.T, w *world) {
		w.onDisk = true
		a, b, _ := w.bootAll()
		w.isolate("b", true)
		time.Sleep(2 * testLease)
		check(t, errors.Join(b.Force(t.Context()), b.put("astray", 1)))
		w.mend()
		if w.wantServing(a); b.things()["astray"] || a.Status().Trouble != "" {
			t.Errorf("it has %v, and the active one reports %+v", b.things(), a.Status())
		}
		wantText(t, fmt.Sprint(a.Status().Lost, b.backedUp(), b.lostChanges()), "[b] [astray]", `"target":"astray"`)
	})
}

func TestOfTwoForcedGatewaysThatMeetOneGivesWay(t *testing.T) {
	onVirtualTime(t, true, func(t *testing.T, w *world) {
		a, b, _ := w.bootAll()
		w.forceAlone(b)
		check(t, a.Force(t.Context()))
		w.mend()
		if a.Status().Role != Active || b.Status().Role != Standby {
			t.Errorf("they report %+v and %+v", a.Status(), b.Status())
		}
	})
}

func TestEmergencyThatTheSuccessorMissedIsReported(t *testing.T) {
	onVirtualTime(t, true, func(t *testing.T, w *world) {
		a, b, _ := w.bootAll()
		w.isolate("a", true)
		a.store.Note(store.Entry{Action: "emergency raised", Actor: "alice"})
		time.Sleep(2 * testLease)
		w.mend()
		wantText(t, fmt.Sprint(b.Status().Lost, a.lostChanges()), "[a]", `"actor":"alice"`)
	})
}

func TestStoreThatAnEmptyGatewayReplacesIsKeptAndReported(t *testing.T) {
	onVirtualTime(t, true, func(t *testing.T, w *world) {
		w.onDisk = true
		a, b, _ := w.bootAll()
		check(t, a.store.Commit([]store.Record{{Kind: "thing", Name: "old", Value: 1}}, []store.Entry{{Time: time.Now().Add(-time.Hour)}, {}}))
		time.Sleep(testLease / 4)
		b.Close()
		a.Close()
		w.change(func() { w.entries, w.revision = map[string]entry{}, 0 })
		a = w.boot("a")
		time.Sleep(2 * testLease)
		b = w.restart(b)
		time.Sleep(testLease)
		wantText(t, fmt.Sprint(a.Status().Lost, b.backedUp()), "[b] [old]")
	})
}
