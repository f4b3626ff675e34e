package api

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"sync"
	"time"

	"crosspatch/gateway/internal/signin"
	"crosspatch/gateway/internal/site"
	"crosspatch/gateway/internal/store"
	"crosspatch/mcptt"
	"crosspatch/mcptt/server"
)

// A user's requests are limited to these, apart from those that raise an emergency or an alert.
const requestsPerSecond, requestBurst = 200, 5000

// identify takes the caller's standing and the site at one moment. A request that lasts does so again.
func (c *caller) identify() error {
	if c.credential(c.api.Directory.Current()) == nil { // a stranger costs the core nothing
		return errWrongCredential
	}
	known := false
	err := c.api.Engine.Inspect(func(core *mcptt.Core) {
		c.site = c.api.Directory.Current()
		if account := c.credential(c.site); account != nil {
			c.name = account.Name
			c.Viewer, known = core.Viewer(account.User.ID)
		}
	}, nil)
	if c.secret = map[string]bool{}; err == nil && !known {
		return errWrongCredential
	}
	return err
}

type callerKey struct{}

func callerOf(ctx context.Context) *caller { return ctx.Value(callerKey{}).(*caller) }

// statusWriter remembers a response's status, for the audit log.
type statusWriter struct {
	http.ResponseWriter
	status int
}

func (r *statusWriter) WriteHeader(status int) {
	r.status = status
	r.ResponseWriter.WriteHeader(status)
}

func (r *statusWriter) Unwrap() http.ResponseWriter { return r.ResponseWriter }

func (a *API) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	w.Header().Set("Cache-Control", "no-store")
	w.Header().Set("X-Content-Type-Options", "nosniff")
	c := &caller{api: a, response: &statusWriter{ResponseWriter: w}}
	c.request = r.WithContext(context.WithValue(r.Context(), callerKey{}, c))
	// A browser adds a remembered password to a request that another site's page makes.
	if from := r.Header.Get("Sec-Fetch-Site"); a.origins.Check(r) != nil || from == "cross-site" || from == "same-site" {
		fail(c.response, http.StatusForbidden, "a page of another site may not use the API")
	} else if c.admit() {
		a.mux.ServeHTTP(c.response, c.request)
	}
	c.auditRefusal()
}

// admit answers a request that is to go no further.
func (c *caller) admit() bool {
	var err error
	var account *server.Account
	if c.credential, err = c.api.authenticate(c.request); err == nil {
		account = c.credential(c.api.Directory.Current())
	}
	if account == nil {
		c.turnAway(cmp.Or(err, errWrongCredential))
		return false
	}
	c.api.SignIn.Backoff.Vouch(signin.From(c.request))
	path := strings.TrimPrefix(c.request.URL.Path, Prefix)
	urgent := c.request.Method == http.MethodPost && (path == "/emergencies" || path == "/alerts")
	if !urgent && !c.api.requests.Allow(account.Name) {
		c.api.Monitor.DropPacket("http", "too_many_requests")
		c.response.Header().Set("Retry-After", "1")
		fail(c.response, http.StatusTooManyRequests, fmt.Sprintf("%s has made over %d requests a second", account.Name, requestsPerSecond))
		return false
	}
	if err = c.identify(); errors.Is(err, errWrongCredential) {
		c.turnAway(err)
	} else if err != nil {
		fail(c.response, http.StatusServiceUnavailable, err.Error())
	}
	return err == nil
}

// NoteWrongPassword audits a failed sign-in that did not come through the API.
func (a *API) NoteWrongPassword(name string, r *http.Request, status int) {
	r = r.Clone(r.Context())
	r.SetBasicAuth(name, "")
	(&caller{api: a, request: r, response: &statusWriter{status: status}}).auditRefusal()
}

// auditRefusal leaves out the reason and the body, which could hold a secret.
func (c *caller) auditRefusal() {
	r, status := c.request, c.response.status
	denied := status == http.StatusUnauthorized || status == http.StatusForbidden
	if !denied && (status < http.StatusBadRequest || r.Method == http.MethodGet) {
		return
	}
	e := c.entry(r.Method[:min(len(r.Method), 10)], "")
	e.Refused, e.Detail = true, fmt.Sprint(status, " ", http.StatusText(status))
	current, limit := c.api.Directory.Current(), &c.api.known
	if e.Actor == "" {
		name, _, given := r.BasicAuth()
		if limit = &c.api.strangers; !given {
			return // a browser always asks once without
		}
		if account := current.Account(name); account != nil { // any other name may be a mistyped password
			e.Target, e.Agency = "users/"+name, account.User.Agency
		}
	} else {
		e.Target = c.knownPath()
		e = current.About(e, slices.DeleteFunc(c.concerns, c.hidden)...)
	}
	if skipped, allowed := limit.spend(time.Now()); allowed {
		if skipped > 0 {
			c.api.Store.Note(store.Entry{Action: "refusals not logged", Detail: fmt.Sprint(skipped), Refused: true})
		}
		c.api.Store.Note(e)
	}
}

// knownPath is the route, with those names filled in that the caller can see to exist. Any other may be a guess at a
// closed group, which the log would confirm by hiding it and spread by showing it.
func (c *caller) knownPath() string {
	_, pattern, _ := strings.Cut(c.request.Pattern, Prefix+"/")
	parts := strings.Split(pattern, "/")
	for i, part := range parts {
		name := c.request.PathValue(strings.Trim(part, "{}"))
		kind := site.Kind(parts[0])
		switch o := c.site.Object(site.Key{Kind: kind, Name: name}); {
		case name == "" || part[0] != '{':
		case o != nil && !c.hidden(c.site.Subject(kind, o)):
			parts[i], c.concerns = name, append(c.concerns, c.site.Subject(kind, o))
		case c.site.Group(name) != nil && !c.hidden(name):
			parts[i], c.concerns = name, append(c.concerns, name)
		case c.site.UserIDs[name] != "":
			parts[i] = name
		}
	}
	return "/" + strings.Join(parts, "/")
}

// allowance keeps a flood of refused requests from pushing the rest out of the audit log.
type allowance struct {
	mu             sync.Mutex
	since          time.Time
	spent, skipped int
}

const refusalsPerMinute = 120

func (a *allowance) spend(now time.Time) (skipped int, allowed bool) {
	a.mu.Lock()
	defer a.mu.Unlock()
	if now.Sub(a.since) > time.Minute {
		a.since, a.spent = now, 0
	}
	if a.spent++; a.spent > refusalsPerMinute {
		a.skipped++
		return 0, false
	}
	skipped, a.skipped = a.skipped, 0
	return skipped, true
}
