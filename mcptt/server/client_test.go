package server

import (
	"errors"
	"io"
	"net"
	"testing"
	"time"

	"github.com/pion/rtp"

	"crosspatch/mcptt"
	"crosspatch/mcptt/client"
	"crosspatch/mcptt/rtpmap"
)

func (s *site) ourClient(name string, changes ...func(*client.Config)) *client.Client {
	config := client.Config{
		Server: s.Address(), Domain: "test", Service: s.config.Service, Name: name, Password: "test", Location: &mcptt.Location{Latitude: 10},
		Formats: []rtpmap.Format{pcmu}, Choose: func([]rtpmap.Format) (rtpmap.Format, bool) { return pcmu, true },
		Notice: func(mcptt.Notice) {}, Voice: func(*client.Call, *rtp.Packet) {},
	}
	for _, change := range changes {
		change(&config)
	}
	c, err := client.SignIn(s.t.Context(), config)
	if err != nil {
		s.t.Fatal(err)
	}
	s.t.Cleanup(func() { c.Close(s.t.Context()) })
	return c
}

func TestClientReportsItsPositionAsOftenAsItIsAsked(t *testing.T) {
	s := newSite(t, func(s *Server) { s.config.LocationInterval = time.Second })
	ann := s.ourClient("ann")
	for _, latitude := range []int{10, 20} {
		s.until("the position has arrived", func() bool {
			all := noticesOf[mcptt.Located](s)
			return len(all) > 0 && int(all[len(all)-1].User.Location.Latitude+0.5) == latitude
		})
		ann.Move(mcptt.Location{Latitude: 20})
	}
}

func TestClientThatWasForgottenSignsInAgainForItsEmergency(t *testing.T) {
	s := openSite(t, time.Hour)
	ann := s.ourClient("ann")
	s.device("ann").signOut("forgotten")
	if _, err := ann.Join(t.Context(), fire, client.CallOptions{Emergency: true}); err != nil {
		t.Fatal(err)
	}
	if emergency, _ := s.standing(); !emergency {
		t.Error("the call is routine")
	}
	s.wantAlerts()

	s.device("ann").signOut("forgotten")
	if err := ann.Alert(t.Context(), fire, nil); err != nil {
		t.Fatal(err)
	}
	s.wantAlerts("sip:ann@test")
}

func (s *site) overTLS(config *client.Config) {
	config.Server, config.TLS = s.TLSAddress(), s.config.TLS
}

func TestClientAnswersAChallengeToAnyRequest(t *testing.T) {
	s := newSite(t, func(s *Server) { s.config.Access.AlwaysChallenge = true })
	ann, ctx := s.ourClient("ann", s.overTLS), t.Context()
	call, err := ann.Join(ctx, fire, client.CallOptions{Emergency: true})
	if err = errors.Join(err, ann.Affiliate(ctx, fire), ann.Alert(ctx, fire, nil), ann.Post(ctx, fire, mcptt.Note{Text: "hello"})); err != nil {
		t.Fatal(err)
	}
	if emergency, alert := s.standing(); !emergency || !alert || !call.Encrypted() {
		t.Errorf("emergency %t, alert %t, encrypted %t", emergency, alert, call.Encrypted())
	}
}

func TestClientComesBackAsSoonAsItsConnectionIsLost(t *testing.T) {
	s := newSite(t, nil)
	relay, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = relay.Close() }()
	connections := make(chan net.Conn, 8)
	go func() {
		for near, err := relay.Accept(); err == nil; near, err = relay.Accept() {
			if far, err := net.Dial("tcp", s.TLSAddress().String()); err == nil {
				connections <- near
				go func() { _, _ = io.Copy(far, near); _ = far.Close() }()
				go func() { _, _ = io.Copy(near, far) }()
			}
		}
	}()
	ann := s.ourClient("ann", s.overTLS, func(c *client.Config) { c.Server = relay.Addr().(*net.TCPAddr).AddrPort() })
	before := s.device("ann").flow()
	_ = (<-connections).Close()
	s.until("it has a new connection", func() bool { return s.device("ann").currentBinding().source != before })
	ben := s.signedIn("ben", "udp")
	ben.call(ben.offer(0, emergencyOn))
	s.until("it is in the call", func() bool { return ann.Call(fire) != nil && ann.Call(fire).Encrypted() })
}
