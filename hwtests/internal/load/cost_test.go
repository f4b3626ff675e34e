package load

import (
	"net"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"slices"
	"testing"
	"time"

	"github.com/pion/rtp"
	"golang.org/x/net/ipv4"
	"golang.org/x/sys/unix"

	"crosspatch/hwtests/internal/rig"
	"crosspatch/hwtests/internal/sentences"
	"crosspatch/transcode"
)

const (
	benchTime       = 10 * time.Second
	calls, audience = 50, 20
)

func check(tb testing.TB, err error) {
	if tb.Helper(); err != nil {
		tb.Fatal(err)
	}
}

func buildProgram(tb testing.TB) string {
	path := filepath.Join(tb.TempDir(), "crosspatch")
	cmd := exec.Command("go", "build", "-o", path, "crosspatch/cmd/crosspatch")
	cmd.Env = append(os.Environ(), "CGO_ENABLED=0")
	if output, err := cmd.CombinedOutput(); err != nil {
		tb.Fatalf("%v: %s", err, output)
	}
	return path
}

func sockets(b *testing.B, count int) (all []*socket) {
	for range count {
		s, err := openSocket()
		check(b, err)
		b.Cleanup(s.Close)
		all = append(all, s)
	}
	return all
}

func payloads(b *testing.B, format transcode.Format) (all [][]byte) {
	frames, err := sentences.Get("traffic").Encode(format)
	if err != nil {
		b.Skip(err)
	}
	for _, frame := range frames {
		all = append(all, format.Pack(nil, frame))
	}
	return all
}

var octetAligned = transcode.Format{Codec: transcode.AMRWB, OctetAlign: true}

// stream calls send for each talker every 20 ms, spread evenly, and counts what the listeners get.
func stream(talkers int, listeners []*socket, send func(talker, frame int)) (delivered, bytes int) {
	count := func(datagram []byte, _ time.Time) { delivered, bytes = delivered+1, bytes+len(datagram) }
	began := time.Now()
	for frame := range int(benchTime / frameTime) {
		for talker := range talkers {
			time.Sleep(time.Until(began.Add(time.Duration(frame)*frameTime + time.Duration(talker)*frameTime/time.Duration(talkers))))
			send(talker, frame)
		}
		for i := frame % listenEvery; i < len(listeners); i += listenEvery {
			listeners[i].drain(count)
		}
	}
	time.Sleep(100 * time.Millisecond)
	for _, s := range listeners {
		s.drain(count)
	}
	return delivered, bytes
}

// through measures rtpengine's CPU for each packet that it delivers.
func (e *rtpengine) through(talkers, listeners []*socket, ports []netip.AddrPort, format transcode.Format, payloadType uint8) (microseconds float64, size int) {
	speech, before := payloads(e.b, format), e.cpu()
	delivered, bytes := stream(len(talkers), listeners, func(talker, frame int) {
		packet := rtp.Packet{Payload: speech[frame%len(speech)], Header: rtp.Header{
			Version: 2, PayloadType: payloadType, SSRC: uint32(talker + 1), SequenceNumber: uint16(frame), Timestamp: uint32(frame) * format.TicksPerFrame(),
		}}
		datagram, _ := packet.Marshal()
		check(e.b, talkers[talker].send(datagram, ports[talker]))
	})
	if wanted := len(listeners) * int(benchTime/frameTime); delivered < wanted*95/100 {
		e.b.Fatalf("rtpengine delivered %d packets of %d", delivered, wanted)
	}
	return float64((e.cpu() - before).Microseconds()) / float64(delivered), bytes / delivered
}

// bareSend counts only the time inside sendmmsg, which is given one call's packets at a time. Each 20 ms of them go in
// so many bursts: one keeps the kernel's caches warm, and one for each call is the pace of speech.
func bareSend(b *testing.B, bursts int) float64 {
	listeners := sockets(b, calls*audience)
	conn, err := net.ListenPacket("udp4", "127.0.0.1:0")
	check(b, err)
	defer func() { _ = conn.Close() }()
	var messages []ipv4.Message
	for _, s := range listeners {
		messages = append(messages, ipv4.Message{Buffers: [][]byte{make([]byte, 74)}, Addr: net.UDPAddrFromAddrPort(s.Address)})
	}
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	var used time.Duration
	sender := ipv4.NewPacketConn(conn)
	delivered, _ := stream(bursts, listeners, func(burst, _ int) {
		var before, after unix.Timespec
		check(b, unix.ClockGettime(unix.CLOCK_THREAD_CPUTIME_ID, &before))
		for some := range slices.Chunk(messages[burst*len(messages)/bursts:][:len(messages)/bursts], audience) {
			_, err := sender.WriteBatch(some, 0)
			check(b, err)
		}
		check(b, unix.ClockGettime(unix.CLOCK_THREAD_CPUTIME_ID, &after))
		used += time.Duration(after.Nano() - before.Nano())
	})
	return float64(used.Microseconds()) / float64(delivered)
}

// BenchmarkRelay gives the CPU for each packet delivered to 1,000 listeners. Run it with -benchtime 1x.
func BenchmarkRelay(b *testing.B) {
	options := Options{Program: buildProgram(b), Calls: calls, Listeners: audience, Duration: benchTime, VoiceOnly: true}
	options.Users = options.busy()
	report, err := Run(b.Context(), options)
	check(b, err)
	if report.FramesLost > 0 || len(report.Failures) > 0 {
		b.Fatalf("%d frames were lost: %v", report.FramesLost, report.Failures)
	}
	bare, warm, e := bareSend(b, calls), bareSend(b, 1), startRTPEngine(b)

	talkers, listeners := sockets(b, calls), sockets(b, calls*audience)
	var ports []netip.AddrPort
	for i, talker := range talkers {
		ports = append(ports, e.fanOut(talker, listeners[i*audience:][:audience]))
	}
	fanned, _ := e.through(talkers, listeners, ports, octetAligned, 96)

	// One to one, two cores carry fewer streams.
	e, talkers, listeners, ports = startRTPEngine(b), sockets(b, 400), sockets(b, 400), nil
	for i, talker := range talkers {
		ports = append(ports, e.call(talker, listeners[i], amrWB))
	}
	paired, _ := e.through(talkers, listeners, ports, octetAligned, 96)
	for unit, value := range map[string]float64{
		"ns/op": 0, "crosspatch-µs": report.CPUPerFrameUS, "bare-µs": bare, "bare-in-bursts-µs": warm, "rtpengine-calls-µs": paired, "rtpengine-fan-out-µs": fanned,
		"of-bare": report.CPUPerFrameUS / bare, "of-rtpengine-calls": report.CPUPerFrameUS / paired, "of-rtpengine-fan-out": report.CPUPerFrameUS / fanned,
	} {
		b.ReportMetric(value, unit)
	}
}

// BenchmarkTranscode gives the whole process's CPU for each packet of one stream from G.711 to AMR-WB.
func BenchmarkTranscode(b *testing.B) {
	pcmu := transcode.Format{Codec: transcode.PCMU}
	speech, e, ends := payloads(b, pcmu), startRTPEngine(b), sockets(b, 2)
	theirs, size := e.through(ends[:1], ends[1:], []netip.AddrPort{e.call(ends[0], ends[1], g711)}, pcmu, 0)

	r := &run{Options: Options{Program: buildProgram(b)}, bench: rig.NewBench()}
	defer r.close()
	r.bench.AddGroup("call")
	r.bench.AddUser("talker", "groups: [call]")
	r.bench.AddUser("listener", "groups: [call]")
	r.bench.AddSection("recording: {enabled: false}")
	check(b, r.startGateway(b.Context()))
	listening := r.bench.Account("listener")
	listening.VoiceAt = ends[1].Address
	_, err := r.bench.SignIn(b.Context(), listening, octetAligned)
	check(b, err)
	talker, err := r.bench.SignIn(b.Context(), r.bench.Account("talker"), pcmu)
	check(b, err)
	_, err = talker.Press(b.Context(), rig.GroupID("call"), false)
	check(b, err)
	before, err := usageOf(r.gateway.cmd.Process.Pid)
	check(b, err)
	delivered, bytes := stream(1, ends[1:], func(_, frame int) {
		packet := rtp.Packet{Header: rtp.Header{SequenceNumber: uint16(frame), Timestamp: uint32(frame) * 160}, Payload: speech[frame%len(speech)]}
		check(b, talker.Call(rig.GroupID("call")).SendVoice(&packet))
	})
	after, err := usageOf(r.gateway.cmd.Process.Pid)
	if check(b, err); delivered < int(benchTime/frameTime)*95/100 || bytes/delivered != size {
		b.Fatalf("%d packets came, with %d bytes in all; rtpengine's had %d each", delivered, bytes, size)
	}
	ours := float64((after.CPU - before.CPU).Microseconds()) / float64(delivered)
	for unit, value := range map[string]float64{"ns/op": 0, "crosspatch-µs": ours, "rtpengine-µs": theirs, "of-rtpengine": ours / theirs} {
		b.ReportMetric(value, unit)
	}
}
