package hwtests

import (
	"fmt"
	"io"
	"net"
	"net/netip"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"go.uber.org/zap/zaptest"

	"crosspatch/gateway"
	"crosspatch/hwtests/internal/rig"
	"crosspatch/hwtests/internal/sentences"
	"crosspatch/transcode"
)

// system is one of several gateways, with the domain NAME.example, the groups fire1 and ops, and the users alice, bob
// and chief. Its peers reach it through its door.
type system struct {
	*site
	name, dir, fire1, ops string
	authority             *authority
	listen                netip.AddrPort
	door                  *door
	peers                 []string
}

func newSystem(t *testing.T, name string) *system {
	s := &system{site: emptySite(t), name: name, dir: t.TempDir(), authority: newAuthority(t), listen: rig.FreeAddress()}
	s.fire1, s.ops, s.door = s.id("fire1"), s.id("ops"), newDoor(t, s.listen)
	s.SIP, s.http = rig.FreeAddress(), rig.FreeAddress().String()
	for _, group := range []string{"fire1", "ops"} {
		s.AddGroup(group, "setup_wait: 10s", "codecs: [pcmu]", "media_timeout: 6s")
	}
	for _, user := range []string{"alice", "bob"} {
		s.AddUser(user, "alias: "+name+" "+user, "agency: "+name+" Fire", "groups: [fire1, ops]", "rights: [emergency, alert, peril]")
	}
	s.AddUser("chief", "alias: "+name+" chief", "priority: 200", "rights: [emergency, alert, cancel, recordings, regroup]", "groups: [fire1, ops]")
	certificate, key := s.authority.issue(name + ".example")
	s.AddSection(fmt.Sprintf("tls: {certificate: %q, key: %q}", certificate, key))
	t.Cleanup(s.Close) // before its folder goes
	return s
}

func (s *system) id(name string) string { return "sip:" + name + "@" + s.name + ".example" }

func (s *system) addPeer(other *system, keys ...string) {
	s.peers = append(s.peers, fmt.Sprintf("{name: %s, address: %q, authority: %q, domains: [%[1]s.example], %[4]s}",
		other.name, other.door.address, other.authority.file, strings.Join(keys, ", ")))
}

// join makes the home's fire1 this system's too. The keys are the home's, for this peer.
func (s *system) join(home *system, keys ...string) {
	home.addPeer(s, append(keys, "our_groups: [fire1]")...)
	s.addPeer(home, fmt.Sprintf("their_groups: {%q: fire1}", home.fire1))
}

func (s *system) write() string {
	text := strings.NewReplacer(rig.Domain, s.name+".example", "http: {", "http: {tls: false, ").Replace(s.Site(s.SIP.String(), s.http))
	text += fmt.Sprintf("peers: {listen: %q, systems: [%s]}\n", s.listen, strings.Join(s.peers, ", "))
	path := filepath.Join(s.dir, "site.yaml")
	check(s.t, os.WriteFile(path, []byte(text), 0o600))
	return path
}

func (s *system) run() {
	s.t.Helper()
	options := gateway.Options{DataDir: filepath.Join(s.dir, "data"), Log: zaptest.NewLogger(s.t).Named(s.name)}
	s.Gateway = must(gateway.Start(must(gateway.LoadSite(s.write()))(s.t), options))(s.t)
	check(s.t, s.AwaitLinks(s.ctx))
}

func (s *system) restart() {
	s.Gateway.Close()
	s.run()
}

func (s *system) awaitPeers(others ...*system) {
	s.t.Helper()
	for _, other := range others {
		s.awaitMetric(`link_up{link="`+other.name+`"}`, 1)
		other.awaitMetric(`link_up{link="`+s.name+`"}`, 1)
	}
}

// homeAndSpoke are two running gateways that share fire1.
func homeAndSpoke(t *testing.T) (home, spoke *system) {
	t.Parallel()
	home, spoke = newSystem(t, "home"), newSystem(t, "spoke")
	spoke.join(home)
	home.run()
	spoke.run()
	home.awaitPeers(spoke)
	return home, spoke
}

func (s *system) user(name string) *rig.Phone {
	s.t.Helper()
	account := s.Account(name)
	account.Domain, account.Service = s.name+".example", s.id("mcptt-as")
	return must(s.SignIn(s.ctx, account, transcode.PCMU.Formats()...))(s.t)
}

// awaitGauge waits for one of fire1's metrics to have a value.
func (s *system) awaitGauge(name string, want float64) {
	s.t.Helper()
	eventually(s.t, fmt.Sprint(s.name, " had ", name, " ", want), func() bool { return s.gauge(name) == want })
}

func (s *system) gauge(name string) float64 { return s.metric(name + `{group="` + s.fire1 + `"}`) }

// shortSpeech keeps these tests short.
func shortSpeech() rig.Clip { return sentences.Get("tanker").Clip }

// door relays TCP to a gateway's port for peers, and can be shut.
type door struct {
	address netip.AddrPort
	mu      sync.Mutex
	shut    bool
	open    []net.Conn
	// lost are connections whose packets vanish for good, as behind a firewall that has forgotten them.
	lost sync.Map
}

func newDoor(t *testing.T, to netip.AddrPort) *door {
	listener := must(net.ListenTCP("tcp", net.TCPAddrFromAddrPort(rig.FreeAddress())))(t)
	d := &door{address: netip.MustParseAddrPort(listener.Addr().String())}
	t.Cleanup(func() {
		_ = listener.Close()
		d.setShut(true)
	})
	go func() {
		for outside, err := listener.Accept(); err == nil; outside, err = listener.Accept() {
			d.admit(outside, to)
		}
	}()
	return d
}

func (d *door) admit(outside net.Conn, to netip.AddrPort) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.shut {
		_ = outside.Close()
		return
	}
	inside, err := net.Dial("tcp", to.String())
	if err != nil {
		_ = outside.Close()
		return
	}
	d.open = append(d.open, outside, inside)
	for from, into := range map[net.Conn]net.Conn{outside: inside, inside: outside} {
		go func() {
			_, _ = io.Copy(lossy{into, d}, from)
			if _, lost := d.lost.Load(into); !lost {
				_ = into.Close()
			}
		}()
	}
}

type lossy struct {
	into net.Conn
	door *door
}

func (l lossy) Write(data []byte) (int, error) {
	if _, lost := l.door.lost.Load(l.into); lost {
		return len(data), nil
	}
	return l.into.Write(data)
}

func (d *door) loseConnections() {
	d.mu.Lock()
	defer d.mu.Unlock()
	for _, conn := range d.open {
		d.lost.Store(conn, true)
	}
}

func (d *door) setShut(shut bool) {
	d.mu.Lock()
	defer d.mu.Unlock()
	for _, conn := range d.open {
		_ = conn.Close()
	}
	d.shut, d.open = shut, nil
}

// cutLink returns once both sides have raised their alarm.
func cutLink(a, b *system) (mend func()) {
	a.door.setShut(true)
	b.door.setShut(true)
	a.awaitMetric(`alarm_active{alarm="link_down",link="`+b.name+`"}`, 1)
	b.awaitMetric(`alarm_active{alarm="link_down",link="`+a.name+`"}`, 1)
	return func() {
		a.door.setShut(false)
		b.door.setShut(false)
		a.awaitPeers(b)
	}
}
