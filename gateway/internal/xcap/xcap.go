// Package xcap serves the configuration and group documents of TS 24.484 and TS 24.481, made from the live directory.
// They can only be read, and only whole.
package xcap

import (
	"bytes"
	"crypto/sha256"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"strings"
	"sync"
	"time"

	"crosspatch/gateway/internal/directory"
	"crosspatch/gateway/internal/signin"
	"crosspatch/mcptt"
)

const (
	rootPath = "/xcap/"
	// startSelector is the document that /start gives.
	startSelector = initialUsage + "/users/any/ue-init-config.xml"

	initialUsage = "org.3gpp.mcptt.ue-init-config"
	deviceUsage  = "org.3gpp.mcptt.ue-config"
	profileUsage = "org.3gpp.mcptt.user-profile"
	serviceUsage = "org.3gpp.mcptt.service-config"
	groupsUsage  = "org.openmobilealliance.groups"
)

// Config is the parts of the gateway that documents are made from.
type Config struct {
	// URL is the web server's, with no slash at its end.
	URL    string
	Site   func() *directory.Snapshot
	SignIn *signin.Service
	// Registrars lists where a client signs in, as SIP URIs, best first.
	Registrars func() []string
}

// Server is safe for concurrent use.
type Server struct {
	Config
	mu     sync.Mutex
	groups *groupDocuments
}

type document struct {
	contentType, tag string
	content          []byte
}

func newDocument(contentType, template string, data any) (*document, error) {
	var content bytes.Buffer
	if err := templates.ExecuteTemplate(&content, template, data); err != nil {
		return nil, err
	}
	return &document{contentType, fmt.Sprintf("%.10x", sha256.Sum256(content.Bytes())), content.Bytes()}, nil
}

type refusal struct {
	status int
	text   string
}

func (r refusal) Error() string { return r.text }

var (
	errNotFound = refusal{http.StatusNotFound, "there is no such document"}
	errNotYours = refusal{http.StatusForbidden, "a user may read only their own documents"}
)

// Mount adds the routes.
func (s *Server) Mount(mux *http.ServeMux) {
	mux.HandleFunc("GET /start", func(w http.ResponseWriter, r *http.Request) { s.serve(w, r, startSelector) })
	mux.HandleFunc(rootPath, func(w http.ResponseWriter, r *http.Request) {
		if r.Method != http.MethodGet && r.Method != http.MethodHead {
			w.Header().Set("Allow", "GET, HEAD")
			http.Error(w, "documents are changed through the API", http.StatusMethodNotAllowed)
			return
		}
		s.serve(w, r, strings.TrimPrefix(r.URL.EscapedPath(), rootPath))
	})
}

func (s *Server) serve(w http.ResponseWriter, r *http.Request, selector string) {
	var found *document
	user, err := s.reader(w, r, selector)
	if err == nil {
		found, err = s.find(user, selector)
	}
	if err != nil {
		status := http.StatusServiceUnavailable
		if refused, ok := errors.AsType[refusal](err); ok {
			status = refused.status
		}
		http.Error(w, err.Error(), status)
		return
	}
	w.Header().Set("Content-Type", found.contentType)
	w.Header().Set("ETag", `"`+found.tag+`"`)
	w.Header().Set("Cache-Control", "private, no-cache")
	http.ServeContent(w, r, "", time.Time{}, bytes.NewReader(found.content))
}

// reader is nil for the initial configuration, which a client needs before it can have a token. It holds only addresses.
func (s *Server) reader(w http.ResponseWriter, r *http.Request, selector string) (*mcptt.User, error) {
	usage, _, _ := strings.Cut(selector, "/")
	scope := signin.Configuration
	switch usage {
	case initialUsage:
		return nil, nil
	case groupsUsage:
		scope = signin.Groups
	}
	token := signin.Bearer(r)
	if token == "" {
		w.Header().Set("WWW-Authenticate", `Bearer realm="crosspatch"`)
		return nil, refusal{http.StatusUnauthorized, "give an access token"}
	}
	account, _, err := s.SignIn.Token(token, scope)
	switch {
	case err == nil:
		return &account.User, nil
	case errors.Is(err, signin.ErrIssuerDown):
		return nil, err
	case errors.Is(err, signin.ErrScope):
		w.Header().Set("WWW-Authenticate", `Bearer error="insufficient_scope"`)
		return nil, refusal{http.StatusForbidden, err.Error()}
	}
	w.Header().Set("WWW-Authenticate", `Bearer error="invalid_token"`)
	return nil, refusal{http.StatusUnauthorized, err.Error()}
}

// find takes any file name in a user's folder: each has one document, and clients differ on what it is called.
func (s *Server) find(user *mcptt.User, selector string) (*document, error) {
	parts := append(strings.Split(selector, "/"), "", "", "")
	for i, part := range parts {
		if parts[i], _ = url.PathUnescape(part); parts[i] == "~~" {
			return nil, refusal{http.StatusBadRequest, "only whole documents are served"}
		}
	}
	site := s.Site()
	switch usage, tree, owner := parts[0], parts[1], parts[2]; {
	case usage == initialUsage:
		return s.initialDocument(site)
	case usage == serviceUsage && tree == "global":
		return serviceDocument(site)
	case usage == groupsUsage && tree == "global" && (owner == "byGroupID" || owner == "byGroup"):
		return s.groupsOf(site).find(user, parts[3])
	case (usage != deviceUsage && usage != profileUsage) || tree != "users":
		return nil, errNotFound
	case owner != user.ID:
		return nil, errNotYours
	case usage == deviceUsage:
		return deviceDocument(site, user)
	}
	return profileDocument(site, user)
}

// Tags gives the XCAP root, and the ETags of those documents that the user may read. A selector may begin with the root.
func (s *Server) Tags(name string, selectors []string) (root string, tags map[string]string) {
	root, tags = s.URL+rootPath, map[string]string{}
	if account := s.Site().Account(name); account != nil {
		for _, selector := range selectors {
			if found, err := s.find(&account.User, strings.TrimPrefix(strings.TrimPrefix(selector, root), "/")); err == nil {
				tags[selector] = found.tag
			}
		}
	}
	return root, tags
}
