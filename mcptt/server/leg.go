package server

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"sync"
	"time"

	"github.com/emiago/sipgo/sip"
	"go.uber.org/zap"

	"crosspatch/mcptt"
	"crosspatch/mcptt/internal/body"
	"crosspatch/mcptt/internal/session"
	"crosspatch/mcptt/internal/sipstack"
	"crosspatch/mcptt/internal/udpport"
)

const byeWait = 4 * time.Second

var errHungUp = errors.New("the device hung up")

// leg is a device's part in one call: its dialog, its voice and its floor control. One goroutine runs it from its
// INVITE to its end.
type leg struct {
	device      *device
	name        mcptt.Leg
	log         *zap.Logger
	ctx         context.Context
	end         context.CancelCauseFunc
	accepted    chan mcptt.Accepted
	progress    chan mcptt.AdviceKind
	emergencies chan urgency
	updated     *time.Timer
	invitation  mcptt.Invite // zero for a leg that the device asked for
	peer        string       // the other user, in a private call

	// The device's lock guards these.
	call   mcptt.Call
	inCore bool // the device has answered, or asked to join
	// newsWhileInvited is the last notice on each topic that overtook the invitation.
	newsWhileInvited map[string]mcptt.Emergency

	dialog *sipstack.Dialog
	forget func()
	audio  Audio
	floor  *floorPort

	lateAnswer    <-chan *sip.Response // set while a re-INVITE is overdue
	nextReinvites []urgency            // the last change on each topic since that one was sent

	mu     sync.Mutex // guards the rest, which a re-INVITE from either side uses
	origin *session.Origin
	local  session.Description
	told   terms
}

func (d *device) newLeg(name mcptt.Leg, invitation mcptt.Invite, peer string) *leg {
	l := &leg{
		device: d, name: name, log: d.log.With(zap.String("group", name.Group)),
		accepted: make(chan mcptt.Accepted, 1), emergencies: make(chan urgency, 16), progress: make(chan mcptt.AdviceKind, 1),
		invitation: invitation, call: invitation.Call, peer: peer, updated: time.NewTimer(time.Hour), newsWhileInvited: map[string]mcptt.Emergency{},
		origin: session.NewOrigin(rand.Uint32()), forget: func() {},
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

func (l *leg) openPorts() error {
	s := l.device.server
	voice, err := s.ports.Open()
	if err != nil {
		return l.noPorts(err)
	}
	control, err := s.ports.Open()
	if err != nil {
		_ = voice.Close()
		return l.noPorts(err)
	}
	l.local.Audio = netip.AddrPortFrom(l.device.currentBinding().local, udpport.Port(voice))
	l.audio = s.config.Media.Open(l.name, voice)
	l.floor = newFloorPort(l, control)
	return nil
}

func (l *leg) noPorts(err error) error {
	l.log.Error("no port for a call; widen sip.media_ports", zap.Error(err))
	return rejection{status: 503, text: "no media port is free"}
}

// connect points the voice and floor control at a description from the device, and narrows ours to what is in use.
func (l *leg) connect(remote session.Description, from netip.Addr) error {
	format, ok := l.audio.Connect(remote.Audio, from, remote.Formats)
	if !ok {
		return rejection{status: 488, text: "no voice codec in common"}
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	l.local.Formats, l.local.Floor = append(l.local.Formats[:0:0], format), nil
	if theirs := remote.Floor; theirs != nil {
		l.local.Floor = l.floorTerms(theirs.Queueing, theirs.Priority)
		if theirs.SSRC != nil {
			l.local.Floor.SSRC = &l.floor.ssrc
		}
		l.floor.connect(*theirs, from, l.local.Floor.Priority)
	}
	return nil
}

func (l *leg) floorTerms(queueing bool, priority uint8) *session.Floor {
	user := l.device.account.Load().User
	return &session.Floor{
		Address:  netip.AddrPortFrom(l.local.Audio.Addr(), udpport.Port(l.floor.socket)),
		Queueing: queueing, Priority: min(priority, max(user.MaxPriority, user.Priority)),
	}
}

// sdp is our description. implicit says that a floor request in the offer being answered was taken up.
func (l *leg) sdp(implicit bool) []byte {
	l.mu.Lock()
	defer l.mu.Unlock()
	local := l.local
	if implicit && local.Floor != nil {
		local.Floor = new(*local.Floor)
		local.Floor.ImplicitRequest = true
	}
	return l.origin.Marshal(local)
}

// contact is the call's own address, by which a client can also rejoin it.
func (l *leg) contact() sip.Header {
	return l.device.contact(fmt.Sprint(body.CallPrefix, l.described().ID), "isfocus")
}

// serve runs an established leg until it ends, and hangs up.
func (l *leg) serve() {
	l.log.Debug("joined the call", zap.Uint64("call", uint64(l.described().ID)))
	for l.ctx.Err() == nil {
		select {
		case n := <-l.emergencies:
			l.reinvite(n)
		case <-l.updated.C:
			l.restateTerms()
		case response := <-l.lateAnswer:
			l.takeLateAnswer(response)
		case <-l.device.server.stack.Closing():
			l.end(released(mcptt.EndShutdown))
		case <-l.ctx.Done():
		}
	}
	l.leave()
	cause := context.Cause(l.ctx)
	l.log.Debug("left the call", zap.Uint64("call", uint64(l.described().ID)), zap.Error(cause))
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
		d.sendEmergency(<-l.emergencies)
	}
	if l.audio != nil {
		l.audio.Close()
		l.floor.close()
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
