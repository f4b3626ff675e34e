package peer

import (
	"cmp"
	"context"
	"errors"
	"sync"
	"sync/atomic"
	"time"

	"github.com/emiago/sipgo/sip"

	"crosspatch/mcptt"
	"crosspatch/mcptt/internal/sipstack"
)

const (
	// mostDatagrams is how many packets may wait for a share: ten seconds of speech.
	mostDatagrams = 512
	// mostSpares is how many buffers it keeps, so that steady speech allocates nothing.
	mostSpares = 32
)

// share is one group on one link.
type share struct {
	link  *link
	group Group
	leg   mcptt.Leg
	voice Voice

	ctx       context.Context
	stop      context.CancelFunc
	running   sync.WaitGroup
	requests  chan request
	datagrams chan datagram
	spares    chan []byte
	posted    chan struct{}
	dialog    atomic.Pointer[sipstack.DialogID]

	// The inbox drops nothing. Its sources are the core and the share's own tasks, and it is emptied after every step.
	mu    sync.Mutex
	inbox []any

	// hearing is the groups on whose routes the leg listens. It belongs to the core's turn.
	hearing map[string]bool
	// These are under the link's lock.
	affiliatedThere, refusedAffiliation bool

	// The rest belongs to the share's goroutine.
	up          bool
	floor       floor
	ledger      ledger
	teller      teller
	affiliation affiliation
	calls
	complained map[string]time.Time
}

func newShare(l *link, group Group) *share {
	s := &share{
		link: l, group: group, leg: mcptt.Leg{Endpoint: l.endpoint, Group: group.ID}, hearing: map[string]bool{}, complained: map[string]time.Time{},
		requests: make(chan request), datagrams: make(chan datagram, mostDatagrams), spares: make(chan []byte, mostSpares), posted: make(chan struct{}, 1),
	}
	s.ctx, s.stop = context.WithCancel(context.Background())
	s.floor = floor{owner: s, leg: s.leg, home: group.homedHere()}
	s.loadLedger()
	s.voice = l.function.config.Open(s.leg, func(spurt uint64, packet []byte) { s.enqueue(datagram{spurt: spurt, data: packet}) })
	// Speech that comes before the first call is held in the format that the call is likeliest to have.
	s.format, _ = s.voice.Agree(s.voice.Offer())
	s.floor.voice = s.voice
	return s
}

// wireID is the group's ID at its home.
func (s *share) wireID() string { return cmp.Or(s.group.Theirs, s.group.ID) }

// start comes once the core has told the share of all that stands.
func (s *share) start() {
	s.running.Go(func() {
		s.readInbox()
		s.ledger.reconcile(time.Now())
		s.run()
	})
}

func (s *share) close(removed bool) {
	s.stop()
	s.running.Wait()
	s.readInbox() // it may hold a call that was answered at the last moment
	s.voice.Close()
	if s.keepLedger(); removed {
		s.link.function.config.Keep(s.storedName(), nil)
	}
	var leaving sync.WaitGroup
	if c := s.call; c != nil {
		c.close()
		leaving.Go(c.bye)
	}
	if removed && s.up && !s.group.homedHere() {
		leaving.Go(s.deaffiliate)
	}
	leaving.Wait()
}

func (s *share) post(event any) {
	s.mu.Lock()
	s.inbox = append(s.inbox, event)
	s.mu.Unlock()
	wake(s.posted)
}

// observe runs in the core's turn, and passes on those of the service's notices that concern the share.
func (s *share) observe(notice mcptt.Notice) {
	route, isRoute := notice.(mcptt.Route)
	if !isRoute {
		s.post(notice)
		return
	}
	heard := partHeardBy(&route, s.leg)
	if heard == nil && !s.hearing[route.Group] {
		return
	}
	if s.hearing[route.Group] = true; heard == nil {
		delete(s.hearing, route.Group)
	}
	s.post(rerouted{route.Group, heard})
}

func (s *share) run() {
	timer := time.NewTimer(0)
	defer timer.Stop()
	for {
		// What the core has said comes first: a packet follows its route, and a request must meet the present state.
		select {
		case <-s.posted:
		case <-timer.C:
		case d := <-s.datagrams:
			s.readInbox()
			s.takeDatagram(time.Now(), d)
		case r := <-s.requests:
			s.readInbox()
			r.reply <- s.answer(r)
		case <-s.ctx.Done():
			return
		}
		s.step(time.Now())
		timer.Reset(s.floor.pause(time.Now()))
	}
}

func (s *share) step(now time.Time) {
	// After a stall, the packets that are waiting must be taken before their spurt is found to be over.
	for range len(s.datagrams) {
		d := <-s.datagrams
		s.readInbox()
		s.takeDatagram(time.Now(), d)
	}
	s.readInbox()
	s.stepAffiliation(now)
	s.stepSignals(now)
	s.floor.step(now)
	s.stepCall(now)
}

func (s *share) readInbox() {
	s.mu.Lock()
	events := s.inbox
	s.inbox = nil
	s.mu.Unlock()
	for _, event := range events {
		s.take(time.Now(), event)
	}
}

func (s *share) take(now time.Time, event any) {
	switch e := event.(type) {
	case reached:
		if s.up, s.callAfter = true, (time.Time{}); s.abandoned != nil {
			s.link.function.stack.Go(s.abandoned.bye)
			s.abandoned = nil
		}
		s.affiliation.renew()
		s.ledger.retell()
	case unreached:
		s.up, s.abandoned = false, s.call
		s.endCall(false)
	case restarted:
		s.endCall(false)
	case published:
		s.published(now, e)
	case told:
		s.told(now, e)
	case invited:
		s.invited(now, e)
	case unconfirmed:
		if s.call == e.call {
			s.endCall(true)
		}
	case rerouted:
		s.rerouted(now, e)
	case mcptt.Ask:
		s.floor.asked(now, e)
	case mcptt.Floor:
		s.floor.decided(now, e)
	case mcptt.Released:
		s.released = true
		s.floor.callEnded()
	case mcptt.Notice:
		s.noteSignals(now, e)
	}
}

func (s *share) rerouted(now time.Time, e rerouted) {
	route := e.heard
	if route != nil && (route.Source.Endpoint == s.leg.Endpoint || s.link.settings.Load().hasUser(route.Talker.ID)) {
		route = nil // through a patch, the peer's own speech would go round for ever
	}
	if route != nil {
		s.released = false
	}
	if s.floor.routed(now, e.group, route) {
		s.ledger.renew(route.Talker.ID)
	}
}

// send makes a request beside the share's goroutine, and posts what became of it. A failure is a [refusal], or no answer.
func (s *share) send(dialog *sipstack.Dialog, message *sip.Request, outcome func(*sip.Response, error) any) {
	s.running.Go(func() {
		wait := answerWait
		if message.IsInvite() && !dialog.Established() {
			wait = setUpWait
		}
		ctx, stop := context.WithTimeout(s.ctx, wait)
		defer stop()
		response, err := dialog.Do(ctx, message)
		if err == nil && !response.IsSuccess() {
			err = refusalIn(response)
		}
		s.post(outcome(response, err))
	})
}

func (s *share) submit(event mcptt.Event) error { return s.link.function.config.Submit(event) }

// refused reports each kind of refusal at most once in a refusalWait.
func (s *share) refused(what string, why error) {
	if now := time.Now(); now.Sub(s.complained[what]) >= refusalWait && !errors.Is(why, mcptt.ErrShuttingDown) {
		s.complained[what] = now
		s.link.function.config.Refused(s.link.name, what, s.group.ID+": "+why.Error())
	}
}

// retryAt is when to try again after a failure.
func retryAt(now time.Time, failure error) time.Time {
	if final(failure) {
		return now.Add(refusalWait)
	}
	return now.Add(retryWait)
}
