package certificate

import (
	"crypto/ed25519"
	"crypto/rand"
	"crypto/x509"
	"encoding/pem"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"
)

func issue(t *testing.T, files Files, name string) {
	public, private, _ := ed25519.GenerateKey(nil)
	template := &x509.Certificate{DNSNames: []string{name}, NotAfter: time.Now().Add(expiryWarning + time.Minute)}
	certificate, _ := x509.CreateCertificate(rand.Reader, template, template, public, private)
	key, _ := x509.MarshalPKCS8PrivateKey(private)
	for file, block := range map[string]*pem.Block{files.Certificate: {Type: "CERTIFICATE", Bytes: certificate}, files.Key: {Type: "PRIVATE KEY", Bytes: key}} {
		if err := os.WriteFile(file, pem.EncodeToMemory(block), 0o600); err != nil {
			t.Fatal(err)
		}
	}
}

func TestRenewalIsTakenUpAndABadOneIsReported(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		dir := t.TempDir()
		files := Files{filepath.Join(dir, "chain"), filepath.Join(dir, "key")}
		issue(t, files, "first")
		var fault atomic.Value
		k, err := Keep(files, func(err error) { fault.Store(fmt.Sprint(err)) })
		if err != nil {
			t.Fatal(err)
		}
		defer k.Close()
		config := k.Config()
		after := func(wait time.Duration, name, reported string) {
			time.Sleep(wait)
			synctest.Wait()
			if pair, _ := config.GetCertificate(nil); pair.Leaf.DNSNames[0] != name || !strings.Contains(fault.Load().(string), reported) {
				t.Fatalf("serving %s with %q, want %s with %q", pair.Leaf.DNSNames, fault.Load(), name, reported)
			}
		}
		issue(t, Files{files.Certificate, filepath.Join(dir, "elsewhere")}, "half")
		after(checkEvery, "first", "old certificate stays")
		issue(t, files, "second")
		after(checkEvery, "second", "<nil>")
		after(time.Minute, "second", "holds only until")
	})
}
