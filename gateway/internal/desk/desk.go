package desk

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"crosspatch/mcptt"
)

const (
	// tick is how often the limits below are looked at, and beat how often the state is repeated.
	tick = 250 * time.Millisecond
	beat = time.Second
	// holdLimit is the silence that releases the floor, and silenceLimit that which signs the browser out.
	holdLimit    = 1750 * time.Millisecond
	silenceLimit = 10 * time.Second
	mostNotices  = 4096
)

var (
	errSilent = errors.New("the browser has stopped answering")
	errBehind = errors.New("the console has fallen too far behind")
)

// desk is one browser. One goroutine owns it.
type desk struct {
	*Desks
	endpoint mcptt.EndpointID
	seat     Seat
	wire     *wire
	notices  chan mcptt.Notice
	stop     func(error)

	profile    mcptt.Profile
	affiliated []string
	legs       []*leg
	sessions   int
	talk       talk
	lastHeard  time.Time
	lastBeat   time.Time
}

func newDesk(all *Desks, endpoint mcptt.EndpointID, seat Seat, w *wire, stop func(error)) *desk {
	return &desk{
		Desks: all, endpoint: endpoint, seat: seat, wire: w, notices: make(chan mcptt.Notice, mostNotices), stop: stop,
		talk: talk{talkState: talkState{Floor: idle}}, lastHeard: time.Now(),
	}
}

// run returns why it ended.
func (d *desk) run(ctx context.Context) error {
	if err := d.submit(mcptt.SignIn{Endpoint: d.endpoint, User: d.seat.UserID, Device: Prefix + d.seat.Name, Address: d.seat.Address}); err != nil {
		return err
	}
	defer d.signOut()
	ticks := time.NewTicker(tick)
	defer ticks.Stop()
	for {
		select {
		case notice := <-d.notices:
			d.told(notice)
			d.catchUp()
			d.show()
		case message := <-d.wire.heard:
			d.heard(message)
		case <-ticks.C:
			d.watch(time.Now())
		case <-ctx.Done():
			return context.Cause(ctx)
		}
	}
}

func (d *desk) signOut() {
	d.release()
	d.tell(mcptt.SignOut{Endpoint: d.endpoint})
	for len(d.legs) > 0 {
		d.forget(d.legs[0])
	}
}

// tell is for an event that is refused only when it has been overtaken, as by the end of the call.
func (d *desk) tell(event mcptt.Event) { _ = d.submit(event) }

func (d *desk) watch(now time.Time) {
	silence := now.Sub(d.lastHeard)
	if silence > holdLimit && d.talk.leg != nil {
		d.refuse("the connection stalled")
		d.show()
	}
	if silence > silenceLimit {
		d.stop(errSilent)
	}
	if now.Sub(d.lastBeat) < beat-tick/2 {
		return
	}
	d.lastBeat = now
	if err := d.seat.Check(); err != nil {
		d.stop(err)
		return
	}
	d.joinChats()
	d.show()
}

func (d *desk) heard(message any) {
	d.lastHeard = time.Now()
	if len(d.notices) > 0 {
		d.catchUp()
		d.show()
	}
	switch m := message.(type) {
	case []byte:
		d.speak(m)
	case command:
		if m.Type == "alive" {
			return
		}
		if err := d.obey(m); err != nil {
			d.wire.say(m.Group, err.Error())
		}
		d.show()
	}
}

// catchUp takes what the core has already said, so that a command never acts on a leg that has ended.
func (d *desk) catchUp() {
	for len(d.notices) > 0 {
		d.told(<-d.notices)
	}
}

func (d *desk) obey(c command) error {
	switch c.Type {
	case "listen":
		return d.submit(mcptt.Affiliate{Endpoint: d.endpoint, Groups: c.Groups})
	case "press":
		d.press(c)
	case "release":
		d.release()
	case "call":
		return d.dial(c.User)
	case "answer":
		if l := d.legOn(c.Group); l != nil && l.stage == ringing {
			d.answer(l)
		}
	case "hang_up":
		if l := d.legOn(c.Group); l != nil {
			d.leave(l)
		}
	default:
		return fmt.Errorf("there is no command %q", c.Type)
	}
	return nil
}

// told leaves to the event stream whatever is not about the desk's own calls.
func (d *desk) told(notice mcptt.Notice) {
	switch n := notice.(type) {
	case mcptt.Profile:
		d.profile = n
	case mcptt.Affiliated:
		d.affiliated = n.Groups
	case mcptt.Invite:
		d.invited(n)
	case mcptt.Accepted:
		d.updated(n.Leg, n.Call)
		d.accepted(n)
	case mcptt.Updated:
		d.updated(n.Leg, n.Call)
	case mcptt.Released:
		d.released(n)
	case mcptt.Floor:
		d.floorChanged(n)
	case mcptt.Advice:
		d.advised(n)
	case mcptt.SignedOut:
		d.stop(n.Reason)
	}
}

func (d *desk) advised(n mcptt.Advice) {
	if d.talk.leg != nil && d.talk.leg.name == n.Leg {
		d.talk.Reason = string(n.Kind)
	} else {
		d.wire.say(n.Group, string(n.Kind))
	}
}

func (d *desk) show() {
	s := state{Type: "state", Stunned: d.profile.State == mcptt.Stunned, Groups: []groupState{}, Calls: []callState{}, Talk: d.talk.talkState}
	for _, g := range d.profile.Groups {
		s.Groups = append(s.Groups, groupState{g.ID, slices.Contains(d.affiliated, g.ID), g.ListenOnly})
	}
	for _, l := range d.legs {
		s.Calls = append(s.Calls, l.describe(d.seat.UserID))
	}
	d.wire.show(s)
}
