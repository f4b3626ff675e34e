package hwtests

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"crosspatch/hwtests/internal/rig"
	"crosspatch/mcptt"
	"crosspatch/transcode"
)

// patience is how long anything may take on a loaded machine. No test passes by waiting it out.
const patience = 90 * time.Second

var buildDir string

func TestMain(m *testing.M) {
	var err error
	if buildDir, err = os.MkdirTemp("", "crosspatch"); err != nil {
		panic(err)
	}
	code := m.Run()
	_ = os.RemoveAll(buildDir)
	os.Exit(code)
}

var build = sync.OnceValues(func() (string, error) {
	path := filepath.Join(buildDir, "crosspatch")
	cmd := exec.Command("go", "build", "-o", path, "../cmd/crosspatch")
	cmd.Env = append(os.Environ(), "CGO_ENABLED=0")
	if output, err := cmd.CombinedOutput(); err != nil {
		return "", fmt.Errorf("%w\n%s", err, output)
	}
	return path, nil
})

// crosspatch is a command line for the binary, built as it is released.
func crosspatch(t *testing.T, args ...string) *exec.Cmd {
	return exec.CommandContext(t.Context(), must(build())(t), args...)
}

func must[T any](value T, err error) func(*testing.T) T {
	return func(t *testing.T) T {
		t.Helper()
		check(t, err)
		return value
	}
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func limited(t *testing.T) context.Context {
	ctx, stop := context.WithTimeout(t.Context(), patience)
	t.Cleanup(stop)
	return ctx
}

func lacking(t *testing.T, what string) {
	t.Helper()
	if os.Getenv("CI") == "true" {
		t.Fatalf("CI lacks %s", what)
	}
	t.Skipf("this test needs %s", what)
}

func shared(t *testing.T, path string) string {
	t.Helper()
	path = must(filepath.Abs(filepath.Join("../../shared", path)))(t)
	if _, err := os.Stat(path); err != nil {
		lacking(t, "the reference material in "+path)
	}
	return path
}

func tool(t *testing.T, name string, args ...string) *exec.Cmd {
	t.Helper()
	if _, err := exec.LookPath(name); err != nil {
		lacking(t, name)
	}
	return exec.CommandContext(t.Context(), name, args...)
}

func needAMRWB(t *testing.T) {
	if err := transcode.AMRWB.Available(); err != nil {
		lacking(t, err.Error())
	}
}

func output(t *testing.T, cmd *exec.Cmd) string {
	t.Helper()
	out, err := cmd.Output()
	if exit, ok := errors.AsType[*exec.ExitError](err); ok {
		t.Fatalf("%v: %v\n%s%s", cmd, err, out, exit.Stderr)
	}
	check(t, err)
	return string(out)
}

func wantText(t *testing.T, text string, wanted ...string) {
	t.Helper()
	for _, want := range wanted {
		if !strings.Contains(text, want) {
			t.Fatalf("%q is missing from:\n%s", want, text)
		}
	}
}

func eventually(t *testing.T, what string, holds func() bool) {
	t.Helper()
	for deadline := time.Now().Add(patience); !holds(); time.Sleep(20 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("it never happened that %s", what)
		}
	}
}

// process is a program that runs beside a test.
type process struct {
	cmd  *exec.Cmd
	mu   sync.Mutex
	text bytes.Buffer
	wait func() error
}

func launch(t *testing.T, cmd *exec.Cmd) *process {
	p := &process{cmd: cmd, wait: sync.OnceValue(cmd.Wait)}
	cmd.Stdout, cmd.Stderr = p, p
	check(t, cmd.Start())
	t.Cleanup(func() {
		_ = p.wait()
		if t.Failed() {
			t.Logf("%v printed:\n%s", cmd, p.printed())
		}
	})
	return p
}

func (p *process) Write(data []byte) (int, error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.text.Write(data)
}

func (p *process) printed() string {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.text.String()
}

func (p *process) await(t *testing.T, text string) {
	t.Helper()
	eventually(t, fmt.Sprintf("%s printed %q", filepath.Base(p.cmd.Path), text), func() bool { return strings.Contains(p.printed(), text) })
}

func (p *process) stop(t *testing.T) {
	t.Helper()
	check(t, p.cmd.Process.Signal(syscall.SIGTERM))
	check(t, p.wait())
}

// site is a running bench.
type site struct {
	*rig.Bench
	t    *testing.T
	ctx  context.Context
	http string
}

var fire1 = rig.GroupID("fire1")

// newSite has the group fire1, and in it the users alice, bob and carol, and chief who outranks them.
func newSite(t *testing.T, groupKeys ...string) *site {
	t.Parallel()
	s := emptySite(t)
	s.AddGroup("fire1", groupKeys...)
	for i, name := range []string{"alice", "bob", "carol"} {
		s.AddUser(name, "alias: "+strings.ToUpper(name), "agency: County Fire", "groups: [fire1]", fmt.Sprintf("radio_ids: {p25: %d}", 1001+i))
	}
	s.AddUser("chief", "alias: Chief", "priority: 200", "rights: [emergency, alert, cancel]", "groups: [fire1]", "radio_ids: {p25: 1000}")
	return s
}

func emptySite(t *testing.T) *site {
	s := &site{Bench: rig.NewBench(), t: t, ctx: limited(t)}
	t.Cleanup(s.Close)
	return s
}

func (s *site) link(name, kind string, keys ...string) rig.Radio {
	s.t.Helper()
	return must(s.AddLink(name, kind, keys...))(s.t)
}

// start runs the gateway in this process, under the race detector.
func (s *site) start() {
	s.t.Helper()
	check(s.t, s.Start(s.ctx, nil))
	s.http = s.Gateway.HTTPAddress().String()
}

// startBinary runs the gateway as users do.
func (s *site) startBinary() *process {
	s.t.Helper()
	s.SIP, s.http = rig.FreeAddress(), rig.FreeAddress().String()
	path := filepath.Join(s.t.TempDir(), "site.yaml")
	check(s.t, os.WriteFile(path, []byte(s.Site(s.SIP.String(), s.http)), 0o600))
	p := launch(s.t, crosspatch(s.t, "run", "--config", path))
	s.ctx = limited(s.t)
	p.await(s.t, `"serving"`)
	check(s.t, s.AwaitLinks(s.ctx))
	return p
}

func (s *site) phone(name string, formats ...transcode.Format) *rig.Phone {
	s.t.Helper()
	return must(s.SignIn(s.ctx, s.Account(name), formats...))(s.t)
}

func (s *site) get(path string) (int, string) {
	s.t.Helper()
	request := must(http.NewRequestWithContext(s.ctx, http.MethodGet, "http://"+s.http+path, nil))(s.t)
	request.Close = true
	response, err := http.DefaultTransport.RoundTrip(request)
	check(s.t, err)
	defer func() { _ = response.Body.Close() }()
	return response.StatusCode, string(must(io.ReadAll(response.Body))(s.t))
}

func (s *site) metric(series string) float64 {
	_, page := s.get("/metrics")
	_, rest, _ := strings.Cut(page, "\ncrosspatch_"+series+" ")
	line, _, _ := strings.Cut(rest, "\n")
	value, _ := strconv.ParseFloat(line, 64)
	return value
}

func (s *site) awaitMetric(series string, least float64) {
	s.t.Helper()
	eventually(s.t, fmt.Sprint(series, " reached ", least), func() bool { return s.metric(series) >= least })
}

func await[N mcptt.Notice](s *site, notices *rig.Cursor[mcptt.Notice], matches func(N) bool) N {
	s.t.Helper()
	return must(rig.Await(s.ctx, notices, matches))(s.t)
}

// background runs a talker beside the test, and returns a function that waits for it.
func background(task func() error) func() error {
	done := make(chan error, 1)
	go func() { done <- task() }()
	return sync.OnceValue(func() error { return <-done })
}

// sameSpeech checks that a hearing is the whole of a clip.
func sameSpeech(t *testing.T, said rig.Clip, heard rig.Hearing) {
	t.Helper()
	score := must(said.Compare(must(heard.Clip())(t)))(t)
	if score.STOI < leastSTOI || score.ClippedStart > mostClipped || score.ClippedEnd > mostClipped {
		t.Errorf("what was heard in %s is not what was said: %+v", heard.Codec, score)
	}
}
