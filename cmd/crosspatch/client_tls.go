package main

import (
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"net"
	"os"

	"github.com/spf13/cobra"

	"crosspatch/hwtests"
)

// tlsFlags put the client on TLS and SRTP.
type tlsFlags struct {
	on, noSRTP bool
	authority  string
}

func (f *tlsFlags) register(cmd *cobra.Command) {
	flags := cmd.Flags()
	flags.BoolVar(&f.on, "tls", false, "use TLS for SIP, and SRTP for voice and floor control; the server then defaults to port 5061")
	flags.StringVar(&f.authority, "ca", "", "with --tls, trust the certificates in this PEM `FILE` in place of the system's")
	flags.BoolVar(&f.noSRTP, "no-srtp", false, "with --tls, leave voice and floor control in the clear")
}

func (f *tlsFlags) apply(cmd *cobra.Command, options *hwtests.ClientOptions) error {
	if !f.on {
		if f.authority != "" || f.noSRTP {
			return errors.New("--ca and --no-srtp need --tls")
		}
		return nil
	}
	if !cmd.Flags().Changed("server") {
		options.Server = "127.0.0.1:5061"
	}
	host, _, _ := net.SplitHostPort(options.Server) // the client says what is wrong with it
	options.TLS, options.NoSRTP = &tls.Config{ServerName: host, MinVersion: tls.VersionTLS12}, f.noSRTP
	if f.authority == "" {
		return nil
	}
	text, err := os.ReadFile(f.authority)
	if err != nil {
		return fmt.Errorf("--ca: %w", err)
	}
	if options.TLS.RootCAs = x509.NewCertPool(); !options.TLS.RootCAs.AppendCertsFromPEM(text) {
		return fmt.Errorf("--ca: %s holds no PEM certificate", f.authority)
	}
	return nil
}
