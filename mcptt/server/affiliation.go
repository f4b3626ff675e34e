package server

import (
	"cmp"
	"context"
	"fmt"
	"strings"
	"time"

	"github.com/emiago/sipgo/sip"

	"crosspatch/mcptt/internal/body"
	"crosspatch/mcptt/internal/sipstack"
)

// subscription is a device's watch on its own affiliations (TS 24.379 clause 9.2.1.3), or on a call.
type subscription struct {
	dialog *sipstack.Dialog
	event  string
	notify func()
	forget func()
	until  time.Time // guarded by the device's lock
}

var errUnknownEvent = rejection{status: 489, text: "only the presence, conference and xcap-diff events are served"}

func eventOf(in *sipstack.Incoming) string {
	event, _, _ := strings.Cut(cmp.Or(sipstack.Header(in.Request, "Event"), sipstack.Header(in.Request, "o")), ";")
	return strings.TrimSpace(event)
}

// aboutSelf refuses a request about another user's affiliations.
func (d *device) aboutSelf(info *body.Info) error {
	if info.RequestURI != "" && info.RequestURI != d.userID {
		return rejection{status: 403, code: 100, text: "a user may see and change only their own affiliations"}
	}
	return nil
}

func (d *device) published(in *sipstack.Incoming, content body.Body) error {
	lifetime := sipstack.Lifetime(sipstack.Header(in.Request, "Expires"), longestLifetime)
	switch event := eventOf(in); {
	case event == "poc-settings": // any token in it has been checked already
	case event != "presence":
		return errUnknownEvent
	case lifetime == 0:
		content.Presence = &body.Presence{}
		fallthrough
	case content.Presence != nil:
		if err := d.affiliate(content); err != nil {
			return err
		}
	}
	in.Respond(200, sip.NewHeader("SIP-ETag", sipstack.Token()), sipstack.ExpiresHeader(min(lifetime, longestLifetime)))
	return nil
}

func (d *device) affiliate(content body.Body) error {
	if err := d.aboutSelf(content.Info); err != nil {
		return err
	}
	d.mu.Lock()
	d.clientID, d.publishID = cmp.Or(content.Presence.ClientID, d.clientID), content.Presence.RequestID
	d.mu.Unlock()
	return d.affiliateTo(content.Presence.Groups)
}

func (d *device) subscribed(in *sipstack.Incoming, content body.Body) error {
	switch eventOf(in) {
	case "conference":
		return d.watchCall(in, d.target(in, content))
	case "xcap-diff":
		return d.watchDocuments(in, content)
	case "presence":
	default:
		return errUnknownEvent
	}
	if err := d.aboutSelf(content.Info); err != nil {
		return err
	}
	sub := d.newSubscription("presence", in)
	sub.notify = func() { d.notifyAffiliations(sub) }
	sub.forget = d.server.route(sub.dialog.ID(), func(in *sipstack.Incoming) { d.renew(sub, in) })
	if old := d.swapSubscription(sub); old != nil {
		old.forget()
	}
	d.renew(sub, in)
	return nil
}

func (d *device) newSubscription(event string, in *sipstack.Incoming) *subscription {
	return &subscription{event: event, dialog: in.NewDialog(d.currentBinding().local, d.flow())}
}

func (d *device) swapSubscription(sub *subscription) (old *subscription) {
	d.mu.Lock()
	defer d.mu.Unlock()
	old, d.subscription = d.subscription, sub
	return old
}

func (d *device) forgetSubscriptions() {
	d.mu.Lock()
	watches := d.watches
	d.watches = map[string]*watch{}
	d.mu.Unlock()
	for _, w := range watches {
		w.forget()
	}
	if old := d.swapSubscription(nil); old != nil {
		old.forget()
	}
	d.unwatchDocuments(nil)
}

// renew caps the lifetime: given back the 2^32-1 seconds that they ask for, some clients subscribe again at once.
func (d *device) renew(sub *subscription, in *sipstack.Incoming) {
	if in.Method != sip.SUBSCRIBE {
		in.Respond(405, allowed())
		return
	}
	lifetime := min(sipstack.Lifetime(sipstack.Header(in.Request, "Expires"), longestLifetime), longestLifetime)
	d.mu.Lock()
	sub.until = time.Now().Add(lifetime)
	d.mu.Unlock()
	in.Respond(200, sipstack.ExpiresHeader(lifetime), d.contact(d.server.service.User))
	sub.notify()
}

func (d *device) affiliated(groups []string) {
	d.mu.Lock()
	d.groups = groups
	sub := d.subscription
	watching := sub != nil && time.Now().Before(sub.until)
	d.mu.Unlock()
	d.keepJoined(groups)
	if watching {
		d.notifyAffiliations(sub)
	}
}

func (d *device) notifyAffiliations(sub *subscription) {
	d.post(&d.news, "affiliations", func(ctx context.Context) {
		d.mu.Lock()
		presence := &body.Presence{
			User: d.userID, ClientID: cmp.Or(d.clientID, "client"), Groups: d.groups, Confirmed: true, RequestID: d.publishID,
		}
		d.mu.Unlock()
		d.sendNotify(ctx, sub, body.Body{Presence: presence})
	})
}

// sendNotify returns the answer's status, which is 481 if the device no longer knows the subscription, or 0 for none.
// One that misses a NOTIFY is given the whole list again by the next.
func (d *device) sendNotify(ctx context.Context, sub *subscription, content body.Body) (status int) {
	d.mu.Lock()
	left := time.Until(sub.until).Round(time.Second) / time.Second
	d.mu.Unlock()
	state := "terminated;reason=timeout"
	if left > 0 {
		state = fmt.Sprintf("active;expires=%d", left)
	}
	sub.dialog.Reroute(d.flow())
	response, err := sub.dialog.Do(ctx, sub.dialog.NewRequest(sip.NOTIFY, content,
		sip.NewHeader("Event", sub.event), sip.NewHeader("Subscription-State", state), d.contact(d.server.service.User)))
	if err != nil {
		return 0
	}
	return response.StatusCode
}
