package load

import (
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
	"syscall"
	"time"

	"golang.org/x/sys/unix"

	"crosspatch/hwtests/internal/rig"
	"crosspatch/internal/pause"
)

// process is the gateway under load.
type process struct {
	cmd       *exec.Cmd
	dir, http string
	exited    chan struct{}
	startUp   time.Duration
}

func (r *run) startGateway(ctx context.Context) error {
	dir, err := os.MkdirTemp("", "crosspatch-load")
	if err != nil {
		return err
	}
	p := &process{dir: dir, http: rig.FreeAddress().String(), exited: make(chan struct{})}
	r.gateway, r.bench.SIP = p, rig.FreeAddress()
	log, err := os.Create(filepath.Join(dir, "log"))
	if err != nil {
		return err
	}
	defer func() { _ = log.Close() }()
	if err := os.WriteFile(filepath.Join(dir, "site.yaml"), []byte(r.bench.Site(r.bench.SIP.String(), p.http)), 0o600); err != nil {
		return err
	}
	cmd := exec.Command(r.Program, "run", "--config", filepath.Join(dir, "site.yaml"), "--data", filepath.Join(dir, "data"), "--profile", r.Profile)
	cmd.Stderr, cmd.SysProcAttr = log, &syscall.SysProcAttr{Pdeathsig: syscall.SIGTERM}
	started := time.Now()
	if err := cmd.Start(); err != nil {
		return err
	}
	p.cmd = cmd
	go func() {
		_ = cmd.Wait() // its log says why
		close(p.exited)
	}()
	for {
		_, err := p.get(ctx, "/readyz")
		if p.startUp = time.Since(started); err == nil || errors.Is(err, errExited) || ctx.Err() != nil {
			return err
		}
		pause.For(ctx, 20*time.Millisecond)
	}
}

var errExited = errors.New("the gateway has stopped")

func (p *process) get(ctx context.Context, path string) (string, error) {
	select {
	case <-p.exited:
		log, _ := os.ReadFile(filepath.Join(p.dir, "log")) // the error serves without it
		return "", fmt.Errorf("%w; its log ends:\n%s", errExited, log[max(0, len(log)-2000):])
	default:
	}
	ctx, stop := context.WithTimeout(ctx, answerLimit)
	defer stop()
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, "http://"+p.http+path, nil)
	if err != nil {
		return "", err
	}
	request.Close = true
	response, err := http.DefaultTransport.RoundTrip(request)
	if err != nil {
		return "", err
	}
	defer func() { _ = response.Body.Close() }()
	text, err := io.ReadAll(response.Body)
	if err == nil && response.StatusCode != http.StatusOK {
		err = fmt.Errorf("%s gave %s", path, response.Status)
	}
	return string(text), err
}

// reading is the gateway's counters at one moment.
type reading struct {
	usage
	at        time.Time
	own       time.Duration // the load's CPU
	concealed float64
	startUp   time.Duration
}

func (p *process) read(ctx context.Context) (reading, error) {
	metrics, err := p.get(ctx, "/metrics")
	if err != nil {
		return reading{}, err
	}
	used, err := usageOf(p.cmd.Process.Pid)
	own, _ := usageOf(os.Getpid()) // it is no part of the result
	now := reading{usage: used, own: own.CPU, at: time.Now(), startUp: p.startUp}
	for line := range strings.Lines(metrics) {
		if strings.HasPrefix(line, "crosspatch_frames_lost_total") {
			count, _ := strconv.ParseFloat(strings.TrimSpace(line[strings.LastIndex(line, " "):]), 64) // it is our own format
			now.concealed += count
		}
	}
	return now, err
}

func (p *process) stop() {
	if p.cmd != nil {
		_ = p.cmd.Process.Signal(syscall.SIGTERM) // it may have gone already
		defer time.AfterFunc(answerLimit, func() { _ = p.cmd.Process.Kill() }).Stop()
		<-p.exited
	}
	_ = os.RemoveAll(p.dir)
}

// usage is what a process has used so far.
type usage struct {
	CPU time.Duration
	// PeakMB is its most resident memory.
	PeakMB float64
}

// usageOf reads the process's CPU clock, which counts nanoseconds where /proc counts ticks.
func usageOf(pid int) (usage, error) {
	var clock unix.Timespec
	const scheduled = 2 // CPUCLOCK_SCHED, as clock_getcpuclockid(3) has it
	if err := unix.ClockGettime(int32(^pid<<3|scheduled), &clock); err != nil {
		return usage{}, err
	}
	status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", pid))
	_, peak, _ := strings.Cut(string(status), "VmHWM:")
	var kilobytes float64
	if err == nil {
		_, err = fmt.Sscan(peak, &kilobytes)
	}
	return usage{time.Duration(clock.Nano()), kilobytes * 1024 / 1e6}, err
}
