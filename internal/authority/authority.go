// Package authority reads the certificates that a TLS client or a peer is to trust.
package authority

import (
	"crypto/x509"
	"encoding/pem"
	"fmt"
	"os"
)

// Read gives the certificates in a PEM file, which must hold one at least.
func Read(file string) (certificates []*x509.Certificate, err error) {
	text, err := os.ReadFile(file)
	for block, rest := pem.Decode(text); block != nil; block, rest = pem.Decode(rest) {
		if c, err := x509.ParseCertificate(block.Bytes); err == nil {
			certificates = append(certificates, c)
		}
	}
	if err == nil && certificates == nil {
		err = fmt.Errorf("%s holds no PEM certificate", file)
	}
	return certificates, err
}

// Pool is never nil, so that with no certificates it trusts nobody.
func Pool(certificates []*x509.Certificate) *x509.CertPool {
	pool := x509.NewCertPool()
	for _, c := range certificates {
		pool.AddCert(c)
	}
	return pool
}

// Roots is the pool of a file. With no file it is nil, which stands for the system's.
func Roots(file string) (*x509.CertPool, error) {
	if file == "" {
		return nil, nil
	}
	certificates, err := Read(file)
	return Pool(certificates), err
}
