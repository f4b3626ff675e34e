package server

import (
	"maps"
	"slices"

	"crosspatch/mcptt"
)

// Account lets a user sign in.
type Account struct {
	// Name is the user part of the SIP identity, and the digest user name.
	Name     string
	Password string
	User     mcptt.User
	// MinimalFloor keeps floor messages to the fields that the most fragile clients take.
	MinimalFloor bool
}

// SetAccounts replaces the accounts. It signs out the devices of one that is gone, or has a new password or user ID.
// It does not block, and may be called on the core's goroutine.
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

// unlist needs the server's lock.
func (s *Server) unlist(d *device) {
	s.byUser[d.name] = slices.DeleteFunc(s.byUser[d.name], func(other *device) bool { return other == d })
	if len(s.byUser[d.name]) == 0 {
		delete(s.byUser, d.name)
	}
}
