package api

import (
	"net/http"
	"net/netip"
	"strings"

	"github.com/coder/websocket"
	"github.com/danielgtaylor/huma/v2"

	"crosspatch/gateway/internal/desk"
)

func (a *API) addVoice() {
	op := route(a, "GET /voice", "Listen and talk as a device of yours, over a WebSocket", anyone, func(c *caller, _ *none) (*huma.StreamResponse, error) {
		if !strings.EqualFold(c.request.Header.Get("Upgrade"), "websocket") {
			return nil, huma.NewError(http.StatusUpgradeRequired, "this route is a WebSocket")
		}
		return &huma.StreamResponse{Body: func(huma.Context) { c.serveVoice() }}, nil
	})
	op.Responses["101"] = &huma.Response{Description: "Switching Protocols"}
	delete(op.Responses, "200")
}

func (c *caller) serveVoice() {
	socket, err := websocket.Accept(c.response, c.request, nil) // it refuses another site's page, and answers every error
	if err != nil {
		return
	}
	from, _ := netip.ParseAddrPort(c.request.RemoteAddr) // with no address, it is at no site
	c.api.Desks.Serve(socket, desk.Seat{Name: c.name, UserID: c.User.ID, Address: from.Addr().Unmap(), Encrypted: byHTTPS(c.request), Check: c.identify})
}
