package gateway

import (
	"crypto/md5"
	"crypto/rand"
	"crypto/sha256"
	"fmt"
	"net"
	"regexp"
	"slices"
	"strings"
	"time"
)

// rawPhone writes SIP as text, and works digests out by itself. It takes whatever it is sent, and joins no call.
type rawPhone struct {
	*running
	name, callID string
	conn         net.Conn
	// always are headers on every request, after its own Via.
	always   []string
	sequence int
	requests []string
}

type content struct{ kind, text string }

func (r *running) rawPhone(name string, always ...string) *rawPhone {
	conn, err := net.Dial("udp", r.SIPAddress().String())
	check(r.t, err)
	r.t.Cleanup(func() { _ = conn.Close() })
	return &rawPhone{running: r, name: name, callID: rand.Text(), conn: conn, always: always}
}

func (p *rawPhone) signIn() {
	p.t.Helper()
	holds(p.t, "signing in", p.proving("REGISTER", "pw-"+p.name, content{}), "SIP/2.0 200")
}

func header(message, name string) string {
	return append(regexp.MustCompile(`(?m)^`+name+`: (.*)\r$`).FindStringSubmatch(message), "", "")[1]
}

// ask returns the final answer.
func (p *rawPhone) ask(method string, body content, headers ...string) string {
	p.t.Helper()
	p.sequence++
	callID := map[bool]string{true: p.callID, false: rand.Text()}[method == "REGISTER"]
	lines := slices.Concat([]string{
		method + " sip:mcptt-as@example.org SIP/2.0", fmt.Sprintf("Via: SIP/2.0/UDP %s;rport;branch=z9hG4bK%s", p.conn.LocalAddr(), rand.Text()),
		"Call-ID: " + callID, fmt.Sprintf("CSeq: %d %s", p.sequence, method), fmt.Sprint("Content-Length: ", len(body.text)),
	}, p.always, headers)
	own := fmt.Sprintf("<sip:%s@example.org>", p.name)
	for name, value := range map[string]string{"From": own + ";tag=1", "To": own, "Content-Type": body.kind, "Contact": fmt.Sprintf("<sip:%s@%s>;+g.3gpp.mcptt", p.name, p.conn.LocalAddr())} {
		if value != "" && !slices.ContainsFunc(lines, func(line string) bool { return strings.HasPrefix(line, name+":") }) {
			lines = append(lines, name+": "+value)
		}
	}
	return p.send(strings.Join(lines, "\r\n") + "\r\n\r\n" + body.text)
}

func (p *rawPhone) send(request string) string {
	p.t.Helper()
	_, err := p.conn.Write([]byte(request))
	check(p.t, err)
	for {
		if answer := p.read(); strings.HasPrefix(answer, "SIP/2.0") && answer[8] != '1' && header(answer, "CSeq") == header(request, "CSeq") {
			return answer
		}
	}
}

func (p *rawPhone) read() string {
	p.t.Helper()
	buffer := make([]byte, 1<<16)
	check(p.t, p.conn.SetReadDeadline(time.Now().Add(30*time.Second)))
	n, err := p.conn.Read(buffer)
	check(p.t, err)
	message := string(buffer[:n])
	if p.turnDown(message) && !slices.Contains(p.requests, message) && !slices.Contains(p.requests, "seen "+message) {
		p.requests = append(p.requests, message)
	}
	return message
}

// turnDown answers a request, and reports false for anything else.
func (p *rawPhone) turnDown(message string) bool {
	if strings.HasPrefix(message, "SIP/2.0") || strings.HasPrefix(message, "ACK") || header(message, "CSeq") == "" {
		return false
	}
	answer := map[bool]string{true: "SIP/2.0 486 Busy Here\r\n", false: "SIP/2.0 200 OK\r\n"}[strings.HasPrefix(message, "INVITE")]
	for _, name := range []string{"Via", "From", "To", "Call-ID", "CSeq"} {
		answer += name + ": " + header(message, name) + "\r\n"
	}
	_, _ = p.conn.Write([]byte(answer + "Content-Length: 0\r\n\r\n"))
	return true
}

// await gives the oldest request that starts so, and that it has not given before.
func (p *rawPhone) await(start string) string {
	p.t.Helper()
	for ; ; p.read() {
		for i, request := range p.requests {
			if strings.HasPrefix(request, start) {
				p.requests[i] = "seen " + request
				return request
			}
		}
	}
}

// proving answers the first challenge that it is given.
func (p *rawPhone) proving(method, password string, body content, headers ...string) string {
	p.t.Helper()
	challenged := p.ask(method, body, headers...)
	holds(p.t, method+" with no proof", challenged, "SIP/2.0 401")
	return p.ask(method, body, append(headers, p.answer(header(challenged, "WWW-Authenticate"), method, password))...)
}

// answer follows RFC 7616 section 3.4.
func (p *rawPhone) answer(challenge, method, password string) string {
	nonce := regexp.MustCompile(`nonce="(.*?)"`).FindStringSubmatch(challenge)[1]
	algorithm, h := "MD5", func(text string) string { return fmt.Sprintf("%x", md5.Sum([]byte(text))) }
	if strings.Contains(challenge, "SHA-256") {
		algorithm, h = "SHA-256", func(text string) string { return fmt.Sprintf("%x", sha256.Sum256([]byte(text))) }
	}
	response := h(h(p.name+":example.org:"+password) + ":" + nonce + ":00000001:c:auth:" + h(method+":sip:example.org"))
	return fmt.Sprintf(`Authorization: Digest username="%s", realm="example.org", nonce="%s", uri="sip:example.org", response="%s", algorithm=%s, qop=auth, nc=00000001, cnonce="c"`,
		p.name, nonce, response, algorithm)
}

func element(name, value string) string {
	return fmt.Sprintf(`<%s type="Normal"><mcpttString>%s</mcpttString></%[1]s>`, name, value)
}

func raised(what string) string    { return element(what+"-ind", "true") }
func cancelled(what string) string { return element(what+"-ind", "false") }

// about is an mcpttinfo body for a group or a user, by name.
func about(name string, elements ...string) content {
	if name != "" {
		elements = append(elements, element("mcptt-request-uri", "sip:"+name+"@example.org"))
	}
	return content{"application/vnd.3gpp.mcptt-info+xml", `<mcpttinfo xmlns="urn:3gpp:ns:mcpttInfo:1.0"><mcptt-Params>` + strings.Join(elements, "") + "</mcptt-Params></mcpttinfo>"}
}

func bearing(token string) content { return about("", element("mcptt-access-token", token)) }

func resources(uris ...string) content {
	return content{"application/resource-lists+xml", `<resource-lists><list><entry uri="` + strings.Join(uris, `"/><entry uri="`) + `"/></list></resource-lists>`}
}

func together(parts ...content) content {
	text := ""
	for _, part := range parts {
		text += fmt.Sprintf("--part\r\nContent-Type: %s\r\n\r\n%s\r\n", part.kind, part.text)
	}
	return content{"multipart/mixed;boundary=part", text + "--part--\r\n"}
}
