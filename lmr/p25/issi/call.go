package issi

import (
	"errors"
	"fmt"
	"net/netip"
	"strings"
	"time"

	"github.com/emiago/sipgo/sip"

	"crosspatch/lmr"
	"crosspatch/lmr/p25/issi/internal/wire"
)

const (
	// ackWait is how long voice waits for the caller's ACK, before which its port may be closed.
	ackWait = 200 * time.Millisecond
	// refusedCallPause keeps a spurt from calling a peer over and over.
	refusedCallPause = 5 * time.Second
	// silentBeats is how many heartbeats a call may leave unanswered.
	silentBeats = 3
)

// call is a leg's SIP dialog, which lasts over many talk spurts. The zero value is no call.
type call struct {
	dialog
	// invitation is set while our INVITE is unanswered.
	invitation *transaction
	ack        []byte
	media      netip.AddrPort
	since      time.Time

	// ready is set once voice may be sent, proven once any packet has come back, and beats once a heartbeat has.
	ready, proven, beats bool
	// interval is the longer of the two ends' times between heartbeats.
	interval  time.Duration
	readyAt   time.Time
	nextQuery time.Time
	silentAt  time.Time
	idleAt    time.Time
	// answerBy is when a peer that should have answered is taken to have restarted.
	answerBy time.Time
}

func (c *call) deadline() time.Time {
	return earlier(earlier(earlier(c.readyAt, c.nextQuery), earlier(c.silentAt, c.idleAt)), c.answerBy)
}

func (l *leg) inCall(message sip.Message) bool {
	return l.call.id != "" && l.call.id == message.CallID().Value()
}

// target is the group as the captured equipment of each role addresses it.
func (l *leg) target() sip.Uri {
	if l.home {
		return groupURI(l.id, l.peer.name.String())
	}
	return groupURI(l.id, wire.Domain)
}

func (l *leg) describeMedia(message sip.Message) {
	message.AppendHeader(l.contact())
	setBody(message, wire.TypeSDP, wire.Describe(netip.AddrPortFrom(l.peer.local, l.voicePorts[l.socket-1]), uint32(l.seed>>33)))
}

// keepCall notes that the call is in use, and sets one up if there is none.
func (l *leg) keepCall() {
	if l.call.id == "" && !l.now.Before(l.retryAt) {
		l.invite()
	}
	if l.call.id != "" {
		l.call.idleAt = l.now.Add(l.CallHang)
	}
}

func (l *leg) invite() {
	d, sent, urgency := l.newDialog(), l.now, "a"
	request := l.newRequest(sip.INVITE, l.target(), &d)
	if !l.home {
		request.AppendHeader(sip.NewHeader("Route", fmt.Sprintf("<sip:TIA-P25-Groupcall@%s;lr>", l.peer.name)))
	}
	if l.out.active && l.out.talk.Emergency {
		urgency = "e"
	}
	request.AppendHeader(sip.NewHeader("Priority", fmt.Sprintf("%d;%s", priorityOf(l.out.talk), urgency)))
	l.describeMedia(request)
	l.call = call{dialog: d}
	l.call.invitation = l.peer.ask(request, func(response *sip.Response) {
		switch {
		case response != nil:
			l.answered(d, request, response)
		case l.call.id == d.id:
			l.failCall(0, l.peer.silent(), retryPause)
			l.peer.unanswered(sent)
		}
	})
}

func (l *leg) answered(d dialog, invite *sip.Request, response *sip.Response) {
	d.remoteTag = response.To().Params.GetOr("tag", "")
	ack := l.newRequest(sip.ACK, l.target(), &d)
	if !response.IsSuccess() {
		ack.Via().Params.Add("branch", branchOf(invite))
		l.peer.send(ack)
		switch {
		case l.call.id != d.id:
		case response.StatusCode == sip.StatusRequestPending: // the peer's own INVITE is on its way
			l.call, l.retryAt = call{}, l.now.Add(retryPause)
		default:
			l.failCall(response.StatusCode, "the call was refused: "+describe(response), refusedCallPause)
		}
		return
	}
	sent := l.peer.send(ack)
	media, err := wire.Media(response)
	l.establish(d, media)
	if l.call.ack = sent; err != nil {
		l.hangUp()
		l.failCall(sip.StatusNotAcceptableHere, err.Error(), refusedCallPause)
		return
	}
	l.callReady()
}

// invited takes an INVITE. A new one replaces the call, which the peer has evidently forgotten.
func (l *leg) invited(request *sip.Request) {
	media, err := wire.Media(request)
	switch known := l.inCall(request); {
	case !known && request.To().Params.Has("tag"):
		l.peer.send(l.newResponse(request, sip.StatusCallTransactionDoesNotExists, "Call/Transaction Does Not Exist"))
		return
	case known && errors.Is(err, wire.ErrNoMedia):
	case err != nil:
		l.discard(lmr.Unsupported, err.Error())
		l.peer.send(l.newResponse(request, sip.StatusNotAcceptableHere, "Not Acceptable Here"))
		return
	case known:
		l.call.media, l.call.readyAt = media, l.now.Add(ackWait)
		l.call.ready = l.call.ready && media.Port() != 0
	case l.home && l.call.invitation != nil: // the two crossed, and the home's stands
		l.peer.send(l.newResponse(request, sip.StatusRequestPending, "Request Pending"))
		l.output.Transmit(sipSocket, l.peer.address, l.call.invitation.data)
		return
	default:
		l.establish(dialog{
			id: request.CallID().Value(), local: request.To().Address, remote: request.From().Address,
			localTag: l.tag(), remoteTag: request.From().Params.GetOr("tag", ""),
		}, media)
		if l.home && l.membership == left {
			l.membership = unknown
		}
	}
	if _, urgency, _ := strings.Cut(wire.Header(request, "Priority"), ";"); strings.EqualFold(strings.TrimSpace(urgency), "e") {
		l.in.expectEmergency(l.now)
	}
	response := l.newResponse(request, sip.StatusOK, "OK")
	l.describeMedia(response)
	l.peer.send(response)
}

func (l *leg) establish(d dialog, media netip.AddrPort) {
	if l.call.ready {
		l.out.announced = false
	}
	l.in.forgetOld()
	l.call = call{
		dialog: d, media: media, since: l.now, interval: l.Heartbeat, readyAt: l.now.Add(ackWait),
		silentAt: l.now.Add(silentBeats * l.Heartbeat), idleAt: l.now.Add(l.CallHang),
	}
}

// callReady lets voice flow, beginning with what has waited for the call.
func (l *leg) callReady() {
	if l.call.readyAt = (time.Time{}); l.call.ready || l.call.media.Port() == 0 {
		return
	}
	l.call.ready = true
	for _, datagram := range l.backlog {
		l.transmit(datagram)
	}
	l.backlog = nil
	l.query()
}

func (l *leg) query() {
	if l.call.nextQuery = l.now.Add(l.Heartbeat); !l.call.answerBy.IsZero() {
		l.call.nextQuery = l.now.Add(answerWait / 3)
	}
	l.beat(wire.Query)
}

func (l *leg) hangUp() {
	if l.call.id != "" && l.call.invitation == nil {
		l.peer.ask(l.newRequest(sip.BYE, l.target(), &l.call.dialog), func(*sip.Response) {})
	}
	l.dropCall()
}

func (l *leg) hungUp() {
	l.in.end(true)
	l.failCall(sip.StatusOK, "the peer ended the call", retryPause)
}

func (l *leg) dropCall() { l.call, l.backlog, l.out.announced = call{}, nil, false }

func (l *leg) failCall(status int, why string, pause time.Duration) {
	l.dropCall()
	l.retryAt = l.now.Add(pause)
	l.floor.callFailed(l, status, why)
}

// redial gives up a call that the peer has forgotten. A spurt in progress sets up another, and a serving system
// registers again.
func (l *leg) redial() {
	l.hangUp()
	if !l.home {
		l.register()
	}
	if l.out.active {
		l.out.announce()
	}
}

// refused takes an ICMP error. Real equipment opens its port a moment after it has named it.
func (l *leg) refused(to netip.AddrPort) {
	if l.call.ready && to == l.call.media && (l.call.proven || l.now.Sub(l.call.since) > retryPause) {
		l.redial()
	}
}

func (l *leg) tickCall() {
	switch {
	case l.isDue(l.call.idleAt):
		l.hangUp()
	case l.isDue(l.call.silentAt), l.isDue(l.call.answerBy):
		l.redial()
	}
	if l.isDue(l.call.readyAt) {
		l.callReady()
	}
	if l.isDue(l.call.nextQuery) {
		l.query()
	}
}
