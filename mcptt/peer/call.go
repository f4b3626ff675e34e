package peer

import (
	"cmp"
	"context"
	"errors"
	"time"

	"github.com/emiago/sipgo/sip"

	"crosspatch/mcptt"
	"crosspatch/mcptt/internal/body"
	"crosspatch/mcptt/internal/floormsg"
	"crosspatch/mcptt/internal/session"
	"crosspatch/mcptt/internal/sipstack"
	"crosspatch/mcptt/rtpmap"
)

// This file sets up and ends a share's one call (TS 29.379 clause 10). Whichever side first has something to say invites.

const (
	// setUpWait leaves the home time to wait for its members.
	setUpWait = 20 * time.Second
	// partingWait is how long a BYE or a de-affiliation is waited for.
	partingWait = time.Second
	// crossingTime is how long after the home's invitation one from the participant is taken to have crossed it.
	crossingTime = time.Second
	// The home ends a call when the core's does, or after homeIdle. A participant leaves that to it, within reason.
	homeIdle        = 5 * time.Minute
	participantIdle = 10 * time.Minute
)

type calls struct {
	call *call // nil unless it is established
	// abandoned was lost with the link. The peer may not have noticed, so it is hung up when the link is back.
	abandoned *call
	inviting  bool
	callAfter time.Time
	// format is what our speech is coded in, and released is set once the core's call has ended.
	format   rtpmap.Format
	released bool
}

type invited struct {
	call     *call
	response *sip.Response
	err      error
}

// unconfirmed says that the peer never acknowledged our answer.
type unconfirmed struct{ call *call }

func (s *share) inDialog(id sipstack.DialogID) bool {
	own := s.dialog.Load()
	return own != nil && *own == id
}

func (s *share) stepCall(now time.Time) {
	switch c, speaker := s.call, s.floor.speaker(); {
	case c == nil && speaker != nil && s.reaches(speaker.urgent) && !now.Before(s.callAfter):
		s.invite(now, speaker.talker)
	case c == nil:
	case s.floor.busy():
		c.active = now
	case s.group.homedHere() && (s.released || now.Sub(c.active) > homeIdle), now.Sub(c.active) > participantIdle:
		s.endCall(true)
	}
}

// reaches is whether speech can go to the peer, now or once a call is set up. An emergency needs no affiliation.
func (s *share) reaches(urgent bool) bool {
	return s.call != nil || (s.up && (urgent || s.wantsCalls()))
}

func (s *share) contact() sip.Header {
	f := s.link.function
	var params []string
	if s.group.homedHere() {
		params = []string{"isfocus"}
	}
	return sipstack.Contact(f.service.User, withAddress(f.stack.TLSAddress(), s.link.localAddress()), sipstack.TLS, params...)
}

func (s *share) invite(now time.Time, caller mcptt.Party) {
	if s.inviting {
		return
	}
	c, err := s.newCall(s.link.newDialog())
	if err != nil {
		s.invited(now, invited{err: refusal{486, err.Error()}})
		return
	}
	s.inviting, c.ours, c.local.Formats = true, true, s.voice.Offer()
	c.local.Floor.Queueing, c.local.Floor.Priority = true, 255
	c.paths.Offer()
	content := s.bodyFrom(caller)
	for _, k := range []kind{peril, emergency} {
		if s.ledger.stands(k, caller.ID) {
			content = s.signalBody(s.ledger.find(k, caller.ID))
		}
	}
	content.SDP, content.Info.SessionType = c.sdp(), body.SessionPrearranged
	headers := append(s.link.headers(s.contact(), allow()), priorityHeaders(content.Info)...)
	s.send(c.dialog, c.dialog.NewRequest(sip.INVITE, content, headers...), func(response *sip.Response, err error) any { return invited{c, response, err} })
}

func (s *share) invited(now time.Time, e invited) {
	s.inviting = false
	err := e.err
	if err == nil {
		var content body.Body
		if content, err = sipstack.Content(e.response); err == nil {
			_, err = s.connect(e.call, content.SDP, false)
		}
		if err == nil {
			s.establish(now, e.call)
			return
		}
		s.link.function.stack.Go(e.call.bye)
	}
	if e.call != nil {
		e.call.close()
	}
	if s.callAfter = retryAt(now, err); final(err) {
		s.refused("a call to the peer failed", err)
	}
}

// reinvited follows the peer's answer, which may have new keys or ports.
func (s *share) reinvited(response *sip.Response, err error) {
	if errors.Is(err, errNoCall) {
		s.endCall(false)
	}
	if err != nil {
		return
	}
	if content, _ := sipstack.Content(response); content.SDP != nil {
		if _, err := s.connect(s.call, content.SDP, false); err != nil {
			s.refused("a call to the peer failed", err)
			s.endCall(true)
		}
	}
}

// connect takes the peer's offer or answer.
func (s *share) connect(c *call, sdp []byte, offered bool) (remote session.Description, err error) {
	if remote, err = session.ParseKeyed(sdp); err != nil {
		return remote, refusal{488, err.Error()}
	}
	if len(remote.Keys) == 0 || remote.Floor == nil || len(remote.Floor.Keys) == 0 {
		return remote, errInTheClear
	}
	format, agreed := s.voice.Agree(remote.Formats)
	if !agreed {
		return remote, errNoCodec
	}
	if format.Name != s.format.Name || format.Params != s.format.Params {
		s.floor.forgetSpeech()
	}
	s.format = format
	if err := c.paths.Connect(remote, s.link.settings.Load().Address.Addr(), offered); err != nil {
		return remote, refusal{488, err.Error()}
	}
	c.local.Formats, c.floorSSRC = []rtpmap.Format{format}, cmp.Or(remote.Floor.SSRC, &c.ssrc)
	if c.local.Floor.Queueing = remote.Floor.Queueing; offered {
		c.local = c.local.Answering(remote)
		c.local.Floor.Priority = min(remote.Floor.Priority, s.floorTerms().maxPriority)
	}
	return remote, nil
}

// establish replaces any call that there was: the peer has lost that one, or two invitations have crossed.
func (s *share) establish(now time.Time, c *call) {
	s.endCall(true)
	s.call, s.released, c.began, c.active = c, false, now, now
	s.dialog.Store(new(c.dialog.ID()))
	c.read(s)
}

func (s *share) answerInvitation(r request) answer {
	now, caller := time.Now(), r.content.Sender()
	if caller.ID != "" && caller.ID != s.standIn().ID && !s.mayName(caller.ID) {
		return answer{err: errNotTheirs}
	}
	// The emergency is raised even if its call cannot be had. A Crosspatch's comes by MESSAGE, in its proper order.
	if sipstack.Header(r.Request, instanceHeader) == "" {
		if err := s.takeSignals(r); err != nil {
			return answer{err: err}
		}
	}
	if old := s.call; s.group.homedHere() && (s.inviting || (old != nil && old.ours && now.Sub(old.began) < crossingTime)) {
		return answer{err: errCrossed}
	}
	c, err := s.newCall(r.NewDialog(s.link.localAddress(), flowTo(s.link.settings.Load().Address)))
	if err != nil {
		return answer{err: refusal{486, err.Error()}}
	}
	remote, err := s.connect(c, r.content.SDP, true)
	if err != nil {
		c.close()
		return answer{err: err}
	}
	s.establish(now, c)
	if c.caller = caller; s.group.homedHere() && remote.Floor.ImplicitRequest {
		c.local.Floor.ImplicitRequest = true
		s.floor.receive(now, floormsg.Message{Type: floormsg.Request})
	}
	a := s.accepting(c)
	c.local.Floor.ImplicitRequest = false
	return a
}

func (s *share) accepting(c *call) answer {
	return answer{call: c, content: body.Body{SDP: c.sdp()}, headers: []sip.Header{s.contact(), allow()}}
}

func (s *share) answerInCall(r request) answer {
	c := s.call
	switch id, _ := r.DialogID(); {
	case c == nil || c.dialog.ID() != id:
		return answer{err: errNoCall}
	case !c.dialog.InOrder(r.Incoming):
		return answer{err: errors.New("out of order")}
	case r.Method == sip.BYE:
		s.endCall(false)
		return answer{}
	}
	err := s.takeSignals(r)
	if err == nil && r.content.SDP != nil {
		_, err = s.connect(c, r.content.SDP, true)
	}
	if err != nil {
		return answer{err: err}
	}
	c.dialog.Retarget(r.Incoming)
	return s.accepting(c)
}

func (s *share) endCall(hangUp bool) {
	c := s.call
	if c == nil {
		return
	}
	s.call = nil
	s.dialog.Store(nil)
	s.floor.disconnected(time.Now())
	if c.close(); hangUp {
		s.link.function.stack.Go(c.bye)
	}
}

func (c *call) bye() {
	ctx, stop := context.WithTimeout(context.Background(), partingWait)
	defer stop()
	c.dialog.Bye(ctx)
}
