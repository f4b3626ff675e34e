package hwtests

import (
	"flag"
	"fmt"
	"slices"
	"syscall"
	"testing"
	"time"
)

var failover = flag.Bool("failover", false, "run TestFailover, which needs user, network and mount namespaces of its own")

const (
	slowestTakeover = 15 * time.Second
	slowestHandover = 2 * time.Second
	defaultLease    = 2 * time.Second
	// slowestReconnection is the client's pause, and a lost SYN.
	slowestReconnection = 2500 * time.Millisecond
	// longestSilence is far below any election or takeover, and above a busy machine's hiccup.
	longestSilence = 700 * time.Millisecond
	// anElection is the longest that JetStream waits before it holds one, with time to finish.
	anElection = 11 * time.Second
)

func TestFailover(t *testing.T) {
	if *natsConfig != "" {
		serveNATS(t)
	}
	if !*failover {
		t.Skip("make failover runs this")
	}
	if interfaces := output(t, tool(t, "ip", "-brief", "link", "show", "up")); interfaces != "" {
		t.Fatalf("this is not a fresh network namespace; run make failover:\n%s", interfaces)
	}
	check(t, syscall.Mount("tmpfs", "/run", "tmpfs", 0, ""))
	ip(t, "link set lo up")
	for _, failure := range failures {
		t.Run(failure.name, func(t *testing.T) { failure.play(newOutage(t, failure.layouts...)) })
	}
}

var failures = []struct {
	name    string
	layouts []layout
	play    func(*outage)
}{
	{"killed", nil, func(o *outage) { o.survive(slowestTakeover, o.kill, func(m *machine) { o.boot(m) }) }},
	{"power_cut", nil, func(o *outage) { o.survive(slowestTakeover, o.powerOff, nil) }},
	{"paused", nil, pauseAndWake},
	{"partitioned", nil, partitionAmongAlerts},
	{"rolling_upgrade", nil, upgradeOneByOne},
	{"three_gateways", []layout{threeGateways, announcedByArping}, func(o *outage) {
		o.survive(slowestTakeover, o.powerOff, func(m *machine) { o.powerOn(m) })
		o.survive(slowestHandover, o.handOver, func(*machine) {})
	}},
	// The leader's power goes first and returns, so the takeover has to wait for an election.
	{"power_cut_in_an_election", nil, func(o *outage) {
		o.survive(slowestTakeover, func(m *machine) {
			leader := o.leader()
			o.kill(leader)
			o.powerOff(m)
			o.boot(leader)
		}, nil)
	}},
	{"witness_lost_with_leader", nil, func(o *outage) {
		if !o.leader().witness {
			o.t.Fatal("the leader is not on the witness")
		}
		o.loseMember(o.leader())
	}},
	{"standby_lost", nil, func(o *outage) { o.loseMember(o.standby()) }},
	{"standby_lost_with_leader", []layout{threeGateways}, func(o *outage) { o.loseMember(o.leader()) }},
	{"standby_stalls_with_leader", []layout{threeGateways}, stallLeader},
	{"forced", nil, forceWithNoQuorum},
	{"forced_while_behind", nil, forceWhileBehind},
	{"served_with_no_cluster", nil, serveWithNoCluster},
	{"empty_and_stale_data", nil, replaceData},
	{"other_site_file", nil, editOneSiteFile},
	{"full_disk_on_standby", []layout{smallDisks}, fillStandbysDisk},
	{"full_disk_on_witness", []layout{smallDisks}, fillWitnessesDisk},
	{"full_disk_on_active", []layout{smallDisks}, fillActivesDisk},
	{"large_site", []layout{thousandsOfUsers}, failLargeSite},
	{"existing_nats", []layout{existingNATS}, failOnExistingNATS},
	{"existing_nats_loses_servers", []layout{existingNATS}, loseNATSServers},
}

// survive fails the active gateway among changes. mend, which may be nil, brings it back once another has taken over.
func (o *outage) survive(limit time.Duration, fail, mend func(*machine)) (unkeyed bool) {
	stopChanging := o.keepChanging()
	unkeyed = o.awaitTakeover(limit, fail, mend)
	stopChanging()
	o.wantNothingLost()
	return unkeyed
}

func (o *outage) awaitTakeover(limit time.Duration, fail, mend func(*machine)) (unkeyed bool) {
	t, old, began := o.t, o.active, time.Now()
	fail(old)
	phone, radio := o.awaitSpeech(began, old)
	eventually(t, "the phones on TCP and TLS heard speech", func() bool {
		return !slices.ContainsFunc(o.connected[:], func(h *handset) bool { return h.firstInNewCall(began) < 0 })
	})
	overTCP, overTLS := o.connected[0].firstInNewCall(began), o.connected[1].firstInNewCall(began)
	fmt.Printf("TAKEOVER %s: radio %.2f s, phone %.2f s, on TCP %.2f s, on TLS %.2f s\n", t.Name(), radio.Seconds(), phone.Seconds(), overTCP.Seconds(), overTLS.Seconds())
	if max(phone, radio, overTCP, overTLS) > limit {
		t.Errorf("speech was to flow again within %v", limit)
	}
	if overTLS > phone+slowestReconnection {
		t.Error("the phone on TLS was slow to find that its connection had gone")
	}
	o.active = o.awaitServing(o.others(old)...)
	if mend != nil {
		mend(old)
		if o.awaitWhole() != o.active {
			t.Error("the old gateway's return moved the service again")
		}
		eventually(t, "the old gateway let its wired radio go", func() bool { return !o.wired[old].PTT() })
	}
	eventually(t, "the P25 station and the wired radio were keyed, and the other machine's serial link was down", func() bool {
		return o.metric(`link_up{link="p25"}`) == 1 && o.metric(`link_keyed{link="p25"}`) == 1 && o.wired[o.active].PTT() &&
			o.metric(`alarm_active{alarm="link_down",link="elsewhere"}`) == 1
	})
	return o.antenna.wantOneAtATime(t, began, old)
}

// shrugOff listens through a fault that is not the active gateway's.
func (o *outage) shrugOff(fault func()) {
	t, began := o.t, time.Now()
	fault()
	eventually(t, "a change was taken", func() bool {
		name := fmt.Sprint("after", time.Now().UnixNano())
		if o.adminLine("root", "groups add "+name).Run() != nil {
			return false
		}
		o.created = append(o.created, name)
		return true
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
}

func (o *outage) loseMember(m *machine) {
	o.shrugOff(func() {
		o.powerOff(m)
		time.Sleep(anElection)
	})
	o.awaitMetric(`alarm_active{alarm="cluster_degraded",link=""}`, 1)
}
