package main

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"os/signal"
	"syscall"

	"github.com/spf13/cobra"
	"go.uber.org/zap"

	"crosspatch/cmd/crosspatch/internal/cli"
	"crosspatch/gateway"
)

const defaultSite = "crosspatch.yaml"

func runCommand() *cobra.Command {
	var path, dataDir, profileDir string
	var log logFlags
	cmd := &cobra.Command{
		Use:   "run",
		Short: "Run the gateway",
		Long:  "Run the gateway until it is interrupted. It then unkeys every link and ends every call.\nSIGHUP reloads the site file.",
		Args:  cli.Arguments(0, 0),
		RunE: func(cmd *cobra.Command, _ []string) error {
			// SIGHUP ends the other commands, through their context.
			ctx, stop := signal.NotifyContext(context.WithoutCancel(cmd.Context()), os.Interrupt, syscall.SIGTERM)
			defer stop()
			hangUps := make(chan os.Signal, 1)
			signal.Notify(hangUps, syscall.SIGHUP)
			if err := cmd.Context().Err(); err != nil {
				return err
			}
			logger, err := log.logger()
			if err != nil {
				return err
			}
			defer func() { _ = logger.Sync() }()
			tuneRuntime()
			var dog watchdog
			go dog.feed(ctx)
			finishProfile, err := profile(profileDir, logger)
			if err != nil {
				return err
			}
			site, err := gateway.LoadSite(path)
			if err != nil {
				return cli.Exit(err, exitBadSite)
			}
			logger.Info("starting", zap.String("version", version()))
			running, err := gateway.Run(site, gateway.Options{Log: logger, DataDir: dataDir})
			if err != nil {
				return err
			}
			defer running.Close()
			dog.running.Store(&running)
			go func() {
				for range hangUps {
					_ = running.Reload() // it logs why not
				}
			}()
			<-ctx.Done()
			return finishProfile()
		},
	}
	cmd.Flags().StringVarP(&path, "config", "c", defaultSite, "the site `FILE`")
	cmd.Flags().StringVar(&dataDir, "data", "", "the `DIR` of the gateway's store; with none, a restart forgets all that is not in the site file")
	cmd.Flags().StringVar(&profileDir, "profile", "", "write profiles of the run to `DIR`, for go tool pprof, at SIGUSR1 and at the stop, which it delays")
	log.register(cmd.Flags(), "info")
	return cmd
}

func initCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "init [FILE]",
		Short: "Write a starter site file with fresh passwords",
		Long:  "Write a starter site file with fresh passwords, to " + defaultSite + " unless FILE is given. With -, print it.",
		Args:  cli.Arguments(0, 1),
		RunE: func(cmd *cobra.Command, args []string) error {
			path := append(args, defaultSite)[0]
			if path == "-" {
				_, err := cmd.OutOrStdout().Write(gateway.StarterSite())
				return err
			}
			file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
			if errors.Is(err, fs.ErrExist) {
				return fmt.Errorf("%s already exists, and was left as it is; give another name", path)
			}
			if err != nil {
				return err
			}
			_, err = file.Write(gateway.StarterSite())
			if err = errors.Join(err, file.Close()); err != nil {
				return err
			}
			fmt.Fprintf(cmd.OutOrStdout(), "Wrote %s. The users' passwords are in it.\nStart the gateway with: crosspatch run --config %[1]s\n", path)
			return nil
		},
	}
}

func checkCommand() *cobra.Command {
	var dataDir string
	cmd := &cobra.Command{
		Use:   "check [FILE]",
		Short: "Check a site file",
		Long:  "Check a site file, and list every mistake with its line and its cure. It opens no port, so it can run beside the gateway.",
		Args:  cli.Arguments(0, 1),
		RunE: func(cmd *cobra.Command, args []string) error {
			path := append(args, defaultSite)[0]
			site, err := gateway.LoadSite(path)
			if err != nil {
				return err
			}
			if dataDir != "" {
				var conflicts error
				if site, conflicts, err = site.WithStore(dataDir); err != nil || conflicts != nil {
					return errors.Join(err, conflicts)
				}
			}
			fmt.Fprintf(cmd.OutOrStdout(), "%s is sound.\n%s", path, site.Summary())
			for _, warning := range site.Warnings() {
				fmt.Fprintln(cmd.ErrOrStderr(), "warning:", warning)
			}
			return nil
		},
	}
	cmd.Flags().StringVar(&dataDir, "data", "", "check it with the live edits in the gateway's `DIR` too")
	return cmd
}
