package main

import (
	"fmt"
	"os"

	"github.com/spf13/cobra"

	"crosspatch/cmd/crosspatch/internal/cli"
	"crosspatch/hwtests"
)

func traceCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "trace KIND [FILE]",
		Short: "Explain a capture or a serial log as JSON lines",
		Long: `Explain a capture or a serial log as JSON lines. Without FILE it reads standard input.

  dfsi, issi   a pcap or pcapng capture; one object for each talk spurt
  floor        the same; one for each floor control message
  pei          a TETRA radio's serial log; one for each message
  v24          a Quantar adapter's serial log, raw or as lines of hex; one for each talk spurt or TSBK
  brew         lines of hex; one for each message
  mdc          a WAV file; one for each MDC-1200 burst`,
		Example: "  crosspatch trace dfsi station.pcap",
		Args:    cli.Arguments(1, 2),
		RunE: func(cmd *cobra.Command, args []string) error {
			actAsFilter()
			if len(args) == 1 || args[1] == "-" {
				return hwtests.Trace(args[0], cmd.OutOrStdout(), cmd.InOrStdin())
			}
			file, err := os.Open(args[1])
			if err != nil {
				return err
			}
			defer func() { _ = file.Close() }()
			if err := hwtests.Trace(args[0], cmd.OutOrStdout(), file); err != nil {
				return fmt.Errorf("%s: %w", args[1], err)
			}
			return nil
		},
	}
}
