package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"

	"github.com/spf13/cobra"

	"crosspatch/gateway"
)

// The exit codes of crosspatch admin. Any other mistake gives 1.
const (
	exitNotAllowed = 3
	exitRefused    = 4
	exitNoService  = 5
)

// admin is one run of crosspatch admin.
type admin struct {
	url, user, password, authority string
	json                           bool
}

func adminCommand() *cobra.Command {
	a := &admin{}
	cmd := a.command()
	flags := cmd.PersistentFlags()
	flags.StringVar(&a.url, "url", cmp.Or(os.Getenv("CROSSPATCH_URL"), "http://127.0.0.1:8080"), "the gateway's HTTP `ADDRESS`; or set CROSSPATCH_URL")
	flags.StringVar(&a.user, "user", os.Getenv("CROSSPATCH_USER"), "the `NAME` to sign in with; or set CROSSPATCH_USER, or CROSSPATCH_TOKEN to an access token")
	flags.StringVar(&a.password, "password", "", "the user's `PASSWORD`; CROSSPATCH_PASSWORD keeps it out of the process list")
	flags.StringVar(&a.authority, "ca", os.Getenv("CROSSPATCH_CA"), "trust the certificates in this PEM `FILE` in place of the system's; or set CROSSPATCH_CA")
	cmd.AddCommand(restoreCommand())
	return cmd
}

// runAdmin runs what would follow "crosspatch admin".
func runAdmin(ctx context.Context, a *admin, args []string, out io.Writer) error {
	cmd := a.command()
	cmd.SilenceUsage, cmd.SilenceErrors, cmd.CompletionOptions.DisableDefaultCmd = true, true, true
	cmd.SetArgs(append([]string{}, args...))
	cmd.SetIn(strings.NewReader(""))
	cmd.SetOut(out)
	cmd.SetErr(out)
	return cmd.ExecuteContext(ctx)
}

func (a *admin) command() *cobra.Command {
	root := &cobra.Command{
		Use: "admin", Short: "Look at a running gateway, and change it", Args: cobra.NoArgs,
		Long: "Look at a running gateway, and change it. Objects have the keys of the site file.\n" +
			"Give them as KEY=VALUE, with commas in a list, dots for an inner key and nothing after = for the default; or with --file.\n" +
			"Exit codes: 1 wrong use, 3 not allowed, 4 refused, 5 the gateway is out of reach or cannot do it.",
		Example: "  crosspatch admin users add carol password=secret groups=fire1,ems\n  crosspatch admin groups set fire1 priority=150\n" +
			"  crosspatch admin regroups add incident groups=fire1,ems\n  crosspatch admin events",
		RunE: func(cmd *cobra.Command, _ []string) error { return cmd.Help() },
	}
	root.PersistentFlags().BoolVar(&a.json, "json", false, "print the gateway's JSON")
	parents := map[string]*cobra.Command{"": root}
	for _, v := range adminVerbs() {
		cmd := a.verbCommand(v)
		parents[v.parent].AddCommand(cmd)
		if v.parent == "" {
			parents[cmd.Name()] = cmd
		}
	}
	root.AddCommand(a.muteCommand("mute", "Silence a link, one way or both. Emergencies are still received", true))
	root.AddCommand(a.muteCommand("unmute", "Let a link through again", false), a.eventsCommand(), a.importCommand(), a.exportCommand())
	parents["recordings"].AddCommand(a.saveRecordingCommand())
	return root
}

func (a *admin) muteCommand(name, short string, muted bool) *cobra.Command {
	return &cobra.Command{
		Use: name + " LINK [receive|transmit]", Short: short, Args: arguments(1, 2),
		RunE: func(cmd *cobra.Command, args []string) error {
			change := map[string]any{"receive": muted, "transmit": muted}
			if len(args) == 2 {
				if change[args[1]] == nil {
					return fmt.Errorf("usage: %s", cmd.UseLine())
				}
				change = map[string]any{args[1]: muted}
			}
			path, _ := fillPath("/links/{name}/mute", args)
			answer, err := a.call(cmd.Context(), "PATCH", path, change)
			if err != nil {
				return err
			}
			printWarning(cmd.ErrOrStderr(), answer)
			return a.run(cmd, linksVerb, nil, "")
		},
	}
}

func restoreCommand() *cobra.Command {
	var dataDir string
	cmd := &cobra.Command{
		Use: "restore FILE --data DIR", Short: "Put a backup in the place of a stopped gateway's store", Args: arguments(1, 1),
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
