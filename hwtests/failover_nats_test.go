package hwtests

import (
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/nats-io/nats-server/v2/server"
)

var natsConfig = flag.String("nats-config", "", "be a NATS server with this `file`, for TestFailover")

// serveNATS runs until it is killed.
func serveNATS(t *testing.T) {
	s := must(server.NewServer(must(server.ProcessConfigFile(*natsConfig))(t)))(t)
	s.ConfigureLogger()
	s.Start()
	s.WaitForShutdown()
}

// The permissions are those that the manual gives.
const natsFile = `
server_name: %s
listen: %s
jetstream: {store_dir: %q, sync_interval: always}
tls: {cert_file: %q, key_file: %q, ca_file: %q, verify: true}
cluster: {name: theirs, listen: %s, routes: [%s]}
accounts: {radio: {jetstream: true, users: [{user: gateway, password: right, permissions: {
  publish: ["$JS.API.>", "$KV.crosspatch.>", "crosspatch.crosspatch.*", "_INBOX.>"], subscribe: ["crosspatch.crosspatch.*", "_INBOX.>"]
}}]}}
`

// existingNATS puts three servers on machines of their own, and leaves two gateways and no witness.
func existingNATS(o *outage) {
	t := o.t
	o.machines = o.machines[:2]
	var urls, routes []string
	for i := range 3 {
		urls, routes = append(urls, fmt.Sprintf("%q", "tls://"+hostAt(backNetwork, 21+i, 4222).String())), append(routes, "nats://"+hostAt(backNetwork, 21+i, 6222).String())
	}
	for i := range 3 {
		dir := t.TempDir()
		m := &machine{name: fmt.Sprint("nats", i), file: filepath.Join(dir, "nats.conf"), data: filepath.Join(dir, "data")}
		m.wireUp(t, 21+i)
		certificate, key := o.authority.issue(m.name, hostAt(backNetwork, 21+i, 0).Addr().AsSlice())
		text := fmt.Sprintf(natsFile, m.name, hostAt(backNetwork, 21+i, 4222), m.data, certificate, key, o.authority.file, hostAt(backNetwork, 21+i, 6222), strings.Join(routes, ", "))
		check(t, os.WriteFile(m.file, []byte(text), 0o600))
		o.servers = append(o.servers, m)
		o.bootServer(m)
	}
	certificate, key := o.authority.issue("member")
	o.keys += fmt.Sprintf(", nats: {servers: [%s], authority: %s, certificate: %s, key: %s, user: gateway, password: right}",
		strings.Join(urls, ", "), o.authority.file, certificate, key)
}

func (o *outage) bootServer(m *machine) {
	o.plug(m, networkNames...)
	m.process = launch(o.t, tool(o.t, m.enter[0], append(slices.Clone(m.enter[1:]), os.Args[0], "-test.run=^TestFailover$", "-nats-config="+m.file)...))
}

func failOnExistingNATS(o *outage) {
	o.survive(slowestTakeover, o.powerOff, func(m *machine) {
		own := m.own
		for wrong, trouble := range map[[2]string]string{
			{"password: right", "password: wrong"}:     "Authorization Violation",
			{o.authority.file, newAuthority(o.t).file}: "unknown authority",
		} {
			m.own = append(wrong[:], own...)
			o.powerOn(m)
			o.awaitTrouble(m, trouble)
			m.stop(o.t)
		}
		m.own = own
		o.boot(m)
	})
	o.survive(slowestHandover, o.handOver, func(*machine) {})
}

// loseNATSServers takes each in turn, which covers the leader and those that the gateways are connected to. Then it
// replaces them all with empty ones, through which speech has to stop.
func loseNATSServers(o *outage) {
	for _, m := range o.servers {
		o.shrugOff(func() {
			o.powerOff(m)
			time.Sleep(anElection)
		})
		o.bootServer(m)
		time.Sleep(defaultLease)
		o.awaitWhole()
	}
	lost := time.Now()
	for _, m := range o.servers {
		o.kill(m)
		check(o.t, os.RemoveAll(m.data))
	}
	time.Sleep(defaultLease)
	for _, m := range o.servers {
		o.bootServer(m)
	}
	if sent := o.antenna.since(lost); sent[len(sent)-1].keyed {
		o.t.Error("a gateway with no quorum left the radio keyed")
	}
	o.active = o.awaitWhole()
	o.awaitSpeech(time.Now(), nil)
	o.wantNothingLost()
}
