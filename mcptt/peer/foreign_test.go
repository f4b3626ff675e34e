package peer

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"encoding/json"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/emiago/sipgo/sip"

	"crosspatch/mcptt"
	"crosspatch/mcptt/internal/body"
	"crosspatch/mcptt/internal/floormsg"
	"crosspatch/mcptt/internal/mediapath"
	"crosspatch/mcptt/internal/session"
	"crosspatch/mcptt/internal/sipstack"
	"crosspatch/mcptt/internal/testcert"
	"crosspatch/mcptt/internal/udpport"
	"crosspatch/mcptt/rtpmap"
)

// This file has a function on a real core, and a scripted server of another make on a socket opposite it.

const (
	fire, secret, joined = "sip:fire@our.example", "sip:secret@our.example", "sip:joined@our.example"
	theirGroup           = "sip:ops@their.example"
	ann, zed             = "sip:ann@our.example", "sip:zed@their.example"
	patience             = time.Minute
)

var (
	loopback = netip.MustParseAddrPort("127.0.0.1:0")
	pcmu     = rtpmap.Format{Name: "PCMU", ClockRate: 8000}
)

func must[T any](value T, err error) func(*testing.T) T {
	return func(t *testing.T) T {
		if t.Helper(); err != nil {
			t.Fatal(err)
		}
		return value
	}
}

// journal keeps everything, and hands each item out once.
type journal[T any] struct {
	mu    sync.Mutex
	items []T
	taken map[int]bool
}

func (j *journal[T]) add(item T) {
	j.mu.Lock()
	defer j.mu.Unlock()
	j.items = append(j.items, item)
}

func (j *journal[T]) all() []T {
	j.mu.Lock()
	defer j.mu.Unlock()
	return slices.Clone(j.items)
}

func (j *journal[T]) await(t *testing.T, matches func(T) bool) {
	t.Helper()
	if j.taken == nil {
		j.taken = map[int]bool{}
	}
	for deadline := time.Now().Add(patience); time.Now().Before(deadline); time.Sleep(5 * time.Millisecond) {
		for i, item := range j.all() {
			if !j.taken[i] && matches(item) {
				j.taken[i] = true
				return
			}
		}
	}
	t.Fatalf("it never came, among %+v", j.all())
}

func has(parts ...string) func(string) bool {
	return func(text string) bool {
		return !slices.ContainsFunc(parts, func(part string) bool { return !strings.Contains(text, part) })
	}
}

// tape stands in for the media plane.
type tape struct{ journal[[]byte] }

func (*tape) Offer() []rtpmap.Format { return []rtpmap.Format{pcmu} }
func (*tape) Agree(theirs []rtpmap.Format) (rtpmap.Format, bool) {
	return pcmu, slices.Contains(theirs, pcmu)
}
func (v *tape) Push(packet []byte) { v.add(slices.Clone(packet)) }
func (*tape) End()                 {}
func (*tape) Close()               {}

type bench struct {
	t        *testing.T
	function *Function
	settings Settings
	ourTLS   *tls.Config
	theirTLS *tls.Config
	reports  journal[string]
	tape     tape

	mu      sync.Mutex
	core    *mcptt.Core
	signals []mcptt.SavedSignal

	// These are the other server's.
	stack    *sipstack.Stack
	requests journal[string]
	floor    journal[[]byte]
	paths    mediapath.Pair
	local    session.Description
}

func leafOf(t *testing.T, config *tls.Config) *x509.Certificate {
	return must(x509.ParseCertificate(config.Certificates[0].Certificate[0]))(t)
}

func newBench(t *testing.T) *bench {
	t.Parallel()
	return startBench(t)
}

func startBench(t *testing.T) *bench {
	b := &bench{t: t, ourTLS: testcert.New(t, "our.example"), theirTLS: testcert.New(t, "their.example")}
	b.core = mcptt.NewCore(mcptt.Directory{Groups: []mcptt.Group{mcptt.NewGroup(fire), mcptt.NewGroup(secret), mcptt.NewGroup(joined)}})
	b.stack = b.dialler(b.theirTLS)
	b.settings = Settings{
		Name: "them", Address: b.stack.TLSAddress(), Host: "their.example", Authorities: []*x509.Certificate{leafOf(t, b.theirTLS)},
		Service: "sip:as@their.example", Domains: []string{"their.example"}, Groups: []Group{{ID: fire}, {ID: joined, Theirs: theirGroup}},
		MaxPriority: 150, Cancels: true, Heartbeat: patience, TalkTimeout: patience,
	}
	b.function = must(Listen(Config{
		Listen: loopback, TLS: b.ourTLS, Service: "sip:as@our.example", Ours: func(id string) bool { return strings.HasSuffix(strings.ToLower(id), "@our.example") },
		Submit: b.submit, Open: func(mcptt.Leg, func(uint64, []byte)) Voice { return &b.tape }, Keep: func(string, json.RawMessage) {},
		Health:  func(_ string, up bool, _ string) { b.reports.add(fmt.Sprint("up ", up)) },
		Refused: func(_, what, why string) { b.reports.add(what + ": " + why) }, Discard: func(reason string) { b.reports.add("discard " + reason) },
	}))(t)
	t.Cleanup(b.function.Close)
	b.must(b.function.Serve([]Settings{b.settings}))
	b.must(b.submit(mcptt.AttachTrunk{Endpoint: "radio", Groups: []string{fire, joined}}))
	b.reports.await(t, has("up true"))
	return b
}

func (b *bench) must(err error) {
	b.t.Helper()
	must(0, err)(b.t)
}

func (b *bench) submit(event mcptt.Event) error {
	b.mu.Lock()
	defer b.mu.Unlock()
	actions, err := b.core.Handle(time.Now(), event)
	for _, action := range actions {
		switch n := action.Notice.(type) {
		case mcptt.Saved:
			b.signals = n.State.Signals
		case mcptt.Route:
			b.reports.add(fmt.Sprint("route ", n.Talker.ID, " ", n.Priority))
		}
		b.function.Deliver(action)
	}
	return err
}

func (b *bench) wantStanding(want ...string) {
	b.t.Helper()
	b.mu.Lock()
	defer b.mu.Unlock()
	var got []string
	for _, s := range b.signals {
		got = append(got, s.Kind+" "+s.User.ID)
	}
	if !slices.Equal(got, want) {
		b.t.Errorf("there stand %q, want %q", got, want)
	}
}

// dialler is a SIP stack that presents a certificate, or none, and accepts every request.
func (b *bench) dialler(own *tls.Config) *sipstack.Stack {
	client := &tls.Config{Certificates: own.Certificates, RootCAs: b.ourTLS.RootCAs}
	if len(own.Certificates) > 0 { // or it would withhold one that the server has not asked for
		client.GetClientCertificate = func(*tls.CertificateRequestInfo) (*tls.Certificate, error) { return &own.Certificates[0], nil }
	}
	stack := must(sipstack.Open(sipstack.Options{
		TLSAddress: loopback, ServerTLS: &tls.Config{Certificates: own.Certificates, ClientCAs: b.ourTLS.RootCAs, ClientAuth: tls.RequireAndVerifyClientCert},
		ClientTLS: func(netip.AddrPort) *tls.Config { return client },
	}))(b.t)
	stack.Serve(b)
	b.t.Cleanup(stack.Close)
	return stack
}

func (*bench) Malformed(string) {}

func (b *bench) Request(in *sipstack.Incoming) {
	if !in.IsInvite() {
		in.Respond(200)
		b.requests.add(in.String())
		return
	}
	content, _ := sipstack.Content(in.Request)
	offer, _ := session.ParseKeyed(content.SDP)
	paths, local := b.streams()
	if _, inCall := in.DialogID(); !inCall {
		paths, local = b.media()
	}
	_ = paths.Connect(offer, loopback.Addr(), true)
	_, _ = in.Accept(b.t.Context(), in.Response(200, body.Body{SDP: session.NewOrigin(1).Marshal(paths.Describe(local.Answering(offer)))}))
	b.requests.add(in.String())
}

// media opens the other server's ports, which keep all the floor messages that they are sent.
func (b *bench) media() (mediapath.Pair, session.Description) {
	pool := &udpport.Pool{Address: loopback.Addr()}
	voice, floor := must(pool.Open())(b.t), must(pool.Open())(b.t)
	paths := mediapath.Pair{Voice: mediapath.New(voice), Floor: mediapath.New(floor)}
	b.t.Cleanup(func() { _ = errors.Join(voice.Close(), floor.Close()) })
	go func() {
		for buffer := make([]byte, 1500); ; {
			n, from, err := floor.ReadFromUDPAddrPort(buffer)
			if errors.Is(err, net.ErrClosed) {
				return
			}
			for !paths.Floor.Encrypted() && b.t.Context().Err() == nil {
				time.Sleep(time.Millisecond)
			}
			if packet, _ := paths.Floor.Receive(from, buffer[:n]); packet != nil {
				b.floor.add(slices.Clone(packet))
			}
		}
	}()
	b.mu.Lock()
	defer b.mu.Unlock()
	b.paths, b.local = paths, session.Description{
		Audio: netip.AddrPortFrom(loopback.Addr(), udpport.Port(voice)), Formats: []rtpmap.Format{pcmu},
		Floor: &session.Floor{Address: netip.AddrPortFrom(loopback.Addr(), udpport.Port(floor)), Queueing: true, Priority: 200},
	}
	return b.paths, b.local
}

func (b *bench) dialog(stack *sipstack.Stack) *sipstack.Dialog {
	from, to := must(sipstack.ParseURI(b.settings.Service))(b.t), b.function.service
	return stack.NewDialog(sipstack.Ends{From: from, To: to, Target: to, Flow: flowTo(b.function.stack.TLSAddress()), Local: loopback.Addr()})
}

func (b *bench) do(dialog *sipstack.Dialog, method sip.RequestMethod, content body.Body, headers ...sip.Header) (*sip.Response, error) {
	ctx, stop := context.WithTimeout(b.t.Context(), patience)
	defer stop()
	return dialog.Do(ctx, dialog.NewRequest(method, content, headers...))
}

func (b *bench) send(status int, method sip.RequestMethod, content body.Body, headers ...sip.Header) *sip.Response {
	b.t.Helper()
	response := must(b.do(b.dialog(b.stack), method, content, headers...))(b.t)
	if response.StatusCode != status {
		b.t.Errorf("%s with %+v was answered %v, want %d", method, content.Info, refusalIn(response), status)
	}
	return response
}

func (b *bench) message(status int, info body.Info, headers ...sip.Header) *sip.Response {
	b.t.Helper()
	return b.send(status, sip.MESSAGE, body.Body{Info: &info}, headers...)
}

// call invites us with an implicit floor request.
func (b *bench) call(info body.Info) *sipstack.Dialog {
	b.t.Helper()
	paths, local := b.media()
	paths.Offer()
	local.Floor = new(*local.Floor)
	local.Floor.ImplicitRequest = true
	dialog := b.dialog(b.stack)
	response := must(b.do(dialog, sip.INVITE, body.Body{Info: &info, SDP: session.NewOrigin(1).Marshal(paths.Describe(local))}))(b.t)
	b.must(paths.Connect(must(session.ParseKeyed(response.Body()))(b.t), loopback.Addr(), false))
	return dialog
}

func (b *bench) streams() (mediapath.Pair, session.Description) {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.paths, b.local
}

func (b *bench) sendFloor(m floormsg.Message) {
	paths, _ := b.streams()
	b.must(paths.Floor.Send(m.Marshal()))
}

func (b *bench) awaitFloor(kind floormsg.Type) (m floormsg.Message) {
	b.t.Helper()
	b.floor.await(b.t, func(packet []byte) bool {
		m = must(floormsg.Parse(packet))(b.t)[0]
		return m.Type == kind
	})
	return m
}

func (b *bench) radioTalks(group string, emergency bool) {
	b.t.Helper()
	user := &mcptt.User{ID: ann, Alias: "Tower <7> & Co", Agency: "Hill Fire", Priority: 120, Groups: []string{group}}
	b.must(b.submit(mcptt.Locate{Endpoint: "radio", As: user, Location: mcptt.Location{Latitude: 48.8584, Longitude: 2.2945}}))
	b.must(b.submit(mcptt.Join{Leg: mcptt.Leg{Endpoint: "radio", Group: group}, As: user, Queueing: true, Emergency: emergency, Alert: emergency, Request: &mcptt.Bid{}}))
}
