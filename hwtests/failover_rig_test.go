package hwtests

import (
	"crypto/tls"
	"fmt"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"crosspatch/hwtests/internal/rig"
	"crosspatch/lmr/p25/dfsi"
	"crosspatch/lmr/sim"
)

// outage is an incident on three machines, each a network namespace. The phones, the radios and the shared address are
// on one network, and the cluster on another, so a gateway that is cut off from the others can still reach the radios.
type outage struct {
	*incident
	active    *machine
	authority *authority
	// connected are listeners on TCP and on TLS.
	connected [2]*handset
	// wired has each gateway's own radio, which all face one channel.
	wired map[*machine]*sim.Analog
	// servers are those of an existing NATS cluster, if one is used.
	servers []*machine
	// populate, if it is set, comes before the incident.
	populate func()
}

// layout changes an outage before its members boot.
type layout func(*outage)

func threeGateways(o *outage) { o.machines[2].witness = false }

func announcedByArping(o *outage) {
	for _, m := range o.machines {
		o.inside(m, "sh", "-c", "echo 0 > /proc/sys/net/ipv4/conf/all/arp_notify")
	}
}

// The networks.
const siteNetwork, backNetwork = 0, 1

var (
	networkNames = []string{siteNetwork: "site", backNetwork: "back"}
	networksMade int
)

func ip(t *testing.T, format string, args ...any) {
	t.Helper()
	output(t, tool(t, "ip", strings.Fields(fmt.Sprintf(format, args...))...))
}

func hostAt(network, host, port int) netip.AddrPort {
	return netip.MustParseAddrPort(fmt.Sprintf("10.%d.%d.%d:%d", networksMade, network, host, port))
}

func (m *machine) port(network string) string {
	return fmt.Sprintf("%s%d%s", network, networksMade, m.name)
}

// wireUp makes the machine's namespace, on both networks.
func (m *machine) wireUp(t *testing.T, host int) {
	space := fmt.Sprint(m.name, networksMade)
	ip(t, "netns add %s", space)
	inside := "ip link set lo up; echo 1 > /proc/sys/net/ipv4/conf/all/arp_notify"
	for network, name := range networkNames {
		ip(t, "link add name %s up master %s%d type veth peer name %[2]s netns %[4]s", m.port(name), name, networksMade, space)
		inside += fmt.Sprintf("; ip address add %s/24 dev %s; ip link set %[2]s up", hostAt(network, host, 0).Addr(), name)
	}
	m.enter = append(m.enter, "nsenter", "--net=/run/netns/"+space)
	output(t, tool(t, "nsenter", "--net=/run/netns/"+space, "sh", "-ec", inside))
}

func newOutage(t *testing.T, layouts ...layout) *outage {
	networksMade++
	for network, name := range networkNames {
		ip(t, "link add name %s%d up type bridge", name, networksMade)
		ip(t, "address add %s/24 dev %s%d", hostAt(network, 1, 0).Addr(), name, networksMade)
	}
	here := func(port int) string { return hostAt(siteNetwork, 1, port).String() }
	f := newFleet(t, hostAt(siteNetwork, 1, 0).Addr(), true)
	o := &outage{incident: &incident{fleet: f}, authority: newAuthority(t), wired: map[*machine]*sim.Analog{}}
	f.SIP = hostAt(siteNetwork, 100, 5060)
	f.keys += ", hook: " + must(filepath.Abs("../configs/move-address"))(t)
	secure := hostAt(siteNetwork, 100, 5061)
	certificate, key := o.authority.issue("gateway")
	f.AddSection(fmt.Sprintf("tls: {certificate: %q, key: %q}", certificate, key))
	f.common = []string{"\nsip: {", fmt.Sprintf("\nsip: {tls: {listen: %q}, ", secure), "\nhttp: {", "\nhttp: {tls: false, "}
	f.AddUser("dave", "groups: [fire1]")
	f.AddUser("erin", "groups: [fire1]")
	f.AddBareLink("p25", "kind: dfsi", "listen: "+hostAt(siteNetwork, 100, 50000).String(), "remote: "+here(50006), "talkgroups: {7: fire1}")
	f.AddBareLink("elsewhere", "kind: v24", "device: /dev/on-another-machine", "talkgroups: {8: ems}")
	f.AddBareLink("wired", "kind: analog", "group: fire1", "ptt: gpio3", "cor: voldn", "OWN_WIRING")
	far := dfsi.NewSettings()
	far.Role, far.Listen, far.Remote = "station", here(50006), "any"
	station := must(rig.NewRadio(far))(t)
	t.Cleanup(func() { _ = station.Close() })
	for i, name := range []string{"north", "south", "tower"} {
		f.add(name, i == 2, hostAt(siteNetwork, 11+i, 8080), hostAt(backNetwork, 11+i, 6222), hostAt(siteNetwork, 11+i, 34001),
			"env", "SHARED_DEVICE=site", "SHARED_ADDRESS="+f.SIP.Addr().String()+"/24")
		m := f.machines[i]
		m.wireUp(t, 11+i)
		own := &sim.Analog{Device: filepath.Join(t.TempDir(), "cm108"), AudioListen: here(40000 + 2*i), AudioRemote: hostAt(siteNetwork, 11+i, 40004).String()}
		radio := must(rig.NewRadio(own))(t)
		t.Cleanup(func() { _ = radio.Close() })
		o.wired[m], m.own = own, []string{"OWN_WIRING", fmt.Sprintf("device: %s, audio_listen: %q, audio_remote: %q", own.Device, own.AudioRemote, own.AudioListen)}
	}
	for _, change := range layouts {
		change(o)
	}
	f.boot(f.machines...)
	o.active = f.awaitWhole()
	if o.populate != nil {
		o.populate()
	}
	f.ctx = limited(t)
	overTCP, overTLS := f.Account("dave"), f.Account("erin")
	overTCP.TCP, overTLS.Server, overTLS.TLS = true, secure, &tls.Config{RootCAs: o.authority.pool, ServerName: "gateway"}
	o.connected = [2]*handset{f.handset(overTCP), f.handset(overTLS)}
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

func (o *outage) plug(m *machine, networks ...string) {
	for _, network := range networks {
		ip(o.t, "link set %s master %s%d", m.port(network), network, networksMade)
	}
}

func (o *outage) kill(m *machine) { m.killNow(o.t) }

func (o *outage) powerOff(m *machine) {
	o.unplug(m, networkNames...)
	o.kill(m)
	o.inside(m, "ip", "address", "flush", "dev", "site", "to", o.SIP.Addr().String())
}

func (o *outage) inside(m *machine, line ...string) string {
	return output(o.t, tool(o.t, m.enter[0], append(slices.Clone(m.enter[1:]), line...)...))
}

func (o *outage) powerOn(machines ...*machine) {
	for _, m := range machines {
		o.plug(m, networkNames...)
	}
	o.boot(machines...)
}

func (o *outage) handOver(m *machine) { must(o.order(m, "handover"))(o.t) }

func (o *outage) signal(m *machine, signal syscall.Signal) { check(o.t, m.cmd.Process.Signal(signal)) }

func (o *outage) standby() *machine { return o.others(o.active)[0] }

func (o *outage) leader() *machine {
	_, status := o.active.readiness()
	all := slices.Concat(o.machines, o.servers)
	return all[slices.IndexFunc(all, func(m *machine) bool { return m.name == status.Leader })]
}

func (o *outage) awaitTrouble(m *machine, text string) {
	o.t.Helper()
	eventually(o.t, fmt.Sprintf("%s reported %q", m.name, text), func() bool {
		_, status := m.readiness()
		return strings.Contains(status.Trouble, text)
	})
}

// watchWired returns a function that fails if two gateways have held PTT at once.
func (o *outage) watchWired() (wantOneAtATime func()) {
	var watching sync.WaitGroup
	stop, overlap := make(chan struct{}), false
	watching.Go(func() {
		for {
			select {
			case <-stop:
				return
			case <-time.After(time.Millisecond):
			}
			keyed := 0
			for _, radio := range o.wired {
				if radio.PTT() {
					keyed++
				}
			}
			overlap = overlap || keyed > 1
		}
	})
	return func() {
		close(stop)
		if watching.Wait(); overlap {
			o.t.Error("TWO GATEWAYS ON ONE CHANNEL: both held PTT")
		}
	}
}

func smallDisks(o *outage) {
	for _, m := range o.machines {
		check(o.t, os.Mkdir(m.data, 0o700))
		check(o.t, syscall.Mount("tmpfs", m.data, "tmpfs", 0, "size=32m"))
		o.t.Cleanup(func() { _ = syscall.Unmount(m.data, syscall.MNT_DETACH) })
	}
}

// fillDisk returns the function that makes room again.
func (o *outage) fillDisk(m *machine) (free func()) {
	ballast := filepath.Join(m.data, "ballast")
	if os.WriteFile(ballast, make([]byte, 32<<20), 0o600) == nil {
		o.t.Fatal("the disk did not fill")
	}
	return func() { check(o.t, os.Remove(ballast)) }
}
