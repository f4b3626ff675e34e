// Crosspatch is an MCPTT server that joins land mobile radio systems to its groups.
package main

import (
	"context"
	"fmt"
	"log/slog"
	"os"
	"os/signal"
	"syscall"

	"github.com/spf13/cobra"

	"crosspatch/cmd/crosspatch/internal/cli"
)

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM, syscall.SIGHUP)
	// A closed log pipe must not kill the gateway while it holds a transmitter keyed.
	signal.Notify(make(chan os.Signal, 1), syscall.SIGPIPE)
	// Libraries log each stranger's mistake there. Our own log says what matters.
	slog.SetDefault(slog.New(slog.DiscardHandler))
	err := rootCommand().ExecuteContext(ctx)
	stop()
	if err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(cli.ExitCode(err))
	}
}

// exitBadSite is EX_CONFIG of sysexits.h. The service unit does not restart on it.
const exitBadSite = 78

// actAsFilter lets signals end a command that holds nothing, and that may be waiting to read from a terminal.
func actAsFilter() { signal.Reset(os.Interrupt, syscall.SIGTERM, syscall.SIGHUP, syscall.SIGPIPE) }

func rootCommand() *cobra.Command {
	root := &cobra.Command{
		Use:           "crosspatch",
		Short:         "An MCPTT server that joins P25, TETRA and analog radios to its groups",
		Example:       "  crosspatch demo --once\n  crosspatch init site.yaml\n  crosspatch run --config site.yaml",
		Version:       version(),
		SilenceUsage:  true,
		SilenceErrors: true,
	}
	root.SetFlagErrorFunc(func(cmd *cobra.Command, err error) error {
		return fmt.Errorf("%w\nSee: %s --help", err, cmd.CommandPath())
	})
	root.AddCommand(runCommand(), initCommand(), checkCommand(), demoCommand(), clientCommand(), simCommand(), codecCommand())
	root.AddCommand(qualityCommand(), traceCommand(), unkeyCommand(), adminCommand(), clusterCommand())
	root.AddCommand(hwtestCommand(), passwordCommand(), loadCommand(), versionCommand())
	return root
}
