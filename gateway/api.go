package gateway

import (
	"crypto/sha256"
	"crypto/subtle"
	"encoding/json"
	"fmt"
	"net/http"
	"slices"

	"crosspatch/gateway/internal/bridge"
	"crosspatch/mcptt/server"
)

type failure struct {
	Detail string `json:"detail"`
}

// forOperators admits, by HTTP basic authentication, the users who have the right to control radios.
func (g *Gateway) forOperators(serve func(w http.ResponseWriter, r *http.Request, operator string)) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		name, password, _ := r.BasicAuth()
		i := slices.IndexFunc(g.site.Accounts, func(a server.Account) bool { return a.Name == name })
		switch {
		case i < 0 || !sameSecret(password, g.site.Accounts[i].Password):
			w.Header().Set("WWW-Authenticate", `Basic realm="crosspatch", charset="UTF-8"`)
			reply(w, http.StatusUnauthorized, failure{"wrong user name or password"})
		case !g.site.Accounts[i].User.Rights.ControlRadios:
			reply(w, http.StatusForbidden, failure{name + " lacks the control right"})
		default:
			serve(w, r, name)
		}
	}
}

func sameSecret(a, b string) bool {
	hashA, hashB := sha256.Sum256([]byte(a)), sha256.Sum256([]byte(b))
	return subtle.ConstantTimeCompare(hashA[:], hashB[:]) == 1
}

func (g *Gateway) serveLinks(w http.ResponseWriter, _ *http.Request, _ string) {
	reply(w, http.StatusOK, g.bridge.Links())
}

func (g *Gateway) serveMute(w http.ResponseWriter, r *http.Request, operator string) {
	var wanted struct{ Receive, Transmit *bool }
	decoder := json.NewDecoder(http.MaxBytesReader(w, r.Body, 1024))
	decoder.DisallowUnknownFields()
	if err := decoder.Decode(&wanted); err != nil {
		reply(w, http.StatusBadRequest, failure{fmt.Sprintf(`%v; send {"receive": true} or {"transmit": false}, or both keys`, err)})
		return
	}
	var result bridge.Mute
	found := g.bridge.SetMute(r.PathValue("name"), operator, func(mute *bridge.Mute) {
		if wanted.Receive != nil {
			mute.Receive = *wanted.Receive
		}
		if wanted.Transmit != nil {
			mute.Transmit = *wanted.Transmit
		}
		result = *mute
	})
	if !found {
		reply(w, http.StatusNotFound, failure{fmt.Sprintf("there is no link %q", r.PathValue("name"))})
		return
	}
	reply(w, http.StatusOK, result)
}
