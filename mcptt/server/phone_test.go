package server

import (
	"bufio"
	"crypto/rand"
	"crypto/tls"
	"fmt"
	"io"
	"net"
	"net/textproto"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/icholy/digest"
)

// phone speaks SIP as text on a socket, and answers only when a test says so.
type phone struct {
	site            *site
	name, transport string
	conn            net.Conn
	reader          *textproto.Reader
	contact         string
	sink            *net.UDPConn
	media           int
	sequence        int
	unread          []sipText
	// always are headers for each request, such as a proxy would add.
	always []string
}

type sipText struct {
	start  string
	header textproto.MIMEHeader
	body   string
}

type payload struct{ kind, text string }

func (s *site) signedIn(name, transport string, contactParams ...string) *phone {
	p := s.newPhone(name, transport, contactParams...)
	p.register()
	return p
}

func (s *site) newPhone(name, transport string, contactParams ...string) *phone {
	sink, err := net.ListenUDP("udp", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)})
	if err != nil {
		s.t.Fatal(err)
	}
	s.t.Cleanup(func() { _ = sink.Close() })
	p := &phone{site: s, name: name, transport: transport, sink: sink, media: sink.LocalAddr().(*net.UDPAddr).Port}
	p.connect()
	p.contact = strings.Join(append([]string{fmt.Sprintf("<sip:%s@%s>", name, p.conn.LocalAddr())}, contactParams...), ";")
	return p
}

func (p *phone) connect() {
	var conn net.Conn
	var err error
	switch {
	case !p.site.Address().IsValid():
		conn = p.site.pipe(strings.ToUpper(p.transport))
	case p.transport == "tls":
		conn, err = tls.Dial("tcp", p.site.TLSAddress().String(), p.site.config.TLS)
	default:
		conn, err = net.Dial(p.transport, p.site.Address().String())
	}
	if err != nil {
		p.site.t.Fatal(err)
	}
	p.use(conn)
}

func (p *phone) use(conn net.Conn) {
	p.site.t.Cleanup(func() { _ = conn.Close() })
	p.conn, p.reader = conn, textproto.NewReader(bufio.NewReaderSize(conn, 1<<16))
}

func (p *phone) register() {
	p.site.t.Helper()
	p.prove("REGISTER", "test", payload{}, p.challenged("REGISTER", payload{}))
	p.expect("SIP/2.0 200")
}

func (p *phone) challenged(method string, content payload) *digest.Challenge {
	p.site.t.Helper()
	p.request(method, method+p.name, content)
	challenge, err := digest.ParseChallenge(p.expect("SIP/2.0 401").header.Get("WWW-Authenticate"))
	if err != nil {
		p.site.t.Fatal(err)
	}
	return challenge
}

func (p *phone) prove(method, password string, content payload, challenge *digest.Challenge) {
	proof, err := digest.Digest(challenge, digest.Options{Method: method, URI: fire, Username: p.name, Password: password})
	if err != nil {
		p.site.t.Fatal(err)
	}
	p.request(method, method+p.name, content, "Authorization: "+proof.String())
}

// has checks that a header holds some text.
func (p *phone) has(m sipText, name, text string) {
	p.site.t.Helper()
	if got := strings.Join(m.header.Values(name), ", "); !strings.Contains(got, text) {
		p.site.t.Errorf("%s has %s: %s, want %s", m.start, name, got, text)
	}
}

func (p *phone) write(content payload, lines ...string) {
	if content.kind != "" {
		lines = append(lines, "Content-Type: "+content.kind)
	}
	_, err := fmt.Fprintf(p.conn, "%s\r\nContact: %s\r\nContent-Length: %d\r\n\r\n%s", strings.Join(lines, "\r\n"), p.contact, len(content.text), content.text)
	if err != nil {
		p.site.t.Fatal(err)
	}
}

func (p *phone) request(method, callID string, content payload, headers ...string) {
	p.sequence++
	p.requestTo(fmt.Sprintf("<sip:%s@test>", p.name), method, callID, content, headers...)
}

func (p *phone) requestTo(to, method, callID string, content payload, headers ...string) {
	p.write(content, append([]string{
		method + " " + fire + " SIP/2.0",
		fmt.Sprintf("Via: SIP/2.0/%s %s;rport;branch=z9hG4bK%s", strings.ToUpper(p.transport), p.conn.LocalAddr(), rand.Text()),
		fmt.Sprintf("From: <sip:%s@test>;tag=1", p.name), "To: " + to, "Call-ID: " + callID, fmt.Sprintf("CSeq: %d %s", p.sequence, method),
	}, slices.Concat(p.always, headers)...)...)
}

func (p *phone) respond(to sipText, status int, content payload, headers ...string) {
	if !strings.Contains(to.header.Get("To"), "tag=") {
		to.header.Set("To", to.header.Get("To")+";tag=1")
	}
	lines := []string{fmt.Sprintf("SIP/2.0 %d Answer", status)}
	for _, name := range []string{"Via", "From", "To", "Call-ID", "CSeq"} {
		lines = append(lines, name+": "+to.header.Get(name))
	}
	p.write(content, append(lines, headers...)...)
}

// expect takes the oldest message that starts so, and has all of the words in its body or CSeq.
func (p *phone) expect(start string, words ...string) sipText {
	p.site.t.Helper()
	_ = p.conn.SetReadDeadline(time.Now().Add(patience))
	for i := 0; ; i++ {
		if i == len(p.unread) {
			m, err := p.read()
			if err != nil {
				p.site.t.Fatalf("%s got no %s with %q: %v; it has %v", p.name, start, words, err, p.unread)
			}
			p.unread = append(p.unread, m)
		}
		m := p.unread[i]
		lacks := func(word string) bool { return !strings.Contains(m.body, word) && m.header.Get("CSeq") != word }
		if strings.HasPrefix(m.start, start) && !slices.ContainsFunc(words, lacks) {
			p.unread = slices.Delete(p.unread, i, i+1)
			return m
		}
	}
}

func (p *phone) read() (m sipText, err error) {
	for m.start == "" { // after a keep-alive
		if m.start, err = p.reader.ReadLine(); err != nil {
			return m, err
		}
	}
	if m.header, err = p.reader.ReadMIMEHeader(); err != nil {
		return m, err
	}
	length, _ := strconv.Atoi(m.header.Get("Content-Length"))
	content := make([]byte, length)
	_, err = io.ReadFull(p.reader.R, content)
	m.body = string(content)
	return m, err
}

// call sends an INVITE and acknowledges the 200, which it returns.
func (p *phone) call(content payload) sipText {
	p.site.t.Helper()
	p.request("INVITE", rand.Text(), content)
	return p.acknowledge()
}

func (p *phone) reinvite(call sipText, content payload) sipText {
	p.site.t.Helper()
	p.sequence++
	p.requestTo(call.header.Get("To"), "INVITE", call.header.Get("Call-ID"), content)
	return p.acknowledge()
}

func (p *phone) acknowledge() sipText {
	p.site.t.Helper()
	ok := p.expect("SIP/2.0 200", fmt.Sprint(p.sequence, " INVITE"))
	p.requestTo(ok.header.Get("To"), "ACK", ok.header.Get("Call-ID"), payload{})
	return ok
}

func (p *phone) message(indications ...string) {
	p.site.t.Helper()
	p.request("MESSAGE", rand.Text(), info(indications...))
	p.expect("SIP/2.0 200", fmt.Sprint(p.sequence, " MESSAGE"))
}

func (p *phone) plainSDP(payloadType int) payload {
	return payload{"application/sdp", fmt.Sprintf(
		"v=0\r\no=- 1 1 IN IP4 127.0.0.1\r\ns=-\r\nc=IN IP4 127.0.0.1\r\nt=0 0\r\nm=audio %d RTP/AVP %d\r\n", p.media, payloadType)}
}

func (p *phone) sdp(payloadType int) payload {
	content := p.plainSDP(payloadType)
	content.text += fmt.Sprintf("m=application %d udp MCPTT\r\na=fmtp:MCPTT mc_queueing\r\n", p.media)
	return content
}

func (p *phone) offer(payloadType int, indications ...string) payload {
	text := ""
	for _, part := range []payload{p.sdp(payloadType), info(indications...)} {
		text += fmt.Sprintf("--part\r\nContent-Type: %s\r\n\r\n%s\r\n", part.kind, part.text)
	}
	return payload{"multipart/mixed;boundary=part", text + "--part--\r\n"}
}

func indication(name string, value bool) string {
	return fmt.Sprintf(`<%s-ind type="Normal"><mcpttBoolean>%t</mcpttBoolean></%[1]s-ind>`, name, value)
}

func info(indications ...string) payload {
	return payload{"application/vnd.3gpp.mcptt-info+xml", `<mcpttinfo xmlns="urn:3gpp:ns:mcpttInfo:1.0"><mcptt-Params>` +
		`<mcptt-request-uri>` + fire + `</mcptt-request-uri>` + strings.Join(indications, "") + `</mcptt-Params></mcpttinfo>`}
}
