package main

import (
	"crypto/tls"
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"crosspatch/hwtests"
	"crosspatch/internal/authority"
)

// tlsFlags put the client on TLS and SRTP.
type tlsFlags struct {
	on, noSRTP bool
	authority  string
}

func (f *tlsFlags) register(cmd *cobra.Command) {
	flags := cmd.Flags()
	flags.BoolVar(&f.on, "tls", false, "use TLS for SIP, and SRTP for voice and floor control; the server then defaults to port 5061")
	flags.StringVar(&f.authority, "ca", "", "trust the certificates in this PEM `FILE` in place of the system's")
	flags.BoolVar(&f.noSRTP, "no-srtp", false, "with --tls, leave voice and floor control in the clear")
}

func (f *tlsFlags) apply(cmd *cobra.Command, options *hwtests.ClientOptions) (err error) {
	if !f.on && options.Start == "" {
		if f.authority != "" || f.noSRTP {
			return errors.New("--ca and --no-srtp need --tls or --start")
		}
		return nil
	}
	if !cmd.Flags().Changed("server") {
		options.Server = "127.0.0.1:5061"
	}
	options.NoSRTP = f.noSRTP
	options.TLS, err = trusting(f.authority)
	return err
}

// trusting takes the system's authorities if no file is given.
func trusting(file string) (*tls.Config, error) {
	roots, err := authority.Roots(file)
	if err != nil {
		return nil, fmt.Errorf("--ca: %w", err)
	}
	return &tls.Config{MinVersion: tls.VersionTLS12, RootCAs: roots}, nil
}
