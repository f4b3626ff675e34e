package cluster

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"
)

// Role is what a member is doing.
type Role string

// The roles.
const (
	Active  Role = "active"
	Forced  Role = "forced"
	Standby Role = "standby"
	Witness Role = "witness"
)

// Status is the cluster as one member sees it.
type Status struct {
	Member string `json:"member"`
	Role   Role   `json:"role"`
	// Active is the gateway that serves, if any is heard.
	Active string `json:"active,omitempty"`
	Quorum bool   `json:"quorum"`
	// Standbys are those that could take over, and Leader is JetStream's. Only the active gateway knows them.
	Standbys []string `json:"standbys,omitempty"`
	Leader   string   `json:"leader,omitempty"`
	// Trouble says why the next failure would not be survived, or not as quickly.
	Trouble string `json:"trouble,omitempty"`
	// Lost names the members that list changes which the cluster lacks. The others know only of themselves.
	Lost []string `json:"lost_changes,omitempty"`
}

// Status never waits.
func (n *Node) Status() Status {
	s := Status{Member: n.settings.Member, Role: Standby, Quorum: n.recent(time.Duration(n.reached.Load()))}
	if t := n.term.Load(); t != nil && t.fence.MayTransmit() {
		return t.status()
	}
	if n.lost.Load() {
		s.Lost = []string{s.Member}
	}
	if n.forced.Load() {
		s.Role, s.Active, s.Trouble = Forced, s.Member, "this gateway is forced to serve with no lease, and nothing is replicated"
		return s
	}
	if n.settings.IsWitness() {
		s.Role = Witness
	}
	if heard, alive := n.promiser.hearsOtherThan(s.Member); alive {
		s.Active = heard.From
	}
	if trouble := n.trouble.Load(); trouble != nil {
		s.Trouble = *trouble
	}
	return s
}

func (t *term) status() Status {
	n := t.node
	t.mu.Lock()
	defer t.mu.Unlock()
	s := Status{Member: n.settings.Member, Role: Active, Active: n.settings.Member, Quorum: n.now()-t.renewed < n.settings.Lease, Leader: t.leader}
	var silent, unlike []string
	for _, m := range n.settings.Members {
		if n.recent(t.ready[m.Name]) {
			s.Standbys = append(s.Standbys, m.Name)
		}
		if !n.recent(t.promised[m.Name]) {
			silent = append(silent, m.Name)
		} else if !m.Witness && t.answers[m.Name].Site != t.answers[s.Member].Site {
			unlike = append(unlike, m.Name)
		}
		if t.answers[m.Name].Lost {
			s.Lost = append(s.Lost, m.Name)
		}
	}
	switch {
	case !s.Quorum:
		s.Trouble = errNoQuorum.Error()
	case len(silent) > 0:
		s.Trouble = fmt.Sprintf("%s does not answer", slices.Min(silent))
	case len(s.Standbys) == 0:
		s.Trouble = "no standby is up to date"
	case len(unlike) > 0:
		s.Trouble = fmt.Sprintf("the site file of %s differs from this gateway's", unlike[0])
	default:
		s.Trouble = t.trouble
	}
	return s
}

// StandsBy is whether this is a gateway that is neither starting, serving nor stopping.
func (n *Node) StandsBy() bool { return !n.serving.Load() && !n.settings.IsWitness() }

// SetUnfit says why this standby's service would not start or, with nil, that it would. It still tries if it has to.
func (n *Node) SetUnfit(why error) { n.unfit.Store(&why) }

func (n *Node) unfitness() error {
	if why := n.unfit.Load(); why != nil {
		return *why
	}
	return nil
}

// Returns counts the times that another gateway has been found standing by, after a time when it was not. Until then it
// may have answered for the shared address.
func (n *Node) Returns() int64 { return n.returns.Load() }

func (n *Node) noteStandby(member string, a answer) {
	if !a.StandsBy {
		return
	}
	if last, known := n.standingBy.Swap(member, n.now()); !known || !n.recent(last.(time.Duration)) {
		n.returns.Add(1)
	}
}

// order is a handover or, with force, an order to serve.
type order struct {
	force bool
	done  chan error
}

// HandOver returns once this gateway has stopped and released its lease. It is refused unless a standby is ready.
func (n *Node) HandOver(ctx context.Context) error { return n.give(ctx, false) }

// Force makes a standby that has no quorum serve from its own store.
func (n *Node) Force(ctx context.Context) error { return n.give(ctx, true) }

// Resign gives up the lease at once, for a gateway that has hung. It reports false for a forced one, which has none.
func (n *Node) Resign() bool {
	t := n.term.Load()
	if t != nil {
		t.fence.shut()
	}
	return t != nil
}

func (n *Node) give(ctx context.Context, force bool) error {
	o := order{force, make(chan error, 1)}
	select {
	case n.orders <- o:
		return <-o.done
	case <-ctx.Done():
		return ctx.Err()
	}
}

func (n *Node) checkOrder(o order) error {
	switch s := n.Status(); {
	case s.Role == Witness:
		return errors.New("this member is the witness, which never serves")
	case o.force && s.Active != "":
		return fmt.Errorf("%s is serving", s.Active)
	case o.force && s.Quorum && s.Trouble == "":
		return errors.New("the cluster has a quorum, and is about to choose a gateway by itself")
	case o.force:
		return nil
	case s.Role != Active:
		return errors.New("this gateway is not the active one; hand over on that one")
	case len(s.Standbys) == 0 || !s.Quorum:
		return fmt.Errorf("no standby could take over: %s", s.Trouble)
	}
	return nil
}
