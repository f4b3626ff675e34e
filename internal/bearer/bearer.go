// Package bearer reads the Authorization header that HTTP (RFC 6750) and SIP (RFC 8898) share.
package bearer

import "strings"

// Token is the token in the header's value. It reports false for another scheme.
func Token(authorization string) (string, bool) {
	if scheme, token, _ := strings.Cut(authorization, " "); strings.EqualFold(scheme, "Bearer") {
		return strings.TrimSpace(token), true
	}
	return "", false
}
