package issi

import (
	"strconv"
	"time"

	"github.com/emiago/sipgo/sip"

	"crosspatch/lmr/p25/issi/internal/wire"
)

const (
	registrationLife = 24 * time.Hour
	// refusedPause is the longest time before a group that was refused is tried again.
	refusedPause = 10 * time.Second

	// profile lets a group's members talk, in clear or encrypted, and lets an emergency pre-empt.
	profile = "g-access:1\r\ng-pri:4\r\ng-ecap:1\r\ng-eprempt:1\r\ng-rfhangt:0\r\ng-ccsetupT:0\r\ng-intmode:0\r\ng-sec:3\r\ng-ic:0\r\ng-icsecstart:0\r\n"
)

// membership is whether the serving system has joined the group.
type membership int

const (
	// unknown is called like joined: a system that registered before the home restarted may not do so again for a day.
	unknown membership = iota
	joined
	left
)

// registration is a leg's part in its group, as either end sees it.
type registration struct {
	membership membership
	// lapses is when the home forgets the serving system.
	lapses time.Time

	// The rest are the serving system's.
	registerAt  time.Time
	registering bool
	refusal     string
	binding     dialog
}

func groupURI(id wire.ID, host string) sip.Uri {
	uri := sip.Uri{User: wire.GroupUser(id), Host: host}
	uri.UriParams.Add("user", "TIA-P25-SG")
	return uri
}

func (l *leg) newDialog() dialog {
	uri := groupURI(l.id, wire.Domain)
	return dialog{id: l.newCallID(), local: uri, remote: uri, localTag: l.token()}
}

func (l *leg) contact() sip.Header {
	return &sip.ContactHeader{Address: groupURI(l.id, l.name.String())}
}

func expiresHeader(life time.Duration) sip.Header {
	return sip.NewHeader("Expires", strconv.Itoa(int(life/time.Second)))
}

// lifeOf is how long a registration is asked or granted for.
func lifeOf(message sip.Message, contact *sip.ContactHeader) time.Duration {
	text := wire.Header(message, "Expires")
	if contact != nil {
		text = contact.Params.GetOr("expires", text)
	}
	seconds, err := strconv.ParseUint(text, 10, 32)
	if err != nil {
		return registrationLife
	}
	return min(time.Duration(seconds)*time.Second, registrationLife)
}

func (l *leg) newRegister(life time.Duration) *sip.Request {
	if l.binding.id == "" {
		l.binding = l.newDialog()
	}
	request := l.newRequest(sip.REGISTER, sip.Uri{Host: l.peer.name.String()}, &l.binding)
	request.AppendHeader(l.contact())
	request.AppendHeader(expiresHeader(life))
	return request
}

func (l *leg) register() {
	if l.registerAt = (time.Time{}); l.registering {
		return
	}
	l.registering = true
	sent := l.now
	l.peer.ask(l.newRegister(registrationLife), func(response *sip.Response) {
		l.registering = false
		switch {
		case response == nil:
			l.registerAt = l.now.Add(retryPause)
			l.peer.unanswered(sent)
		case response.IsSuccess():
			l.membership = joined
			l.registerAt = l.now.Add(max(retryPause, min(l.Refresh, lifeOf(response, response.Contact())/2)))
		default:
			l.membership, l.refusal, l.registerAt = left, describe(response), l.now.Add(min(l.Refresh, refusedPause))
		}
	})
}

// leave tells the home once, as the link closes.
func (l *leg) leave() {
	if !l.home && l.membership == joined {
		l.peer.send(l.newRegister(0))
	}
}

// registered takes a serving system's REGISTER.
func (l *leg) registered(request *sip.Request) {
	life := lifeOf(request, request.Contact())
	response := l.newResponse(request, sip.StatusOK, "OK")
	response.AppendHeader(l.contact())
	response.AppendHeader(expiresHeader(life))
	if life == 0 {
		l.membership, l.lapses = left, time.Time{}
	} else {
		l.membership, l.lapses, l.retryAt = joined, l.now.Add(life), time.Time{}
		setBody(response, wire.TypeProfile, []byte(profile))
	}
	l.peer.send(response)
}

func (l *leg) tickRegistration() {
	if l.isDue(l.registerAt) {
		l.register()
	}
	if l.isDue(l.lapses) {
		l.membership, l.lapses = left, time.Time{}
	}
}
