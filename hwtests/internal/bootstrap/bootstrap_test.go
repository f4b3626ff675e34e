package bootstrap

import (
	"net/http"
	"net/http/httptest"
	"testing"

	"golang.org/x/oauth2"
)

func TestLastTokenServesWhileTheIssuerIsDown(t *testing.T) {
	issuer := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Type", "application/json")
		_, _ = w.Write([]byte(`{"access_token": "last", "expires_in": 1}`)) // due for renewal at once
	}))
	party := oauth2.Config{Endpoint: oauth2.Endpoint{TokenURL: issuer.URL}}
	h := &Handset{tokens: party.TokenSource(t.Context(), &oauth2.Token{RefreshToken: "refresh"})}
	for range 2 {
		if token, err := h.Token(); token != "last" || err != nil {
			t.Errorf("got %q, %v", token, err)
		}
		issuer.Close()
	}
}
