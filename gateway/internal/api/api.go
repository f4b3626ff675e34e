// Package api serves the REST API and its event stream. Every request passes through [API.ServeHTTP], which
// authenticates it, and every route is added by route, which checks its right.
package api

import (
	"context"
	"crypto/rand"
	"net/http"
	"strings"

	"github.com/danielgtaylor/huma/v2"
	"github.com/danielgtaylor/huma/v2/adapters/humago"

	"crosspatch/gateway/internal/bridge"
	"crosspatch/gateway/internal/desk"
	"crosspatch/gateway/internal/directory"
	"crosspatch/gateway/internal/engine"
	"crosspatch/gateway/internal/feed"
	"crosspatch/gateway/internal/monitor"
	"crosspatch/gateway/internal/recorder"
	"crosspatch/gateway/internal/signin"
	"crosspatch/gateway/internal/store"
	"crosspatch/gateway/internal/throttle"
	"crosspatch/lmr"
)

// Prefix begins the path of every route.
const Prefix = "/api/v1"

// Config is the parts of the gateway that the API works on.
type Config struct {
	Engine    *engine.Engine
	Directory *directory.Directory
	Store     *store.Store
	Feed      *feed.Feed
	Monitor   *monitor.Monitor
	SignIn    *signin.Service
	Desks     *desk.Desks
	// Recorder may be nil.
	Recorder *recorder.Recorder
	Links    func() []bridge.LinkState
	// Inspect shows what a link's hardware is doing. It reports false for an unknown link.
	Inspect func(link string) (lmr.Inspection, bool)
	// Mute changes and stores a link's muting. It reports false for an unknown link.
	Mute func(link, by string, change func(*bridge.Mute)) bool
	// Reload reads the site file again.
	Reload func(by store.Entry) ([]store.Entry, error)
}

// API is an [http.Handler] for everything under [Prefix].
type API struct {
	Config
	mux          *http.ServeMux
	huma         huma.API
	origins      *http.CrossOriginProtection
	sessions     *sessions
	acknowledged acknowledgements
	// tagKey keeps an ETag from giving away the password that it covers.
	tagKey           []byte
	strangers, known allowance
	requests         *throttle.Rate[string]
}

// New adds the routes.
func New(config Config) *API {
	a := &API{Config: config, mux: http.NewServeMux(), origins: http.NewCrossOriginProtection(), tagKey: []byte(rand.Text())}
	a.sessions = loadSessions(a.Store)
	a.requests = throttle.NewRate[string](requestsPerSecond, requestBurst)
	settings := huma.DefaultConfig("Crosspatch", "1")
	settings.OpenAPIPath, settings.DocsPath, settings.SchemasPath, settings.CreateHooks = "", "", "", nil
	settings.RejectUnknownQueryParameters = true
	settings.Servers = []*huma.Server{{URL: Prefix}}
	settings.Components.SecuritySchemes = map[string]*huma.SecurityScheme{
		"basic": {Type: "http", Scheme: "basic"}, "session": {Type: "apiKey", In: "cookie", Name: sessionCookie},
		"token": {Type: "http", Scheme: "bearer", BearerFormat: "JWT", Description: "An access token with the scope " + signin.API[0]},
	}
	settings.Security = []map[string][]string{{"basic": {}}, {"session": {}}, {"token": {}}}
	a.huma = humago.NewWithPrefix(a.mux, Prefix, settings)
	a.addObjects()
	a.addStatus()
	a.addActions()
	a.addLinks()
	a.addSelf()
	a.addUpkeep()
	a.addFleet()
	a.addRecordings()
	a.addEvents()
	a.addSessions()
	a.addVoice()
	a.addAcknowledgements()
	a.addMap()
	route(a, "GET /openapi.json", "Get this document", anyone, func(*caller, *none) (*reply[any], error) { return ok[any](a.huma.OpenAPI()) })
	return a
}

type (
	none         struct{}
	reply[T any] struct {
		Status int
		Body   T
	}
)

func ok[T any](body T) (*reply[T], error) { return &reply[T]{http.StatusOK, body}, nil }

// rights are those of which a route needs any one.
type rights []string

var (
	anyone         rights
	administrators = rights{"admin"}
)

// route adds an operation, given like "GET /users". Its rights are checked before its input is looked at.
func route[I, O any](a *API, pattern, summary string, needs rights, serve func(*caller, *I) (*O, error)) *huma.Operation {
	method, path, _ := strings.Cut(pattern, " ")
	op := huma.Operation{
		Method: method, Path: path, Summary: summary, Tags: []string{strings.Split(path, "/")[1]},
		OperationID: strings.ToLower(method) + strings.NewReplacer("/", "-", "{", "by-", "}", "", ".", "-").Replace(path),
		Extensions:  map[string]any{"x-rights": append(rights{}, needs...)}, DefaultStatus: http.StatusOK,
	}
	op.Middlewares = huma.Middlewares{func(ctx huma.Context, next func(huma.Context)) {
		if c := callerOf(ctx.Context()); c.needs(needs) != nil {
			fail(c.response, http.StatusForbidden, c.needs(needs).Error())
			return
		}
		next(ctx)
	}}
	huma.Register(a.huma, op, func(ctx context.Context, input *I) (*O, error) {
		c := callerOf(ctx)
		output, err := serve(c, input)
		return output, c.explain(err)
	})
	item := a.huma.OpenAPI().Paths[path]
	return map[string]*huma.Operation{"GET": item.Get, "PUT": item.Put, "POST": item.Post, "PATCH": item.Patch, "DELETE": item.Delete}[method]
}
