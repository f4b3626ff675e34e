package wired

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"path/filepath"
	"sync"
	"testing"
	"time"

	"go.uber.org/goleak"
	"golang.org/x/sys/unix"

	"crosspatch/lmr"
	"crosspatch/lmr/internal/linktest"
	"crosspatch/lmr/internal/ptyport"
	"crosspatch/lmr/internal/serialport"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// uart is the modem lines that a pseudo-terminal lacks. Its outputs start raised, as Linux leaves them on opening.
type uart struct {
	mu    sync.Mutex
	lines serialport.Lines
}

func (u *uart) ioctl(fd uintptr, request uint, lines *serialport.Lines) error {
	if _, err := unix.IoctlGetTermios(int(fd), unix.TCGETS); err != nil {
		return err
	}
	u.mu.Lock()
	defer u.mu.Unlock()
	switch request {
	case unix.TIOCMGET:
		*lines = u.lines
	case unix.TIOCMBIS:
		u.lines |= *lines
	case unix.TIOCMBIC:
		u.lines &^= *lines
	}
	return nil
}

func (u *uart) set(line serialport.Lines, raised bool) {
	u.mu.Lock()
	defer u.mu.Unlock()
	if u.lines &^= line; raised {
		u.lines |= line
	}
}

func (u *uart) raised(line serialport.Lines) bool {
	u.mu.Lock()
	defer u.mu.Unlock()
	return u.lines&line != 0
}

func (u *uart) await(t *testing.T, line serialport.Lines, raised bool) {
	t.Helper()
	linktest.Eventually(t, fmt.Sprint("line ", line, " is raised: ", raised), func() bool { return u.raised(line) == raised })
}

func withAudio(t *testing.T, s Settings) *Settings {
	s.AudioListen, s.AudioRemote = linktest.FreeAddress(t).String(), linktest.Listen(t, "127.0.0.1:0").Address().String()
	return &s
}

func rack(t *testing.T, ptt, cor string) (*Settings, *uart, *ptyport.Terminal) {
	s, u := withAudio(t, *NewSettings()), &uart{lines: serialport.RTS | serialport.DTR}
	s.Device, s.PTT, s.COR, s.ioctl = filepath.Join(t.TempDir(), "port"), ptt, cor, u.ioctl
	terminal, err := ptyport.New(s.Device)
	linktest.Must(t, err)
	t.Cleanup(func() { linktest.Must(t, terminal.Close()) })
	return s, u, terminal
}

func openUp(t *testing.T, s *Settings) (lmr.Link, *linktest.Recorder) {
	link, recorder := linktest.Open(t, s)
	linktest.Eventually(t, "the link is up", recorder.Up)
	return link, recorder
}

func TestFieldNote1PTTIsIdleOnOpenOnCloseAndAfterUnkey(t *testing.T) {
	for name, line := range map[string]serialport.Lines{"rts": serialport.RTS, "dtr": serialport.DTR} {
		for _, idle := range []bool{false, true} {
			s, u, _ := rack(t, name, "vox")
			s.PTTInvert = idle
			u.set(line, !idle)
			link, _ := openUp(t, s)
			linktest.Equal(t, "on open", u.raised(line), idle)
			linktest.Must(t, link.Send(lmr.TalkStart{}))
			u.await(t, line, !idle)
			linktest.Must(t, link.Close())
			linktest.Equal(t, "on close", u.raised(line), idle)
			u.set(line, !idle)
			linktest.Must(t, lmr.Unkeyer(s).Unkey())
			linktest.Equal(t, "after Unkey", u.raised(line), idle)
		}
	}
}

func TestEveryBusyLineWorksInEitherPolarity(t *testing.T) {
	for name, line := range map[string]serialport.Lines{"cts": serialport.CTS, "dcd": serialport.DCD, "dsr": serialport.DSR, "ri": serialport.RI} {
		for _, idle := range []bool{false, true} {
			s, u, _ := rack(t, "rts", name)
			s.CORInvert, s.CORDebounce, s.CORHang = idle, 0, 0
			u.set(line, idle)
			link, recorder := openUp(t, s)
			u.set(line, !idle)
			linktest.Eventually(t, "a spurt starts", func() bool { return len(recorder.Spurts()) == 1 })
			linktest.Equal(t, "lamp", link.(lmr.Inspector).Inspect().COR, lmr.Lamp{Present: true, Lit: true})
			u.set(line, idle)
			recorder.Await(1)
		}
	}
}

// jam is a receiver that stops for good at a talk spurt, and the link's timers with it.
type jam struct {
	*linktest.Recorder
	release chan struct{}
}

func (j jam) Receive(message lmr.Message) {
	if j.Recorder.Receive(message); message == (lmr.TalkStart{}) {
		<-j.release
	}
}

func TestFieldNote1PTTTimesOutEvenIfTheLinksOwnerHangs(t *testing.T) {
	t.Parallel()
	s, u, _ := rack(t, "rts", "cts")
	s.PTTTimeout = time.Second
	receiver := jam{linktest.NewRecorder(t), make(chan struct{})}
	link, err := s.Open(receiver)
	linktest.Must(t, err)
	defer func() { close(receiver.release); linktest.Must(t, link.Close()) }()
	linktest.Eventually(t, "the link is up", receiver.Up)
	u.set(serialport.CTS, true)
	linktest.Eventually(t, "the receiver hangs", func() bool { return len(receiver.Spurts()) == 1 })
	linktest.Must(t, link.Send(lmr.TalkStart{}))
	u.await(t, serialport.RTS, true)
	u.await(t, serialport.RTS, false)
}

func TestFieldNote2PTTIsIdleAfterReplugging(t *testing.T) {
	t.Parallel()
	s, u, terminal := rack(t, "rts", "cts")
	link, recorder := openUp(t, s)
	linktest.Must(t, link.Send(lmr.TalkStart{}))
	u.await(t, serialport.RTS, true)
	linktest.Must(t, terminal.Unplug())
	linktest.Eventually(t, "the link is down", func() bool { return !recorder.Up() })
	linktest.Must(t, terminal.Plug())
	linktest.Eventually(t, "the link is up", recorder.Up)
	linktest.Equal(t, "PTT", u.raised(serialport.RTS), false)
	linktest.Must(t, link.Send(lmr.TalkStart{}))
	u.await(t, serialport.RTS, true)
}

func TestPTTRaisedByAnotherProgramIsPutBack(t *testing.T) {
	s, u, _ := rack(t, "rts", "vox")
	openUp(t, s)
	u.set(serialport.RTS, true)
	u.await(t, serialport.RTS, false)
}

func TestTwoRadiosShareAPort(t *testing.T) {
	first, u, _ := rack(t, "rts", "cts")
	second := withAudio(t, *first)
	a, _ := openUp(t, first)
	_, err := second.Open(linktest.NewRecorder(t))
	mistake, _ := errors.AsType[lmr.SettingError](err)
	linktest.Equal(t, "the key blamed", mistake.Key, "ptt")
	second.PTT, second.COR = "dtr", "dsr"
	b, _ := openUp(t, second)
	linktest.Must(t, errors.Join(a.Send(lmr.TalkStart{}), b.Send(lmr.TalkStart{})))
	u.await(t, serialport.RTS, true)
	u.await(t, serialport.DTR, true)
	linktest.Must(t, a.Close())
	linktest.Equal(t, "RTS and DTR", [2]bool{u.raised(serialport.RTS), u.raised(serialport.DTR)}, [2]bool{false, true})
}

func TestCM108ReportsAreThePublishedBytes(t *testing.T) {
	s, _, terminal := rack(t, "gpio3", "voldn")
	chip, err := terminal.Dial(t.Context())
	linktest.Must(t, err)
	defer time.AfterFunc(linktest.Patience, func() { _ = chip.Close() }).Stop()
	expect := func(want string) {
		report := make([]byte, 5)
		_, err := io.ReadFull(chip, report)
		linktest.Must(t, err)
		linktest.Equal(t, "report", fmt.Sprintf("% x", report), want)
	}
	link, recorder := openUp(t, s)
	expect("00 00 00 04 00")
	for _, each := range []byte{1, 2, 0, 0, 2, 0, 0, 0} {
		_, err := chip.Write([]byte{each})
		linktest.Must(t, err)
	}
	linktest.Eventually(t, "a spurt starts", func() bool { return len(recorder.Spurts()) == 1 })
	linktest.Must(t, link.Send(lmr.TalkStart{}))
	expect("00 00 04 04 00")
	linktest.Must(t, link.Close())
	expect("00 00 00 04 00")
}

func TestValidateBlamesTheRightKey(t *testing.T) {
	good := NewSettings()
	linktest.Equal(t, "defaults", linktest.Blamed(t, good), []string{"audio_device", "ptt", "cor"})
	good.AudioDevice, good.Device, good.PTT, good.COR = "plughw:CARD=Device", "/dev/ttyUSB0", "rts", "cts"
	for key, spoil := range map[string]func(*Settings){
		"device": func(s *Settings) { s.Device = "ttyUSB0" }, "ptt": func(s *Settings) { s.PTT = "cts" },
		"cor": func(s *Settings) { s.COR = "voldn" }, "cor_device": func(s *Settings) { s.CORDevice = "x" },
		"ptt_invert": func(s *Settings) { s.PTT, s.PTTInvert = "tone", true }, "ptt_timeout": func(s *Settings) { s.PTTTimeout = 0 },
		"function_tones": func(s *Settings) { s.FunctionTones = []int{1900} }, "guard_tone": func(s *Settings) { s.GuardTone = 0 },
		"mdc_id": func(s *Settings) { s.MDCID = "yes" }, "vox_hang": func(s *Settings) { s.VOXHang = 0 },
		"audio_channel": func(s *Settings) { s.AudioChannel = "middle" }, "audio_device": func(s *Settings) { s.AudioListen = ":4000" },
		"audio_remote": func(s *Settings) { s.AudioDevice, s.AudioListen = "", "127.0.0.1:4000" },
	} {
		s := *good
		spoil(&s)
		linktest.Equal(t, "blamed", linktest.Blamed(t, &s), []string{key})
	}
}

func TestTraceMDCExplainsARecording(t *testing.T) {
	var out bytes.Buffer
	for _, file := range linktest.Recordings(t, "p25/mdc1200-*.wav", 3) {
		linktest.Must(t, TraceMDC(&out, linktest.Sox(t, file)))
	}
	linktest.Equal(t, "trace", out.String(), `{"seconds":0.199,"kind":"emergency","opcode":"00","argument":"80","id":"1234","unit":4660}
{"seconds":0.199,"kind":"post-id","opcode":"01","argument":"00","id":"1234","unit":4660}
{"seconds":0.199,"kind":"ptt-id","opcode":"01","argument":"80","id":"1234","unit":4660}
`)
}
