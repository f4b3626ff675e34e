// Package admin is crosspatch admin: the API from a terminal.
package admin

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"net"
	"os"
	"strings"

	"github.com/spf13/cobra"

	"crosspatch/cmd/crosspatch/internal/cli"
)

// The exit codes of crosspatch admin. Any other mistake gives 1.
const (
	exitNotAllowed = 3
	exitRefused    = 4
	exitNoService  = 5
)

// Access is where the gateway is, and who is asking. Authority is a file of certificates to trust, or empty.
type Access struct{ URL, User, Password, Authority string }

// admin is one run of crosspatch admin.
type admin struct {
	Access
	json bool
	dial func(ctx context.Context, network, address string) (net.Conn, error)
}

func newAdmin(access Access) *admin { return &admin{Access: access, dial: new(net.Dialer).DialContext} }

// Command takes its access from flags and the environment.
func Command() *cobra.Command {
	a := newAdmin(Access{})
	cmd := a.command()
	flags := cmd.PersistentFlags()
	flags.StringVar(&a.URL, "url", cmp.Or(os.Getenv("CROSSPATCH_URL"), "http://127.0.0.1:8080"), "the gateway's HTTP `ADDRESS`; or set CROSSPATCH_URL")
	flags.StringVar(&a.User, "user", os.Getenv("CROSSPATCH_USER"), "the `NAME` to sign in with; or set CROSSPATCH_USER, or CROSSPATCH_TOKEN to an access token")
	flags.StringVar(&a.Password, "password", "", "the user's `PASSWORD`; CROSSPATCH_PASSWORD keeps it out of the process list")
	flags.StringVar(&a.Authority, "ca", os.Getenv("CROSSPATCH_CA"), "trust the certificates in this PEM `FILE` in place of the system's; or set CROSSPATCH_CA")
	return cmd
}

// Run runs what would follow "crosspatch admin".
func Run(ctx context.Context, access Access, args []string, out io.Writer) error {
	return newAdmin(access).execute(ctx, args, out)
}

func (a *admin) execute(ctx context.Context, args []string, out io.Writer) error {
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
		Use: name + " LINK [receive|transmit]", Short: short, Args: cli.Arguments(1, 2),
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
