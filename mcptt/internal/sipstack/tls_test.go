package sipstack

import (
	"crypto/tls"
	"net/netip"
	"testing"

	"github.com/emiago/sipgo/sip"

	"crosspatch/mcptt/internal/testcert"
)

var loopback = netip.MustParseAddrPort("127.0.0.1:0")

// namer answers with the name in the sender's certificate.
type namer struct{}

func (namer) Malformed(string) {}

func (namer) Request(in *Incoming) {
	name := "nobody"
	if certificate := in.PeerCertificate(); certificate != nil {
		name = certificate.Subject.CommonName
	}
	in.Respond(200, sip.NewHeader("Subject", name))
}

func serving(t *testing.T, options Options) *Stack {
	t.Helper()
	s, err := Open(options)
	if err != nil {
		t.Fatal(err)
	}
	s.Serve(namer{})
	t.Cleanup(s.Close)
	return s
}

func ask(t *testing.T, from *Stack, flow Flow) (string, error) {
	uri := sip.Uri{User: "a", Host: "test"}
	d := from.NewDialog(Ends{From: uri, To: uri, Target: uri, Flow: flow, Local: loopback.Addr()})
	response, err := d.Do(t.Context(), d.NewRequest(sip.OPTIONS, noBody))
	if err != nil {
		return "", err
	}
	return Header(response, "Subject"), nil
}

func TestTLSNamesOnlyVerifiedPeers(t *testing.T) {
	t.Parallel()
	east, west, other := testcert.New(t, "east"), testcert.New(t, "west"), testcert.New(t, "west")
	for name, c := range map[string]struct {
		demand          tls.ClientAuthType
		presents, roots *tls.Config
		want            string
	}{
		"mutual":              {tls.RequireAndVerifyClientCert, west, east, "west"},
		"not verified":        {tls.RequestClientCert, west, east, "nobody"},
		"an unknown client":   {tls.RequireAndVerifyClientCert, other, east, ""},
		"an unknown listener": {tls.NoClientCert, west, other, ""},
	} {
		listener := serving(t, Options{TLSAddress: loopback, ServerTLS: &tls.Config{Certificates: east.Certificates, ClientCAs: west.ClientCAs, ClientAuth: c.demand}})
		dialler := serving(t, Options{TLSAddress: loopback, ServerTLS: west, ClientTLS: func(netip.AddrPort) *tls.Config {
			return &tls.Config{Certificates: c.presents.Certificates, RootCAs: c.roots.RootCAs}
		}})
		if got, err := ask(t, dialler, Flow{Transport: TLS, Remote: listener.Address()}); got != c.want || (err == nil) != (c.want != "") {
			t.Errorf("%s: got %q and %v, want %q", name, got, err, c.want)
		}
		if _, err := ask(t, dialler, Flow{Transport: TCP, Remote: listener.Address()}); err == nil {
			t.Errorf("%s: a stack on TLS alone answered in the clear", name)
		}
	}
}
