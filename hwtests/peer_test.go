package hwtests

import (
	"bytes"
	"crypto/md5"
	"encoding/hex"
	"fmt"
	"net"
	"net/netip"
	"os"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"
	"golang.org/x/sys/unix"

	"crosspatch/internal/capture"
)

// datagram is a UDP payload with its ends.
type datagram struct {
	from, to netip.AddrPort
	at       time.Time
	payload  []byte
	dscp     byte
}

func readCapture(t *testing.T, path string) (all []datagram) {
	check(t, capture.Read(bytes.NewReader(must(os.ReadFile(shared(t, path)))(t)), func(d capture.Datagram) {
		all = append(all, datagram{from: d.From, to: d.To, at: d.At, payload: slices.Clone(d.Data)})
	}))
	return all
}

func writeCapture(t *testing.T, path string, all []datagram) {
	file := must(os.Create(path))(t)
	writer := pcapgo.NewWriter(file)
	check(t, writer.WriteFileHeader(65535, layers.LinkTypeRaw))
	for _, d := range all {
		ip := &layers.IPv4{Version: 4, TTL: 64, Protocol: layers.IPProtocolUDP, SrcIP: d.from.Addr().AsSlice(), DstIP: d.to.Addr().AsSlice()}
		udp := &layers.UDP{SrcPort: layers.UDPPort(d.from.Port()), DstPort: layers.UDPPort(d.to.Port())}
		check(t, udp.SetNetworkLayerForChecksum(ip))
		buffer := gopacket.NewSerializeBuffer()
		check(t, gopacket.SerializeLayers(buffer, gopacket.SerializeOptions{FixLengths: true, ComputeChecksums: true}, ip, udp, gopacket.Payload(d.payload)))
		check(t, writer.WritePacket(gopacket.CaptureInfo{Timestamp: d.at, CaptureLength: len(buffer.Bytes()), Length: len(buffer.Bytes())}, buffer.Bytes()))
	}
	check(t, file.Close())
}

// socket is a UDP port that keeps all it receives.
type socket struct {
	t    *testing.T
	conn *net.UDPConn
	mu   sync.Mutex
	all  []datagram
	seen map[int]bool
}

func listenUDP(t *testing.T, address string) *socket {
	s := &socket{t: t, conn: must(net.ListenUDP("udp4", net.UDPAddrFromAddrPort(netip.MustParseAddrPort(address))))(t), seen: map[int]bool{}}
	t.Cleanup(func() { _ = s.conn.Close() })
	check(t, must(s.conn.SyscallConn())(t).Control(func(fd uintptr) { check(t, unix.SetsockoptInt(int(fd), unix.IPPROTO_IP, unix.IP_RECVTOS, 1)) }))
	go func() {
		for buffer, control := make([]byte, 65535), make([]byte, 64); ; {
			n, length, _, from, err := s.conn.ReadMsgUDPAddrPort(buffer, control)
			if err != nil {
				return
			}
			d := datagram{from: from, to: s.address(), at: time.Now(), payload: slices.Clone(buffer[:n])}
			if messages, _ := unix.ParseSocketControlMessage(control[:length]); len(messages) > 0 {
				d.dscp = messages[0].Data[0] >> 2
			}
			s.mu.Lock()
			s.all = append(s.all, d)
			s.mu.Unlock()
		}
	}()
	return s
}

func (s *socket) address() netip.AddrPort { return s.conn.LocalAddr().(*net.UDPAddr).AddrPort() }

func (s *socket) send(to netip.AddrPort, payload []byte) {
	must(s.conn.WriteToUDPAddrPort(payload, to))(s.t)
}

func (s *socket) received() []datagram {
	s.mu.Lock()
	defer s.mu.Unlock()
	return slices.Clone(s.all)
}

// take waits for a datagram that matches, and that no earlier call has taken.
func (s *socket) take(what string, matches func([]byte) bool) (found datagram) {
	s.t.Helper()
	eventually(s.t, what+" arrived", func() bool {
		for i, d := range s.received() {
			if !s.seen[i] && matches(d.payload) {
				found, s.seen[i] = d, true
				return true
			}
		}
		return false
	})
	return found
}

// replay sends datagrams with the timing that they were recorded with, but for long pauses.
func (s *socket) replay(to netip.AddrPort, all []datagram) {
	due := time.Now()
	for i, d := range all {
		if i > 0 {
			due = due.Add(min(d.at.Sub(all[i-1].at), 500*time.Millisecond))
		}
		time.Sleep(time.Until(due))
		s.send(to, d.payload)
	}
}

// peer is a SIP client made of text, which shares no code with the gateway. It sends a third party's messages with
// only the addresses, the identifiers and the digest made afresh.
type peer struct {
	t                 *testing.T
	sip, audio, floor *socket
	server            netip.AddrPort
	user              string
	edits             []string // pairs of old and new text, for every message
	sent              int
	// Where the server takes voice and floor control, in the latest call.
	audioTo, floorTo netip.AddrPort
}

func newPeer(t *testing.T, server netip.AddrPort, user string, edits ...string) *peer {
	return &peer{t: t, sip: listenUDP(t, "127.0.0.2:0"), audio: listenUDP(t, "127.0.0.2:0"), floor: listenUDP(t, "127.0.0.2:0"), server: server, user: user, edits: edits}
}

func find(text, pattern string) string {
	if match := regexp.MustCompile("(?mi)" + pattern).FindStringSubmatch(text); match != nil {
		return match[1]
	}
	return ""
}

func header(message, name string) string { return find(message, "^"+name+": *(.*?)\r$") }

func withHeader(message, name, value string) string {
	if old := header(message, name); old != "" {
		return strings.Replace(message, name+": "+old, name+": "+value, 1)
	}
	return strings.Replace(message, "\r\n\r\n", "\r\n"+name+": "+value+"\r\n\r\n", 1)
}

// recorded is one of the third-party client's messages, as from this peer.
func (p *peer) recorded(name string, edits ...string) string {
	text := string(must(os.ReadFile(shared(p.t, "data/mcptt/sip/"+name+".sip")))(p.t))
	text = strings.NewReplacer(slices.Concat(edits, p.edits, []string{"127.0.0.2:5071", p.sip.address().String(), "alice", p.user})...).Replace(text)
	text = regexp.MustCompile(`m=audio \d+`).ReplaceAllString(text, fmt.Sprint("m=audio ", p.audio.address().Port()))
	return regexp.MustCompile(`m=application \d+`).ReplaceAllString(text, fmt.Sprint("m=application ", p.floor.address().Port()))
}

func (p *peer) send(message string) {
	_, body, _ := strings.Cut(message, "\r\n\r\n")
	p.sip.send(p.server, []byte(withHeader(message, "Content-Length", strconv.Itoa(len(body)))))
}

func (p *peer) freshBranch(message string) (text, branch string) {
	p.sent++
	branch = fmt.Sprintf("z9hG4bK-%d-%d.", p.sip.address().Port(), p.sent)
	return strings.Replace(message, find(message, `branch=([^;\r]+)`), branch, 1), branch
}

// ask sends a request and returns its final response, which it acknowledges if that is to an INVITE.
func (p *peer) ask(request string) string {
	p.t.Helper()
	request, branch := p.freshBranch(request)
	p.send(request)
	response := string(p.sip.take("a response to "+request[:20], func(m []byte) bool {
		return strings.HasPrefix(string(m), "SIP/2.0 ") && m[8] != '1' && strings.Contains(string(m), branch)
	}).payload)
	if strings.HasPrefix(request, "INVITE") {
		ack := p.inDialog("ACK", request, response, 0)
		if strings.HasPrefix(response, "SIP/2.0 200") {
			ack, _ = p.freshBranch(ack)
			p.connect(response)
		}
		p.send(ack)
	}
	return response
}

func (p *peer) connect(description string) {
	at := func(media string) netip.AddrPort {
		port, _ := strconv.Atoi(find(description, "^m="+media+` (\d+)`))
		return netip.AddrPortFrom(p.server.Addr(), uint16(port))
	}
	p.audioTo, p.floorTo = at("audio"), at("application")
}

func (p *peer) inDialog(method, invite, response string, later int) string {
	sequence, _ := strconv.Atoi(find(invite, `^CSeq: (\d+)`))
	return fmt.Sprintf("%s sip:focus@%s SIP/2.0\r\nVia: %s\r\nFrom: %s\r\nTo: %s\r\nCall-ID: %s\r\nCSeq: %d %s\r\nMax-Forwards: 70\r\n\r\n",
		method, p.server, header(invite, "Via"), header(invite, "From"), header(response, "To"), header(invite, "Call-ID"), sequence+later, method)
}

func (p *peer) expect(request, status string) string {
	p.t.Helper()
	response := p.ask(request)
	if !strings.HasPrefix(response, "SIP/2.0 "+status) {
		p.t.Fatalf("wanted %s in answer to\n%s\nand got\n%s", status, request, response)
	}
	return response
}

// authorised answers a challenge by RFC 2617 section 3.2.2.
func (p *peer) authorised(request, challenged, password string) string {
	hash := func(parts ...string) string { return fmt.Sprintf("%x", md5.Sum([]byte(strings.Join(parts, ":")))) }
	fields, nonce, name := strings.Fields(request), find(challenged, `nonce="(.*?)"`), p.user+"@example.org"
	response := hash(hash(name, "example.org", password), nonce, "00000001", "b947", "auth", hash(fields[0], fields[1]))
	return withHeader(request, "Authorization", fmt.Sprintf(
		`Digest username="%s",realm="example.org",nonce="%s",uri="%s",response="%s",algorithm=MD5,cnonce="b947",qop=auth,nc=00000001`, name, nonce, fields[1], response))
}

func (p *peer) signIn(password string) {
	p.t.Helper()
	challenged := p.expect(p.recorded("mcop-prearranged-1-register"), "401")
	p.expect(p.authorised(p.recorded("mcop-prearranged-2-register"), challenged, password), "200")
}

// serve waits for a request from the server that holds the given text, and answers it with 200: an INVITE, with the
// third-party client's own answer.
func (p *peer) serve(method, holding string, edits ...string) string {
	p.t.Helper()
	request := string(p.sip.take(method+" with "+holding, func(m []byte) bool {
		return strings.HasPrefix(string(m), method) && strings.Contains(string(m), holding)
	}).payload)
	response := "SIP/2.0 200 OK\r\n\r\n"
	if method == "INVITE" {
		response = p.recorded("mcop-incoming-group-1-200", edits...)
		p.connect(request)
	}
	for _, name := range []string{"Via", "From", "Call-ID", "CSeq"} {
		response = withHeader(response, name, header(request, name))
	}
	if to := header(request, "To"); strings.Contains(to, "tag=") || method != "INVITE" {
		response = withHeader(response, "To", to)
	}
	p.send(response)
	return request
}

// Floor control subtypes.
const (
	floorGranted = 1
	floorTaken   = 2
	floorDeny    = 3
	floorIdle    = 5
	floorRevoke  = 6
	floorQueued  = 9
	floorAck     = 10
)

// The third-party client's Request at priority 7 and its Release, and a Release that asks for an Ack.
const (
	floorRequest      = "80cc0003112233444d43505400020700"
	floorRelease      = "84cc0002112233444d435054"
	floorReleaseAcked = "94cc0002112233444d435054"
)

func (p *peer) sendFloor(message string) {
	p.floor.send(p.floorTo, must(hex.DecodeString(message))(p.t))
}

func (p *peer) awaitFloor(subtype byte) []byte {
	p.t.Helper()
	return p.floor.take(fmt.Sprint("floor message ", subtype), func(m []byte) bool { return m[0]&15 == subtype }).payload
}
