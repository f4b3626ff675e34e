package hwtests

import (
	"encoding/base64"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/netip"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/coder/websocket"

	"crosspatch/hwtests/internal/rig"
	"crosspatch/mcptt"
	"crosspatch/transcode"
)

// longTone is a WAV file that outlasts any test's wait for its beginning.
func longTone(t *testing.T) string {
	path := filepath.Join(t.TempDir(), "tone.wav")
	check(t, steadyTone(700, 10).Write(path))
	return path
}

func TestTalkerWhoVanishesFreesTheFloorAndTheTransmitter(t *testing.T) {
	s := newSite(t, "setup_wait: 10s", "media_timeout: 2s")
	must(build())(t)
	s.ctx = limited(t)
	radio := s.link("analog", "usrp", "group: fire1", "emergency_tones: false")
	s.start()
	bob := s.phone("bob", transcode.PCMU.Formats()...)
	for _, vanish := range []func(){
		s.talkInAFrozenBrowser,
		func() {
			alice := launch(t, s.clientLine("alice", "", "--say", longTone(t), "--emergency"))
			eventually(t, "the radio was keyed", radio.Keyed)
			alice.killNow(t)
		},
	} {
		vanish()
		if heard := must(radio.Hear(s.ctx))(t); heard.Lost {
			t.Error("the radio was sent no ending")
		}
		must(bob.Press(s.ctx, fire1, false))(t).Release()
		eventually(t, "the floor was idle", func() bool { return bob.Call(fire1).Floor().Kind == mcptt.FloorIdle })
	}
	if s.metric(`emergency_active{group="`+fire1+`"}`) != 1 || radio.Keyed() {
		t.Errorf("alice's emergency went with her, or the radio is keyed: %t", radio.Keyed())
	}
}

// talkInAFrozenBrowser keys the link as carol, who reads nothing, and then sends nothing either. Her socket stays open.
func (s *site) talkInAFrozenBrowser() {
	credential := http.Header{"Authorization": {"Basic " + base64.StdEncoding.EncodeToString([]byte("carol:"+s.Password))}}
	socket, _, err := websocket.Dial(s.ctx, "ws://"+s.http+"/api/v1/voice", &websocket.DialOptions{HTTPHeader: credential}) //nolint:bodyclose // the socket is the body
	check(s.t, err)
	s.t.Cleanup(func() { _ = socket.CloseNow() })
	check(s.t, socket.Write(s.ctx, websocket.MessageText, fmt.Appendf(nil, `{"type":"press","group":%q}`, fire1)))
	eventually(s.t, "the browser keyed the link", func() bool {
		check(s.t, socket.Write(s.ctx, websocket.MessageBinary, make([]byte, 640)))
		return s.metric(`link_keyed{link="analog"}`) == 1
	})
}

// stallingRelay carries a phone's TCP to the gateway. stall stops it reading from the gateway on the first connection, and
// gives that end of it, with a way to close the phone's.
func stallingRelay(t *testing.T, gateway netip.AddrPort) (address netip.AddrPort, stall func() (net.Conn, func())) {
	listener := must(net.Listen("tcp", "127.0.0.1:0"))(t)
	t.Cleanup(func() { _ = listener.Close() })
	first := make(chan func() (net.Conn, func()), 1)
	go func() {
		for phone, err := listener.Accept(); err == nil; phone, err = listener.Accept() {
			server, err := net.Dial("tcp", gateway.String())
			if err != nil {
				return
			}
			go func() { _, _ = io.Copy(server, phone); _ = server.Close() }()
			relayed := background(func() error { _, err := io.Copy(phone, server); return err })
			select {
			case first <- func() (net.Conn, func()) {
				check(t, server.SetReadDeadline(time.Now()))
				_ = relayed()
				return server, func() { _ = phone.Close() }
			}:
			default:
			}
		}
	}()
	return listener.Addr().(*net.TCPAddr).AddrPort(), func() (net.Conn, func()) { return (<-first)() }
}

func TestStalledTCPPeerHoldsUpNoEmergencyAndIsToldWhenItComesBack(t *testing.T) {
	s := newSite(t, "setup_wait: 3s", "codecs: [pcmu]")
	s.start()
	alice, bob, account := s.phone("alice"), s.phone("bob"), s.Account("carol")
	var stall func() (net.Conn, func())
	account.TCP = true
	account.Server, stall = stallingRelay(t, s.SIP)
	carol := must(s.SignIn(s.ctx, account))(t)

	// The answers to these fill every buffer on the way, until the gateway cannot write and gives the connection up.
	stalled, hangUp := stall()
	dropped := background(func() (err error) {
		for i := 0; err == nil && s.ctx.Err() == nil; i++ {
			_, err = fmt.Fprintf(stalled, "OPTIONS sip:mcptt-as@example.org SIP/2.0\r\nVia: SIP/2.0/TCP %s;branch=z9hG4bK%d\r\nFrom: <sip:carol@example.org>;tag=1\r\n"+
				"To: <sip:carol@example.org>\r\nCall-ID: %s\r\nCSeq: 1 OPTIONS\r\nContent-Length: 0\r\n\r\n", stalled.LocalAddr(), i, strings.Repeat("x", 30000))
		}
		return s.ctx.Err()
	})
	alerted := func(n mcptt.Alert) bool { return n.Active && n.From.ID == userID("alice") }
	check(t, alice.Alert(s.ctx, fire1, nil))
	wasTold(s, bob, alerted)
	check(t, alice.Talk(s.ctx, fire1, steadyTone(700, 1), true))
	awaitPitch(t, 700, func() rig.Hearing { return must(bob.Hear(s.ctx))(t).Hearing })
	check(t, dropped())
	if toldSoFar(carol, alerted) {
		t.Fatal("the connection was not stalled")
	}
	hangUp()
	wasTold(s, carol, alerted)
	wasTold(s, carol, func(n mcptt.Invite) bool { return n.Call.EmergencyBy != nil })
}
