package cluster

import (
	"crypto/rand"
	"errors"
	"fmt"
	mathrand "math/rand/v2"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"crosspatch/gateway/internal/store"
)

func onVirtualTime(t *testing.T, witness bool, test func(*testing.T, *world)) {
	synctest.Test(t, func(t *testing.T) { test(t, newWorld(t, witness)) })
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func wantText(t *testing.T, text string, wanted ...string) {
	t.Helper()
	for _, want := range wanted {
		if !strings.Contains(text, want) {
			t.Fatalf("%q is missing from %q", want, text)
		}
	}
}

func TestFenceShutsByTimeAloneAndNeverOpensAgain(t *testing.T) {
	now := time.Hour
	f := newFence(func() time.Duration { return now }, testLease, now)
	now += time.Second
	f.extend(now - 100*time.Millisecond)
	for _, step := range []struct {
		after           time.Duration
		transmit, unkey bool
	}{{1499 * time.Millisecond, true, true}, {time.Millisecond, false, true}, {299 * time.Millisecond, false, true}, {time.Millisecond, false, false}} {
		if now += step.after; f.MayTransmit() != step.transmit || f.MayUnkey() != step.unkey {
			t.Fatalf("at %v the fence is not as in %+v", now, step)
		}
	}
	if f.extend(now); f.MayTransmit() || f.MayUnkey() {
		t.Error("a late renewal opened the fence")
	}
}

func TestRestartedMemberKeepsThePromiseThatItForgot(t *testing.T) {
	now := time.Hour
	p := newPromiser(func() time.Duration { return now }, testLease)
	if p.promise(beat{Term: 9, Lease: testLease}) {
		t.Error("a new term was let in at once")
	}
	if now += testLease; !p.promise(beat{Term: 9, Lease: testLease}) || p.promise(beat{Term: 5, Lease: testLease, Settled: true}) {
		t.Error("after a lease, the new term was to be promised and the old one not")
	}
}

func TestStandbyTakesOverWithinALeaseWithAllThatWasAcknowledged(t *testing.T) {
	onVirtualTime(t, true, func(t *testing.T, w *world) {
		a, b, _ := w.bootAll()
		check(t, errors.Join(a.put("gone", 1), a.put("gone", nil), a.put("last", 1)))
		w.isolate("a", true)
		if err := a.put("refused", 1); !errors.Is(err, store.ErrUnwritable) {
			t.Errorf("a change with no quorum gave %v", err)
		}
		time.Sleep(testLease/5 + testLease/4) // the refusal came as the fence shut
		w.wantServing(b)
		w.isolate("a", false)
		check(t, b.put("next", 1))
		time.Sleep(2 * testLease)
		w.wantServing(b)
		for _, g := range []*gateway{a, b} {
			if got := fmt.Sprint(g.things()); got != "map[last:true next:true]" {
				t.Errorf("%s has %s", g.name, got)
			}
		}
	})
}

func TestElectionAfterLosingAnyOtherMemberStopsNothing(t *testing.T) {
	for _, lost := range []string{"b", "c"} {
		t.Run(lost, func(t *testing.T) {
			onVirtualTime(t, true, func(t *testing.T, w *world) {
				a, _, _ := w.bootAll()
				w.isolate(lost, true)
				w.change(func() { w.electing = true })
				time.Sleep(9 * time.Second)
				if s := a.Status(); s.Quorum || a.HandOver(t.Context()) == nil {
					t.Errorf("in an election it reports %+v, or hands over", s)
				}
				w.change(func() { w.electing = false })
				w.isolate(lost, false)
				time.Sleep(2 * testLease)
				if w.wantServing(a); a.starts != 1 || a.Status().Trouble != "" {
					t.Errorf("it started %d times, and reports %+v", a.starts, a.Status())
				}
			})
		})
	}
}

func TestWriteWhoseAnswerIsLostCountsOnce(t *testing.T) {
	onVirtualTime(t, true, func(t *testing.T, w *world) {
		a, b, _ := w.bootAll()
		w.change(func() { w.deaf = true })
		check(t, a.put("x", 1))
		time.Sleep(2 * testLease)
		w.change(func() { w.deaf = false })
		time.Sleep(testLease)
		entries, err := b.store.Audit(1<<62, 10, func(store.Entry) bool { return true })
		if w.wantServing(a); err != nil || len(entries) != 1 || !b.things()["x"] || !a.Status().Quorum {
			t.Errorf("the standby has %v and %v, %v", b.things(), entries, err)
		}
	})
}

func TestHandoverWaitsForNoLease(t *testing.T) {
	onVirtualTime(t, true, func(t *testing.T, w *world) {
		a, b, c := w.bootAll()
		if b.HandOver(t.Context()) == nil || b.Force(t.Context()) == nil || c.Force(t.Context()) == nil {
			t.Error("an order was taken by the wrong member")
		}
		a.store.Keep(store.Record{Kind: "thing", Name: "unawaited", Value: 1})
		check(t, a.HandOver(t.Context()))
		time.Sleep(testLease / 10)
		if w.wantServing(b); !b.things()["unawaited"] {
			t.Error("the last write was left behind")
		}
	})
}

func TestGatewayThatCannotStartLeavesItToAnother(t *testing.T) {
	onVirtualTime(t, false, func(_ *testing.T, w *world) {
		_, b, c := w.bootAll()
		w.change(func() { b.broken = true })
		w.isolate("a", true)
		time.Sleep(2 * testLease)
		w.wantServing(c)
	})
}

func TestNewClusterWaitsForTheFirstGatewaysStore(t *testing.T) {
	onVirtualTime(t, false, func(_ *testing.T, w *world) {
		w.boot("b")
		w.boot("c")
		time.Sleep(3 * testLease)
		w.wantServing(nil)
		a := w.boot("a")
		time.Sleep(testLease)
		w.wantServing(a)
	})
}

func TestStandbyThatIsFarBehindCatchesUpFromACopy(t *testing.T) {
	onVirtualTime(t, true, func(t *testing.T, w *world) {
		a, b, _ := w.bootAll()
		check(t, a.put("gone", 1))
		time.Sleep(time.Second)
		w.isolate("b", true)
		large := make([]byte, 2*largestPart)
		_, _ = rand.Read(large)
		check(t, errors.Join(a.put("gone", nil), a.put("large", large)))
		for i := range a.copyEvery {
			check(t, a.put("often", i))
		}
		w.change(func() {
			if len(w.entries) > 20 {
				t.Errorf("the journal still has %d parts", len(w.entries))
			}
		})
		w.isolate("b", false)
		time.Sleep(testLease)
		if got := fmt.Sprint(b.things()); got != "map[large:true often:true]" {
			t.Errorf("the standby has %s", got)
		}
	})
}

func TestEmergencyRaisedAsTheQuorumWentIsKept(t *testing.T) {
	onVirtualTime(t, true, func(t *testing.T, w *world) {
		a, b, _ := w.bootAll()
		w.isolate("b", true)
		w.isolate("c", true)
		a.store.Keep(store.Record{Kind: "thing", Name: "emergency", Value: 1})
		time.Sleep(3 * testLease)
		w.wantServing(nil)
		w.sever("a", "c", false)
		time.Sleep(2 * testLease)
		w.isolate("b", false)
		time.Sleep(testLease)
		if w.wantServing(a); !b.things()["emergency"] {
			t.Error("it was lost")
		}
	})
}

func TestStandbyThatAloneCannotHearTheHolderLeavesItBe(t *testing.T) {
	onVirtualTime(t, false, func(t *testing.T, w *world) {
		a, _, _ := w.bootAll()
		w.sever("a", "b", true)
		w.change(func() { w.stalled = "a" })
		time.Sleep(3 * testLease)
		if w.wantServing(a); a.starts != 1 {
			t.Errorf("it started %d times", a.starts)
		}
	})
}

// A member that promised earlier may since have restarted, and promised the old holder again.
func TestTermStartsOnlyOnPromisesThatFollowItsOwn(t *testing.T) {
	onVirtualTime(t, true, func(t *testing.T, w *world) {
		w.boot("c")
		time.Sleep(testLease)
		s := w.settings
		s.Member = "b"
		n := newNode(s, "", nil, idle{}, nil, w.now)
		n.network = wire{w, "b"}
		term := newTerm(n, lease{Term: 9}, newFence(w.now, testLease, forever))
		term.beat("c")
		time.Sleep(testLease)
		if term.beat("b"); term.isSettled() {
			t.Error("an early promise was counted")
		}
		if term.beat("c"); !term.isSettled() {
			t.Error("a later promise was not")
		}
	})
}

func TestActiveGatewayRefillsABucketThatIsLost(t *testing.T) {
	onVirtualTime(t, true, func(t *testing.T, w *world) {
		a, b, _ := w.bootAll()
		check(t, a.HandOver(t.Context()))
		time.Sleep(testLease)
		check(t, b.put("before", 1))
		w.change(func() { w.entries, w.revision, w.stalled = map[string]entry{}, 0, "b" })
		time.Sleep(2 * testLease)
		w.wantServing(b)
		w.change(func() { w.stalled = "" })
		time.Sleep(testLease)
		check(t, b.put("after", 1))
		w.isolate("b", true)
		time.Sleep(2 * testLease)
		if w.wantServing(a); b.starts != 1 || fmt.Sprint(a.things()) != "map[after:true before:true]" {
			t.Errorf("the holder started %d times, and its successor has %v", b.starts, a.things())
		}
	})
}

func TestMembersThatDisagreeSaySo(t *testing.T) {
	onVirtualTime(t, true, func(t *testing.T, w *world) {
		a, b, _ := w.bootAll()
		b.site.Store("another")
		time.Sleep(testLease)
		wantText(t, a.Status().Trouble, "the site file of b differs")
		// It would need nobody's promise but its own, while the holder has the other two.
		w.settings.Members = w.settings.Members[:2]
		b = w.restart(b)
		w.sever("a", "b", true)
		w.change(func() { w.stalled = "a" })
		time.Sleep(3 * testLease)
		w.wantServing(a)
		wantText(t, b.Status().Trouble, "the members that a lists (a, b, c)")
	})
}

// The gateways' Start checks that no two ever overlap.
func TestNoFaultsPutTwoOnTheAirOrLoseAChange(t *testing.T) {
	for seed := range uint64(6) {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			onVirtualTime(t, seed%2 == 0, func(t *testing.T, w *world) {
				w.bootAll()
				random, names, acknowledged := mathrand.New(mathrand.NewPCG(seed, 0)), []string{"a", "b", "c"}, []string{}
				for step := range 40 {
					i := random.IntN(3)
					w.sever(names[i], names[(i+1)%3], random.IntN(5) < 2)
					w.change(func() { w.electing, w.deaf = random.IntN(4) == 0, random.IntN(8) == 0 })
					time.Sleep(time.Duration(random.Int64N(int64(2 * testLease))))
					if g := w.serving(); g != nil && g.put(fmt.Sprint(step), 1) == nil {
						acknowledged = append(acknowledged, fmt.Sprint(step))
					}
				}
				w.change(func() { w.electing, w.deaf, w.cut = false, false, map[[2]string]bool{} })
				time.Sleep(4 * testLease)
				last := w.serving()
				if last == nil || len(acknowledged) == 0 {
					t.Fatalf("nobody serves, or none of the changes was taken: %v", acknowledged)
				}
				for _, name := range acknowledged {
					if !last.things()[name] {
						t.Errorf("change %s was lost", name)
					}
				}
			})
		})
	}
}
