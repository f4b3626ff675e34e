package brew

import (
	"fmt"
	"io"
	"log"
	"net"
	"net/http"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/coder/websocket"

	"crosspatch/lmr"
)

// server admits base stations.
type server struct {
	*link
	mu   sync.Mutex
	door *door
	// requests counts the handlers that are running, until stopped is set.
	requests sync.WaitGroup
	stopped  bool
}

func openServer(s Settings, receiver lmr.Receiver) (lmr.Link, error) {
	listener, err := net.Listen("tcp", s.Listen)
	if err != nil {
		return nil, lmr.SettingError{Key: "listen", Problem: err.Error(), Cure: "use an address of this machine, and a free port above 1023"}
	}
	handler := &server{link: newLink(s, receiver), door: newDoor(s.Stations)}
	web := &http.Server{
		Handler: handler, ReadHeaderTimeout: signInTimeout, IdleTimeout: signInTimeout, MaxHeaderBytes: 8 << 10,
		ErrorLog: log.New(io.Discard, "", 0),
	}
	handler.workers.Go(func() {
		err := web.Serve(listener)
		handler.tell(func(time.Time) { handler.machine.setHealth(false, "the listener failed: "+err.Error()) })
	})
	handler.workers.Go(func() {
		<-handler.closing.Done()
		_ = web.Close() // its only error is the listener's, which is of no more use
		handler.mu.Lock()
		handler.stopped = true
		handler.mu.Unlock()
		handler.requests.Wait()
	})
	return handler.link, nil
}

func (s *server) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	s.mu.Lock()
	if s.stopped {
		s.mu.Unlock()
		w.WriteHeader(http.StatusServiceUnavailable)
		return
	}
	s.requests.Add(1)
	s.mu.Unlock()
	defer s.requests.Done()
	token, found := strings.CutPrefix(r.URL.Path, defaultPath)
	switch {
	case r.Method != http.MethodGet || (!found && r.URL.Path+"/" != defaultPath):
		http.NotFound(w, r)
	case !found || token == "":
		s.signIn(w, r)
	default:
		s.upgrade(w, r, token)
	}
}

func (s *server) signIn(w http.ResponseWriter, r *http.Request) {
	host, _, _ := net.SplitHostPort(r.RemoteAddr) // the server wrote it
	version, _ := strconv.Atoi(r.Header.Get(versionHeader))
	s.mu.Lock()
	verdict := s.door.signIn(time.Now(), attempt{host, r.RequestURI, r.Header.Get("Authorization"), version})
	s.mu.Unlock()
	if verdict.refusal != "" {
		s.refuse(r, verdict.refusal)
	}
	if verdict.challenge != "" {
		w.Header().Set("WWW-Authenticate", verdict.challenge)
	}
	w.Header().Set(versionHeader, "1")
	if w.WriteHeader(verdict.status); verdict.token != "" {
		fmt.Fprint(w, defaultPath, verdict.token)
	}
}

func (s *server) upgrade(w http.ResponseWriter, r *http.Request, token string) {
	s.mu.Lock()
	pass, valid := s.door.redeem(time.Now(), token)
	s.mu.Unlock()
	if !valid {
		s.refuse(r, "its path is unknown, used or too old")
		w.WriteHeader(http.StatusForbidden)
		return
	}
	conn, err := websocket.Accept(w, r, &websocket.AcceptOptions{Subprotocols: []string{subprotocol}})
	if err != nil {
		s.refuse(r, err.Error())
		return
	}
	version, _ := strconv.Atoi(r.Header.Get(versionHeader))
	s.serve(conn, "station "+pass.user, max(version, pass.version) >= 1)
}

func (s *server) refuse(r *http.Request, why string) {
	s.tell(func(time.Time) {
		s.machine.discard(lmr.Stranger, "a sign-in from %s was refused: %s", r.RemoteAddr, why)
	})
}
