package api

import (
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/danielgtaylor/huma/v2"
)

// mostAcknowledged bounds what is remembered. The oldest goes, and would only sound again.
const mostAcknowledged = 10_000

// acknowledgement tells other dispatchers that an emergency is in hand.
type acknowledgement struct {
	By   party     `json:"by"`
	Time time.Time `json:"time"`
}

// signalKey names one emergency, peril or alert. It has no group, since a patch shows the same one under another.
type signalKey struct {
	kind, user, zone string
	since            int64
}

func (s standing) key() signalKey { return signalKey{s.Kind, s.User.ID, s.Zone, s.Since.UnixNano()} }

// acknowledgements are not stored: after a restart, whatever still stands sounds again.
type acknowledgements struct {
	mu    sync.Mutex
	all   map[signalKey]*acknowledgement
	order []signalKey
}

func (a *acknowledgements) of(key signalKey) *acknowledgement {
	a.mu.Lock()
	defer a.mu.Unlock()
	return a.all[key]
}

// add keeps the first, and returns it.
func (a *acknowledgements) add(key signalKey, given *acknowledgement) *acknowledgement {
	a.mu.Lock()
	defer a.mu.Unlock()
	if a.all == nil {
		a.all = map[signalKey]*acknowledgement{}
	}
	if a.all[key] == nil {
		a.all[key], a.order = given, append(a.order, key)
	}
	if len(a.order) > mostAcknowledged {
		delete(a.all, a.order[0])
		a.order = a.order[1:]
	}
	return a.all[key]
}

type acknowledgeRequest struct {
	Kind  string    `json:"kind" enum:"emergency,peril,alert"`
	User  string    `json:"user" minLength:"1" doc:"Who raised it."`
	Zone  string    `json:"zone,omitempty"`
	Since time.Time `json:"since" doc:"As it is listed, so that a newer one is never acknowledged unseen."`
}

func (a *API) addAcknowledgements() {
	route(a, "POST /acknowledgements", "Tell other dispatchers that an emergency, a peril or an alert is in hand", rights{"cancel"},
		func(c *caller, in *struct{ Body acknowledgeRequest }) (*reply[acknowledgement], error) {
			key := signalKey{in.Body.Kind, c.userID(in.Body.User), in.Body.Zone, in.Body.Since.UnixNano()}
			s, err := c.findStanding(key)
			if err != nil {
				return nil, err
			}
			given := &acknowledgement{party{ID: c.User.ID, Alias: c.User.Alias, Agency: c.User.Agency}, time.Now()}
			first := a.acknowledged.add(key, given)
			if first == given {
				a.Feed.Publish(key, nil)
				c.auditAcknowledgement(s)
			}
			return ok(*first)
		})
}

// auditAcknowledgement does not wait for the disk, which must not keep an alarm sounding.
func (c *caller) auditAcknowledgement(s standing) {
	e := c.site.About(c.entry("acknowledge "+s.Kind, s.Group), s.Group)
	e.Detail = fmt.Sprintf("%s since %s", s.User.ID, s.Since.Format(time.RFC3339))
	views, _ := c.groupViews() // with none, the gateway is stopping
	for _, v := range views {
		if v.ID == s.Group && v.Closed && !slices.Contains(e.Closed, v.ID) { // a temporary group can be closed too
			e.Closed = append(e.Closed, v.ID)
		}
	}
	c.api.Store.Note(e)
}

// findStanding finds only what the caller may see.
func (c *caller) findStanding(key signalKey) (standing, error) {
	list := listEmergencies
	if key.kind == "alert" {
		list = listAlerts
	}
	all, err := list(c, nil)
	if err != nil {
		return standing{}, err
	}
	if i := slices.IndexFunc(all.Body, func(s standing) bool { return s.key() == key }); i >= 0 {
		return all.Body[i], nil
	}
	return standing{}, huma.Error404NotFound(fmt.Sprintf("no such %s stands", key.kind))
}

func (c *caller) acknowledgedEvent(key signalKey) (event, bool) {
	s, err := c.findStanding(key)
	if err != nil || s.Acknowledged == nil {
		return event{}, false
	}
	return event{Type: "acknowledged", Group: s.Group, User: &s.User, By: &s.Acknowledged.By, Zone: s.Zone, Reason: s.Kind}, true
}
