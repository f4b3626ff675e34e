package api

import (
	"errors"
	"net/http"
	"strconv"
	"time"

	"crosspatch/gateway/internal/directory"
	"crosspatch/gateway/internal/signin"
	"crosspatch/mcptt/server"
)

var errWrongCredential = signin.ErrWrongPassword

// credential gives its holder's account in a site, or nil once it no longer holds. It costs next to nothing.
type credential func(*directory.Snapshot) *server.Account

// authenticate is the one place that knows how a request proves who sent it.
func (a *API) authenticate(r *http.Request) (credential, error) {
	var proved *server.Account
	var until time.Time
	var err error
	if name, password, basic := r.BasicAuth(); basic {
		proved, err = a.SignIn.Password(name, password, signin.From(r))
	} else if token := signin.Bearer(r); token != "" {
		proved, until, err = a.SignIn.Token(token, signin.API)
	} else {
		return func(s *directory.Snapshot) *server.Account { return a.sessionAccount(r, s) }, nil
	}
	return func(s *directory.Snapshot) *server.Account {
		now := s.Account(proved.Name)
		if now == nil || now.Password != proved.Password || now.User.ID != proved.User.ID || (!until.IsZero() && time.Now().After(until)) {
			return nil
		}
		return now
	}, err
}

// turnAway answers a request that has not proved who sent it.
func (c *caller) turnAway(err error) {
	status, header := http.StatusUnauthorized, c.response.Header()
	wait, held := errors.AsType[signin.Wait](err)
	switch {
	case held:
		status = http.StatusTooManyRequests
		header.Set("Retry-After", strconv.Itoa(int(time.Duration(wait).Seconds())))
	case errors.Is(err, signin.ErrIssuerDown):
		status = http.StatusServiceUnavailable
	case errors.Is(err, signin.ErrScope):
		status = http.StatusForbidden
	case signin.Bearer(c.request) != "":
		header.Set("WWW-Authenticate", `Bearer error="invalid_token"`)
	case !fromScript(c.request):
		header.Set("WWW-Authenticate", `Basic realm="crosspatch", charset="UTF-8"`)
	}
	fail(c.response, status, err.Error())
}
