package api

import (
	"context"
	"crypto/sha256"
	"crypto/subtle"
	"errors"
	"fmt"
	"net/http"
	"strings"
	"sync"
	"time"

	"crosspatch/gateway/internal/directory"
	"crosspatch/gateway/internal/store"
	"crosspatch/mcptt"
	"crosspatch/mcptt/server"
)

var errWrongCredential = errors.New("wrong user name or password")

// authenticate is the one place that knows how a request proves who sent it.
func authenticate(r *http.Request, s *directory.Snapshot) *server.Account {
	name, password, _ := r.BasicAuth()
	account, wanted := s.Account(name), ""
	if account != nil {
		wanted = account.Password
	}
	given, right := sha256.Sum256([]byte(password)), sha256.Sum256([]byte(wanted))
	if subtle.ConstantTimeCompare(given[:], right[:]) != 1 {
		return nil
	}
	return account
}

// identify takes the caller's standing and the site at one moment. A request that lasts does so again.
func (c *caller) identify() error {
	if authenticate(c.request, c.api.Directory.Current()) == nil { // a stranger costs the core nothing
		return errWrongCredential
	}
	known := false
	err := c.api.Engine.Inspect(func(core *mcptt.Core) {
		c.site = c.api.Directory.Current()
		if account := authenticate(c.request, c.site); account != nil {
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

// recorder remembers a response's status, for the audit log.
type recorder struct {
	http.ResponseWriter
	status int
}

func (r *recorder) WriteHeader(status int) {
	r.status = status
	r.ResponseWriter.WriteHeader(status)
}

func (r *recorder) Unwrap() http.ResponseWriter { return r.ResponseWriter }

func (a *API) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	w.Header().Set("Cache-Control", "no-store")
	w.Header().Set("X-Content-Type-Options", "nosniff")
	c := &caller{api: a, response: &recorder{ResponseWriter: w}}
	c.request = r.WithContext(context.WithValue(r.Context(), callerKey{}, c))
	// A browser adds a remembered password to a request that another site's page makes.
	if from := r.Header.Get("Sec-Fetch-Site"); a.origins.Check(r) != nil || from == "cross-site" || from == "same-site" {
		fail(c.response, http.StatusForbidden, "a page of another site may not use the API")
	} else if err := c.identify(); errors.Is(err, errWrongCredential) {
		w.Header().Set("WWW-Authenticate", `Basic realm="crosspatch", charset="UTF-8"`)
		fail(c.response, http.StatusUnauthorized, err.Error())
	} else if err != nil {
		fail(c.response, http.StatusServiceUnavailable, err.Error())
	} else {
		a.mux.ServeHTTP(c.response, c.request)
	}
	c.auditRefusal()
}

// auditRefusal leaves out the reason and the body, which could hold a secret.
func (c *caller) auditRefusal() {
	r, status := c.request, c.response.status
	denied := status == http.StatusUnauthorized || status == http.StatusForbidden
	if !denied && (status < http.StatusBadRequest || r.Method == http.MethodGet) {
		return
	}
	path := strings.TrimPrefix(r.URL.Path, Prefix)
	e := c.entry(r.Method[:min(len(r.Method), 10)], path[:min(len(path), 300)])
	e.Refused, e.Detail = true, fmt.Sprint(status, " ", http.StatusText(status))
	current, limit := c.api.Directory.Current(), &c.api.known
	if e.Actor == "" {
		name, _, given := r.BasicAuth()
		if limit, e.Target = &c.api.strangers, ""; !given {
			return // a browser always asks once without
		}
		if account := current.Account(name); account != nil { // any other name may be a mistyped password
			e.Target, e.Agency = "users/"+name, account.User.Agency
		}
	} else {
		for _, part := range strings.Split(path, "/") {
			if g := current.Group(part); g != nil {
				e = current.About(e, g.ID)
			}
		}
		e = current.About(e, c.concerns...)
	}
	if skipped, allowed := limit.spend(time.Now()); allowed {
		if skipped > 0 {
			c.api.Store.Note(store.Entry{Action: "refusals not logged", Detail: fmt.Sprint(skipped), Refused: true})
		}
		c.api.Store.Note(e)
	}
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
