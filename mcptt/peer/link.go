package peer

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/emiago/sipgo/sip"

	"crosspatch/internal/authority"
	"crosspatch/internal/subnet"
	"crosspatch/mcptt"
	"crosspatch/mcptt/internal/body"
	"crosspatch/mcptt/internal/sipstack"
	"crosspatch/mcptt/internal/udpport"
)

const (
	// instanceHeader is our own, and marks a Crosspatch. Its first word changes at a restart, and its second when a
	// group is added.
	instanceHeader = "Crosspatch-Instance"
	// missedBeats is how many heartbeats an answer may take.
	missedBeats = 3
	answerWait  = 5 * time.Second
	retryWait   = time.Second
	// refusalWait is how soon something that the peer refused is tried again.
	refusalWait = 5 * time.Second
)

// link is one peer. Each side sends its requests on a connection that it has dialled itself.
type link struct {
	function *Function
	name     string
	endpoint mcptt.EndpointID
	settings atomic.Pointer[Settings]
	// named holds the IDs of the users whose signals have come from the peer, and so must never go back to it.
	named sync.Map

	ctx      context.Context
	stop     context.CancelFunc
	watching sync.WaitGroup
	check    chan struct{}

	mu           sync.Mutex
	shares       []*share // replaced, never changed
	started, up  bool
	broken       bool // the connection has ended since the last heartbeat
	fault        string
	reported     string
	run, edition string // ours
	theirs       string
}

// These are the link's news for its shares.
type (
	// reached says that the peer answers, and may have missed or forgotten anything.
	reached struct{}
	// unreached says that it does not, and restarted that it has forgotten its calls.
	unreached struct{}
	restarted struct{}
)

func newLink(f *Function, settings Settings) *link {
	l := &link{function: f, name: settings.Name, endpoint: mcptt.EndpointID(endpointPrefix + settings.Name), check: make(chan struct{}, 1), run: sipstack.Token()}
	l.ctx, l.stop = context.WithCancel(context.Background())
	l.settings.Store(&settings)
	return l
}

func (l *link) all() []*share {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.shares
}

func (l *link) configure(settings Settings) error {
	old := l.settings.Swap(&settings)
	if old.Address != settings.Address || !strings.EqualFold(old.Host, settings.Host) || !authority.Pool(old.Authorities).Equal(authority.Pool(settings.Authorities)) {
		l.function.stack.Disconnect(flowTo(old.Address))
		l.lost()
	}
	before := l.all()
	for _, s := range before {
		if !slices.Contains(settings.Groups, s.group) {
			s.close(true)
		}
	}
	attach := mcptt.AttachTrunk{Endpoint: l.endpoint}
	var shares, added []*share
	for _, group := range settings.Groups {
		s := find(before, func(s *share) bool { return s.group == group })
		if s == nil {
			s = newShare(l, group)
			added = append(added, s)
		}
		if shares, attach.Groups = append(shares, s), append(attach.Groups, group.ID); !group.homedHere() {
			attach.Controls = append(attach.Controls, group.ID)
		}
	}
	if len(added) == 0 && len(shares) == len(before) && l.started {
		return nil
	}
	// A group whose home has changed is first taken off, so that the core tells its new share of what stands.
	staying := slices.DeleteFunc(slices.Clone(attach.Groups), func(id string) bool {
		return slices.ContainsFunc(added, func(s *share) bool { return s.group.ID == id })
	})
	err := l.function.config.Submit(mcptt.AttachTrunk{Endpoint: l.endpoint, Groups: staying, Controls: attach.Controls})
	l.adopt(shares, added)
	err = cmp.Or(err, l.function.config.Submit(attach))
	for _, s := range added {
		s.start()
	}
	if !l.started {
		l.started = true
		l.watching.Go(l.watch)
	}
	wake(l.check)
	return err
}

func (l *link) adopt(shares, added []*share) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.shares, l.edition = shares, sipstack.Token()
	for _, s := range added {
		if l.up {
			s.post(reached{})
		}
	}
}

// close forgets a peer that has been removed. What its users have standing stays, for a dispatcher to cancel.
func (l *link) close(removed bool) {
	l.stop()
	l.watching.Wait()
	var closing sync.WaitGroup
	for _, s := range l.all() {
		closing.Go(func() { s.close(removed) })
	}
	closing.Wait()
	if removed {
		_ = l.function.config.Submit(mcptt.SignOut{Endpoint: l.endpoint}) // refused only if it was never attached
		l.function.stack.Disconnect(flowTo(l.settings.Load().Address))
	}
}

func (l *link) deliver(action mcptt.Action) {
	var group string
	switch n := action.Notice.(type) {
	case mcptt.Route, mcptt.Saved:
		for _, s := range l.all() {
			s.observe(n)
		}
		return
	case mcptt.Floor:
		group = n.Leg.Group
	case mcptt.Ask:
		group = n.Leg.Group
	case mcptt.Released:
		group = n.Leg.Group
	case mcptt.Emergency:
		group = n.Group
	case mcptt.Peril:
		group = n.Group
	case mcptt.Alert:
		group = n.Group
	}
	if action.To == "" {
		return
	}
	if s := find(l.all(), func(s *share) bool { return s.group.ID == group }); s != nil {
		s.post(action.Notice)
	}
}

func flowTo(address netip.AddrPort) sipstack.Flow {
	return sipstack.Flow{Transport: sipstack.TLS, Remote: address}
}

// localAddress is ours as the peer can reach it.
func (l *link) localAddress() netip.Addr {
	config, peer := &l.function.config, l.settings.Load().Address.Addr()
	local := peer.IsLoopback() || subnet.Contains(config.LocalNetworks, peer)
	if config.Advertise.IsValid() && config.Advertise.Is4() == peer.Is4() && !local {
		return config.Advertise
	}
	return udpport.Toward(config.Listen.Addr(), peer)
}

func (l *link) newDialog() *sipstack.Dialog {
	settings := l.settings.Load()
	service, _ := sipstack.ParseURI(settings.Service) // the peer refuses one that is not sound
	return l.function.stack.NewDialog(sipstack.Ends{From: l.function.service, To: service, Target: service, Flow: flowTo(settings.Address), Local: l.localAddress()})
}

// headers are those of every request between servers.
func (l *link) headers(more ...sip.Header) []sip.Header {
	return slices.Concat(sipstack.AcceptContact(), more, []sip.Header{
		sip.NewHeader("P-Asserted-Identity", "<"+l.function.config.Service+">"), sip.NewHeader("P-Asserted-Service", sipstack.Service), l.instance(),
	})
}

func (l *link) instance() sip.Header {
	l.mu.Lock()
	defer l.mu.Unlock()
	return sip.NewHeader(instanceHeader, l.run+" "+l.edition)
}

// kin reports whether the peer is a Crosspatch too.
func (l *link) kin() bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.theirs != ""
}

// heardFrom takes any request or heartbeat's answer, so that even a restart between two heartbeats is noticed.
func (l *link) heardFrom(m sip.Message) {
	l.mu.Lock()
	defer l.mu.Unlock()
	before, instance := l.theirs, sipstack.Header(m, instanceHeader)
	if _, asks := m.(*sip.Request); asks && !l.up {
		wake(l.check)
	}
	if instance == "" || instance == before {
		return
	}
	l.theirs = instance
	if run, _, _ := strings.Cut(instance, " "); before != "" && !strings.HasPrefix(before, run+" ") {
		l.tell(restarted{})
	}
	if l.up {
		l.tell(reached{})
	}
}

// tell needs the lock.
func (l *link) tell(news any) {
	for _, s := range l.shares {
		s.post(news)
	}
}

func (l *link) lost() {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.broken = true; l.up {
		wake(l.check)
	}
}

func (l *link) watch() {
	for {
		settings := l.settings.Load()
		began, err := time.Now(), l.beat(settings)
		if l.ctx.Err() != nil {
			return
		}
		pause := settings.Heartbeat
		if l.setHealth(err); err != nil {
			l.function.stack.Disconnect(flowTo(settings.Address))
			pause = min(pause, retryWait)
		}
		// Two that each wake the other, and fail, must not spin.
		if !l.sleep(time.Until(began.Add(retryWait/10)), nil) || !l.sleep(pause, l.check) {
			return
		}
	}
}

func (l *link) sleep(pause time.Duration, early <-chan struct{}) bool {
	select {
	case <-time.After(pause):
	case <-early:
	case <-l.ctx.Done():
	}
	return l.ctx.Err() == nil
}

// beat takes "method not allowed" and "not implemented" for signs of life too.
func (l *link) beat(settings *Settings) error {
	ctx, stop := context.WithTimeout(l.ctx, missedBeats*settings.Heartbeat)
	defer stop()
	dialog := l.newDialog()
	response, err := dialog.Do(ctx, dialog.NewRequest(sip.OPTIONS, body.Body{}, l.headers()...))
	switch {
	case err != nil && ctx.Err() != nil:
		return fmt.Errorf("%s does not answer", settings.Address)
	case errors.Is(err, sipstack.ErrNoAnswer):
		return fmt.Errorf("%s closed the connection: it may not accept our certificate", settings.Address)
	case err != nil:
		return err
	case !response.IsSuccess() && response.StatusCode != 405 && response.StatusCode != 501:
		return refusalIn(response)
	}
	l.heardFrom(response)
	return nil
}

func (l *link) setHealth(fault error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	switch {
	case fault == nil && (!l.up || l.broken):
		l.tell(reached{})
	case fault != nil && l.up:
		l.tell(unreached{})
	}
	if l.up, l.broken, l.fault = fault == nil, false, ""; fault != nil {
		l.fault = fault.Error()
	}
	l.report()
}

// report needs the lock. A link is up once the peer answers, and has affiliated us to each of its groups.
func (l *link) report() {
	fault := l.fault
	if l.up && slices.ContainsFunc(l.shares, func(s *share) bool { return s.refusedAffiliation }) {
		fault = "the peer refuses one of the groups that we join; the log names it"
	}
	awaited := slices.ContainsFunc(l.shares, func(s *share) bool { return !s.group.homedHere() && !s.affiliatedThere })
	if state := cmp.Or(fault, "up"); state != l.reported && l.ctx.Err() == nil && (fault != "" || (l.up && !awaited)) {
		l.reported = state
		l.function.config.Health(l.name, fault == "", cmp.Or(fault, l.settings.Load().Address.String()))
	}
}
