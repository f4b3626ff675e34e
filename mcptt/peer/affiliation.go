package peer

import (
	"cmp"
	"context"
	"math"
	"strings"
	"time"

	"github.com/emiago/sipgo/sip"
	"github.com/google/uuid"

	"crosspatch/mcptt"
	"crosspatch/mcptt/internal/body"
	"crosspatch/mcptt/internal/sipstack"
)

// This file is affiliation between servers (TS 29.379 clause 9). We affiliate once, as ourselves, for all our users and
// radios. A peer may do the same, or affiliate each of its users.

const (
	forever        = math.MaxUint32 * time.Second
	mostAffiliated = 10_000
)

type affiliation struct {
	// users are, at the home, those whom the peer has affiliated.
	users map[string]bool
	// These are the participant's.
	due, sending, refused bool
	after                 time.Time
}

type published struct{ err error }

func (a *affiliation) renew() { a.due, a.after = true, time.Time{} }

// wantsCalls is whether routine speech is to go to the peer.
func (s *share) wantsCalls() bool {
	if s.group.homedHere() {
		return len(s.affiliation.users) > 0
	}
	return !s.affiliation.refused
}

func (s *share) stepAffiliation(now time.Time) {
	if a := &s.affiliation; s.up && !s.group.homedHere() && a.due && !a.sending && !now.Before(a.after) {
		a.due, a.sending = false, true
		dialog := s.link.newDialog()
		s.send(dialog, s.publication(dialog, forever), func(_ *sip.Response, err error) any { return published{err} })
	}
}

func (s *share) publication(dialog *sipstack.Dialog, lifetime time.Duration) *sip.Request {
	service := s.link.function.config.Service
	contentType, data := body.GroupAffiliation(s.wireID(), service, uuid.NewSHA1(uuid.NameSpaceURL, []byte(service)).URN())
	message := dialog.NewRequest(sip.PUBLISH, body.Body{},
		s.link.headers(sip.NewHeader("Event", "presence"), sipstack.ExpiresHeader(lifetime), new(sip.ContentTypeHeader(contentType)))...)
	message.SetBody(data)
	return message
}

func (s *share) published(now time.Time, p published) {
	a := &s.affiliation
	if a.sending, a.refused = false, final(p.err); a.refused {
		s.refused("the peer refused our affiliation", p.err)
	}
	if p.err != nil && !a.due {
		a.due, a.after = true, retryAt(now, p.err)
	}
	s.link.mu.Lock()
	defer s.link.mu.Unlock()
	s.affiliatedThere, s.refusedAffiliation = p.err == nil, a.refused
	s.link.report()
}

func (s *share) deaffiliate() {
	ctx, stop := context.WithTimeout(context.Background(), partingWait)
	defer stop()
	dialog := s.link.newDialog()
	_, _ = dialog.Do(ctx, s.publication(dialog, 0)) // a peer that misses it has its calls refused
}

func (s *share) affiliate(r request) answer {
	settings := s.link.settings.Load()
	user := r.content.Sender()
	user.ID = cmp.Or(user.ID, settings.Service)
	lifetime := sipstack.Lifetime(sipstack.Header(r.Request, "Expires"), forever)
	switch {
	case !strings.HasPrefix(sipstack.Header(r.Request, "Event"), "presence"):
		return answer{err: refusal{489, ""}}
	case !s.group.homedHere():
		return answer{err: errNotHome}
	case user.ID != settings.Service && !s.mayName(user.ID):
		return answer{err: errNotTheirs}
	case lifetime == 0:
		delete(s.affiliation.users, user.ID)
	case !s.affiliation.add(user.ID):
		return answer{err: errTooMany}
	default:
		lifetime = forever
	}
	var err error
	if user.ID != settings.Service {
		err = s.submit(mcptt.Tune{Endpoint: s.leg.Endpoint, As: userOf(user, ordinaryPriority, s.group.ID), Group: s.group.ID, Left: lifetime == 0})
	}
	return answer{err: err, headers: []sip.Header{sip.NewHeader("SIP-ETag", sipstack.Token()), sipstack.ExpiresHeader(lifetime)}}
}

func (a *affiliation) add(user string) bool {
	if a.users == nil {
		a.users = map[string]bool{}
	}
	if len(a.users) < mostAffiliated {
		a.users[user] = true
	}
	return a.users[user]
}
