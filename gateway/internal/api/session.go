package api

import (
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"encoding/hex"
	"maps"
	"net/http"
	"slices"
	"sync"
	"time"

	"crosspatch/gateway/internal/directory"
	"crosspatch/gateway/internal/store"
	"crosspatch/mcptt/server"
)

const (
	sessionCookie = "crosspatch_session"
	sessionKind   = "session"
	// sessionIdle counts from the last use, so that a console which stays open is never signed out during a shift.
	sessionIdle = 12 * time.Hour
	// sessionRenewal is how seldom a use is written down.
	sessionRenewal = time.Hour
	// mostSessions is for each user. The least recently used makes way.
	mostSessions = 64
)

// session is a browser's sign-in. Its JSON form is stored, so that a restart leaves no dispatcher signed out.
type session struct {
	Name string `json:"name"`
	// Proof ties it to the user and the password that it began with.
	Proof string    `json:"proof"`
	Used  time.Time `json:"used"`
}

// sessions are kept by the hash of their token, which only the browser has.
type sessions struct {
	keep func(store.Record)
	mu   sync.Mutex
	all  map[string]session
}

// loadSessions passes over what it cannot read: that only costs a sign-in.
func loadSessions(from *store.Store) *sessions {
	s := &sessions{keep: from.Keep, all: map[string]session{}}
	records, _ := from.Records(sessionKind)
	for _, record := range records {
		var stored session
		if record.Decode(&stored) == nil {
			s.all[record.Name] = stored
		}
	}
	return s
}

func sessionKey(token string) string {
	hash := sha256.Sum256([]byte(token))
	return hex.EncodeToString(hash[:])
}

func proofOf(token string, account *server.Account) string {
	mac := hmac.New(sha256.New, []byte(token))
	mac.Write([]byte(account.User.ID + "\n" + account.Password))
	return hex.EncodeToString(mac.Sum(nil))
}

func (s *sessions) begin(account *server.Account, now time.Time) (token string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	own := 0
	newestFirst := func(a, b string) int { return s.all[b].Used.Compare(s.all[a].Used) }
	for _, key := range slices.SortedFunc(maps.Keys(s.all), newestFirst) {
		same := s.all[key].Name == account.Name
		if same {
			own++
		}
		if now.Sub(s.all[key].Used) > sessionIdle || (same && own >= mostSessions) {
			s.forget(key)
		}
	}
	token = rand.Text()
	s.remember(sessionKey(token), session{account.Name, proofOf(token, account), now})
	return token
}

// account is nil unless the token is that of a session which still holds.
func (s *sessions) account(token string, named func(string) *server.Account, now time.Time) *server.Account {
	s.mu.Lock()
	defer s.mu.Unlock()
	key := sessionKey(token)
	found, known := s.all[key]
	if !known {
		return nil
	}
	account := named(found.Name)
	if account == nil || found.Proof != proofOf(token, account) || now.Sub(found.Used) > sessionIdle {
		s.forget(key)
		return nil
	}
	if now.Sub(found.Used) > sessionRenewal {
		found.Used = now
		s.remember(key, found)
	}
	return account
}

func (s *sessions) end(token string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if _, known := s.all[sessionKey(token)]; known {
		s.forget(sessionKey(token))
	}
}

func (s *sessions) remember(key string, value session) {
	s.all[key] = value
	s.keep(store.Record{Kind: sessionKind, Name: key, Value: value})
}

func (s *sessions) forget(key string) {
	delete(s.all, key)
	s.keep(store.Record{Kind: sessionKind, Name: key})
}

func sessionToken(r *http.Request) string {
	if cookie, err := r.Cookie(sessionCookie); err == nil {
		return cookie.Value
	}
	return ""
}

// sessionAccount is whose session a request's cookie names, or nil.
func (a *API) sessionAccount(r *http.Request, s *directory.Snapshot) *server.Account {
	return a.sessions.account(sessionToken(r), s.Account, time.Now())
}

// BeginSession signs a browser in as a user whom the caller has authenticated.
func (a *API) BeginSession(w http.ResponseWriter, r *http.Request, account *server.Account) {
	a.sessions.end(sessionToken(r))
	http.SetCookie(w, cookieFor(r, a.sessions.begin(account, time.Now())))
}

func cookieFor(r *http.Request, token string) *http.Cookie {
	return &http.Cookie{Name: sessionCookie, Value: token, Path: Prefix, HttpOnly: true, Secure: byHTTPS(r), SameSite: http.SameSiteStrictMode}
}

// fromScript is a request for which a challenge would make the browser open its own password box over the console.
func fromScript(r *http.Request) bool {
	return r.Header.Get("X-Requested-With") != "" || sessionToken(r) != ""
}

func (a *API) addSessions() {
	route(a, "POST /session", "Trade your credential for a browser's session cookie", anyone, func(c *caller, _ *none) (*done, error) {
		a.BeginSession(c.response, c.request, c.site.Account(c.name))
		a.Store.Note(c.entry("sign in", "users/"+c.name))
		return c.stored()
	})
	route(a, "DELETE /session", "End the session of your cookie", anyone, func(c *caller, _ *none) (*done, error) {
		a.sessions.end(sessionToken(c.request))
		gone := cookieFor(c.request, "")
		gone.MaxAge = -1
		http.SetCookie(c.response, gone)
		a.Store.Note(c.entry("sign out", "users/"+c.name))
		return c.stored()
	})
}
