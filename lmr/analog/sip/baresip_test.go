package sip

import (
	"bytes"
	"fmt"
	"io"
	"net"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"sync"
	"syscall"
	"testing"

	"crosspatch/lmr"
	"crosspatch/lmr/analog/internal/streamtest"
	"crosspatch/lmr/internal/linktest"
)

const baresipModules = "/usr/lib/baresip/modules"

// transcript is what a program has written so far.
type transcript struct {
	mu   sync.Mutex
	text bytes.Buffer
}

func (w *transcript) Write(data []byte) (int, error) {
	w.mu.Lock()
	defer w.mu.Unlock()
	return w.text.Write(data)
}

func (w *transcript) String() string {
	w.mu.Lock()
	defer w.mu.Unlock()
	return w.text.String()
}

// softphone is baresip on loopback. It answers by itself, plays a tone, and records what it hears.
type softphone struct {
	t       *testing.T
	dir     string
	control net.Conn
	events  transcript
	// kill gives it no chance to hang up.
	kill func()
}

func startBaresip(t *testing.T, address netip.AddrPort, codec lmr.Codec) *softphone {
	_, err := os.Stat(baresipModules)
	linktest.Needs(t, err)
	p, control := &softphone{t: t, dir: t.TempDir()}, streamtest.FreeAddress(t)
	tone := filepath.Join(p.dir, "tone.wav")
	linktest.RunTool(t, nil, "sox", "-D", "-r", "8000", "-n", "-b", "16", tone, "synth", "60", "sine", fmt.Sprint(streamtest.TheirTone), "gain", fmt.Sprint(streamtest.Peak))
	config := []string{
		"sip_listen " + address.String(), "net_interface 127.0.0.1", "dns_server 127.0.0.1:9", "module_path " + baresipModules,
		"audio_player aubridge,speaker", "audio_source aufile," + tone, "audio_alert aubridge,bell", "snd_path " + p.dir, "ctrl_tcp_listen " + control.String(),
		"module g711.so", "module aubridge.so", "module aufile.so", "module sndfile.so", "module_tmp account.so", "module_app menu.so", "module_app ctrl_tcp.so", "",
	}
	account := fmt.Sprintf("<sip:box@%s>;regint=0;answermode=auto;audio_codecs=%s\n", address.Addr(), strings.ToUpper(string(codec)))
	linktest.Must(t, os.WriteFile(filepath.Join(p.dir, "config"), []byte(strings.Join(config, "\n")), 0o600))
	linktest.Must(t, os.WriteFile(filepath.Join(p.dir, "accounts"), []byte(account), 0o600))
	p.kill = launch(t, "baresip", "-4", "-f", p.dir).stop
	linktest.Eventually(t, "baresip has started", func() bool {
		p.control, err = net.Dial("tcp", control.String())
		return err == nil
	})
	var copying sync.WaitGroup
	copying.Go(func() { _, _ = io.Copy(&p.events, p.control) })
	t.Cleanup(func() {
		_ = p.control.Close()
		copying.Wait()
	})
	return p
}

type program struct {
	ended chan struct{}
	err   error
	stop  func()
}

func launch(t *testing.T, name string, arguments ...string) *program {
	_, err := exec.LookPath(name)
	linktest.Needs(t, err)
	var output transcript
	command, p := exec.Command(name, arguments...), &program{ended: make(chan struct{})}
	command.Dir, command.Stdout, command.Stderr = t.TempDir(), &output, &output
	command.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
	linktest.Must(t, command.Start())
	go func() {
		p.err = command.Wait()
		close(p.ended)
	}()
	p.stop = func() {
		_ = command.Process.Kill() // it may have ended
		<-p.ended
	}
	t.Cleanup(func() {
		if p.stop(); t.Failed() {
			t.Logf("%s wrote:\n%s", name, &output)
		}
	})
	return p
}

func (p *softphone) order(command, parameters string) {
	message := fmt.Sprintf(`{"command":%q,"params":%q}`, command, parameters)
	_, err := fmt.Fprintf(p.control, "%d:%s,", len(message), message)
	linktest.Must(p.t, err)
}

func (p *softphone) digits() (digits string) {
	for _, found := range regexp.MustCompile(`"CALL_DTMF_START".*?"param":"(.)"`).FindAllStringSubmatch(p.events.String(), -1) {
		digits += found[1]
	}
	return digits
}

// recorded reads the WAV file as it grows, when its header is not yet true.
func (p *softphone) recorded() (samples []int16) {
	files, _ := filepath.Glob(filepath.Join(p.dir, "*-dec.wav"))
	for _, file := range files {
		data, _ := os.ReadFile(file)
		if _, audio, _ := bytes.Cut(data, []byte("data")); len(audio) > 4 {
			samples = append(samples, linktest.Samples(audio[4:len(audio)&^1])...)
		}
	}
	return samples
}

func (p *softphone) exchangeTones(link lmr.Link, heard *linktest.Recorder) {
	p.t.Helper()
	linktest.Eventually(p.t, "the link is up", heard.Up)
	earlier := len(linktest.Messages[lmr.TalkEnd](heard))
	inbound := func() (samples []int16) {
		for _, spurt := range heard.Spurts()[earlier:] {
			samples = append(samples, streamtest.Decode(spurt.Frames)...)
		}
		return samples
	}
	defer streamtest.Hum(p.t, link)()
	linktest.Eventually(p.t, "each has heard the other's tone", func() bool {
		return len(inbound()) > 8000 && linktest.ToneTime(p.recorded(), streamtest.OurTone, streamtest.Peak-1) >= 500
	})
	streamtest.WantTone(p.t, "the link", inbound(), streamtest.TheirTone, 500)
	streamtest.WantTone(p.t, "baresip", p.recorded(), streamtest.OurTone, 500)
}

// lawFor has baresip insist on the law that the link does not prefer in one of its two runs.
var lawFor = map[string]lmr.Codec{transportUDP: lmr.PCMU, transportTCP: lmr.PCMA}

func TestBaresipIsDialledAndRedialledAfterItIsKilled(t *testing.T) {
	overEachTransport(t, func(t *testing.T, transport string) {
		address, s := streamtest.FreeAddress(t), NewSettings()
		s.Listen, s.Remote, s.Number, s.Transport = "127.0.0.1:0", address.String(), "box", transport
		s.ConnectDigits, s.Heartbeat, s.Redial = "1#", 2*firstRedial, firstRedial
		phone := startBaresip(t, address, lawFor[transport])
		link, heard := linktest.Open(t, s)
		phone.exchangeTones(link, heard)
		linktest.Equal(t, "the PIN", phone.digits(), "1#")

		phone.kill()
		phone = startBaresip(t, address, lawFor[transport])
		linktest.Eventually(t, "the PIN is sent again", func() bool { return phone.digits() == "1#" })
		phone.exchangeTones(link, heard)
		linktest.Must(t, link.Close())
		linktest.Eventually(t, "baresip's call has ended", func() bool { return strings.Contains(phone.events.String(), "CALL_CLOSED") })
	})
}

func TestBaresipDialsInHoldsAndRaisesAnEmergency(t *testing.T) {
	overEachTransport(t, func(t *testing.T, transport string) {
		address, s := streamtest.FreeAddress(t), NewSettings()
		s.Role, s.Listen, s.Number, s.Transport = roleAnswer, streamtest.FreeAddress(t).String(), "100", transport
		s.Peers, s.ReceiveEmergencyDigits, s.Codec = []string{address.Addr().String(), "127.0.0.1"}, "*9", lmr.PCMA
		near, heard := linktest.Open(t, s)
		phone := startBaresip(t, address, lawFor[transport])
		phone.order("dial", fmt.Sprintf("sip:100@%s;transport=%s", s.Listen, transport))
		phone.exchangeTones(near, heard)

		near.(*link).step(func(m *machine) { m.refresh() })
		linktest.Eventually(t, "our re-INVITE is answered", func() (answered bool) {
			near.(*link).step(func(m *machine) { answered = m.call != nil && !m.call.refreshing })
			return answered
		})
		phone.order("sndcode", "5*9")
		linktest.Eventually(t, "the alarm is raised", func() bool { return len(linktest.Messages[lmr.Alarm](heard)) == 1 })
		linktest.Equal(t, "texts", linktest.Messages[lmr.Text](heard), []lmr.Text{{Text: "5"}})
		for _, step := range [][2]string{{"hold", "the far end has put the call on hold"}, {"resume", ""}, {"hangup", "the far end hung up"}} {
			phone.order(step[0], "")
			linktest.Eventually(t, "the link knows of the "+step[0], func() bool { return heard.Health().Detail == step[1] })
		}
		linktest.Equal(t, "malformed", heard.Discards(lmr.Malformed), 0)
	})
}
