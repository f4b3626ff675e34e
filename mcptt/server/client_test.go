package server

import (
	"testing"
	"time"

	"github.com/pion/rtp"

	"crosspatch/mcptt"
	"crosspatch/mcptt/client"
	"crosspatch/mcptt/rtpmap"
)

func (s *site) ourClient(name string) *client.Client {
	c, err := client.SignIn(s.t.Context(), client.Config{
		Server: s.Address(), Domain: "test", Service: s.config.Service, Name: name, Password: "test", Location: &mcptt.Location{Latitude: 10},
		Formats: []rtpmap.Format{pcmu}, Choose: func([]rtpmap.Format) (rtpmap.Format, bool) { return pcmu, true },
		Notice: func(mcptt.Notice) {}, Voice: func(*client.Call, *rtp.Packet) {},
	})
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
