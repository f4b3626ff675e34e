package main

import (
	"github.com/spf13/cobra"

	"crosspatch/cmd/crosspatch/internal/cli"
	"crosspatch/hwtests"
)

func demoCommand() *cobra.Command {
	var options hwtests.DemoOptions
	var log logFlags
	cmd := &cobra.Command{
		Use:   "demo",
		Short: "Play an incident through a gateway, with simulated phones and radios, and serve its console",
		Args:  cli.Arguments(0, 0),
		RunE: func(cmd *cobra.Command, _ []string) (err error) {
			if options.Log, err = log.logger(); err != nil {
				return err
			}
			defer func() { _ = options.Log.Sync() }()
			options.Out = cmd.OutOrStdout()
			return hwtests.Demo(cmd.Context(), options)
		},
	}
	cmd.Flags().BoolVar(&options.Once, "once", false, "stop after the incident, and fail if any side did not hear what it should")
	cmd.Flags().StringVar(&options.Dir, "out", "", "write what each side heard to `DIR`, as WAV files")
	log.register(cmd.Flags(), "error")
	return cmd
}
