package main

import (
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"crosspatch/cmd/crosspatch/internal/admin"
	"crosspatch/cmd/crosspatch/internal/cli"
	"crosspatch/gateway"
)

func adminCommand() *cobra.Command {
	cmd := admin.Command()
	cmd.AddCommand(restoreCommand())
	return cmd
}

func restoreCommand() *cobra.Command {
	var dataDir string
	cmd := &cobra.Command{
		Use: "restore FILE --data DIR", Short: "Put a backup in the place of a stopped gateway's store", Args: cli.Arguments(1, 1),
		RunE: func(cmd *cobra.Command, args []string) error {
			if dataDir == "" {
				return errors.New("give the gateway's data directory with --data")
			}
			kept, err := gateway.RestoreStore(dataDir, args[0])
			if err != nil {
				return err
			}
			if fmt.Fprintln(cmd.OutOrStdout(), "Restored. Start the gateway."); kept != "" {
				fmt.Fprintln(cmd.OutOrStdout(), "The store that was there is kept as", kept)
			}
			return nil
		},
	}
	cmd.Flags().StringVar(&dataDir, "data", "", "the gateway's `DIR`")
	return cmd
}
