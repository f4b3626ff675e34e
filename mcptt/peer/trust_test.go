package peer

import (
	"crypto/tls"
	"crypto/x509"
	"testing"

	"github.com/emiago/sipgo/sip"

	"crosspatch/mcptt"
	"crosspatch/mcptt/internal/body"
	"crosspatch/mcptt/internal/floormsg"
	"crosspatch/mcptt/internal/session"
	"crosspatch/mcptt/internal/sipstack"
	"crosspatch/mcptt/internal/testcert"
)

func alertBy(user, group string) body.Info {
	return body.Info{RequestURI: group, CallingUser: user, Alert: new(true)}
}

func TestOnlyThePeersOwnCertificateIsLetIn(t *testing.T) {
	b := newBench(t)
	otherName, wildcard, otherPeers := testcert.New(t, "else.example"), testcert.New(t, "*.example"), testcert.New(t, "their.example")
	b.settings.Authorities = append(b.settings.Authorities, leafOf(t, otherName), leafOf(t, wildcard))
	third := b.settings
	third.Name, third.Host, third.Domains, third.Groups = "third", "third.example", []string{"third.example"}, []Group{{ID: fire}}
	third.Address, third.Authorities = b.dialler(otherPeers).TLSAddress(), []*x509.Certificate{leafOf(t, otherPeers)}
	b.must(b.function.Configure([]Settings{b.settings, third}))
	b.reports.await(t, has("up false")) // what answers at the third's address has another's name

	for name, config := range map[string]*tls.Config{
		"no certificate": {}, "an unknown authority": testcert.New(t, "their.example"), "another name": otherName, "a wildcard": wildcard,
		"its name from another peer's authority": otherPeers,
	} {
		if response, err := b.do(b.dialog(b.dialler(config)), sip.MESSAGE, body.Body{Info: new(alertBy(zed, fire))}); err == nil {
			t.Errorf("with %s, the answer was %d", name, response.StatusCode)
		}
		b.reports.await(t, has("discard handshake"))
	}
	b.wantStanding()
	b.message(200, alertBy(zed, fire))
	b.wantStanding("alert " + zed)

	b.must(b.function.Configure([]Settings{third}))
	b.message(403, alertBy("sip:yan@their.example", fire)) // on the connection that it still has
	b.wantStanding("alert " + zed)
}

func TestPeerMayUseOnlyItsGroupsAndNameOnlyItsUsers(t *testing.T) {
	b := newBench(t)
	unshared, unknown := b.message(404, alertBy(zed, secret)), b.message(404, alertBy(zed, "sip:none@our.example"))
	if a, b := sipstack.Header(unshared, "Warning"), sipstack.Header(unknown, "Warning"); a != b {
		t.Errorf("%q shows that the group exists, beside %q", a, b)
	}
	b.message(404, alertBy(zed, joined)) // it has the peer's ID on this link
	presence := sip.NewHeader("Event", "presence")
	b.send(404, sip.PUBLISH, body.Body{Info: &body.Info{RequestURI: secret}}, presence)
	b.send(403, sip.PUBLISH, body.Body{Info: &body.Info{RequestURI: theirGroup}}, presence)
	b.send(404, sip.INVITE, body.Body{Info: &body.Info{RequestURI: secret, CallingUser: zed}})
	b.send(403, sip.INVITE, body.Body{Info: &body.Info{SessionType: body.SessionPrivate, RequestURI: ann, CallingUser: zed}})
	for _, user := range []string{ann, "sip:ann@OUR.example", "sip:kim@third.example", "sip:ann@our.example;x=@their.example", "zed"} {
		b.message(403, alertBy(user, fire))
		b.send(403, sip.PUBLISH, body.Body{Info: &body.Info{RequestURI: fire, CallingUser: user}}, presence)
		b.send(403, sip.INVITE, body.Body{Info: &body.Info{RequestURI: fire, CallingUser: user}})
	}
	for _, ours := range []string{ann, "sip:ann@our.example.", "sip:ann@our.example:5060"} {
		b.message(403, alertBy(ours, theirGroup))
	}
	b.wantStanding()
	b.reports.await(t, has("an alert from the peer was refused", ann))
	b.message(200, alertBy("sip:kim@third.example", theirGroup)) // a home relays
	b.wantStanding("alert sip:kim@third.example")

	_, inTheClear := b.media()
	b.send(488, sip.INVITE, body.Body{Info: &body.Info{RequestURI: fire, CallingUser: zed, Emergency: new(true)}, SDP: session.NewOrigin(1).Marshal(inTheClear)})
	b.wantStanding("alert sip:kim@third.example", "emergency "+zed) // though its call could not be had

	b.call(body.Info{RequestURI: fire, CallingUser: zed})
	b.awaitFloor(floormsg.Granted)
	b.sendFloor(floormsg.Message{Type: floormsg.Release})
	b.sendFloor(floormsg.Message{Type: floormsg.Request, UserID: ann})
	b.awaitFloor(floormsg.Deny)
	b.sendFloor(floormsg.Message{Type: floormsg.Request, UserID: zed, Priority: new(uint8(255))})
	b.reports.await(t, has("route "+zed+" 150"))
}

func TestPeerThatMayNotCancelIsToldAgain(t *testing.T) {
	b := newBench(t)
	b.settings.Cancels = false
	b.must(b.function.Configure([]Settings{b.settings}))
	b.must(b.submit(mcptt.RaiseAlert{Endpoint: "radio", Group: fire, As: &mcptt.User{ID: ann}}))
	b.requests.await(t, has("MESSAGE", ann))
	b.message(403, body.Info{RequestURI: fire, CallingUser: zed, OriginatedBy: ann, Alert: new(false)})
	b.requests.await(t, has("MESSAGE", ann))
	b.wantStanding("alert " + ann)
}

func TestMessageThatWasOvertakenChangesNothing(t *testing.T) {
	b := newBench(t)
	instance, cancel := sip.NewHeader(instanceHeader, "run 1"), body.Info{RequestURI: fire, CallingUser: zed, OriginatedBy: zed, Alert: new(false)}
	b.message(200, alertBy(zed, fire), instance, sip.NewHeader(signalHeader, "7 fresh"))
	b.message(200, cancel, instance, sip.NewHeader(signalHeader, "6 old"))
	b.wantStanding("alert " + zed)
	b.message(200, cancel, instance, sip.NewHeader(signalHeader, "8 fresh"))
	b.wantStanding()
}
