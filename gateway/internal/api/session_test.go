package api

import (
	"testing"
	"time"

	"crosspatch/gateway/internal/store"
	"crosspatch/mcptt/server"
)

func TestSessionLastsWhileItIsUsedAndTheOldestMakesWay(t *testing.T) {
	account := &server.Account{Name: "ann", Password: "secret"}
	named := func(string) *server.Account { return account }
	s, now := &sessions{keep: func(store.Record) {}, all: map[string]session{}}, time.Unix(1e9, 0)
	used, left := s.begin(account, now), s.begin(account, now)
	for range 10 {
		if now = now.Add(sessionIdle / 2); s.account(used, named, now) == nil {
			t.Fatal("a session in use has ended")
		}
	}
	if s.account(left, named, now) != nil {
		t.Error("a session that was left goes on")
	}
	for range mostSessions {
		now = now.Add(time.Second)
		s.begin(account, now)
	}
	if s.account(used, named, now) != nil || len(s.all) != mostSessions {
		t.Errorf("%d sessions are kept", len(s.all))
	}
}
