package main

import (
	"bytes"
	"encoding/json"

	"github.com/spf13/cobra"

	"crosspatch/cmd/crosspatch/internal/cli"
	"crosspatch/gateway"
)

func clusterCommand() *cobra.Command {
	var dataDir string
	cmd := &cobra.Command{
		Use:   "cluster",
		Short: "Show or steer this machine's member of a cluster",
		Long:  "Show or steer the member of a cluster that runs on this machine. Each command prints its view of the cluster, as JSON.",
	}
	cmd.PersistentFlags().StringVar(&dataDir, "data", "/var/lib/crosspatch", "the member's data `DIR`")
	for _, order := range []struct{ name, short, more string }{
		{"status", "Show this member's role, and whether a failure would be survived", ""},
		{"handover", "Make a standby the active gateway", "\nRun it on the active one. It is refused unless a standby is up to date."},
		{"force", "Make this gateway serve although the cluster has no quorum", "\nFIRST MAKE SURE THAT EVERY OTHER GATEWAY IS OFF, or two may key one radio. It ends when a quorum returns."},
	} {
		cmd.AddCommand(&cobra.Command{
			Use: order.name, Short: order.short, Long: order.short + "." + order.more, Args: cli.Arguments(0, 0),
			RunE: func(cmd *cobra.Command, _ []string) error {
				status, err := gateway.OrderMember(cmd.Context(), dataDir, order.name)
				var text bytes.Buffer
				if err == nil {
					err = json.Indent(&text, status, "", "  ")
				}
				if err == nil {
					_, err = text.WriteTo(cmd.OutOrStdout())
				}
				return err
			},
		})
	}
	return cmd
}
