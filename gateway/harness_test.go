package gateway

import (
	"bufio"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"crosspatch/mcptt"
	"crosspatch/mcptt/client"
)

const everyRight = "[emergency, alert, peril, private, broadcast, cancel, control, observe, regroup, discreet, ambient, order, zones, admin, recordings]"

// county has the closed group covert, which only agent and root2 are in.
const county = `domain: example.org
sip: {listen: "127.0.0.1:0"}
http: {listen: "127.0.0.1:0", proxies: [127.0.0.1]}
agencies:
  - {name: Fire}
  - {name: North, parent: Fire}
  - {name: Police}
groups:
  - {name: fire1, agency: Fire, off_network: true}
  - {name: fire2, agency: Fire, max_members: 2}
  - {name: patrol, agency: Police, off_network: true}
  - {name: covert, agency: Fire, closed: true, alias: Covert Ops, off_network: true}
  - {name: allcall, agency: Fire, kind: announcement, subgroups: [fire2, covert]}
users:
  - {name: root, password: pw-root, rights: ` + everyRight + `}
  - {name: root2, password: pw-root2, groups: [covert], rights: ` + everyRight + `}
  - {name: chief, password: pw-chief, agency: Fire, groups: [fire1], rights: ` + everyRight + `}
  - {name: sheriff, password: pw-sheriff, agency: Police, groups: [patrol], rights: ` + everyRight + `}
  - {name: clerk, password: pw-clerk, agency: Fire, rights: [emergency, alert, peril, private, admin]}
  - {name: nobody, password: pw-nobody, agency: Fire, rights: []}
  - {name: alice, password: pw-alice, agency: Fire, groups: [fire1, fire2]}
  - {name: agent, password: pw-agent, agency: Fire, groups: [covert, fire1], affiliate: [covert], emergency_group: covert, types: {covert: lead}, listen_only: [covert]}
radios:
  - {system: p25, ids: 2000-2999, agency: Fire, groups: [fire1, covert]}
areas:
  - {name: town, agency: Fire, centre: {latitude: 1, longitude: 1}, radius: 1000}
zones:
  - {name: pit, group: fire1, centre: {latitude: 5, longitude: 5}, radius: 100}
  - {name: covert-pit, group: covert, dispatchers: [root2], centre: {latitude: 6, longitude: 6}, radius: 100}
presets:
  - {name: crew, agency: Fire, users: [alice]}
sites:
  - {name: hill, networks: [10.1.0.0/16], max_legs: 4}
links:
  - {name: p25, kind: dfsi, agency: Fire, remote: "REMOTE", talkgroups: {1: fire1, 2: covert}}
  - {name: spare, kind: dfsi, agency: Fire, remote: "REMOTE", talkgroups: {1: fire2}}
`

type running struct {
	*Gateway
	t         *testing.T
	file, dir string
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// startCounty takes sections to add.
func startCounty(t *testing.T, more ...string) *running {
	t.Parallel()
	r := &running{t: t, file: filepath.Join(t.TempDir(), "site.yaml"), dir: t.TempDir()}
	check(t, os.WriteFile(r.file, []byte(strings.ReplaceAll(county, "REMOTE", silentPeer(t))+strings.Join(more, "\n")), 0o600))
	check(t, r.start())
	t.Cleanup(func() { r.Close() })
	return r
}

func (r *running) start() error {
	s, err := LoadSite(r.file)
	if err != nil {
		return err
	}
	g, err := Start(s, Options{DataDir: r.dir})
	if err == nil {
		r.Gateway = g
	}
	return err
}

func (r *running) restart() {
	r.t.Helper()
	r.Close()
	check(r.t, r.start())
}

func (r *running) editFile(old, changed string) {
	r.t.Helper()
	text, err := os.ReadFile(r.file)
	if err != nil || !strings.Contains(string(text), old) {
		r.t.Fatalf("the file lacks %q: %v", old, err)
	}
	check(r.t, os.WriteFile(r.file, []byte(strings.Replace(string(text), old, changed, 1)), 0o600))
}

func (r *running) open(user, route, body string, headers ...string) *http.Response {
	r.t.Helper()
	method, path, _ := strings.Cut(route, " ")
	if path != "/metrics" && path != "/readyz" {
		path = "/api/v1" + path
	}
	ctx, stop := context.WithTimeout(r.t.Context(), 90*time.Second)
	r.t.Cleanup(stop)
	request, err := http.NewRequestWithContext(ctx, method, "http://"+r.HTTPAddress().String()+path, strings.NewReader(body))
	check(r.t, err)
	if request.Close = true; user != "" {
		request.SetBasicAuth(user, "pw-"+user)
	}
	for i := 0; i < len(headers); i += 2 {
		request.Header.Set(headers[i], headers[i+1])
	}
	response, err := http.DefaultTransport.RoundTrip(request)
	check(r.t, err)
	return response
}

func (r *running) try(user, route, body string, headers ...string) (int, string) {
	r.t.Helper()
	response := r.open(user, route, body, headers...)
	defer func() { _ = response.Body.Close() }()
	if response.Header.Get("Content-Type") == "text/event-stream" {
		return response.StatusCode, ""
	}
	text, err := io.ReadAll(response.Body)
	check(r.t, err)
	return response.StatusCode, string(text)
}

// want checks a status, and that the answer holds each text or, after "!", does not.
func (r *running) want(status int, user, route, body string, texts ...string) string {
	r.t.Helper()
	got, answer := r.try(user, route, body)
	if got != status {
		r.t.Fatalf("%s as %s gave %d, not %d: %s", route, user, got, status, answer)
	}
	holds(r.t, route+" as "+user, answer, texts...)
	return answer
}

func holds(t *testing.T, what, answer string, texts ...string) {
	t.Helper()
	for _, text := range texts {
		if text, absent := strings.CutPrefix(text, "!"); strings.Contains(answer, text) == absent {
			t.Errorf("%s: wrong about %q (wanted: %t) in %s", what, text, !absent, answer)
		}
	}
}

func decode[T any](t *testing.T, text string) (value T) {
	t.Helper()
	check(t, json.Unmarshal([]byte(text), &value))
	return value
}

type listener struct {
	t      *testing.T
	lines  *bufio.Reader
	lastID string
}

func (r *running) listen(user, after string) *listener {
	response := r.open(user, "GET /events", "", "Last-Event-ID", after)
	r.t.Cleanup(func() { _ = response.Body.Close() })
	return &listener{t: r.t, lines: bufio.NewReader(response.Body)}
}

// until returns the events up to the first that holds a text.
func (l *listener) until(text string) string {
	l.t.Helper()
	var seen strings.Builder
	for {
		line, err := l.lines.ReadString('\n')
		if err != nil {
			l.t.Fatalf("no event held %s: %v, after:\n%s", text, err, &seen)
		}
		if id, isID := strings.CutPrefix(line, "id: "); isID {
			l.lastID = strings.TrimSpace(id)
		} else if strings.HasPrefix(line, "data: ") {
			if seen.WriteString(line); strings.Contains(line, text) {
				return seen.String()
			}
		}
	}
}

type operation struct {
	route  string
	rights []string
}

// operations are all that the OpenAPI document lists.
func (r *running) operations() (all []operation) {
	document := decode[struct {
		Paths map[string]map[string]struct {
			Rights []string `json:"x-rights"`
		}
	}](r.t, r.want(200, "root", "GET /openapi.json", ""))
	for path, methods := range document.Paths {
		for method, op := range methods {
			all = append(all, operation{strings.ToUpper(method) + " " + path, op.Rights})
		}
	}
	if len(all) < 100 {
		r.t.Fatalf("only %d operations are documented", len(all))
	}
	return all
}

// settings is all that root can read of the directory.
func (r *running) settings() string {
	var all strings.Builder
	for _, kind := range strings.Fields("agencies users groups areas zones presets sites radios links service priorities statuses") {
		fmt.Fprintln(&all, r.want(200, "root2", "GET /"+kind, ""))
	}
	return all.String()
}

// silentPeer is a far end that never answers.
func silentPeer(t *testing.T) string {
	socket, err := net.ListenPacket("udp", "127.0.0.1:0")
	check(t, err)
	t.Cleanup(func() { _ = socket.Close() })
	return socket.LocalAddr().String()
}

func (r *running) signIn(name string) *client.Client {
	r.t.Helper()
	phone, err := client.SignIn(r.t.Context(), client.Config{
		Server: r.SIPAddress(), Domain: "example.org", Service: "sip:mcptt-as@example.org", Name: name, Password: "pw-" + name, Device: name,
		Notice: func(mcptt.Notice) {},
	})
	check(r.t, err)
	r.t.Cleanup(func() {
		ctx, stop := context.WithTimeout(context.Background(), 100*time.Millisecond)
		defer stop()
		phone.Close(ctx)
	})
	return phone
}
