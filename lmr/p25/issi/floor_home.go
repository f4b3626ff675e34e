package issi

import (
	"time"

	"github.com/emiago/sipgo/sip"

	"crosspatch/lmr"
	"crosspatch/lmr/internal/p25"
	"crosspatch/lmr/p25/issi/internal/wire"
)

const (
	// verdictLag is how long the next talker waits for the verdict on the last, which names only the talkgroup and
	// must not be taken for its own.
	verdictLag = 250 * time.Millisecond
	// verdictPatience is when a talker that has had no verdict is denied.
	verdictPatience = 5 * time.Second
	// denyInterval spaces the answers to a talker that goes on regardless.
	denyInterval = 200 * time.Millisecond
)

// homeFloor reports one of the peers' talkers at a time, answers it as the link's owner rules, and sends the other
// peers whoever has the floor. A granted peer goes before the gateway's own talker.
type homeFloor struct {
	*group
	// spurts counts the talkers, so that a leg can tell when its source has changed.
	spurts int

	// holder is the leg whose talker is reported.
	holder      *leg
	holderSpurt int
	verdict     lmr.Verdict
	// early is the holder's speech from before its grant.
	early               []heldFrame
	lagsUntil, giveUpAt time.Time
	nextDeny            time.Time

	// ownSpurt is 0 unless the gateway talks.
	ownSpurt  int
	own       lmr.Talk
	checker   p25.Composer
	starvesAt time.Time
}

func (f *homeFloor) start(talk lmr.Talk) error {
	f.spurts++
	f.ownSpurt, f.own, f.starvesAt = f.spurts, talk, f.now.Add(speechPatience)
	f.checker.Begin(talk)
	if !f.health.Up { // the peers are called all the same
		return errDown
	}
	return nil
}

func (f *homeFloor) update(talk lmr.Talk) error {
	if f.ownSpurt == 0 {
		return errNotKeyed
	}
	f.own = talk
	f.checker.Update(talk)
	return nil
}

func (f *homeFloor) frame(frame lmr.Frame) error {
	if f.ownSpurt == 0 {
		return errNotKeyed
	}
	if _, err := f.checker.Next(frame); err != nil {
		return err
	}
	f.starvesAt = f.now.Add(speechPatience)
	f.fanOut(f.ownSpurt, frame)
	return nil
}

func (f *homeFloor) fanOut(source int, frame lmr.Frame) {
	for _, l := range f.legs {
		if l.out.active && l.out.source == source {
			_ = l.out.frame(frame) // it was checked on its way in
		}
	}
}

func (f *homeFloor) end() { f.ownSpurt, f.starvesAt = 0, time.Time{} }

func (f *homeFloor) abandon() {
	f.end()
	for _, l := range f.legs {
		l.out.abandon()
	}
}

func (f *homeFloor) claim(l *leg) {
	switch {
	case f.holder != nil && !f.holder.in.outranks(l.in.talk, l.in.talker):
		f.refuse(l)
		return
	case f.now.Before(f.lagsUntil) && !l.in.closing:
		return
	case f.holder != nil:
		f.refuse(f.holder)
	}
	f.spurts++
	f.holder, f.holderSpurt = l, f.spurts
	f.lagsUntil, f.giveUpAt = f.now.Add(verdictLag), f.now.Add(verdictPatience)
	l.in.present()
}

func (f *homeFloor) answer(l *leg, kind wire.Kind) {
	l.send(&wire.Packet{Kind: kind, Options: p25.Options(l.in.talk), Spurt: l.in.number})
}

func (f *homeFloor) refuse(l *leg) {
	f.answer(l, wire.Deny)
	f.nextDeny = f.now.Add(denyInterval)
	l.in.refuse(f.now)
}

func (f *homeFloor) rule(verdict lmr.Verdict) {
	if f.lagsUntil, f.giveUpAt = (time.Time{}), (time.Time{}); f.holder == nil {
		return
	}
	switch verdict {
	case lmr.Granted:
		f.verdict = verdict
		f.answer(f.holder, wire.Grant)
		f.route()
		for i := range f.early {
			f.fanOut(f.holderSpurt, f.early[i].frame(f.id.Number))
		}
		f.early = f.early[:0]
	case lmr.Queued:
		f.verdict = verdict
		f.answer(f.holder, wire.Wait)
	case lmr.Denied, lmr.Revoked:
		f.refuse(f.holder)
	}
}

// packet answers the repeats of a request, whose first answer may have been lost.
func (f *homeFloor) packet(l *leg, p *wire.Packet, fate fate) {
	switch {
	case fate == refused && (p.Kind == wire.Request || !f.now.Before(f.nextDeny)):
		f.nextDeny = f.now.Add(denyInterval)
		l.send(&wire.Packet{Kind: wire.Deny, Options: p.Options, Spurt: p.Spurt})
	case fate != taken || p.Kind != wire.Request || !l.in.active:
	case l == f.holder && f.verdict == lmr.Granted:
		f.answer(l, wire.Grant)
	default:
		f.answer(l, wire.Wait)
	}
}

func (f *homeFloor) callFailed(l *leg, status int, _ string) {
	if l.membership == unknown && (status == sip.StatusNotFound || status == sip.StatusForbidden) {
		l.membership = left
	}
}

func (f *homeFloor) settle() {
	for _, l := range f.legs {
		if l.in.active && !l.in.open {
			l.in.now = f.now
			l.in.advance()
		}
	}
	f.route()
}

// route makes each leg send whoever has the floor.
func (f *homeFloor) route() {
	source, talk, talker, from := f.ownSpurt, f.own, f.talker(f.own), (*leg)(nil)
	if f.verdict == lmr.Granted {
		source, talk, talker, from = f.holderSpurt, f.holder.in.talk, f.holder.in.talker, f.holder
	}
	for _, l := range f.legs {
		switch {
		case source == 0 || l == from || l.membership == left:
			l.out.end()
		case l.out.active && l.out.source == source:
			l.out.update(talk, talker)
		default:
			l.out.begin(talk, talker)
			l.out.source = source
		}
	}
}

// Receive takes what the legs report.
func (f *homeFloor) Receive(message lmr.Message) {
	switch message.(type) {
	case lmr.TalkUpdate:
		f.route()
	case lmr.TalkEnd:
		f.holder, f.verdict, f.early, f.giveUpAt = nil, "", f.early[:0], time.Time{}
	}
	f.output.Receive(message)
}

func (f *homeFloor) ReceiveFrame(frame lmr.Frame) {
	f.output.ReceiveFrame(frame)
	switch {
	case f.verdict == lmr.Granted:
		f.fanOut(f.holderSpurt, frame)
	case f.verdict == "" && len(f.early) < backlogLimit:
		held := heldFrame{empty: len(frame.Data) == 0, cipher: frame.Cipher}
		copy(held.imbe[:], frame.Data)
		f.early = append(f.early, held)
	}
}

func (f *homeFloor) deadline() time.Time {
	return earlier(earlier(f.lagsUntil, f.giveUpAt), f.starvesAt)
}

func (f *homeFloor) tick() {
	if f.isDue(f.lagsUntil) {
		f.lagsUntil = time.Time{}
	}
	if f.isDue(f.giveUpAt) {
		f.refuse(f.holder)
	}
	if f.isDue(f.starvesAt) {
		f.end()
	}
}
