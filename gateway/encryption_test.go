package gateway

import (
	"crypto/ed25519"
	"crypto/rand"
	"crypto/x509"
	"encoding/pem"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"testing"
	"time"
)

// secure restarts the county with SIP over TLS, and a certificate for ptt.example and those addresses. Its web server
// stays plain, behind its proxy.
func (r *running) secure(addresses ...net.IP) {
	public, private, err := ed25519.GenerateKey(nil)
	check(r.t, err)
	template := &x509.Certificate{DNSNames: []string{"ptt.example"}, IPAddresses: addresses, NotAfter: time.Now().AddDate(1, 0, 0)}
	certificate, err := x509.CreateCertificate(rand.Reader, template, template, public, private)
	check(r.t, err)
	key, err := x509.MarshalPKCS8PrivateKey(private)
	check(r.t, err)
	both := append(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: certificate}), pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: key})...)
	check(r.t, os.WriteFile(filepath.Join(filepath.Dir(r.file), "pair.pem"), both, 0o600))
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
	if status, answer := r.try("chief", "POST /messages", `{"to":"fire1","text":"private"}`, "X-Forwarded-Proto", "https"); status != 200 {
		t.Fatalf("by HTTPS the text gave %d %s", status, answer)
	}
	r.want(200, "chief", "POST /alerts", `{"group":"fire1"}`)
	holds(t, "her events", events.until(`"type":"alert"`), "!private", "!exposed")
}
