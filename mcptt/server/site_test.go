package server

import (
	"context"
	"net"
	"net/netip"
	"slices"
	"sync"
	"testing"
	"time"

	"go.uber.org/zap"

	"crosspatch/mcptt"
	"crosspatch/mcptt/internal/sipstack"
	"crosspatch/mcptt/internal/testcert"
	"crosspatch/mcptt/rtpmap"
)

const (
	fire = "sip:fire@test"
	// patience only bounds a test that is failing.
	patience = 10 * time.Second
)

// site is a server on loopback with a core whose clock stands still.
type site struct {
	*Server
	t          *testing.T
	coreMu     sync.Mutex
	core       *mcptt.Core
	directory  mcptt.Directory
	published  []mcptt.Notice
	discardsMu sync.Mutex
	discards   map[string]int
}

func newSite(t *testing.T, shape func(*Server)) *site {
	return newSiteWith(t, func(*Config, *sipstack.Limits) {}, shape)
}

func newSiteWith(t *testing.T, configure func(*Config, *sipstack.Limits), shape func(*Server)) *site {
	t.Parallel()
	return startSite(t, configure, shape)
}

func startSite(t *testing.T, configure func(*Config, *sipstack.Limits), shape func(*Server)) *site {
	s := &site{t: t, discards: map[string]int{}}
	var users []mcptt.User
	var accounts []Account
	for _, name := range []string{"ann", "ben", "cat"} {
		user := mcptt.User{
			ID: "sip:" + name + "@test", Groups: []string{fire}, AutoAffiliate: []string{fire},
			Rights: mcptt.Rights{EmergencyCall: true, EmergencyAlert: true, PrivateCall: true, ImminentPeril: true, Regroup: true, ControlRadios: true},
		}
		users, accounts = append(users, user), append(accounts, Account{Name: name, Password: "test", User: user})
	}
	s.directory = mcptt.Directory{Users: users, Groups: []mcptt.Group{mcptt.NewGroup(fire)}, Service: mcptt.NewService()}
	s.core = mcptt.NewCore(s.directory)
	config := Config{
		Network: Network{ListenTLS: netip.MustParseAddrPort("127.0.0.1:0"), TLS: testcert.New(t, "test")},
		Listen:  netip.MustParseAddrPort("127.0.0.1:0"), Domain: "test", Service: "sip:mcptt@test", Accounts: accounts,
		Media: pcmuOnly{}, Log: zap.NewNop(), Discard: s.discard,
		Submit: func(event mcptt.Event) error {
			s.coreMu.Lock()
			defer s.coreMu.Unlock()
			actions, err := s.core.Handle(time.Unix(1000, 0), event)
			for _, action := range actions {
				if action.To == "" {
					s.published = append(s.published, action.Notice)
				}
				s.Deliver(action)
			}
			return err
		},
	}
	limits := sipstack.StandardLimits()
	configure(&config, &limits)
	var err error
	if s.Server, err = listen(config, limits); err != nil {
		t.Fatal(err)
	}
	if shape != nil {
		shape(s.Server)
	}
	s.Serve()
	t.Cleanup(func() {
		_ = s.config.Submit(mcptt.Shutdown{})
		ctx, stop := context.WithCancel(context.Background())
		stop()
		s.Close(ctx)
	})
	return s
}

func (s *site) discard(protocol, reason string) {
	s.discardsMu.Lock()
	defer s.discardsMu.Unlock()
	s.discards[protocol+" "+reason]++
}

func (s *site) awaitDiscards(what string, least int) {
	s.t.Helper()
	s.until(what+" is counted", func() bool {
		s.discardsMu.Lock()
		defer s.discardsMu.Unlock()
		return s.discards[what] >= least
	})
}

// configure changes the directory, and its one group.
func (s *site) configure(change func(*mcptt.Directory, *mcptt.Group)) {
	s.directory.Users, s.directory.Groups = slices.Clone(s.directory.Users), slices.Clone(s.directory.Groups)
	change(&s.directory, &s.directory.Groups[0])
	s.submit(mcptt.Configure{Directory: s.directory})
}

func (s *site) submit(event mcptt.Event) {
	s.t.Helper()
	if err := s.config.Submit(event); err != nil {
		s.t.Fatal(err)
	}
}

// noticesOf are those that the service itself has been told.
func noticesOf[N mcptt.Notice](s *site) (all []N) {
	s.coreMu.Lock()
	defer s.coreMu.Unlock()
	for _, notice := range s.published {
		if n, ok := notice.(N); ok {
			all = append(all, n)
		}
	}
	return all
}

// standing reports whether the group has an emergency, and an alert.
func (s *site) standing() (emergency, alert bool) {
	s.coreMu.Lock()
	defer s.coreMu.Unlock()
	for _, notice := range s.published {
		switch n := notice.(type) {
		case mcptt.Emergency:
			emergency = n.Active
		case mcptt.Alert:
			alert = n.Active
		}
	}
	return emergency, alert
}

func (s *site) device(name string) *device { return s.devicesOf(s.account(name))[0] }

func (s *site) until(what string, holds func() bool) {
	s.t.Helper()
	for deadline := time.Now().Add(patience); !holds(); time.Sleep(time.Millisecond) {
		if time.Now().After(deadline) {
			s.t.Fatalf("gave up waiting until %s", what)
		}
	}
}

// pcmuOnly agrees on a format, and carries no voice.
type pcmuOnly struct{ *net.UDPConn }

var pcmu = rtpmap.Format{Name: "PCMU", ClockRate: 8000}

func (pcmuOnly) Offer(string) []rtpmap.Format                         { return []rtpmap.Format{pcmu} }
func (pcmuOnly) Open(_ mcptt.Leg, socket *net.UDPConn) (Audio, error) { return pcmuOnly{socket}, nil }
func (pcmuOnly) Use(Path)                                             {}
func (pcmuOnly) SSRC() uint32                                         { return 1 }
func (pcmuOnly) Mark(uint8)                                           {}
func (m pcmuOnly) Close()                                             { _ = m.UDPConn.Close() }

func (pcmuOnly) Connect(_ netip.AddrPort, _ netip.Addr, formats []rtpmap.Format) (rtpmap.Format, bool) {
	return pcmu, slices.ContainsFunc(formats, func(f rtpmap.Format) bool { return f.PayloadType == 0 })
}
