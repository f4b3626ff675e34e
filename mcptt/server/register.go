package server

import (
	"fmt"
	"slices"
	"time"

	"github.com/emiago/sipgo/sip"
	"go.uber.org/zap"

	"crosspatch/mcptt"
	"crosspatch/mcptt/internal/body"
	"crosspatch/mcptt/internal/sipstack"
)

const (
	longestLifetime = time.Hour
	// maxDevices bounds what a client that keeps changing its address leaves behind. The oldest makes way.
	maxDevices = 16
)

func (s *Server) register(in *sipstack.Incoming) {
	if s.config.Access.trusts(in.Flow.Remote.Addr()) && isThirdParty(in) {
		if err := s.registerAsserted(in); err != nil {
			s.refuse(in, err)
		}
		return
	}
	account, err := s.authenticate(in, in.To().Address.User)
	if err == nil && s.namesAnother(in, account, in.To().Address) {
		err = errAnothersIdentity
	}
	if err != nil {
		s.turnAway(in, body.Body{}, err)
		return
	}
	var ready func()
	switch contact := in.Contact(); {
	case contact == nil:
	case contact.Address.Wildcard:
		for _, d := range s.devicesOf(account) {
			d.signOut("signed out")
		}
	default:
		b := s.bindingOf(in, contact)
		b.identity = sip.Uri{User: in.To().Address.User, Host: s.config.Domain}
		b.lastToken = hashToken(accessToken(in))
		if ready, err = s.bind(account, b); err != nil {
			s.refuse(in, err)
			return
		}
		if s.config.Keep != nil && in.Flow.Transport != sipstack.UDP {
			s.awaitStoredBriefly() // the next server can reset only a connection that it knows of
		}
	}
	headers := []sip.Header{sip.NewHeader("P-Associated-URI", fmt.Sprintf("<sip:%s@%s>", in.To().Address.User, s.config.Domain))}
	// The newest goes first: some clients read only one.
	for _, d := range slices.Backward(s.devicesOf(account)) {
		b := d.currentBinding()
		left := time.Until(b.until).Round(time.Second) / time.Second
		headers = append(headers, sip.NewHeader("Contact", fmt.Sprintf("<%s>;expires=%d", b.contact.String(), left)))
	}
	in.Respond(200, headers...)
	if ready != nil {
		ready()
	}
}

// bind adds, refreshes or removes a device. What the device has to be told waits until ready is called.
func (s *Server) bind(account *Account, b binding) (ready func(), err error) {
	old := s.findDevice(account, func(other binding) bool {
		if b.asserted || other.asserted {
			return b.asserted == other.asserted && identityKey(b.identity) == identityKey(other.identity)
		}
		// Two phones behind different NATs can have the same Contact, so it alone does not tell.
		sameContact := other.contact.Addr() == b.contact.Addr() && (other.sameHost(b.source) || other.callID == b.callID)
		return sameContact || other.source == b.source
	})
	lasts := time.Until(b.until) > 0
	var groups []string
	if old != nil {
		if lasts && old.refresh(b) {
			old.keep()
			return old.catchUp, nil
		}
		groups = old.affiliations()
		old.signOut("signed out")
	}
	if !lasts {
		return nil, nil
	}
	d, err := s.signIn(account, b)
	if err != nil {
		return nil, err
	}
	if len(groups) > 0 {
		// If the two lists together are over the limit, the automatic ones stand.
		groups = append(groups, account.User.AutoAffiliate...)
		if s.config.Submit(mcptt.Affiliate{Endpoint: d.id, Groups: groups}) == nil {
			d.keepAffiliations(groups)
		}
	}
	d.askForReports()
	return func() { close(d.ready) }, nil
}

// refresh reports false for a new Call-ID: the client has restarted and forgotten its calls, so it signs in afresh
// and is invited back into them.
func (d *device) refresh(b binding) bool {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.binding.callID != b.callID || d.binding.identity.User != b.identity.User || !d.expiry.Reset(time.Until(b.until)) {
		return false
	}
	b.equipment = d.binding.equipment // as the core knows it
	d.binding = b
	return true
}

func (s *Server) signIn(account *Account, b binding) (*device, error) {
	if others := s.devicesOf(account); len(others) >= maxDevices {
		others[0].signOut("too many devices")
	}
	s.mu.Lock()
	if !account.sameLogin(s.accounts[account.Name]) {
		s.mu.Unlock()
		return nil, mcptt.ErrNotSignedIn
	}
	d := newDevice(s, account, b)
	s.devices[d.id] = d
	s.list(d)
	d.expiry = time.AfterFunc(time.Until(b.until), func() { s.stack.Go(func() { d.signOut("registration expired") }) })
	s.mu.Unlock()
	if err := s.config.Submit(mcptt.SignIn{Endpoint: d.id, User: account.User.ID, Device: b.id, Address: b.source.Remote.Addr()}); err != nil {
		d.signOut(err.Error())
		return nil, err
	}
	d.keep()
	// Not by the device's own log, which costs a kilobyte from its first use on.
	s.config.Log.Info("signed in", zap.String("user", d.userID), zap.String("device", string(d.id)),
		zap.Stringer("from", b.source.Remote), zap.String("transport", b.source.Transport), zap.String("equipment", b.id))
	return d, nil
}

func (d *device) signOut(reason string) {
	s := d.server
	// The core releases the device's legs, so it must still be found while this runs.
	if s.config.Submit(mcptt.SignOut{Endpoint: d.id}) == nil {
		d.log.Info("signed out", zap.String("reason", reason))
	}
	s.mu.Lock()
	d.expiry.Stop()
	delete(s.devices, d.id)
	s.unlist(d)
	s.mu.Unlock()
	d.forget()
	d.forgetSubscriptions()
	d.cancel()
	d.followBinding()
}
