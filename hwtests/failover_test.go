package hwtests

import (
	"flag"
	"fmt"
	"net/http"
	"net/netip"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"crosspatch/hwtests/internal/rig"
	"crosspatch/lmr/p25/dfsi"
)

var failover = flag.Bool("failover", false, "run TestFailover, which needs user, network and mount namespaces of its own")

const (
	slowestTakeover = 15 * time.Second
	slowestHandover = 2 * time.Second
	// longestSilence is far below any election or takeover, and above a busy machine's hiccup.
	longestSilence = 700 * time.Millisecond
	// anElection is the longest that JetStream waits before it holds one, with time to finish.
	anElection = 11 * time.Second
)

// outage is an incident on three machines, each a network namespace. The phones, the radios and the shared address are
// on one network, and the cluster on another, so a gateway that is cut off from the others can still reach the radios.
type outage struct {
	*incident
	active  *machine
	station rig.Radio
}

var networksMade int

func ip(t *testing.T, format string, args ...any) {
	t.Helper()
	output(t, tool(t, "ip", strings.Fields(fmt.Sprintf(format, args...))...))
}

func (m *machine) port(network string) string {
	return fmt.Sprintf("%s%d%s", network, networksMade, m.name)
}

func newOutage(t *testing.T, witness bool) *outage {
	networksMade++
	n := networksMade
	at := func(network, host, port int) netip.AddrPort {
		return netip.MustParseAddrPort(fmt.Sprintf("10.%d.%d.%d:%d", n, network, host, port))
	}
	for network, name := range []string{"site", "back"} {
		ip(t, "link add name %s%d up type bridge", name, n)
		ip(t, "address add %s/24 dev %s%d", at(network, 1, 0).Addr(), name, n)
	}
	f := newFleet(t, at(0, 1, 0).Addr())
	f.SIP = at(0, 100, 5060)
	f.keys += ", hook: " + must(filepath.Abs("../configs/move-address"))(t)
	f.AddBareLink("p25", "kind: dfsi", "listen: "+at(0, 100, 50000).String(), "remote: "+at(0, 1, 50006).String(), "talkgroups: {7: fire1}")
	f.AddBareLink("wired", "kind: v24", "device: /dev/on-another-machine", "talkgroups: {8: ems}")
	far := dfsi.NewSettings()
	far.Role, far.Listen, far.Remote = "station", at(0, 1, 50006).String(), "any"
	o := &outage{station: must(rig.NewRadio(far))(t)}
	t.Cleanup(func() { _ = o.station.Close() })
	for i, name := range []string{"north", "south", "tower"} {
		space := fmt.Sprint(name, n)
		f.add(name, witness && i == 2, at(0, 11+i, 8080), at(1, 11+i, 6222), at(0, 11+i, 34001),
			"env", "SHARED_DEVICE=site", "SHARED_ADDRESS="+f.SIP.Addr().String()+"/24", "nsenter", "--net=/run/netns/"+space)
		ip(t, "netns add %s", space)
		inside := "ip link set lo up; echo 1 > /proc/sys/net/ipv4/conf/all/arp_notify"
		for network, name := range []string{"site", "back"} {
			ip(t, "link add name %s up master %s%d type veth peer name %[2]s netns %[4]s", f.machines[i].port(name), name, n, space)
			inside += fmt.Sprintf("; ip address add %s/24 dev %s; ip link set %[2]s up", at(network, 11+i, 0).Addr(), name)
		}
		output(t, tool(t, "nsenter", "--net=/run/netns/"+space, "sh", "-ec", inside))
	}
	f.boot(f.machines...)
	o.active = f.awaitWhole()
	o.incident = f.beginIncident()
	f.awaitWhole()
	return o
}

// unplug loses a machine's packets without a word.
func (o *outage) unplug(m *machine, networks ...string) {
	for _, network := range networks {
		ip(o.t, "link set %s nomaster", m.port(network))
	}
}

func (o *outage) plug(m *machine, network string) {
	ip(o.t, "link set %s master %s%d", m.port(network), network, networksMade)
}

func (o *outage) powerOff(m *machine) {
	o.unplug(m, "back", "site")
	m.killNow(o.t)
}

func (o *outage) signal(m *machine, signal syscall.Signal) { check(o.t, m.cmd.Process.Signal(signal)) }

func (o *outage) leader() *machine {
	_, status := o.active.readiness()
	return o.machines[slices.IndexFunc(o.machines, func(m *machine) bool { return m.name == status.Leader })]
}

// survive fails the active gateway among changes. mend, which may be nil, brings it back once another has taken over.
func (o *outage) survive(limit time.Duration, fail, mend func(*machine)) (unkeyed bool) {
	t, old := o.t, o.active
	stopChanging, began := o.keepChanging(), time.Now()
	fail(old)
	phone, radio := o.awaitSpeech(began, old)
	fmt.Printf("TAKEOVER %s: phone %.2f s, radio %.2f s\n", t.Name(), phone.Seconds(), radio.Seconds())
	if max(phone, radio) > limit {
		t.Errorf("speech was to flow again within %v", limit)
	}
	o.active = o.awaitServing(o.others(old)...)
	if mend != nil {
		mend(old)
		if o.awaitWhole() != o.active {
			t.Error("the old gateway's return moved the service again")
		}
	}
	stopChanging()
	o.wantNothingLost()
	eventually(t, "the P25 station was taken over, and the serial link was down", func() bool {
		return o.metric(`link_up{link="p25"}`) == 1 && o.metric(`link_keyed{link="p25"}`) == 1 && o.metric(`alarm_active{alarm="link_down",link="wired"}`) == 1
	})
	return o.antenna.wantOneAtATime(t, began, old)
}

// shrugOff fails another member, and listens through the election that may follow.
func (o *outage) shrugOff(fail func()) {
	t, began := o.t, time.Now()
	fail()
	time.Sleep(anElection)
	eventually(t, "a change was taken", func() bool {
		return o.adminLine("root", fmt.Sprint("groups add after", time.Now().UnixNano())).Run() == nil
	})
	last, longest := began, time.Duration(0)
	for _, e := range append(o.antenna.since(began), emission{time.Now(), o.active.radio, true, true}) {
		if !e.keyed || e.from != o.active.radio {
			t.Fatalf("the transmission was broken after %v: %+v", e.at.Sub(began), e)
		}
		if e.toned {
			last, longest = e.at, max(longest, e.at.Sub(last))
		}
	}
	fmt.Printf("NO TAKEOVER %s: longest silence %.2f s\n", t.Name(), longest.Seconds())
	if longest > longestSilence {
		t.Error("speech was interrupted")
	}
	o.awaitMetric(`alarm_active{alarm="cluster_degraded",link=""}`, 1)
}

func TestFailover(t *testing.T) {
	if !*failover {
		t.Skip("make failover runs this")
	}
	if interfaces := output(t, tool(t, "ip", "-brief", "link", "show", "up")); interfaces != "" {
		t.Fatalf("this is not a fresh network namespace; run make failover:\n%s", interfaces)
	}
	check(t, syscall.Mount("tmpfs", "/run", "tmpfs", 0, ""))
	ip(t, "link set lo up")
	for _, failure := range failures {
		t.Run(failure.name, func(t *testing.T) { failure.play(newOutage(t, failure.witness)) })
	}
}

var failures = []struct {
	name    string
	witness bool
	play    func(*outage)
}{
	{"killed", true, func(o *outage) {
		o.survive(slowestTakeover, func(m *machine) { m.killNow(o.t) }, func(m *machine) { o.boot(m) })
	}},
	{"power_cut", true, func(o *outage) { o.survive(slowestTakeover, o.powerOff, nil) }},
	{"paused", true, func(o *outage) {
		o.survive(slowestTakeover, func(m *machine) { o.signal(m, syscall.SIGSTOP) }, func(m *machine) { o.signal(m, syscall.SIGCONT) })
	}},
	{"partitioned", true, func(o *outage) {
		if !o.survive(slowestTakeover, func(m *machine) { o.unplug(m, "back") }, func(m *machine) { o.plug(m, "back") }) {
			o.t.Error("the gateway that was cut off did not unkey before its successor began")
		}
	}},
	{"handed_over", true, func(o *outage) {
		o.survive(slowestHandover, func(m *machine) { must(o.order(m, "handover"))(o.t) }, func(*machine) {})
		o.survive(slowestHandover, func(m *machine) { o.signal(m, syscall.SIGTERM) }, nil)
	}},
	{"power_cut_of_three", false, func(o *outage) { o.survive(slowestTakeover, o.powerOff, nil) }},
	// The leader's power goes first and returns, so the takeover has to wait for an election.
	{"power_cut_in_an_election", true, func(o *outage) {
		o.survive(slowestTakeover, func(m *machine) {
			leader := o.leader()
			leader.killNow(o.t)
			o.powerOff(m)
			o.boot(leader)
		}, nil)
	}},
	{"witness_lost_with_leader", true, func(o *outage) {
		if !o.leader().witness {
			o.t.Fatal("the leader is not on the witness")
		}
		o.shrugOff(func() { o.powerOff(o.leader()) })
	}},
	{"standby_lost", true, func(o *outage) { o.shrugOff(func() { o.powerOff(o.others(o.active)[0]) }) }},
	{"standby_lost_with_leader", false, func(o *outage) { o.shrugOff(func() { o.powerOff(o.leader()) }) }},
	{"forced", true, forceWithNoQuorum},
}

func forceWithNoQuorum(o *outage) {
	t, north, south, tower := o.t, o.machines[0], o.machines[1], o.machines[2]
	o.powerOff(north)
	tower.killNow(t)
	lost := time.Now()
	time.Sleep(anElection)
	if code, status := south.readiness(); code == http.StatusOK || status.Quorum || o.antenna.firstSpeech(lost, north) > 0 {
		t.Fatalf("a gateway serves with no quorum: %+v", status)
	}
	forced := time.Now()
	wantText(t, must(o.order(south, "force"))(t), `"forced"`)
	o.awaitSpeech(forced, north)
	o.active = o.awaitServing(south)
	o.wantNothingLost()
	o.administer("groups add alone")
	o.created = append(o.created, "alone")
	o.plug(north, "back")
	o.plug(north, "site")
	returned := time.Now()
	o.boot(north, tower)
	if o.awaitWhole() != south || slices.ContainsFunc(o.antenna.since(returned), func(e emission) bool { return !e.keyed || e.from != south.radio }) {
		t.Fatal("the quorum's return broke the forced gateway's transmission")
	}
	o.survive(slowestTakeover, o.powerOff, nil)
}
