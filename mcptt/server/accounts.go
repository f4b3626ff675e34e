package server

import (
	"maps"
	"slices"

	"crosspatch/mcptt"
)

// Account lets a user sign in.
type Account struct {
	// Name is the user part of the SIP identity, and the digest user name.
	Name string
	// Password is in the clear, or as [HashPassword] gives it. With none, only a token or an IMS core signs the user in.
	Password string
	User     mcptt.User
	// MinimalFloor keeps floor messages to the fields that the most fragile clients take.
	MinimalFloor bool
}

// SetAccounts replaces the accounts. It signs out the devices of one that is gone, or has a new password or user ID.
// Devices are told of the documents that have changed. It does not block, and may be called in the core's turn.
func (s *Server) SetAccounts(accounts []Account) {
	byName := make(map[string]*Account, len(accounts))
	for _, account := range accounts {
		byName[account.Name] = &account
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.accounts = byName
	for _, d := range slices.Collect(maps.Values(s.devices)) {
		if now := byName[d.name]; d.account.Load().sameLogin(now) {
			d.account.Store(now)
		} else {
			s.unlist(d) // at once, so that its flow proves nothing more
			s.stack.Go(func() { d.dismiss("the account was changed or removed") })
		}
	}
	if len(s.documentWatches) > 0 {
		s.stack.Go(s.documentsChanged)
	}
}

func (a *Account) sameLogin(other *Account) bool {
	return other != nil && other.Password == a.Password && other.User.ID == a.User.ID
}

// account is nil for an unknown name.
func (s *Server) account(name string) *Account {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.accounts[name]
}

// list and unlist need the server's lock.
func (s *Server) list(d *device) {
	user := d.currentBinding().identity.User
	s.byUser[d.name], s.byIdentity[user] = append(s.byUser[d.name], d), append(s.byIdentity[user], d)
}

func (s *Server) unlist(d *device) {
	remove := func(index map[string][]*device, key string) {
		if index[key] = slices.DeleteFunc(index[key], func(other *device) bool { return other == d }); len(index[key]) == 0 {
			delete(index, key)
		}
	}
	remove(s.byUser, d.name)
	remove(s.byIdentity, d.currentBinding().identity.User)
}
