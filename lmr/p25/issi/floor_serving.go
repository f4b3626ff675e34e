package issi

import (
	"errors"
	"time"

	"github.com/emiago/sipgo/sip"

	"crosspatch/lmr"
	"crosspatch/lmr/p25/issi/internal/wire"
)

const (
	// grantPatience covers setting up a call, and waitPatience runs from the home's latest wait.
	grantPatience = 4 * time.Second
	waitPatience  = 5 * time.Second
	// speechPatience ends a spurt of our own that gets no frames, lest it hold the group for ever.
	speechPatience = 20 * time.Second
)

var errNotGranted = errors.New("the home has not granted the floor")

// servingFloor asks the home for the floor, and hears whom the home chooses.
type servingFloor struct {
	*group
	// verdict is the last reported on our spurt.
	verdict  lmr.Verdict
	giveUpAt time.Time
	rejoined bool
}

func (f *servingFloor) out() *outgoing { return &f.legs[0].out }

func (f *servingFloor) report(verdict lmr.Verdict, detail string) {
	if verdict != f.verdict {
		f.verdict = verdict
		f.output.Receive(lmr.Grant{Talkgroup: f.id.Number, Verdict: verdict, Detail: detail})
	}
}

func (f *servingFloor) start(talk lmr.Talk) error {
	f.end()
	if !f.legs[0].peer.reachable {
		f.report(lmr.Denied, errDown.Error())
		return nil
	}
	f.giveUpAt, f.rejoined = f.now.Add(grantPatience), false
	f.out().begin(talk, f.talker(talk))
	return nil
}

func (f *servingFloor) update(talk lmr.Talk) error {
	if !f.out().active {
		return errNotKeyed
	}
	f.out().update(talk, f.talker(talk))
	return nil
}

func (f *servingFloor) frame(frame lmr.Frame) error {
	if f.verdict != lmr.Granted {
		return errNotGranted
	}
	f.giveUpAt = f.now.Add(speechPatience)
	return f.out().frame(frame)
}

func (f *servingFloor) end() {
	f.out().end()
	f.verdict, f.giveUpAt = "", time.Time{}
}

func (f *servingFloor) abandon() {
	f.out().abandon()
	f.end()
}

// fail ends our spurt against its will.
func (f *servingFloor) fail(why string) {
	if !f.out().active {
		return
	}
	f.out().cut()
	if f.giveUpAt = (time.Time{}); f.verdict == lmr.Granted {
		f.report(lmr.Revoked, why)
	} else {
		f.report(lmr.Denied, why)
	}
}

func (f *servingFloor) rule(lmr.Verdict) {}

func (f *servingFloor) claim(l *leg) { l.in.present() }

func (f *servingFloor) packet(l *leg, p *wire.Packet, fate fate) {
	ours := l.out.active && p.Spurt == l.out.spurt
	switch {
	case ours && p.Kind == wire.Deny:
		f.fail("the home refused the floor")
	case ours && p.Kind == wire.Grant && l.out.asking:
		l.out.granted()
		f.giveUpAt = f.now.Add(speechPatience)
		f.report(lmr.Granted, "")
	case ours && p.Kind == wire.Wait && l.out.asking:
		f.giveUpAt = f.now.Add(waitPatience)
		f.report(lmr.Queued, "")
	case fate == opened && f.verdict == lmr.Granted && (p.Kind == wire.Start && !p.Losing || l.out.muted) && p.Talker.Who() != l.out.talker.Who():
		f.fail("the home gave the floor to another talker")
	}
}

func (f *servingFloor) callFailed(l *leg, status int, why string) {
	// A home that has restarted knows no registration, and one that ends an idle call may cross our request.
	forgotten := status == sip.StatusNotFound || status == sip.StatusForbidden || status == sip.StatusOK
	if !forgotten || f.rejoined || !l.out.active || !l.out.asking {
		f.fail(why)
		return
	}
	f.rejoined, l.retryAt = true, time.Time{}
	l.register()
}

func (f *servingFloor) settle() {}

func (f *servingFloor) deadline() time.Time { return f.giveUpAt }

func (f *servingFloor) tick() {
	switch {
	case !f.isDue(f.giveUpAt):
	case f.verdict == lmr.Granted:
		f.fail("no speech came")
	default:
		f.fail("the home did not grant the floor in time")
	}
}
