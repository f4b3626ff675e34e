package server

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"sync"
	"sync/atomic"
	"time"

	"github.com/emiago/sipgo/sip"
	"go.uber.org/zap"

	"crosspatch/mcptt"
	"crosspatch/mcptt/internal/body"
	"crosspatch/mcptt/internal/mediapath"
	"crosspatch/mcptt/internal/session"
	"crosspatch/mcptt/internal/sipstack"
)

const byeWait = 4 * time.Second

var (
	errHungUp         = errors.New("the device hung up")
	errSessionExpired = errors.New("the session was not refreshed")
)

// leg is a device's part in one call: its dialog, its voice and its floor control. One goroutine at a time runs it,
// from its INVITE to its end.
type leg struct {
	device      *device
	name        mcptt.Leg
	log         *zap.Logger
	ctx         context.Context
	end         context.CancelCauseFunc
	accepted    chan mcptt.Accepted
	progress    chan mcptt.AdviceKind
	emergencies chan *urgency
	updated     *time.Timer
	invitation  mcptt.Invite // zero for a leg that the device asked for
	peer        string       // the other user, in a private call

	// The device's lock guards these.
	call   mcptt.Call
	inCore bool // the device has answered, or asked to join
	// newsWhileInvited is the last notice on each topic that overtook the invitation.
	newsWhileInvited map[string]mcptt.Emergency

	dialog  *sipstack.Dialog
	forget  func()
	audio   Audio
	floor   *floorPort
	paths   mediapath.Pair
	session *sipstack.SessionTimer
	// early is set until the device's INVITE is answered, and inviting while a re-INVITE of ours is not.
	early, inviting atomic.Bool

	lateAnswer    <-chan *sip.Response // set while a re-INVITE is overdue, or has to wait
	nextReinvites []urgency            // the last change on each topic since that one was sent
	carried       *urgency             // the news in the last re-INVITE, if it had any
	collisions    int                  // how many in a row were sent back

	mu     sync.Mutex // guards the rest, which a re-INVITE from either side uses
	origin *session.Origin
	local  session.Description
	told   terms
	// encrypted is set once all its streams are.
	encrypted bool
}

func (d *device) newLeg(name mcptt.Leg, invitation mcptt.Invite, peer string) *leg {
	l := &leg{
		device: d, name: name, log: d.log.WithLazy(zap.String("group", name.Group)),
		accepted: make(chan mcptt.Accepted, 1), emergencies: make(chan *urgency, 16), progress: make(chan mcptt.AdviceKind, 1),
		invitation: invitation, call: invitation.Call, peer: peer, updated: time.NewTimer(time.Hour), newsWhileInvited: map[string]mcptt.Emergency{},
		origin: session.NewOrigin(rand.Uint32()), forget: func() {}, session: sipstack.NewSessionTimer(),
	}
	l.updated.Stop()
	l.ctx, l.end = context.WithCancelCause(context.Background())
	d.mu.Lock()
	defer d.mu.Unlock()
	d.legs[name] = l
	d.server.legs.Add(1)
	return l
}

func (l *leg) enterCore(event mcptt.Event) error {
	l.device.mu.Lock()
	l.inCore = true
	l.device.mu.Unlock()
	return l.device.submit(event)
}

// contact is the call's own address, by which a client can also rejoin it.
func (l *leg) contact() sip.Header {
	return l.device.contact(fmt.Sprint(body.CallPrefix, l.described().ID), "isfocus")
}

// serve runs an established leg until it ends, and hangs up.
func (l *leg) serve() {
	l.log.Debug("joined the call", zap.Uint64("call", uint64(l.described().ID)))
	keepAlive := time.NewTicker(min(mediapath.KeepEvery, l.device.server.keepEvery))
	defer keepAlive.Stop()
	for l.ctx.Err() == nil {
		select {
		case <-keepAlive.C:
			l.paths.Voice.KeepOpen()
			l.paths.Floor.KeepOpen()
		case <-l.session.Due():
			l.refreshSession()
		case n := <-l.emergencies:
			l.reinvite(*n)
		case <-l.updated.C:
			l.restateTerms()
		case response, answered := <-l.lateAnswer:
			l.takeLateAnswer(response, answered)
		case <-l.device.server.stack.Closing():
			l.end(released(mcptt.EndShutdown))
		case <-l.ctx.Done():
		}
	}
	l.leave()
	cause := context.Cause(l.ctx)
	l.log.Debug("left the call", zap.Uint64("call", uint64(l.described().ID)), zap.Error(cause))
	if errors.Is(cause, errSessionExpired) {
		l.device.markMissed(urgencyOf(l.described()) != nil)
	}
	if !errors.Is(cause, errHungUp) {
		ctx, stop := context.WithTimeout(context.Background(), byeWait)
		defer stop()
		l.dialog.Reroute(l.device.flow())
		l.dialog.Bye(ctx, sipstack.ReasonFor(cause))
	}
}

// leave takes the leg out of the core and the device. An emergency that it had yet to pass on goes by MESSAGE.
func (l *leg) leave() {
	d := l.device
	if d.leg(l.name) == nil {
		return
	}
	l.end(nil)
	_ = d.submit(mcptt.Leave{Leg: l.name}) // refused when it was the core that ended the leg
	d.mu.Lock()
	delete(d.legs, l.name)
	d.mu.Unlock()
	for len(l.emergencies) > 0 {
		d.sendEmergency(*<-l.emergencies)
	}
	if l.audio != nil {
		l.audio.Close()
		l.floor.socket.Close()
	}
}

// finish is the last act of a leg's goroutine, however far the leg got.
func (l *leg) finish() {
	l.leave()
	l.forget()
	s := l.device.server
	s.legs.Add(-1)
	select {
	case s.legEnded <- struct{}{}:
	default:
	}
}
