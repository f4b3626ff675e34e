package bridge

import (
	"fmt"
	"net/http/httptest"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"go.uber.org/zap"

	"crosspatch/gateway/internal/engine"
	"crosspatch/gateway/internal/media"
	"crosspatch/gateway/internal/monitor"
	"crosspatch/lmr"
	"crosspatch/mapping"
	"crosspatch/mcptt"
	"crosspatch/transcode"
)

// These tests run the bridge, the core and the media plane on virtual time. Every frame is G.711 that spells its
// talker's mark and its own number, so that what arrives can be told apart exactly.

const (
	group = "fire"
	ms    = time.Millisecond
	frame = 20 * ms
)

var (
	digital = lmr.Traits{System: lmr.P25, Codec: lmr.PCMU, Talkgroups: true, TalkerIDs: true, Emergency: true}
	analog  = lmr.Traits{System: lmr.Analog, Codec: lmr.PCMU}
)

func voice(mark byte, n int) []byte {
	return append([]byte{0x01, mark, byte(n), byte(n >> 8)}, slices.Repeat([]byte{0x10, 0x90}, 78)...)
}

// spurt is what a listener got.
type spurt struct {
	talk       lmr.Talk
	talker     string
	frames     [][]byte
	start, end time.Time
}

// speech says whose frames the spurt holds, such as "a0-49", if they are in order with none missing.
func (s *spurt) speech() string {
	spoken := slices.DeleteFunc(slices.Clone(s.frames), func(f []byte) bool { return len(f) < 160 || f[0] != 0x01 || f[159] != 0x90 })
	if len(spoken) == 0 {
		return map[bool]string{true: "nothing", false: "tone"}[len(s.frames) == 0]
	}
	mark, first := spoken[0][1], int(spoken[0][2])|int(spoken[0][3])<<8
	for i, f := range spoken {
		if !slices.Equal(f, voice(mark, first+i)) {
			return fmt.Sprintf("%c broken at %d", mark, first+i)
		}
	}
	return fmt.Sprintf("%c%d-%d", mark, first, first+len(spoken)-1)
}

type listener struct {
	t      *testing.T
	mu     sync.Mutex
	spurts []*spurt
}

func (l *listener) soFar() []*spurt {
	synctest.Wait()
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.spurts
}

func (l *listener) heard(want ...string) []*spurt {
	l.t.Helper()
	synctest.Wait()
	l.mu.Lock()
	defer l.mu.Unlock()
	var got []string
	for _, s := range l.spurts {
		if got = append(got, s.speech()); s.end.IsZero() {
			got[len(got)-1] += " unfinished"
		}
	}
	if !slices.Equal(got, want) {
		l.t.Fatalf("heard %q, want %q", got, want)
	}
	spurts := l.spurts
	l.spurts = nil
	return spurts
}

// radio is a link and its far end.
type radio struct {
	listener
	traits         lmr.Traits
	gateway        lmr.Receiver
	onAir          map[uint32]*spurt
	opened, closed int
	commands       []lmr.Message
	// react sees each command, and each frame as an lmr.Frame, after the radio has.
	react func(any)
}

func (r *radio) Validate() []lmr.SettingError { return nil }
func (r *radio) Traits() lmr.Traits           { return r.traits }
func (r *radio) Close() error                 { r.closed++; return nil }

func (r *radio) Open(gateway lmr.Receiver) (lmr.Link, error) {
	r.gateway = gateway
	r.opened++
	gateway.Receive(lmr.Health{Up: true})
	return r, nil
}

func (r *radio) Send(message lmr.Message) error {
	r.mu.Lock()
	switch m := message.(type) {
	case lmr.TalkStart:
		r.onAir[m.Talkgroup] = &spurt{talk: m.Talk, start: time.Now()}
		r.spurts = append(r.spurts, r.onAir[m.Talkgroup])
	case lmr.TalkUpdate:
		r.onAir[m.Talkgroup].talk = m.Talk
	case lmr.TalkEnd:
		r.onAir[m.Talkgroup].end = time.Now()
	default:
		r.commands = append(r.commands, message)
	}
	r.mu.Unlock()
	r.react(message)
	return nil
}

func (r *radio) SendFrame(f lmr.Frame) error {
	r.mu.Lock()
	r.onAir[f.Talkgroup].frames = append(r.onAir[f.Talkgroup].frames, slices.Clone(f.Data))
	r.mu.Unlock()
	f.Data = slices.Clone(f.Data)
	r.react(f)
	return nil
}

func (r *radio) wasSent(want ...lmr.Message) {
	r.t.Helper()
	synctest.Wait()
	r.mu.Lock()
	defer r.mu.Unlock()
	if !slices.Equal(r.commands, want) {
		r.t.Fatalf("the link was sent %+v, want %+v", r.commands, want)
	}
	r.commands = nil
}

func (r *radio) wasSentInAnyOrder(want ...lmr.Message) {
	r.t.Helper()
	synctest.Wait()
	r.mu.Lock()
	slices.SortFunc(r.commands, func(a, b lmr.Message) int { return slices.Index(want, a) - slices.Index(want, b) })
	r.mu.Unlock()
	r.wasSent(want...)
}

func (r *radio) frames(talkgroup uint32, mark byte, from, to int) {
	for n := from; n < to; n++ {
		r.gateway.ReceiveFrame(lmr.Frame{Talkgroup: talkgroup, Codec: lmr.PCMU, Data: voice(mark, n)})
		time.Sleep(frame)
	}
}

func (r *radio) talk(talk lmr.Talk, mark byte, frames int) {
	r.gateway.Receive(lmr.TalkStart{Talk: talk})
	r.frames(talk.Talkgroup, mark, 0, frames)
	r.gateway.Receive(lmr.TalkEnd{Talkgroup: talk.Talkgroup})
}

// phone is a device that answers every invitation, after a while.
type phone struct {
	listener
	rig         *rig
	id          mcptt.EndpointID
	answerAfter time.Duration
	group       string // that it talks on
	leg         mcptt.Leg
	source      *media.Source
	granted     bool
	notices     []mcptt.Notice
}

type phoneStream struct {
	*phone
	*spurt
}

func (p *phone) Variant() media.Variant { return media.Variant{Codec: transcode.PCMU} }

func (p *phone) Begin(route *mcptt.Route, _ bool) media.Stream {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.spurts = append(p.spurts, &spurt{talker: route.Talker.Alias, start: time.Now()})
	return phoneStream{p, p.spurts[len(p.spurts)-1]}
}

func (s phoneStream) Update(*mcptt.Route) {}

func (s phoneStream) Frame(f media.Frame) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.frames = append(s.frames, slices.Clone(f.Data))
}

func (s phoneStream) Cut() { s.End() }

func (s phoneStream) End() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.end = time.Now()
}

func (p *phone) enter(leg mcptt.Leg) {
	p.leg, p.source = leg, p.rig.plane.Source(leg, transcode.ConditionerOptions{})
	p.source.Listen(p)
}

func (p *phone) deliver(notice mcptt.Notice) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.notices = append(p.notices, notice)
	switch n := notice.(type) {
	case mcptt.Invite:
		p.enter(n.Leg)
		time.AfterFunc(p.answerAfter, func() { _ = p.rig.engine.Submit(mcptt.Answer{Leg: n.Leg, Queueing: true}) })
	case mcptt.Floor:
		p.granted = n.Kind == mcptt.FloorGranted
	case mcptt.Released:
		p.leg, p.granted = mcptt.Leg{}, false
	}
}

func (p *phone) state() (mcptt.Leg, *media.Source, bool) {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.leg, p.source, p.granted
}

// talk speaks for as long as it has the floor, which it waits a second for, and returns how many frames that was.
func (p *phone) talk(mark byte, frames int) (spoken int) {
	if leg, _, _ := p.state(); leg.Group != p.group && !mcptt.IsPrivate(leg.Group) {
		p.mu.Lock()
		p.enter(mcptt.Leg{Endpoint: p.id, Group: p.group, Session: time.Now().String()})
		leg = p.leg
		p.mu.Unlock()
		p.rig.must(mcptt.Join{Leg: leg, Queueing: true})
	}
	leg, source, granted := p.state()
	p.rig.must(mcptt.RequestFloor{Leg: leg})
	for waited := 0; waited < 50 && !granted; waited++ {
		time.Sleep(frame)
		_, _, granted = p.state()
	}
	for ; spoken < frames && granted; spoken++ {
		source.Push(time.Now(), media.Frame{Codec: transcode.PCMU, Data: voice(mark, spoken)})
		time.Sleep(frame)
		_, _, granted = p.state()
	}
	p.rig.must(mcptt.ReleaseFloor{Leg: leg})
	return spoken
}

func noticesOf[N mcptt.Notice](p *phone) (found []N) {
	synctest.Wait()
	p.mu.Lock()
	defer p.mu.Unlock()
	for _, notice := range p.notices {
		if n, ok := notice.(N); ok {
			found = append(found, n)
		}
	}
	return found
}

type rig struct {
	t          *testing.T
	monitor    *monitor.Monitor
	engine     *engine.Engine
	plane      *media.Plane
	bridge     *Bridge
	alice      *phone
	identities *mapping.Identities
	links      []Settings
}

// run gives a test a gateway with one phone, alice, who has every right and is unit 1001 to P25.
func run(t *testing.T, test func(*testing.T, *rig)) { runIn(t, func(*mcptt.Directory) {}, test) }

// runIn lets the directory be changed first. Its groups are fire and ems, and alice is in the first.
func runIn(t *testing.T, change func(*mcptt.Directory), test func(*testing.T, *rig)) {
	synctest.Test(t, func(t *testing.T) {
		alice := mcptt.User{
			ID: "alice", Alias: "Alice", Priority: mapping.OrdinaryPriority, Groups: []string{group}, AutoAffiliate: []string{group},
			Rights: mcptt.Rights{
				EmergencyCall: true, EmergencyAlert: true, ImminentPeril: true, CancelOthers: true, PrivateCall: true, ControlRadios: true, Regroup: true, Broadcast: true,
			},
		}
		g := mcptt.NewGroup(group)
		g.Timers.StopTalking = time.Hour
		directory := mcptt.Directory{Users: []mcptt.User{alice}, Groups: []mcptt.Group{g, mcptt.NewGroup("ems")}, Service: mcptt.NewService()}
		change(&directory)
		r := &rig{t: t, monitor: monitor.New(zap.NewNop()), engine: engine.New(mcptt.NewCore(directory)), identities: mapping.NewIdentities("example.org")}
		r.alice = &phone{listener: listener{t: t}, rig: r, id: "alice", group: group}
		r.plane = media.NewPlane(nil, r.engine.Offer, r.monitor)
		for id, user := range map[uint32]mcptt.User{1001: alice, 5: {ID: "engine", Alias: "Engine 5"}, 9: {ID: "medic", Alias: "Medic 9", Groups: []string{"ems"}}} {
			r.name(id, user)
		}
		r.bridge = New(r.engine.Submit, r.plane, r.identities, r.monitor)
		defer r.plane.Close()
		defer r.bridge.Wait()
		defer r.engine.Close()
		defer r.bridge.Close()
		test(t, r)
	})
}

func (r *rig) name(id uint32, user mcptt.User) {
	if err := r.identities.Add(lmr.P25, mapping.Range{First: id, Last: id}, user); err != nil {
		r.t.Fatal(err)
	}
}

func (r *rig) link(name string, traits lmr.Traits, shape func(*Settings)) *radio {
	far, settings := r.plan(name, traits, shape)
	if err := r.bridge.Open(settings); err != nil {
		r.t.Fatal(err)
	}
	r.links = append(r.links, settings)
	return far
}

func (r *rig) plan(name string, traits lmr.Traits, shape func(*Settings)) (*radio, Settings) {
	far := &radio{listener: listener{t: r.t}, traits: traits, onAir: map[uint32]*spurt{}, react: func(any) {}}
	settings := Settings{
		Name: name, Link: far, User: mcptt.User{ID: name, Alias: name}, Talkgroups: &mapping.Talkgroups{}, Priorities: mapping.DefaultPriorities(traits.System),
		UnknownRadios: Allow, HoldWhenBusy: true, CarrierTimeout: time.Minute, TransmitTimeout: 3 * time.Minute, EmergencyTones: true,
	}
	_ = settings.Talkgroups.Add(map[bool]uint32{true: 1}[traits.Talkgroups], group)
	if shape != nil {
		shape(&settings)
	}
	return far, settings
}

func (r *rig) start(first ...mcptt.Event) {
	r.engine.Start(func(action mcptt.Action) {
		r.plane.Observe(action)
		if action.To != "" && !r.bridge.Deliver(action) {
			r.alice.deliver(action.Notice)
		}
		r.monitor.Observe(action)
	})
	for _, event := range first {
		r.must(event)
	}
	if err := r.bridge.Start(); err != nil {
		r.t.Fatal(err)
	}
	r.must(mcptt.SignIn{Endpoint: "alice", User: "alice"})
}

func (r *rig) must(event mcptt.Event) {
	if err := r.engine.Submit(event); err != nil {
		r.t.Errorf("%T was refused: %v", event, err)
	}
}

func (r *rig) metrics() string {
	synctest.Wait()
	page := httptest.NewRecorder()
	r.monitor.Metrics().ServeHTTP(page, httptest.NewRequest("GET", "/metrics", nil))
	return page.Body.String()
}

func (r *rig) counted(series string, want int) {
	r.t.Helper()
	_, rest, found := strings.Cut(r.metrics(), "\ncrosspatch_"+series+" ")
	if got, _, _ := strings.Cut(rest, "\n"); (found || want != 0) && got != fmt.Sprint(want) {
		r.t.Fatalf("%s is %q, want %d", series, got, want)
	}
}

func (r *rig) dropped(link, reason string, want int) {
	r.t.Helper()
	r.counted(fmt.Sprintf("link_spurts_dropped_total{link=%q,reason=%q}", link, reason), want)
}

func (r *rig) alarmed(link string, kind monitor.AlarmKind, want int) {
	r.t.Helper()
	r.counted(fmt.Sprintf("alarms_total{alarm=%q,link=%q}", kind, link), want)
}

func after(delay time.Duration, task func()) { time.AfterFunc(delay, task) }

func settle() { time.Sleep(20 * time.Second) }

func unit(id uint32) lmr.Talk   { return lmr.Talk{Talkgroup: 1, Talker: id} }
func mayday(id uint32) lmr.Talk { return lmr.Talk{Talkgroup: 1, Talker: id, Emergency: true} }
