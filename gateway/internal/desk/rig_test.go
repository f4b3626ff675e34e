package desk

import (
	"context"
	"encoding/binary"
	"encoding/json"
	"math"
	"net"
	"net/http"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/coder/websocket"
	"go.uber.org/zap"

	"crosspatch/gateway/internal/engine"
	"crosspatch/gateway/internal/media"
	"crosspatch/gateway/internal/monitor"
	"crosspatch/mcptt"
)

// These tests run desks, the core and the media plane on virtual time, over WebSockets on pipes that buffer nothing.

type rig struct {
	t       *testing.T
	engine  *engine.Engine
	dialled chan net.Conn
	revoked atomic.Bool
}

func (r *rig) Accept() (net.Conn, error) {
	if conn, open := <-r.dialled; open {
		return conn, nil
	}
	return nil, net.ErrClosed
}

func (r *rig) Close() error   { close(r.dialled); return nil }
func (r *rig) Addr() net.Addr { return &net.TCPAddr{} }

// withDesks has ann, ben and cat in the groups fire, ems and chat. Ann outranks the others.
func withDesks(t *testing.T, test func(*rig)) {
	synctest.Test(t, func(t *testing.T) {
		directory := mcptt.Directory{Groups: []mcptt.Group{mcptt.NewGroup("fire"), mcptt.NewGroup("ems"), mcptt.NewGroup("chat")}, Service: mcptt.NewService()}
		directory.Groups[2].Kind = mcptt.Chat
		groups := []string{"fire", "ems", "chat"}
		for name, priority := range map[string]uint8{"ann": 200, "ben": 100, "cat": 100} {
			rights := mcptt.Rights{PrivateCall: true, Broadcast: name != "cat", ControlRadios: true, AmbientListening: true, DiscreetListening: true}
			directory.Users = append(directory.Users, mcptt.User{ID: name, Alias: name, Priority: priority, Groups: groups, AutoAffiliate: groups, Rights: rights})
		}
		r := &rig{t: t, engine: engine.New(mcptt.NewCore(directory)), dialled: make(chan net.Conn)}
		m := monitor.New(zap.NewNop())
		plane := media.NewPlane(nil, r.engine.Offer, m)
		desks := New(r.engine.Submit, plane, m)
		r.engine.Start(func(action mcptt.Action) {
			plane.Observe(action)
			desks.Deliver(action)
		})
		server := &http.Server{Handler: http.HandlerFunc(func(w http.ResponseWriter, request *http.Request) {
			if socket, err := websocket.Accept(w, request, nil); err == nil {
				desks.Serve(socket, Seat{Name: request.Host, UserID: request.Host, Check: r.check})
			}
		})}
		go func() { _ = server.Serve(r) }()
		defer plane.Close()
		defer r.engine.Close()
		defer func() { _ = server.Close() }()
		defer desks.Close()
		test(r)
	})
}

func (r *rig) check() error {
	if r.revoked.Load() {
		return mcptt.ErrUnknownUser
	}
	return nil
}

func (r *rig) wait(d time.Duration) {
	time.Sleep(d)
	synctest.Wait()
}

func (r *rig) wantTalker(group, want string) {
	r.t.Helper()
	synctest.Wait()
	got := ""
	_ = r.engine.Inspect(func(core *mcptt.Core) {
		if view, _ := core.Group("ann", group); view.Call != nil && view.Call.Talker != nil {
			got = view.Call.Talker.ID
		}
	}, nil)
	if got != want {
		r.t.Fatalf("on %s the talker is %q, not %q", group, got, want)
	}
}

// page answers each state, as the console does, until it is frozen.
type page struct {
	*rig
	socket *websocket.Conn
	frozen atomic.Bool

	mu      sync.Mutex
	state   state
	remarks []remark
	heard   map[string][]int16
}

func (r *rig) open(user string) *page {
	dial := func(context.Context, string, string) (net.Conn, error) {
		ours, theirs := net.Pipe()
		r.dialled <- theirs
		return ours, nil
	}
	//nolint:bodyclose // the socket is the body
	socket, _, err := websocket.Dial(r.t.Context(), "ws://"+user, &websocket.DialOptions{HTTPClient: &http.Client{Transport: &http.Transport{DialContext: dial}}})
	if err != nil {
		r.t.Fatal(err)
	}
	r.t.Cleanup(func() { _ = socket.CloseNow() })
	p := &page{rig: r, socket: socket, heard: map[string][]int16{}}
	go p.read()
	synctest.Wait()
	return p
}

func (p *page) read() {
	for {
		kind, data, err := p.socket.Read(context.Background())
		if err != nil || p.frozen.Load() {
			return
		}
		var said remark
		p.mu.Lock()
		if _ = json.Unmarshal(data, &said); kind == websocket.MessageBinary {
			samples := make([]int16, frameBytes/2)
			_, _ = binary.Decode(data, binary.LittleEndian, samples)
			p.heard[string(data[frameBytes+1:])] = append(p.heard[string(data[frameBytes+1:])], samples...)
		} else if said.Type == "state" {
			p.state = state{}
			_ = json.Unmarshal(data, &p.state)
		} else {
			p.remarks = append(p.remarks, said)
		}
		p.mu.Unlock()
		if said.Type == "state" {
			_ = p.socket.Write(context.Background(), websocket.MessageText, []byte(`{"type":"alive"}`))
		}
	}
}

func (p *page) send(text string) {
	_ = p.socket.Write(context.Background(), websocket.MessageText, []byte(text))
	synctest.Wait()
}

func (p *page) shows() state {
	synctest.Wait()
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.state
}

func (p *page) lastRemark() remark {
	synctest.Wait()
	p.mu.Lock()
	defer p.mu.Unlock()
	return append([]remark{{}}, p.remarks...)[len(p.remarks)]
}

func (p *page) wantFloor(want floor, reason string) {
	p.t.Helper()
	if got := p.shows().Talk; got.Floor != want || got.Reason != reason {
		p.t.Fatalf("the press is %+v, not %s %q", got, want, reason)
	}
}

// hum sends so many frames of a tone, each after a pause.
func (p *page) hum(hertz float64, frames int, pause time.Duration) {
	for n := range frames {
		var frame []byte
		for i := range frameBytes / 2 {
			frame = binary.LittleEndian.AppendUint16(frame, uint16(int16(8000*math.Sin(2*math.Pi*hertz*float64(n*frameBytes/2+i)/sampleRate))))
		}
		_ = p.socket.Write(context.Background(), websocket.MessageBinary, frame)
		time.Sleep(pause)
	}
}

// wantHeard checks, and forgets, a group's speech. The codec's delay may add a frame.
func (p *page) wantHeard(group string, hertz float64, frames int) {
	p.t.Helper()
	synctest.Wait()
	p.mu.Lock()
	defer p.mu.Unlock()
	var sine, cosine float64
	for i, sample := range p.heard[group] {
		s, c := math.Sincos(2 * math.Pi * hertz * float64(i) / sampleRate)
		sine, cosine = sine+s*float64(sample), cosine+c*float64(sample)
	}
	got, amplitude := len(p.heard[group])*2/frameBytes, 2*math.Hypot(sine, cosine)/float64(max(1, frames)*frameBytes/2)
	if delete(p.heard, group); got < frames || got > frames+min(frames, 1) || (frames > 0 && math.Abs(amplitude-8000) > 800) {
		p.t.Fatalf("on %s it heard %d frames with %.0f at %.0f Hz, not %d with 8000", group, got, amplitude, hertz, frames)
	}
}
