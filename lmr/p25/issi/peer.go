package issi

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/emiago/sipgo/sip"

	"crosspatch/lmr"
	"crosspatch/lmr/p25/issi/internal/wire"
)

// peer is another subsystem. SIP names it but gives no address, so even responses go to the one configured.
type peer struct {
	*machine
	route
	name wire.RFSS
	legs []*leg

	reachable bool
	lastHeard time.Time
	nextPoll  time.Time
	// answersPolls is set once it has answered OPTIONS, which older equipment may ignore.
	answersPolls bool
}

func (p *peer) heard() {
	if p.lastHeard = p.now; p.reachable {
		return
	}
	p.reachable = true
	for _, l := range p.legs {
		if l.retryAt = (time.Time{}); !p.home && !l.registering {
			l.registerAt = p.now
		}
	}
	p.settleAll()
}

// unanswered follows a request that was sent at a time and has been given up.
func (p *peer) unanswered(sent time.Time) {
	if p.lastHeard.Before(sent) {
		p.lost()
	}
}

// lost ends all that was going on with the peer. One group's registration keeps looking for it.
func (p *peer) lost() {
	p.reachable = false
	p.transactions = slices.DeleteFunc(p.transactions, func(t *transaction) bool { return t.peer == p })
	for _, l := range p.legs {
		l.out.finishEnds()
		l.dropCall()
		l.retryAt, l.registering, l.registerAt = p.now.Add(retryPause), false, time.Time{}
		l.floor.callFailed(l, 0, p.silent())
		if !p.home {
			l.membership = unknown
		}
	}
	if !p.home {
		p.legs[0].registerAt = p.now.Add(retryPause)
	}
}

func (p *peer) silent() string { return fmt.Sprintf("no answer from %s at %s", p.name, p.address) }

func (p *peer) tick() {
	if !p.isDue(p.nextPoll) {
		return
	}
	p.nextPoll = p.now.Add(p.Heartbeat)
	own, far, sent := sip.Uri{Host: p.machine.name.String()}, sip.Uri{Host: p.name.String()}, p.now
	request := p.newRequest(sip.OPTIONS, far, &dialog{id: p.newCallID(), local: own, remote: far, localTag: p.token()})
	p.ask(request, func(response *sip.Response) {
		if response != nil {
			p.answersPolls = true
		} else if p.answersPolls {
			p.unanswered(sent)
		}
	})
}

// reportHealth says that the link is up while any of it works, with a detail for what does not.
func (m *machine) reportHealth() {
	var health lmr.Health
	var troubles []string
	for _, p := range m.peers {
		if health.Up = health.Up || p.reachable; !p.reachable {
			troubles = append(troubles, p.silent())
		}
	}
	if health.Up && !m.home {
		health.Up = slices.ContainsFunc(m.legs, func(l *leg) bool { return l.membership == joined })
		troubles = m.refusals()
	}
	if health.Detail = strings.Join(troubles, "; "); !health.Up && health.Detail == "" {
		health.Detail = "registering the talkgroups"
	}
	if health != m.health {
		m.health = health
		m.output.Receive(health)
	}
}

func (m *machine) refusals() []string {
	var talkgroups []uint32
	var why string
	for _, l := range m.legs {
		if l.membership == left {
			talkgroups, why = append(talkgroups, l.id.Number), l.refusal
		}
	}
	if talkgroups == nil {
		return nil
	}
	return []string{fmt.Sprintf("the home will not register talkgroups %v: %s", talkgroups, why)}
}
