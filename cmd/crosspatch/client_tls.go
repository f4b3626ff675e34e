package main

import (
	"errors"

	"github.com/spf13/cobra"

	"crosspatch/cmd/crosspatch/internal/cli"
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
	options.TLS, err = cli.Trusting(f.authority)
	return err
}
