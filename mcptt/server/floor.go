package server

import (
	"errors"
	"math/rand/v2"
	"net"
	"sync"
	"time"

	"crosspatch/internal/udpsocket"
	"crosspatch/mcptt"
	"crosspatch/mcptt/internal/floormsg"
	"crosspatch/mcptt/internal/session"
)

// tailWait lets a talker's last packets, which travel to another port, arrive before the Release takes effect.
const tailWait = 40 * time.Millisecond

// mostWaiting is far more messages than a client sends while the core takes one.
const mostWaiting = 64

// floorPort is a leg's floor control stream.
type floorPort struct {
	leg    *leg
	socket *udpsocket.Socket
	ssrc   uint32

	mu        sync.Mutex
	peer      session.Floor
	ceiling   uint8 // the negotiated mc_priority, or 0
	opened    bool
	held      []mcptt.Floor
	state     mcptt.Floor // the last Granted, Taken or Idle, if one stands
	talking   bool
	trackInfo []byte
	waiting   []floormsg.Message
}

func newFloorPort(l *leg, socket *udpsocket.Socket) *floorPort {
	return &floorPort{leg: l, socket: socket, ssrc: rand.Uint32()}
}

func (p *floorPort) connect(peer session.Floor, ceiling uint8) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.peer, p.ceiling = peer, ceiling
	p.startReading()
}

// startReading needs the lock. A plain SIP phone costs no reader.
func (p *floorPort) startReading() {
	if !p.opened || !p.peer.Address.IsValid() {
		return
	}
	if err := p.socket.Serve(p.take); err != nil {
		p.leg.end(err)
	}
}

// open sends the messages that were held until the client could know our port, and starts reading. What an eager
// client has sent meanwhile is waiting in the socket.
func (p *floorPort) open() {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.opened {
		return
	}
	p.opened = true
	p.startReading()
	for _, n := range p.held {
		p.sendNotice(n)
	}
	p.held = nil
}

func (p *floorPort) notify(n mcptt.Floor) {
	p.mu.Lock()
	defer p.mu.Unlock()
	switch n.Kind {
	case mcptt.FloorGranted, mcptt.FloorTaken, mcptt.FloorIdle:
		p.talking = n.Kind == mcptt.FloorGranted || (p.talking && n.Dual)
		p.state = n
	case mcptt.FloorRevoked:
		if p.state.Kind == mcptt.FloorGranted {
			p.state = mcptt.Floor{}
		}
	}
	if p.opened {
		p.sendNotice(n)
	} else {
		p.held = append(p.held, n)
	}
}

// sendNotice takes a client that does not offer queueing for one of Release 13. That is the only sign such clients
// give, and they drop any message with a later field in it.
func (p *floorPort) sendNotice(n mcptt.Floor) {
	minimal := !p.peer.Queueing || p.leg.device.account.Load().MinimalFloor
	m := floormsg.FromNotice(n, floormsg.Style{Queueing: p.peer.Queueing, Minimal: minimal, AudioSSRC: p.leg.audio.SSRC()})
	m.TrackInfo = p.trackInfo
	p.send(m)
}

func (p *floorPort) send(m floormsg.Message) {
	if !p.peer.Address.IsValid() {
		return // a plain SIP phone, which only listens
	}
	m.SSRC = p.ssrc
	if p.peer.SSRC != nil {
		m.SSRC = *p.peer.SSRC
	}
	if err := p.leg.paths.Floor.Send(m.Marshal()); err != nil && !errors.Is(err, net.ErrClosed) {
		p.discard("unsendable")
	}
}

// bid keeps a request under the negotiated ceiling. With none negotiated, the user's own priority applies.
func (p *floorPort) bid(wanted *uint8) mcptt.Bid {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.ceiling == 0 {
		return mcptt.Bid{}
	}
	if wanted == nil {
		wanted = &p.leg.device.account.Load().User.Priority
	}
	return mcptt.Bid{Priority: new(min(*wanted, p.ceiling))}
}

func (p *floorPort) discard(reason string) { p.leg.device.server.config.Discard("floor", reason) }

func (p *floorPort) take(d udpsocket.Datagram) {
	path := p.leg.paths.Floor
	before := path.Destination()
	packet, dropped := path.Receive(d.From, d.Content)
	if dropped != "" {
		p.discard(dropped)
	} else if path.Destination() != before {
		p.restate()
	}
	messages, err := floormsg.Parse(packet)
	if err != nil {
		p.discard("malformed")
	}
	for _, m := range messages {
		p.receive(m)
	}
}

// restate is for a client that has just been found behind a NAT, where nothing so far has reached it.
func (p *floorPort) restate() {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.state.Kind != "" {
		p.sendNotice(p.state)
	}
}

// receive runs on a thread that also carries voice. Only a request, which cannot wait, goes to the core from there.
func (p *floorPort) receive(m floormsg.Message) {
	s := p.leg.device.server
	p.mu.Lock()
	if m.TrackInfo != nil {
		p.trackInfo = m.TrackInfo
	}
	if m.WantAck {
		p.send(m.Acknowledge(floormsg.FromController))
	}
	ahead := len(p.waiting)
	direct := ahead == 0 && m.Type == floormsg.Request && s.pressing.TryLock()
	if !direct && ahead < mostWaiting {
		p.waiting = append(p.waiting, m)
	}
	p.mu.Unlock()
	switch {
	case direct:
		defer s.pressing.Unlock()
		p.submit(m)
	case ahead == 0:
		s.stack.Go(p.submitWaiting)
	case ahead == mostWaiting:
		p.discard("rate")
	}
}

func (p *floorPort) submitWaiting() {
	p.mu.Lock()
	defer p.mu.Unlock()
	for ; len(p.waiting) > 0; p.waiting = p.waiting[1:] {
		m, talking := p.waiting[0], p.talking
		if p.mu.Unlock(); m.Type == floormsg.Release && talking {
			time.Sleep(tailWait)
		}
		p.submit(m)
		p.mu.Lock()
	}
	p.waiting = nil
}

func (p *floorPort) submit(m floormsg.Message) {
	// The core refuses these only when the leg has just ended, and then there is nobody to tell.
	switch d, name := p.leg.device, p.leg.name; m.Type {
	case floormsg.Request:
		d.locate(m.Location)
		_ = d.submit(mcptt.RequestFloor{Leg: name, Bid: p.bid(m.Priority)})
	case floormsg.Release:
		_ = d.submit(mcptt.ReleaseFloor{Leg: name})
	case floormsg.PositionRequest:
		_ = d.submit(mcptt.AskPosition{Leg: name})
	case floormsg.Ack:
	default:
		p.discard("unsupported")
	}
}
