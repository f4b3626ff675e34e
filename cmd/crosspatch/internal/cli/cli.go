// Package cli is what the commands share: their arguments, their exit codes, their terminal and their --ca flag.
package cli

import (
	"crypto/tls"
	"fmt"
	"os"

	"github.com/spf13/cobra"
	"golang.org/x/term"

	"crosspatch/internal/authority"
)

// Arguments checks how many a command was given, and says how it is used.
func Arguments(least, most int) cobra.PositionalArgs {
	return func(cmd *cobra.Command, args []string) error {
		if len(args) < least || len(args) > most {
			return fmt.Errorf("usage: %s\nSee: %s --help", cmd.UseLine(), cmd.CommandPath())
		}
		return nil
	}
}

// IsTerminal takes a command's input or output.
func IsTerminal(stream any) bool {
	file, ok := stream.(*os.File)
	return ok && term.IsTerminal(int(file.Fd()))
}

// Trusting takes the system's authorities if no file is given.
func Trusting(file string) (*tls.Config, error) {
	roots, err := authority.Roots(file)
	if err != nil {
		return nil, fmt.Errorf("--ca: %w", err)
	}
	return &tls.Config{MinVersion: tls.VersionTLS12, RootCAs: roots}, nil
}
