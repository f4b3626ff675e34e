package api

import (
	"net/http"
	"slices"

	"github.com/danielgtaylor/huma/v2"

	"crosspatch/gateway/internal/recorder"
)

// byHTTPS takes a proxy's word. The gateway has removed that header from anyone else's request.
func byHTTPS(r *http.Request) bool {
	return r.TLS != nil || r.Header.Get("X-Forwarded-Proto") == "https"
}

var errNeedsHTTPS = huma.Error403Forbidden("the group requires encryption: use HTTPS")

// requiresEncryption goes by the recording's group as it is now. A temporary group, or one that has been removed, goes
// by what it required at the time, and by the groups that it reached.
func (c *caller) requiresEncryption(e recorder.Entry) bool {
	if g := c.site.Group(e.Group); g != nil {
		return g.Encrypted
	}
	return e.Confidential || slices.ContainsFunc(e.Groups, func(id string) bool { return c.site.Group(id) != nil && c.site.Group(id).Encrypted })
}
