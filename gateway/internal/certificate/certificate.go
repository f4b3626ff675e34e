// Package certificate serves the gateway's TLS certificate, and takes up a renewed one without a restart.
package certificate

import (
	"crypto/tls"
	"fmt"
	"net/netip"
	"sync"
	"sync/atomic"
	"time"
)

const (
	checkEvery = 10 * time.Second
	// expiryWarning is how long before a certificate runs out that it is reported.
	expiryWarning = 14 * 24 * time.Hour
)

// Files are the paths of a PEM certificate chain and its key. Both are empty without TLS.
type Files struct{ Certificate, Key string }

// Load reads the pair, and checks that the two belong together.
func (f Files) Load() (*tls.Certificate, error) {
	pair, err := tls.LoadX509KeyPair(f.Certificate, f.Key)
	return &pair, err
}

// Keeper holds the latest pair that could be read.
type Keeper struct {
	files   Files
	report  func(error)
	current atomic.Pointer[tls.Certificate]
	stop    chan struct{}
	running sync.WaitGroup
}

// Keep reads the files, and then watches them. After each look, report is told what is wrong, or nil.
func Keep(files Files, report func(error)) (*Keeper, error) {
	pair, err := files.Load()
	if err != nil {
		return nil, err
	}
	k := &Keeper{files: files, report: report, stop: make(chan struct{})}
	k.current.Store(pair)
	report(expiry(pair))
	k.running.Go(k.watch)
	return k, nil
}

func (k *Keeper) watch() {
	ticker := time.NewTicker(checkEvery)
	defer ticker.Stop()
	for {
		select {
		case <-ticker.C:
			k.Reload()
		case <-k.stop:
			return
		}
	}
}

// Reload looks at the files now. A pair that cannot be used, like one that is half renewed, leaves the old one in use.
func (k *Keeper) Reload() {
	pair, err := k.files.Load()
	if err != nil {
		k.report(fmt.Errorf("the old certificate stays in use: %w", err))
		return
	}
	k.current.Store(pair)
	k.report(expiry(pair))
}

func expiry(pair *tls.Certificate) error {
	if time.Until(pair.Leaf.NotAfter) > expiryWarning {
		return nil
	}
	return fmt.Errorf("the certificate holds only until %s", pair.Leaf.NotAfter.UTC().Format(time.DateTime))
}

// Config presents the latest certificate, as a server or as a client. It is nil for a nil keeper.
func (k *Keeper) Config() *tls.Config {
	if k == nil {
		return nil
	}
	return &tls.Config{
		MinVersion:           tls.VersionTLS12,
		GetCertificate:       func(*tls.ClientHelloInfo) (*tls.Certificate, error) { return k.current.Load(), nil },
		GetClientCertificate: func(*tls.CertificateRequestInfo) (*tls.Certificate, error) { return k.current.Load(), nil },
	}
}

// Names reports whether the latest certificate holds for an IP address.
func (k *Keeper) Names(address netip.Addr) bool {
	return k.current.Load().Leaf.VerifyHostname(address.WithZone("").String()) == nil
}

// Close stops watching.
func (k *Keeper) Close() {
	close(k.stop)
	k.running.Wait()
}
