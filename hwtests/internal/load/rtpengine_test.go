package load

import (
	"crypto/rand"
	"fmt"
	"maps"
	"net"
	"net/netip"
	"os/exec"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"crosspatch/hwtests/internal/rig"
)

// rtpengine is Debian's, in user space, on loopback.
type rtpengine struct {
	b       *testing.B
	pid     int
	control net.Conn
}

func startRTPEngine(b *testing.B) *rtpengine {
	if _, err := exec.LookPath("rtpengine"); err != nil {
		b.Skip("this needs Debian's rtpengine-daemon and libavcodec-extra")
	}
	address := rig.FreeAddress().String()
	cmd := exec.CommandContext(b.Context(), "rtpengine", "--config-file=none", "--foreground", "--log-stderr", "--log-level=3", "--table=-1",
		"--interface=127.0.0.1", "--listen-ng="+address, "--port-min=20000", "--port-max=29999")
	check(b, cmd.Start())
	b.Cleanup(func() { _ = cmd.Wait() })
	control, err := net.Dial("udp", address)
	check(b, err)
	b.Cleanup(func() { _ = control.Close() })
	e := &rtpengine{b, cmd.Process.Pid, control}
	for tries := 0; !strings.Contains(e.try(keys{"command": "ping"}), "pong"); time.Sleep(50 * time.Millisecond) {
		if tries++; tries > 200 {
			b.Fatal("rtpengine does not answer")
		}
	}
	return e
}

type keys = map[string]any

func bencode(value any) (text string) {
	switch value := value.(type) {
	case keys:
		for _, key := range slices.Sorted(maps.Keys(value)) {
			text += bencode(key) + bencode(value[key])
		}
		return "d" + text + "e"
	case []string:
		for _, item := range value {
			text += bencode(item)
		}
		return "l" + text + "e"
	}
	return fmt.Sprintf("%d:%s", len(value.(string)), value)
}

func (e *rtpengine) try(command keys) string {
	_, _ = e.control.Write([]byte(rand.Text() + " " + bencode(command)))
	_ = e.control.SetReadDeadline(time.Now().Add(5 * time.Second))
	answer := make([]byte, 1<<16)
	n, _ := e.control.Read(answer)
	return string(answer[:n])
}

// ask gives the port in the answer's description, if there is one.
func (e *rtpengine) ask(command keys) (port netip.AddrPort, answer string) {
	if answer = e.try(command); !strings.Contains(answer, "6:result2:ok") {
		e.b.Fatalf("%v: %s", command, answer)
	}
	if found := regexp.MustCompile(`m=audio (\d+)`).FindStringSubmatch(answer); found != nil {
		port = netip.MustParseAddrPort("127.0.0.1:" + found[1])
	}
	return port, answer
}

func (e *rtpengine) cpu() time.Duration {
	usage, err := usageOf(e.pid)
	check(e.b, err)
	return usage.CPU
}

const (
	amrWB = "96\r\na=rtpmap:96 AMR-WB/16000\r\na=fmtp:96 octet-align=1\r\n"
	g711  = "0\r\n"
)

func description(s *socket, format, direction string) string {
	return fmt.Sprintf("v=0\r\no=- 1 1 IN IP4 127.0.0.1\r\ns=-\r\nc=IN IP4 127.0.0.1\r\nt=0 0\r\nm=audio %d RTP/AVP %sa=%s\r\n", s.Address.Port(), format, direction)
}

// fanOut has rtpengine copy one talker to many listeners, which is its cheapest way to deliver a packet.
func (e *rtpengine) fanOut(talker *socket, listeners []*socket) netip.AddrPort {
	call := rand.Text()
	in, _ := e.ask(keys{"command": "publish", "call-id": call, "from-tag": "talker", "sdp": description(talker, amrWB, "sendonly")})
	for i, listener := range listeners {
		tag := fmt.Sprint("listener", i)
		e.ask(keys{"command": "subscribe request", "call-id": call, "from-tag": "talker", "to-tag": tag})
		e.ask(keys{"command": "subscribe answer", "call-id": call, "from-tag": "talker", "to-tag": tag, "sdp": description(listener, amrWB, "recvonly")})
	}
	return in
}

// call joins two ends. The listener's is AMR-WB at 23.85 kbit/s, whatever the talker's is.
func (e *rtpengine) call(talker, listener *socket, format string) netip.AddrPort {
	call := rand.Text()
	offer := keys{"command": "offer", "call-id": call, "from-tag": "talker", "sdp": description(talker, format, "sendrecv")}
	if format == g711 {
		offer["codec"] = keys{"mask": []string{"all"}, "transcode": []string{"AMR-WB/16000/1/23850"}}
	}
	e.ask(offer)
	in, _ := e.ask(keys{"command": "answer", "call-id": call, "from-tag": "talker", "to-tag": "listener", "sdp": description(listener, amrWB, "sendrecv")})
	return in
}
