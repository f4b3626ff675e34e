package gateway

import (
	"bufio"
	"crypto/ed25519"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"fmt"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/coder/websocket"

	"crosspatch/internal/authority"
	"crosspatch/mcptt"
)

// certify writes pair.pem beside the site file, for ptt.example and those addresses.
func (r *running) certify(addresses ...net.IP) {
	public, private, err := ed25519.GenerateKey(nil)
	check(r.t, err)
	template := &x509.Certificate{DNSNames: []string{"ptt.example"}, IPAddresses: addresses, NotAfter: time.Now().AddDate(1, 0, 0)}
	certificate, err := x509.CreateCertificate(rand.Reader, template, template, public, private)
	check(r.t, err)
	key, err := x509.MarshalPKCS8PrivateKey(private)
	check(r.t, err)
	both := append(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: certificate}), pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: key})...)
	check(r.t, os.WriteFile(filepath.Join(filepath.Dir(r.file), "pair.pem"), both, 0o600))
}

// secure restarts the county with SIP over TLS. Its web server stays plain, behind its proxy.
func (r *running) secure(addresses ...net.IP) {
	r.certify(addresses...)
	r.editFile(`"127.0.0.1:0"}`+"\nhttp: {", `"127.0.0.1:0", tls: {listen: "127.0.0.1:0"}}
tls: {certificate: pair.pem, key: pair.pem}
http: {tls: false, url: "https://ptt.example", `)
	r.restart()
}

func TestStartNamesTheRegistrarAsItsCertificateDoes(t *testing.T) {
	for host, addresses := range map[string][]net.IP{"ptt.example": nil, "127.0.0.1": {net.IPv4(127, 0, 0, 1)}} {
		t.Run(host, func(t *testing.T) {
			r := startCounty(t)
			r.secure(addresses...)
			holds(t, "the start", r.fetch("http://"+r.HTTPAddress().String()+"/start", nil).text, fmt.Sprintf(">sips:%s:%d<", host, r.sip.TLSAddress().Port()))
		})
	}
}

func TestEncryptedGroupsTextsStayOffPlainHTTP(t *testing.T) {
	r := startCounty(t)
	r.secure()
	r.want(200, "root", "PATCH /groups/fire1", `{"encrypted":true}`)
	events := r.listen("alice", "")
	events.until("ready")
	r.want(403, "chief", "POST /messages", `{"to":"fire1","text":"exposed"}`, "HTTPS")
	r.want(200, "chief", "POST /regroups", `{"id":"squad","users":["alice"],"template":"fire1"}`)
	r.want(403, "chief", "POST /messages", `{"to":"sip:squad@example.org","text":"exposed"}`, "HTTPS")
	if status, answer := r.try("chief", "POST /messages", `{"to":"fire1","text":"private"}`, "X-Forwarded-Proto", "https"); status != 200 {
		t.Fatalf("by HTTPS the text gave %d %s", status, answer)
	}
	r.want(200, "chief", "POST /alerts", `{"group":"fire1"}`)
	holds(t, "her events", events.until(`"type":"alert"`), "!private", "!exposed")
}

func TestHTTPSCarriesManyEventStreamsOnOneConnectionAndStillTakesWebSockets(t *testing.T) {
	r := startCounty(t)
	r.secure(net.IPv4(127, 0, 0, 1))
	r.editFile("tls: false, ", "")
	r.restart()
	roots, err := authority.Roots(filepath.Join(filepath.Dir(r.file), "pair.pem"))
	check(t, err)
	address := "https://alice:pw-alice@" + r.HTTPAddress().String() + "/api/v1"
	browser := &http.Client{Timeout: time.Minute, Transport: &http.Transport{TLSClientConfig: &tls.Config{RootCAs: roots}, ForceAttemptHTTP2: true, MaxConnsPerHost: 1}}
	var tabs []*listener
	for range 8 {
		response, err := browser.Get(address + "/events")
		check(t, err)
		defer func() { _ = response.Body.Close() }()
		if response.ProtoMajor != 2 {
			t.Fatalf("the stream is on %s", response.Proto)
		}
		tabs = append(tabs, &listener{t: t, lines: bufio.NewReader(response.Body)})
	}
	check(t, r.engine.Submit(mcptt.RaiseAlert{Endpoint: mcptt.Operator("sip:chief@example.org"), Group: "sip:fire1@example.org"}))
	for _, tab := range tabs {
		tab.until(`"type":"alert"`)
	}
	socket, _, err := websocket.Dial(t.Context(), address+"/voice", &websocket.DialOptions{HTTPClient: browser}) //nolint:bodyclose // the socket has it
	check(t, err)
	defer func() { _ = socket.CloseNow() }()
	_, state, err := socket.Read(t.Context())
	check(t, err)
	holds(t, "the socket's first message", string(state), `"type":"state"`)
}
