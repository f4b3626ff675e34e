package serialport

import (
	"context"
	"errors"
	"io"
	"net"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"go.uber.org/goleak"
	"golang.org/x/sys/unix"

	"crosspatch/lmr"
	"crosspatch/lmr/internal/linktest"
	"crosspatch/lmr/internal/ptyport"
	"crosspatch/lmr/internal/runner"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func plug(t *testing.T) (*ptyport.Terminal, Config) {
	config := Config{Device: filepath.Join(t.TempDir(), "tty"), Baud: 19200}
	terminal, err := ptyport.New(config.Device)
	linktest.Must(t, err)
	t.Cleanup(func() { linktest.Must(t, terminal.Close()) })
	return terminal, config
}

func TestFieldNote1HangUpOnCloseIsSetUnlessItWouldKey(t *testing.T) {
	terminal, config := plug(t)
	for _, keep := range []bool{false, true} {
		config.KeepIdle, config.FlowControl = keep, keep
		port, err := Open(config)
		linktest.Must(t, err)
		linktest.Must(t, port.control(func(fd int) error {
			settings, err := unix.IoctlGetTermios(fd, unix.TCGETS)
			linktest.Equal(t, "HUPCL and CRTSCTS", [2]bool{settings.Cflag&unix.HUPCL != 0, settings.Cflag&unix.CRTSCTS != 0}, [2]bool{!keep, keep})
			return err
		}))
		linktest.Equal(t, "speed", terminal.Speed(), 19200)
		linktest.Must(t, port.Close())
	}
}

func TestCloseUnblocksRead(t *testing.T) {
	_, config := plug(t)
	port, err := Open(config)
	linktest.Must(t, err)
	time.AfterFunc(20*time.Millisecond, func() { _ = port.Close() })
	if _, err := port.Read(make([]byte, 1)); !errors.Is(err, os.ErrClosed) {
		t.Error(err)
	}
}

func TestFailuresSayWhatToDo(t *testing.T) {
	_, config := plug(t)
	port, err := Open(config)
	linktest.Must(t, err)
	defer func() { _ = port.Close() }()
	file := filepath.Join(t.TempDir(), "file")
	linktest.Must(t, os.WriteFile(file, nil, 0o600))
	failure := func(device string) error { _, err := Open(Config{Device: device, Baud: 9600}); return err }
	for advice, err := range map[string]error{
		"in use": failure(config.Device), "plug it in": failure(file + "x"), "not the right kind": failure(file),
		"dialout group": explain(file, "dialout", unix.EACCES),
	} {
		if err == nil || !strings.Contains(err.Error(), advice) {
			t.Errorf("%v does not say %q", err, advice)
		}
	}
}

// parrot greets, repeats what it reads, and says goodbye.
type parrot struct {
	runner.Machine
	stream *Stream
}

func (p parrot) Start(time.Time)                {}
func (p parrot) Deadline() time.Time            { return time.Time{} }
func (p parrot) Tick(time.Time)                 {}
func (p parrot) Connected(time.Time)            { p.stream.Write([]byte("hi")) }
func (p parrot) Bytes(_ time.Time, data []byte) { p.stream.Write(data) }
func (p parrot) Disconnected(time.Time)         {}
func (p parrot) Stop(time.Time)                 { p.stream.Write([]byte("bye")) }

func runParrot(t *testing.T, dial Dialer) (*runner.Link, *Stream, *linktest.Recorder) {
	recorder, p := linktest.NewRecorder(t), parrot{stream: NewStream(dial)}
	link := runner.New(lmr.Traits{}, recorder)
	link.Run(p, p.stream.Feeding(p))
	t.Cleanup(func() { linktest.Must(t, link.Close()) })
	return link, p.stream, recorder
}

func expect(t *testing.T, far io.Reader, want string) {
	t.Helper()
	linktest.Must(t, far.(interface{ SetReadDeadline(time.Time) error }).SetReadDeadline(time.Now().Add(linktest.Patience)))
	got := make([]byte, len(want))
	_, err := io.ReadFull(far, got)
	linktest.Must(t, err)
	linktest.Equal(t, "bytes", string(got), want)
}

func converse(t *testing.T, far io.ReadWriter) {
	t.Helper()
	const awkward = "\r\n\x00\x03\x04\x11\x13\x7f\xff"
	expect(t, far, "hi")
	_, err := io.WriteString(far, awkward)
	linktest.Must(t, err)
	expect(t, far, awkward)
}

func TestFieldNote2AnUnpluggedPortRaisesOneAlarmAndIsReopened(t *testing.T) {
	terminal, config := plug(t)
	linktest.Must(t, terminal.Unplug())
	var mu sync.Mutex
	failures := 0
	link, _, recorder := runParrot(t, func(ctx context.Context) (io.ReadWriteCloser, error) {
		mu.Lock()
		defer mu.Unlock()
		conn, err := config.Dial(ctx)
		if err != nil {
			failures++
		}
		return conn, err
	})
	var far io.ReadWriter
	for range 2 {
		linktest.Must(t, terminal.Unplug())
		linktest.Eventually(t, "it has tried twice", func() bool {
			mu.Lock()
			defer mu.Unlock()
			return failures >= 2
		})
		mu.Lock()
		failures = 0
		linktest.Must(t, terminal.Plug())
		mu.Unlock()
		far, _ = terminal.Dial(t.Context())
		converse(t, far)
	}
	linktest.Must(t, link.Close())
	expect(t, far, "bye")
	var states []bool
	for _, health := range linktest.Messages[lmr.Health](recorder) {
		if !strings.HasPrefix(health.Detail, "waiting") {
			states = append(states, health.Up)
		}
	}
	linktest.Equal(t, "health", states, []bool{false, true, false, true})
}

func TestTCPReconnects(t *testing.T) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	linktest.Must(t, err)
	defer func() { _ = listener.Close() }()
	runParrot(t, TCP(listener.Addr().String()))
	for range 2 {
		far, err := listener.Accept()
		linktest.Must(t, err)
		converse(t, far)
		linktest.Must(t, far.Close())
	}
}

func TestAFarEndThatReadsNothingBlocksNeitherWriteNorClose(t *testing.T) {
	_, config := plug(t)
	_, stream, recorder := runParrot(t, config.Dial)
	linktest.Eventually(t, "it is up", recorder.Up)
	queued := 0
	for range 200 {
		if stream.Write(make([]byte, 4096)) {
			queued++
		}
		time.Sleep(100 * time.Microsecond)
	}
	linktest.Between(t, "writes taken", queued, 1, 50)
}
