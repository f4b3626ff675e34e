package server

import (
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"net/netip"
	"reflect"
	"slices"
	"sync"
	"time"

	"crosspatch/mcptt"
	"crosspatch/mcptt/internal/sipstack"
)

// registration is what another server needs to reach a device. Its JSON form is stored.
type registration struct {
	Account string `json:"account"`
	// Login changes with the account's password and user.
	Login        string        `json:"login"`
	Equipment    string        `json:"equipment"`
	MCPTT        bool          `json:"mcptt,omitempty"`
	Extended     bool          `json:"extended,omitempty"`
	Identity     string        `json:"identity"`
	Asserted     bool          `json:"asserted,omitempty"`
	Contact      string        `json:"contact"`
	CallID       string        `json:"call_id"`
	Source       sipstack.Flow `json:"source"`
	Listening    sipstack.Flow `json:"listening"`
	Path         []string      `json:"path,omitempty"`
	Local        netip.Addr    `json:"local"`
	Host         netip.Addr    `json:"host"`
	Confidential bool          `json:"confidential,omitempty"`
	BehindNAT    bool          `json:"behind_nat,omitempty"`
	Until        time.Time     `json:"until"`
	// Groups is null while the device has those that it is given at sign-in.
	Groups []string `json:"groups"`
}

// kept is a device's registration as it was last handed to [Config.Keep].
type kept struct {
	mu   sync.Mutex
	name string
	last registration
	gone bool
}

func (a *Account) login() string {
	return fmt.Sprintf("%x", sha256.Sum256([]byte(a.User.ID+" "+a.Password)))[:4] // too short to guess a password by
}

// keep passes over a renewal while over half of the time is left, since most clients renew far more often than they must.
func (d *device) keep() {
	keep := d.server.config.Keep
	if keep == nil {
		return
	}
	k := &d.kept
	k.mu.Lock()
	defer k.mu.Unlock()
	b := d.currentBinding()
	now := registration{
		Account: d.name, Login: d.account.Load().login(), Equipment: b.id, MCPTT: b.mcptt, Extended: b.extended,
		Identity: b.identity.String(), Asserted: b.asserted, Contact: b.contact.String(), CallID: b.callID,
		Source: b.source, Listening: b.listening, Path: b.path, Local: b.local, Host: b.host,
		Confidential: b.confidential, BehindNAT: b.behindNAT, Until: k.last.Until, Groups: k.last.Groups,
	}
	if k.gone || (reflect.DeepEqual(now, k.last) && time.Until(k.last.Until) > time.Until(b.until)/2 && !k.last.Until.After(b.until)) {
		return
	}
	now.Until = b.until
	k.last = now
	d.handOn()
}

// handOn needs the lock of d.kept. Names are used again, so that a store's removals do not grow with each sign-in.
func (d *device) handOn() {
	k, s := &d.kept, d.server
	if k.name == "" {
		for n := 0; ; n++ {
			k.name = fmt.Sprintf("%s/%d", d.name, n)
			if _, taken := s.keptNames.LoadOrStore(k.name, nil); !taken {
				break
			}
		}
	}
	text, _ := json.Marshal(k.last) // it has no type that could fail
	s.config.Keep(k.name, text)
}

// keepAffiliations keeps what the device asked for, since a stun or an area takes groups away only for a time.
func (d *device) keepAffiliations(groups []string) {
	if d.server.config.Keep == nil {
		return
	}
	d.keep()
	k := &d.kept
	k.mu.Lock()
	defer k.mu.Unlock()
	if !k.gone {
		k.last.Groups = append([]string{}, groups...)
		d.handOn()
	}
}

// keepJoined adds the groups that the device has gained unasked, as by joining a chat call.
func (d *device) keepJoined(groups []string) {
	if d.server.config.Keep == nil {
		return
	}
	k := &d.kept
	k.mu.Lock()
	defer k.mu.Unlock()
	user, known := &d.account.Load().User, k.last.Groups
	if known == nil {
		known = user.AutoAffiliate
	}
	all := slices.Clone(known)
	for _, group := range groups {
		if slices.Contains(user.Groups, group) && !slices.Contains(all, group) {
			all = append(all, group)
		}
	}
	if len(all) > len(known) && k.name != "" && !k.gone {
		k.last.Groups = all
		d.handOn()
	}
}

// affiliateTo returns once the affiliations would outlast this server, if they are kept at all.
func (d *device) affiliateTo(groups []string) error {
	err := d.submit(mcptt.Affiliate{Endpoint: d.id, Groups: groups})
	if err == nil && d.server.config.Keep != nil {
		d.keepAffiliations(groups)
		err = d.server.awaitStored()
	}
	return err
}

func (d *device) forget() {
	k := &d.kept
	k.mu.Lock()
	defer k.mu.Unlock()
	if !k.gone && k.name != "" {
		d.server.config.Keep(k.name, nil)
		d.server.keptNames.Delete(k.name)
	}
	k.gone = true
}

// ResetConnections tells the devices whose TCP or TLS connection was to another server, at these same addresses, that
// it has gone, so that they connect again at once. It comes just before [Listen].
func ResetConnections(registrations map[string]json.RawMessage, plain, secure netip.AddrPort) {
	told := map[netip.AddrPort]bool{}
	for _, text := range registrations {
		var r registration
		if json.Unmarshal(text, &r) != nil || r.Source.Transport == sipstack.UDP || told[r.Source.Remote] {
			continue
		}
		local := plain
		if r.Source.Transport == sipstack.TLS {
			local = secure
		}
		if local.Addr().IsUnspecified() {
			local = netip.AddrPortFrom(r.Local, local.Port())
		}
		if told[r.Source.Remote] = true; local.IsValid() && r.Source.Remote.IsValid() {
			_ = sipstack.ResetStale(local, r.Source.Remote) // it then finds out by its own keep-alive
		}
	}
}

// Resume signs in the devices whose registrations another server gave to [Config.Keep], by name, without waiting for
// them to register. It comes before Serve, and passes over those that have lapsed. The devices are told nothing until
// ready is called, which is after Serve and after their calls have been resumed.
func (s *Server) Resume(registrations map[string]json.RawMessage) (ready func()) {
	for name := range registrations {
		s.config.Keep(name, nil) // those that go on are kept anew
	}
	var resumed []*device
	for name, text := range registrations {
		d, err := s.resume(text)
		if err != nil {
			s.config.Log.Sugar().Infof("the registration %s was not taken over: %v", name, err)
			continue
		}
		resumed = append(resumed, d)
	}
	return func() { s.greet(resumed) }
}

// greet lets resumed devices be told things: at once those with a call, and the rest in batches, so that thousands of
// greetings and their answers do not queue ahead of the calls' invitations.
func (s *Server) greet(resumed []*device) {
	const batch, rest = 100, 40 * time.Millisecond
	waiting := slices.DeleteFunc(resumed, func(d *device) bool {
		d.mu.Lock()
		defer d.mu.Unlock()
		if len(d.legs) > 0 {
			close(d.ready)
		}
		return len(d.legs) > 0
	})
	for i, group := range slices.Collect(slices.Chunk(waiting, batch)) {
		time.AfterFunc(time.Duration(i)*rest, func() {
			for _, d := range group {
				close(d.ready)
			}
		})
	}
}

func (s *Server) resume(text json.RawMessage) (*device, error) {
	var r registration
	if err := json.Unmarshal(text, &r); err != nil {
		return nil, err
	}
	identity, identityErr := sipstack.ParseURI(r.Identity)
	contact, contactErr := sipstack.ParseURI(r.Contact)
	account := s.account(r.Account)
	switch err := errors.Join(identityErr, contactErr); {
	case err != nil:
		return nil, err
	case account == nil || account.login() != r.Login:
		return nil, errors.New("its account was changed or removed")
	case time.Until(r.Until) <= 0:
		return nil, errors.New("it has expired")
	}
	b := binding{
		equipment: equipment{id: r.Equipment, mcptt: r.MCPTT, extended: r.Extended}, standing: standing{identity: identity, asserted: r.Asserted},
		contact: contact, callID: r.CallID, source: r.Source, listening: r.Listening, local: r.Local, until: r.Until,
		path: r.Path, host: r.Host, confidential: r.Confidential, behindNAT: r.BehindNAT,
	}
	if b.source.Origin != "" && b.source.Transport == sipstack.TLS {
		s.proxies.Store(b.listening.Remote, nil)
	}
	d, err := s.signIn(account, b)
	if err == nil && r.Groups != nil && d.submit(mcptt.Affiliate{Endpoint: d.id, Groups: r.Groups}) == nil {
		d.keepAffiliations(r.Groups)
	}
	return d, err
}
