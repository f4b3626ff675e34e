package main

import (
	"errors"
	"fmt"
	"os"
	"sync"

	"github.com/spf13/cobra"

	"crosspatch/cmd/crosspatch/internal/cli"
	"crosspatch/gateway"
	"crosspatch/lmr"
)

func unkeyCommand() *cobra.Command {
	var path, dataDir string
	cmd := &cobra.Command{
		Use:   "unkey",
		Short: "Release every wired transmitter after the gateway has been killed",
		Long: "Release every wired transmitter of a site. Some hardware stays keyed when its program is killed, so have the\n" +
			"service manager run this after every stop. The gateway must not be running.",
		Args: cli.Arguments(0, 0),
		RunE: func(cmd *cobra.Command, _ []string) error {
			site, err := gateway.LoadSite(path)
			if _, missing := os.Stat(path); missing != nil {
				err = missing // whose cure here is not a starter site
			}
			if err == nil && dataDir != "" {
				site, _, err = site.WithStore(dataDir) // in a conflict the live edit holds, as it did in the gateway
			}
			if err != nil {
				return fmt.Errorf("NOTHING WAS UNKEYED, since a wrong polarity could key a radio; give the file that the gateway ran with:\n%w", err)
			}
			// All at once: a device that is slow to fail must not keep another keyed.
			links := site.Links()
			failures := make([]error, len(links))
			var unkeying sync.WaitGroup
			for i, link := range links {
				if hardware, ok := link.Settings.(lmr.Unkeyer); ok {
					unkeying.Go(func() {
						if err := hardware.Unkey(); err != nil {
							failures[i] = fmt.Errorf("link %s may still be keyed: %w", link.Name, err)
						}
					})
				}
			}
			unkeying.Wait()
			for i, link := range links {
				if _, wired := link.Settings.(lmr.Unkeyer); !wired {
					fmt.Fprintf(cmd.OutOrStdout(), "link %s is not wired; its far end must unkey when packets stop\n", link.Name)
				} else if failures[i] == nil {
					fmt.Fprintf(cmd.OutOrStdout(), "link %s is unkeyed\n", link.Name)
				}
			}
			return errors.Join(failures...)
		},
	}
	cmd.Flags().StringVarP(&path, "config", "c", defaultSite, "the site `FILE`")
	cmd.Flags().StringVar(&dataDir, "data", "", "the gateway's `DIR`, for links that were made or changed live")
	return cmd
}
