package hwtests

import (
	"encoding/json"
	"io"
	"os"
	"path/filepath"
	"syscall"
	"testing"

	"github.com/creack/pty"

	"crosspatch/lmr"
	"crosspatch/lmr/sim"
)

// rack is a site file whose link, tower, has an analog radio on a pseudo-terminal, and no gateway.
func rack(t *testing.T) (folder string, radio *sim.Analog) {
	s := newSite(t)
	must(s.AddLinkWith("tower", "analog", func(far lmr.Settings) { radio = far.(*sim.Analog) }, "group: fire1", "key_up_delay: 5s"))(t)
	folder = t.TempDir()
	check(t, os.WriteFile(filepath.Join(folder, "site.yaml"), []byte(s.Site("127.0.0.1:0", "127.0.0.1:0")), 0o600))
	return folder, radio
}

func TestHwtestWithNoTerminalListsDevicesAndKeysNothing(t *testing.T) {
	folder, _ := rack(t)
	wantText(t, output(t, crosspatch(t, "hwtest")), "Serial ports", "Sound cards", "CM108")

	printed := output(t, crosspatch(t, "hwtest", "--config", filepath.Join(folder, "site.yaml"), "tower", "--simulate", "--yes-emergency", "--json", "--out", folder))
	var report struct {
		Simulated bool
		Result    string
		Readings  []struct{ Keyed bool }
	}
	check(t, json.Unmarshal([]byte(printed), &report))
	for _, reading := range report.Readings {
		if reading.Keyed {
			t.Fatal("the link was keyed")
		}
	}
	if !report.Simulated || report.Result != "incomplete" || len(report.Readings) == 0 {
		t.Fatal(printed)
	}
	files := must(filepath.Glob(filepath.Join(folder, "rehearsal-tower-*")))(t)
	if len(files) != 2 || string(must(os.ReadFile(files[1]))(t)) != printed {
		t.Fatalf("the report is in %q", files)
	}
	wantText(t, string(must(os.ReadFile(files[0]))(t)), "SIMULATED", "<svg")
}

func TestHwtestAsksOnATerminalAndCtrlCUnkeys(t *testing.T) {
	folder, radio := rack(t)
	cmd := crosspatch(t, "hwtest", "--config", filepath.Join(folder, "site.yaml"), "tower", "--out", folder)
	keyboard := must(pty.StartWithAttrs(cmd, nil, &syscall.SysProcAttr{Setsid: true, Setctty: true}))(t)
	defer func() { _ = keyboard.Close() }()
	screen := &process{cmd: cmd}
	go func() { _, _ = io.Copy(screen, keyboard) }()
	for _, step := range [][2]string{{"How will speech come back", "parrot\n"}, {"transmit lamp", "no\nyes\n"}, {"Key the transmitter", "yes\n"}} {
		screen.await(t, step[0])
		if radio.PTT() {
			t.Fatalf("the radio was keyed before consent:\n%s", screen.printed())
		}
		must(keyboard.WriteString(step[1]))(t)
	}
	eventually(t, "the radio was keyed", radio.PTT)
	screen.await(t, "dBFS")
	must(keyboard.WriteString("\x03"))(t)
	if err := cmd.Wait(); err == nil {
		t.Error("an interrupted run ended with status 0")
	}
	eventually(t, "the radio was unkeyed", func() bool { return !radio.PTT() })
	screen.await(t, "The link unkeyed and closed")
	screen.await(t, "INTERRUPTED")
	if files := must(filepath.Glob(filepath.Join(folder, "hwtest-tower-*")))(t); len(files) != 2 {
		t.Errorf("the report is in %q", files)
	}
}
