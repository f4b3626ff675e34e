package hwtests

import (
	"context"
	"crypto/rand"
	"encoding/json"
	"fmt"
	"net/http"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"crosspatch/hwtests/internal/rig"
)

// machine is one member of a cluster, as a process.
type machine struct {
	*process
	name, file, data string
	witness          bool
	// These are its own addresses.
	http, cluster, radio netip.AddrPort
	// enter is put before its command line.
	enter []string
	// own are replacements in its site file, in pairs.
	own []string
}

// fleet is a site that a cluster serves. Its analog channel faces an antenna.
type fleet struct {
	*site
	machines []*machine
	antenna  *antenna
	// keys are more of the cluster section.
	keys string
	// common are replacements in every site file, in pairs.
	common []string
}

type clusterStatus struct {
	Role, Active, Leader, Trouble string
	Quorum                        bool
	Lost                          []string `json:"lost_changes"`
}

func newFleet(t *testing.T, radios netip.Addr, tones bool) *fleet {
	must(build())(t)
	f := &fleet{site: emptySite(t), antenna: newAntenna(t, radios), keys: "secret: " + rand.Text() + rand.Text()}
	f.AddGroup("fire1", "max_talk: 3m")
	f.AddGroup("ems")
	f.AddGroup("hazmat")
	for _, name := range []string{"alice", "bob", "carol", "thief"} {
		f.AddUser(name, "alias: "+strings.ToUpper(name), "groups: [fire1, ems]")
	}
	f.AddUser("root", "rights: [emergency, alert, peril, private, cancel, control, observe, regroup, admin]")
	f.AddBareLink("analog", "kind: usrp", "listen: OWN_RADIO", "remote: "+f.antenna.address().String(), "group: fire1", fmt.Sprint("emergency_tones: ", tones))
	return f
}

func (f *fleet) add(name string, witness bool, http, cluster, radio netip.AddrPort, enter ...string) {
	dir := f.t.TempDir()
	f.machines = append(f.machines, &machine{
		name: name, witness: witness, file: filepath.Join(dir, "site.yaml"), data: filepath.Join(dir, "data"),
		http: http, cluster: cluster, radio: radio, enter: enter,
	})
}

func (f *fleet) boot(machines ...*machine) {
	var members []string
	for _, m := range f.machines {
		members = append(members, fmt.Sprintf("{name: %s, address: %q, witness: %t}", m.name, m.cluster, m.witness))
	}
	for _, m := range machines {
		text := strings.ReplaceAll(f.Site(f.SIP.String(), m.http.String()), "OWN_RADIO", m.radio.String())
		text = strings.Replace(text, "http: {", "http: {metrics_from: [127.0.0.0/8, 10.0.0.0/8], ", 1)
		text += fmt.Sprintf("cluster: {member: %s, members: [%s], %s}\n", m.name, strings.Join(members, ", "), f.keys)
		text = strings.NewReplacer(m.own...).Replace(strings.NewReplacer(f.common...).Replace(text))
		check(f.t, os.WriteFile(m.file, []byte(text), 0o600))
		line := append(slices.Clone(m.enter), must(build())(f.t), "run", "--config", m.file, "--data", m.data)
		m.process = launch(f.t, tool(f.t, line[0], line[1:]...))
	}
}

// readiness is 0 for a member that does not answer.
func (m *machine) readiness() (code int, status clusterStatus) {
	asker := http.Client{Timeout: time.Second, Transport: &http.Transport{DisableKeepAlives: true}}
	response, err := asker.Get("http://" + m.http.String() + "/readyz")
	if err != nil {
		return 0, status
	}
	defer func() { _ = response.Body.Close() }()
	var page struct{ Cluster clusterStatus }
	_ = json.NewDecoder(response.Body).Decode(&page)
	return response.StatusCode, page.Cluster
}

// awaitServing returns the one of them that serves, and points the administrator at it.
func (f *fleet) awaitServing(among ...*machine) (active *machine) {
	f.t.Helper()
	eventually(f.t, "a gateway served", func() bool {
		return slices.ContainsFunc(among, func(m *machine) bool {
			code, _ := m.readiness()
			active = m
			return code == http.StatusOK
		})
	})
	f.http = active.http.String()
	return active
}

// awaitWhole returns the active gateway once any one failure would be survived.
func (f *fleet) awaitWhole() (active *machine) {
	f.t.Helper()
	eventually(f.t, "the cluster was whole", func() bool {
		active = f.awaitServing(f.machines...)
		_, status := active.readiness()
		return status.Role == "active" && status.Trouble == ""
	})
	return active
}

func (f *fleet) others(than *machine) []*machine {
	return slices.DeleteFunc(slices.Clone(f.machines), func(m *machine) bool { return m == than })
}

func (f *fleet) order(m *machine, order string) (string, error) {
	printed, err := crosspatch(f.t, "cluster", order, "--data", m.data).CombinedOutput()
	return string(printed), err
}

// incident is an emergency call in progress, on a site with one of everything that a takeover must keep.
type incident struct {
	*fleet
	alice, bob *handset
	carol      *rig.Phone
	// created are the groups whose making was acknowledged.
	created []string
}

func (f *fleet) beginIncident() *incident {
	t := f.t
	i := &incident{fleet: f, alice: f.handset(f.Account("alice")), bob: f.handset(f.Account("bob"))}
	account := f.Account("carol")
	account.Lifetime = time.Hour
	i.carol = must(f.SignIn(f.ctx, account))(t)
	check(t, i.carol.Affiliate(f.ctx, rig.GroupID("ems")))
	account.Name, account.Device = "thief", "stolen"
	must(f.SignIn(f.ctx, account))(t)
	f.administer("devices stun stolen")
	f.administer("users add dora password=x groups=ems")
	f.administer("groups add rescue")
	f.administer("regroups add incident groups=rescue,hazmat")
	check(t, i.bob.Alert(f.ctx, fire1, nil))
	i.alice.holdEmergencyButton(f.ctx, t, fire1)
	i.awaitSpeech(time.Now(), nil)
	return i
}

// awaitSpeech returns how long after a moment Alice was heard again, by Bob and on the air, through any gateway but one.
func (i *incident) awaitSpeech(since time.Time, except *machine) (phone, radio time.Duration) {
	i.t.Helper()
	eventually(i.t, "speech flowed", func() bool {
		phone, radio = i.bob.firstInNewCall(since), i.antenna.firstSpeech(since, except)
		if except == nil {
			phone = i.bob.lastHeard().Sub(since)
		}
		return phone > 0 && radio > 0
	})
	return phone, radio
}

// keepChanging makes groups until one is refused or the returned function is called. It returns after the first.
func (i *incident) keepChanging() (stop func()) {
	first := make(chan struct{})
	asking, giveUp := context.WithCancel(i.t.Context()) // a machine with no power never answers
	url, from := i.http, len(i.created)
	changing := background(func() error {
		for n := from; ; n++ {
			name := fmt.Sprintf("made%d-x", n)
			err := exec.CommandContext(asking, must(build())(i.t), "admin", "--url", url, "--user", "root", "--password", i.Password, "groups", "add", name).Run()
			if err == nil {
				i.created = append(i.created, name)
			}
			if n == from {
				close(first)
			}
			if err != nil {
				return nil
			}
		}
	})
	<-first
	return func() {
		giveUp()
		_ = changing()
		if len(i.created) == from {
			i.t.Fatal("no change was acknowledged before the failure")
		}
	}
}

// wantNothingLost asks the gateway that serves.
func (i *incident) wantNothingLost() {
	t := i.t
	t.Helper()
	wantText(t, i.administer("groups"), append(i.created, "rescue")...)
	wantText(t, i.administer("users"), "dora")
	wantText(t, i.administer("devices"), "stolen THIEF stunned", "CAROL")
	wantText(t, i.administer("regroups"), "sip:incident@")
	wantText(t, i.administer("emergencies"), "emergency "+fire1+" ALICE")
	wantText(t, i.administer("alerts"), "alert "+fire1+" BOB")
	wantText(t, i.administer("audit limit=10000"), "create users/dora", "emergency raised")
	if i.carol.Call(fire1) != nil {
		t.Error("Carol is in the call of a group that she had left")
	}
	if call := i.bob.Call(fire1); call == nil || call.Described().EmergencyBy == nil {
		t.Error("Bob is not in an emergency call")
	}
}
