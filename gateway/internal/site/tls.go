package site

import (
	"path/filepath"

	"crosspatch/gateway/internal/certificate"
)

type tlsSection struct {
	Place
	Certificate string `yaml:"certificate"`
	Key         string `yaml:"key"`
}

// readTLS leaves the files unread: a live edit must not fail because a certificate is being renewed.
func (r *reader) readTLS(s tlsSection) {
	if (s.Certificate == "") != (s.Key == "") {
		r.key(s.Place, "certificate", "tls needs both certificate and key", "name two PEM files")
	}
	s.file = r.file
	r.site.TLS, r.site.tls = certificate.Files{Certificate: r.path(s.Certificate), Key: r.path(s.Key)}, s.Place
}

// path takes a relative path from the site file's folder.
func (r *reader) path(given string) string {
	if given == "" || filepath.IsAbs(given) {
		return given
	}
	return filepath.Join(filepath.Dir(r.file), given)
}

// TLSProblem puts a certificate that cannot be used at its line.
func (s *Site) TLSProblem(err error) Problem {
	return s.tls.Problem("certificate", "tls: "+err.Error(), "name a PEM certificate chain and its key, which the gateway's user can read")
}
