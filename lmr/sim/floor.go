package sim

import (
	"context"
	"fmt"
	"net"
	"sync"

	"crosspatch/lmr"
)

// talkerLimit is how many talkers may wait for a Radio's verdict.
const talkerLimit = 4096

// floor is a Radio's part in arbitration. Its maps and verdict are guarded by the Radio's lock.
type floor struct {
	// answers take the final verdict on each talkgroup's transmission.
	answers map[uint32]chan lmr.Grant
	talkers chan uint32
	verdict lmr.Verdict
	ruling  sync.WaitGroup
}

func (f *floor) init() {
	f.answers, f.talkers, f.verdict = map[uint32]chan lmr.Grant{}, make(chan uint32, talkerLimit), lmr.Granted
}

func (f *floor) note(message lmr.Message) {
	switch m := message.(type) {
	case lmr.TalkStart:
		keepLatest(f.talkers, m.Talkgroup)
	case lmr.Grant:
		if answer := f.answers[m.Talkgroup]; answer != nil && m.Verdict != lmr.Queued {
			answer <- m
			delete(f.answers, m.Talkgroup)
		}
	}
}

// Rule sets how a Radio that arbitrates for its far end, as an ISSI home does, answers talkers from now on. At first it
// grants them. A talker that was queued or granted can be given another [lmr.Grant] by Send.
func (r *Radio) Rule(verdict lmr.Verdict) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.floor.verdict = verdict
}

func (r *Radio) ruleOnTalkers() {
	for {
		select {
		case talkgroup := <-r.floor.talkers:
			r.mu.Lock()
			grant := lmr.Grant{Talkgroup: talkgroup, Verdict: r.floor.verdict}
			r.mu.Unlock()
			_ = r.link.Send(grant) // a talker that gets no verdict is denied
		case <-r.closed:
			return
		}
	}
}

func (r *Radio) takeFloor(ctx context.Context, talk lmr.Talk) error {
	if !r.Traits().Arbitrates {
		return r.link.Send(lmr.TalkStart{Talk: talk})
	}
	answer := make(chan lmr.Grant, 1)
	r.mu.Lock()
	r.floor.answers[talk.Talkgroup] = answer
	r.mu.Unlock()
	if err := r.link.Send(lmr.TalkStart{Talk: talk}); err != nil {
		return err
	}
	select {
	case grant := <-answer:
		if grant.Verdict != lmr.Granted {
			return fmt.Errorf("the floor was %s: %s", grant.Verdict, grant.Detail)
		}
		return nil
	case <-r.closed:
		return net.ErrClosed
	case <-ctx.Done():
		return ctx.Err()
	}
}
