package cluster

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"go.uber.org/zap"

	"crosspatch/gateway/internal/store"
)

const testLease = 2 * time.Second

// world is a cluster on virtual time. Its bucket works for whoever reaches a majority, unless an election is on.
type world struct {
	t        *testing.T
	settings Settings
	now      clock

	mu       sync.Mutex
	gateways map[string]*gateway
	cut      map[[2]string]bool
	electing bool
	// deaf loses the answers to writes that are made.
	deaf bool
	// stalled is a member that reaches the others but not the bucket's leader.
	stalled string
	// onDisk gives the members that boot a store which can be backed up.
	onDisk   bool
	entries  map[string]entry
	revision uint64
}

// gateway is a member, and the service that it runs.
type gateway struct {
	*Node
	world  *world
	name   string
	fence  *Fence
	starts int
	broken bool
	site   atomic.Value
}

func newWorld(t *testing.T, witness bool) *world {
	began := time.Now().Add(-time.Hour)
	w := &world{
		t: t, now: func() time.Duration { return time.Since(began) },
		settings: Settings{Lease: testLease, Members: []Member{{Name: "a"}, {Name: "b"}, {Name: "c", Witness: witness}}},
		gateways: map[string]*gateway{}, cut: map[[2]string]bool{}, entries: map[string]entry{},
	}
	return w
}

func (w *world) boot(name string) *gateway {
	dir := w.t.TempDir()
	st, err := store.Open(map[bool]string{true: dir}[w.onDisk], func(error) {})
	check(w.t, err)
	w.t.Cleanup(st.Close)
	return w.run(name, dir, st)
}

func (w *world) restart(g *gateway) *gateway {
	g.Close()
	return w.run(g.name, g.dir, g.store)
}

func (w *world) run(name, dir string, st *store.Store) *gateway {
	s := w.settings
	s.Member = name
	g := &gateway{world: w, name: name}
	g.Node = newNode(s, dir, st, g, zap.NewNop(), w.now)
	g.copyEvery = 30
	w.change(func() { w.gateways[name] = g })
	g.start(wire{w, name})
	w.t.Cleanup(g.Close)
	return g
}

func (w *world) bootAll() (a, b, c *gateway) {
	a, b, c = w.boot("a"), w.boot("b"), w.boot("c")
	time.Sleep(2 * testLease)
	w.wantServing(a)
	return a, b, c
}

func (w *world) change(do func()) {
	w.mu.Lock()
	defer w.mu.Unlock()
	do()
}

func (w *world) sever(one, other string, cut bool) {
	w.change(func() { w.cut[[2]string{one, other}], w.cut[[2]string{other, one}] = cut, cut })
}

func (w *world) isolate(name string, cut bool) {
	for _, m := range w.settings.Members {
		w.sever(name, m.Name, cut && m.Name != name)
	}
}

// serving is nil when none does.
func (w *world) serving() (found *gateway) {
	w.change(func() {
		for _, g := range w.gateways {
			if g.fence != nil && g.fence.MayTransmit() {
				found = g
			}
		}
	})
	return found
}

func (w *world) wantServing(want *gateway) {
	w.t.Helper()
	name := func(g *gateway) string {
		if g == nil {
			return "nobody"
		}
		return g.name
	}
	if got := w.serving(); got != want {
		w.t.Fatalf("%s serves, not %s", name(got), name(want))
	}
}

// Start holds every test to the rule that matters most.
func (g *gateway) Start(fence *Fence) error {
	w := g.world
	w.mu.Lock()
	defer w.mu.Unlock()
	if g.broken {
		return errors.New("its port is in use")
	}
	for _, other := range w.gateways {
		if other.fence != nil && other.fence.MayUnkey() && !g.forced.Load() {
			w.t.Errorf("%s starts while %s may still send to the radios", g.name, other.name)
		}
	}
	g.fence = fence
	g.starts++
	return nil
}

// Stop is slow for a gateway that lost its lease, as for one that is paused, so only its fence keeps it off the air.
func (g *gateway) Stop() {
	if !g.fence.MayTransmit() {
		time.Sleep(testLease / 2)
	}
	g.world.change(func() { g.fence = nil })
}

func (g *gateway) SiteDigest() string { return fmt.Sprint(g.site.Load()) }

func (g *gateway) put(name string, value any) error {
	return g.store.Commit([]store.Record{{Kind: "thing", Name: name, Value: value}}, []store.Entry{{Action: "put", Target: name}})
}

func (g *gateway) things() map[string]bool {
	records, err := g.store.Records("thing")
	if err != nil {
		g.world.t.Fatal(err)
	}
	names := map[string]bool{}
	for _, r := range records {
		names[r.Name] = true
	}
	return names
}

// wire is one member's network.
type wire struct {
	*world
	from string
}

// use does something to the bucket, or waits as a request does that is never answered.
func (w wire) use(ctx context.Context, writes bool, do func() error) (err error) {
	time.Sleep(time.Millisecond)
	answered := false
	w.change(func() {
		reached := 0
		for name := range w.gateways {
			if !w.cut[[2]string{w.from, name}] {
				reached++
			}
		}
		if reached > 1 && !w.electing && w.stalled != w.from && ctx.Err() == nil {
			err, answered = do(), !writes || !w.deaf
		}
	})
	if !answered {
		<-ctx.Done()
		return ctx.Err()
	}
	return err
}

func (w wire) prepare(ctx context.Context, _ bool) error {
	return w.use(ctx, false, func() error { return nil })
}
func (w wire) close() {}

func (w wire) steer(context.Context) (leader, trouble string) { return "", "" }

func (w wire) get(ctx context.Context, key string) (found entry, err error) {
	err = w.use(ctx, false, func() error {
		if found = w.entries[key]; found.revision == 0 {
			return errAbsent
		}
		return nil
	})
	return found, err
}

func (w wire) swap(ctx context.Context, key string, value []byte, revision uint64) (written uint64, err error) {
	err = w.use(ctx, true, func() error {
		if w.entries[key].revision != revision {
			return errors.New("wrong last sequence")
		}
		w.revision++
		written, w.entries[key] = w.revision, entry{key, value, w.revision}
		return nil
	})
	return written, err
}

func (w wire) nextPart(ctx context.Context, after uint64) (found entry, err error) {
	err = w.use(ctx, false, func() error {
		for key, e := range w.entries {
			if strings.HasPrefix(key, partPrefix) && e.revision > after && (found.revision == 0 || e.revision < found.revision) {
				found = e
			}
		}
		if found.revision == 0 {
			return errAbsent
		}
		return nil
	})
	return found, err
}

func (w wire) dropParts(ctx context.Context, before uint64) error {
	return w.use(ctx, true, func() error {
		for key, e := range w.entries {
			if strings.HasPrefix(key, partPrefix) && e.revision < before {
				delete(w.entries, key)
			}
		}
		return nil
	})
}

func (w wire) ask(ctx context.Context, member string, b beat) (answer, error) {
	time.Sleep(time.Millisecond)
	var to *gateway
	w.change(func() {
		if !w.cut[[2]string{w.from, member}] {
			to = w.gateways[member]
		}
	})
	if to == nil {
		<-ctx.Done()
		return answer{}, ctx.Err()
	}
	return to.reply(b), nil
}
