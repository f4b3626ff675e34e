package api

import (
	"net/http"
	"slices"

	"github.com/danielgtaylor/huma/v2"
)

// byHTTPS takes a proxy's word. The gateway has removed that header from anyone else's request.
func byHTTPS(r *http.Request) bool {
	return r.TLS != nil || r.Header.Get("X-Forwarded-Proto") == "https"
}

// needsHTTPS keeps the speech and texts of a group that requires encryption off plain HTTP. A temporary group goes by
// those that it reached.
func (c *caller) needsHTTPS(id string, reached ...string) error {
	if c.site.Group(id) != nil {
		reached = []string{id}
	}
	encrypted := func(id string) bool { return c.site.Group(id) != nil && c.site.Group(id).Encrypted }
	if !byHTTPS(c.request) && slices.ContainsFunc(reached, encrypted) {
		return huma.Error403Forbidden("the group requires encryption: use HTTPS")
	}
	return nil
}
