package gateway

import (
	"net/http"
	"testing"
)

func (r *running) beginSession(user string) string {
	r.t.Helper()
	response := r.open(user, "POST /session", "")
	defer func() { _ = response.Body.Close() }()
	cookies := response.Cookies()
	if len(cookies) != 1 || !cookies[0].HttpOnly || cookies[0].SameSite != http.SameSiteStrictMode {
		r.t.Fatalf("signing in gave %d and the cookies %v", response.StatusCode, cookies)
	}
	return cookies[0].Name + "=" + cookies[0].Value
}

func TestSessionOutlastsARestartButNotItsPasswordOrItsUser(t *testing.T) {
	r := startCounty(t)
	alice, nobody, chief := r.beginSession("alice"), r.beginSession("nobody"), r.beginSession("chief")
	want := func(wanted int, route, cookie string) {
		t.Helper()
		if status, answer := r.try("", route, "", "Cookie", cookie); status != wanted {
			t.Errorf("%s gave %d, not %d: %s", route, status, wanted, answer)
		}
	}
	r.restart()
	for _, cookie := range []string{alice, nobody, chief} {
		want(200, "GET /me", cookie)
	}
	want(403, "GET /users", alice)
	want(401, "GET /me", alice+"X")
	r.want(200, "root", "PATCH /users/alice", `{"password":"another"}`)
	r.want(200, "root", "DELETE /users/nobody", "")
	want(200, "DELETE /session", chief)
	r.restart()
	for _, cookie := range []string{alice, nobody, chief} {
		want(401, "GET /me", cookie)
	}
	r.want(200, "root", "GET /audit", "", `"sign in"`, `"sign out"`)
}

func TestOnlyAScriptIsSparedTheBrowsersPasswordBox(t *testing.T) {
	r := startCounty(t)
	for header, challenged := range map[string]bool{"X-Requested-With": false, "X-Other": true} {
		response := r.open("stranger", "POST /session", "", header, "console")
		_ = response.Body.Close()
		if response.StatusCode != 401 || (response.Header.Get("WWW-Authenticate") != "") != challenged {
			t.Errorf("with %s: %d, %v", header, response.StatusCode, response.Header)
		}
	}
}
