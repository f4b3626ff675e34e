package hwtests

import (
	"crypto/rand"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"time"

	"crosspatch/hwtests/internal/rig"
)

// While it is paused its kernel answers for the shared address, and here the phones' machine believes it.
func pauseAndWake(o *outage) {
	o.survive(slowestTakeover, func(m *machine) { o.signal(m, syscall.SIGSTOP) }, func(m *machine) {
		time.Sleep(2 * defaultLease)
		hardware := strings.Fields(o.inside(m, "ip", "-brief", "link", "show", "site"))[2]
		ip(o.t, "neighbour replace %s lladdr %s dev site%d nud reachable", o.SIP.Addr(), hardware, networksMade)
		time.Sleep(defaultLease / 4)
		woken := time.Now()
		o.signal(m, syscall.SIGCONT)
		if phone, _ := o.awaitSpeech(woken, nil); phone > 2*defaultLease {
			o.t.Errorf("the phones found the active gateway again only after %v", phone)
		}
	})
}

// The alert reaches a gateway that can still answer it, but can no longer replicate it.
func partitionAmongAlerts(o *outage) {
	wantOneAtATime := o.watchWired()
	var alerted func() error
	unkeyed := o.survive(slowestTakeover, func(m *machine) {
		o.unplug(m, "back")
		alerted = background(func() error { return o.carol.Alert(o.ctx, rig.GroupID("ems"), nil) })
	}, func(m *machine) { o.plug(m, "back") })
	if wantOneAtATime(); !unkeyed {
		o.t.Error("the gateway that was cut off did not unkey before its successor began")
	}
	check(o.t, alerted())
	wantText(o.t, o.administer("alerts"), "alert "+rig.GroupID("ems")+" CAROL")
}

// upgradeOneByOne follows the manual, and ends with a handover by SIGTERM.
func upgradeOneByOne(o *outage) {
	defer o.watchWired()()
	restart := func(m *machine) {
		m.stop(o.t)
		time.Sleep(defaultLease)
		o.boot(m)
		o.awaitWhole()
	}
	o.shrugOff(func() {
		restart(o.machines[2])
		restart(o.standby())
	})
	old := o.active
	o.survive(slowestHandover, o.handOver, func(*machine) {})
	o.shrugOff(func() { restart(old) })
	o.survive(slowestHandover, func(m *machine) { o.signal(m, syscall.SIGTERM) }, nil)
}

// Each stall is longer than the lease and shorter than an election, so the standby wakes to a lease that looks dead.
func stallLeader(o *outage) {
	for _, stall := range []func(*machine, bool){
		func(m *machine, on bool) {
			o.signal(m, map[bool]syscall.Signal{true: syscall.SIGSTOP, false: syscall.SIGCONT}[on])
		},
		func(m *machine, on bool) {
			map[bool]func(*machine, ...string){true: o.unplug, false: o.plug}[on](m, "back")
		},
	} {
		o.shrugOff(func() {
			leader := o.leader()
			stall(leader, true)
			time.Sleep(2800 * time.Millisecond)
			stall(leader, false)
			time.Sleep(2 * time.Second)
			o.awaitWhole()
		})
	}
}

func (o *outage) force(m *machine) {
	t, old, forced := o.t, o.active, time.Now()
	wantText(t, must(o.order(m, "force"))(t), `"forced"`)
	o.awaitSpeech(forced, old)
	o.active = o.awaitServing(m)
	o.wantNothingLost()
	o.administer("groups add alone")
	o.created = append(o.created, "alone")
}

func forceWithNoQuorum(o *outage) {
	t, north, south, tower := o.t, o.machines[0], o.machines[1], o.machines[2]
	o.powerOff(north)
	o.kill(tower)
	lost := time.Now()
	time.Sleep(anElection)
	if code, status := south.readiness(); code == http.StatusOK || status.Quorum || o.antenna.firstSpeech(lost, north) > 0 {
		t.Fatalf("a gateway serves with no quorum: %+v", status)
	}
	o.force(south)
	o.shrugOff(func() {
		o.powerOn(north, tower)
		o.awaitWhole()
	})
	if _, status := south.readiness(); status.Lost != nil {
		t.Errorf("nothing was lost, but it reports %+v", status)
	}
	o.survive(slowestTakeover, o.powerOff, nil)
}

func forceWhileBehind(o *outage) {
	t, north, south, tower := o.t, o.machines[0], o.machines[1], o.machines[2]
	o.kill(south)
	o.administer("groups add missed")
	o.powerOff(north)
	o.kill(tower)
	o.boot(south)
	o.awaitTrouble(south, "no quorum")
	o.force(south)
	o.powerOn(north, tower)
	const alarm = `alarm_active{alarm="cluster_changes_lost",link=""}`
	o.awaitMetric(alarm, 1)
	list := filepath.Join(south.data, "cluster", "lost-changes.txt")
	wantText(t, string(must(os.ReadFile(list))(t)), "groups/missed", filepath.Join(south.data, "backups"))
	check(t, os.Remove(list))
	eventually(t, "the alarm cleared", func() bool { return o.awaitWhole() == south && o.metric(alarm) == 0 })
}

// The standby is run for a while as a single gateway, away from the radios.
func serveWithNoCluster(o *outage) {
	t, south := o.t, o.standby()
	south.stop(t)
	printed, err := crosspatch(t, "admin", "restore", filepath.Join(south.data, "crosspatch.db"), "--data", south.data).CombinedOutput()
	if wantText(t, string(printed), "stop every member"); err == nil {
		t.Error("a backup was restored under a cluster")
	}
	alone := emptySite(t)
	alone.AddUser("root", "rights: [admin]")
	alone.AddGroup("fire1")
	alone.AddGroup("ems")
	alone.AddGroup("hazmat")
	alone.http = rig.FreeAddress().String()
	check(t, os.WriteFile(south.file, []byte(alone.Site("127.0.0.1:0", alone.http)), 0o600))
	single := launch(t, crosspatch(t, "run", "--config", south.file, "--data", south.data))
	single.await(t, `"serving"`)
	alone.administer("groups add astray")
	single.stop(t)
	o.boot(south)
	o.awaitMetric(`alarm_active{alarm="cluster_changes_lost",link=""}`, 1)
	wantText(t, string(must(os.ReadFile(filepath.Join(south.data, "cluster", "lost-changes.txt")))(t)), "groups/astray")
}

// replaceData gives the standby an old copy of its data directory, and then the first gateway an empty one.
func replaceData(o *outage) {
	t, north, south := o.t, o.machines[0], o.machines[1]
	restart := func(m *machine, meanwhile func()) {
		m.stop(t)
		meanwhile()
		time.Sleep(defaultLease)
		o.boot(m)
		o.awaitWhole()
	}
	old := filepath.Join(t.TempDir(), "old")
	o.shrugOff(func() { restart(south, func() { output(t, tool(t, "cp", "-a", south.data, old)) }) })
	o.shrugOff(func() {
		restart(south, func() {
			check(t, os.RemoveAll(south.data))
			check(t, os.Rename(old, south.data))
		})
	})
	o.survive(slowestTakeover, o.kill, func(*machine) {
		check(t, os.RemoveAll(north.data))
		o.boot(north)
	})
	o.survive(slowestTakeover, o.powerOff, nil)
}

func editOneSiteFile(o *outage) {
	reload := func(m *machine) {
		text := strings.Replace(string(must(os.ReadFile(m.file))(o.t)), "\ngroups:\n", "\ngroups:\n  - {name: late}\n", 1)
		check(o.t, os.WriteFile(m.file, []byte(text), 0o600))
		o.signal(m, syscall.SIGHUP)
	}
	reload(o.active)
	o.awaitTrouble(o.active, "the site file of south differs")
	// The standby could not open a directory whose live edits need what its file lacks.
	o.administer("users add gina password=x groups=late")
	o.awaitTrouble(o.standby(), "the site file does not fit")
	o.awaitTrouble(o.active, "no standby")
	if printed, err := o.order(o.active, "handover"); err == nil {
		o.t.Fatalf("it handed over to a gateway that could not start: %s", printed)
	}
	reload(o.standby())
	o.awaitWhole()
	o.survive(slowestHandover, o.handOver, nil)
	wantText(o.t, o.administer("users"), "gina")
}

func (o *outage) fillAndFree(m *machine) {
	free := o.fillDisk(m)
	o.shrugOff(func() { time.Sleep(anElection) })
	o.awaitTrouble(o.active, "JetStream on "+m.name+" does not keep up")
	o.shrugOff(func() {
		m.stop(o.t)
		free()
		o.boot(m)
		o.awaitWhole()
	})
	o.survive(slowestTakeover, o.powerOff, nil)
}

func fillStandbysDisk(o *outage) { o.fillAndFree(o.standby()) }

func fillWitnessesDisk(o *outage) { o.fillAndFree(o.machines[2]) }

func fillActivesDisk(o *outage) {
	o.fillDisk(o.active)
	filled := time.Now()
	time.Sleep(3 * defaultLease)
	check(o.t, o.carol.Alert(o.ctx, rig.GroupID("ems"), nil))
	if o.adminLine("root", "groups add unstored").Run() == nil {
		o.t.Error("a change was acknowledged on a full disk")
	}
	if slices.ContainsFunc(o.antenna.since(filled), func(e emission) bool { return !e.keyed }) {
		o.t.Error("the full disk broke the transmission")
	}
	o.awaitTakeover(slowestHandover, o.handOver, nil)
	o.wantNothingLost()
	wantText(o.t, o.administer("alerts"), "alert "+rig.GroupID("ems")+" CAROL")
}

const largeUsers, largeSignedIn, largeRadios = 5000, 2000, 50_000

func thousandsOfUsers(o *outage) {
	for i := range largeUsers {
		if i < largeUsers/25 {
			o.AddGroup(fmt.Sprint("team", i))
		}
		o.AddUser(fmt.Sprint("user", i), fmt.Sprintf("groups: [team%d]", i/25))
	}
	o.populate = o.signInAndImport
}

// signInAndImport makes a change that is larger than NATS takes in one message.
func (o *outage) signInAndImport() {
	t := o.t
	o.ctx = limited(t)
	for i := range largeSignedIn {
		o.handset(o.Account(fmt.Sprint("user", i)))
	}
	sheet := []byte("Radio ID,Alias\n")
	for i := range largeRadios {
		sheet = fmt.Appendf(sheet, "%d,%s\n", 100_000+i, rand.Text())
	}
	path := filepath.Join(t.TempDir(), "radios.csv")
	check(t, os.WriteFile(path, sheet, 0o600))
	o.administer("import " + path + " --system p25 --yes")
}

// The power fails among changes, which the standby has yet to read into its directory. The handover follows a lull.
func failLargeSite(o *outage) {
	o.survive(slowestTakeover, o.powerOff, func(m *machine) { o.powerOn(m) })
	time.Sleep(3 * defaultLease)
	o.awaitTakeover(slowestHandover, o.handOver, nil)
	o.wantNothingLost()
	wantText(o.t, o.administer("radios"), fmt.Sprint(100_000+largeRadios-1))
	if devices := o.metric("devices"); devices < largeSignedIn {
		o.t.Errorf("%v devices are signed in", devices)
	}
}
