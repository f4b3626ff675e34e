package main

import (
	"cmp"
	"context"
	"errors"
	"io"
	"os"
	"regexp"
	"strings"

	"github.com/spf13/cobra"

	"crosspatch/cmd/crosspatch/internal/admin"
	"crosspatch/cmd/crosspatch/internal/cli"
	"crosspatch/hwtests"
)

// sessionFlags are those that the client and the simulators share.
type sessionFlags struct {
	hwtests.Session
	say       string
	emergency bool
}

func (f *sessionFlags) register(cmd *cobra.Command) {
	flags := cmd.Flags()
	flags.StringVar(&f.say, "say", "", "speak this WAV `FILE`, then stop")
	flags.BoolVar(&f.emergency, "emergency", false, "speak as an emergency, then stop")
	flags.StringArrayVar(&f.Commands, "do", nil, "carry out a `COMMAND`, then stop; it can be repeated, and \"help\" lists them")
	flags.DurationVar(&f.Stay, "for", 0, "go on listening for this `TIME`, then stop")
	flags.StringVar(&f.Dir, "out", "", "write each talk spurt heard to `DIR`, as a WAV file")
}

func (f *sessionFlags) session(cmd *cobra.Command) hwtests.Session {
	session := f.Session
	session.Input, session.Out = cmd.InOrStdin(), cmd.OutOrStdout()
	if f.emergency {
		session.Commands = append(session.Commands, "emergency "+f.say)
	} else if f.say != "" {
		session.Commands = append(session.Commands, "talk "+f.say)
	}
	return session
}

func clientCommand() *cobra.Command {
	var options hwtests.ClientOptions
	var session sessionFlags
	var security tlsFlags
	var api string
	cmd := &cobra.Command{
		Use:   "client",
		Short: "Be an MCPTT client, with WAV in and out",
		Long: "Sign in, join calls, and print what a phone would show. With nothing to say or do, it listens and takes\n" +
			"commands from standard input. The defaults suit configs/lab.yaml.",
		Example: "  crosspatch client --user bob --password test --out heard\n" +
			"  crosspatch client --user alice --password test --say hello.wav\n" +
			"  crosspatch client --user alice --password test --do alert --do 'wait 5s' --do cancel-alert",
		Args: cli.Arguments(0, 0),
		RunE: func(cmd *cobra.Command, _ []string) error {
			options.Password, options.Token = cmp.Or(options.Password, os.Getenv("CROSSPATCH_PASSWORD")), os.Getenv("CROSSPATCH_TOKEN")
			if options.Start != "" && !cmd.Flags().Changed("api") {
				api = strings.TrimSuffix(options.Start, "/start")
			}
			if options.User == "" || (options.Password == "" && (options.Token == "" || options.Start == "")) {
				return errors.New("give --user, and --password or CROSSPATCH_PASSWORD; the lab has alice and bob, with the password test")
			}
			if err := security.apply(cmd, &options); err != nil {
				return err
			}
			options.Device = cmp.Or(options.Device, ownDevice(options.User))
			options.Admin = func(ctx context.Context, args []string, out io.Writer) error {
				return admin.Run(ctx, admin.Access{URL: api, User: options.User, Password: options.Password, Authority: security.authority}, args, out)
			}
			options.Session = session.session(cmd)
			return hwtests.Client(cmd.Context(), options)
		},
	}
	flags := cmd.Flags()
	flags.StringVar(&options.Server, "server", "127.0.0.1:5060", "the gateway's SIP `ADDRESS`")
	flags.StringVar(&options.Start, "start", "", "sign in by OpenID Connect, and learn all else by XCAP, from the gateway's web `ADDRESS`; CROSSPATCH_TOKEN can stand for the password")
	flags.BoolVar(&options.TCP, "tcp", false, "use TCP for SIP")
	flags.StringVar(&options.Domain, "domain", "example.org", "the site's `DOMAIN`")
	flags.StringVar(&options.Service, "service", "", "the service's `URI` (default sip:mcptt-as@DOMAIN)")
	flags.StringVar(&options.User, "user", "", "the user's `NAME`")
	flags.StringVar(&options.Password, "password", "", "the user's `PASSWORD`; CROSSPATCH_PASSWORD keeps it out of the process list")
	flags.StringVar(&options.Group, "group", "", "the `GROUP` to talk on (default the user's first)")
	flags.StringSliceVar(&options.Codecs, "codec", nil, "the `CODECS` to offer (default amr-wb,pcmu,pcma)")
	flags.Uint8Var(&options.Priority, "priority", 0, "the floor priority to ask for, 1 to 255 (default the user's own)")
	flags.StringVar(&options.Device, "device", "", "the device's `NAME`, the same for users who share it (default USER.HOST)")
	flags.StringVar(&options.Location, "location", "", "the device's position, as `LAT,LON`")
	flags.StringVar(&options.Surroundings, "surroundings", "", "the WAV `FILE` that ambient listening hears (default a built-in sentence)")
	flags.StringVar(&api, "api", "127.0.0.1:8080", "the gateway's HTTP `ADDRESS`, for the admin command")
	security.register(cmd)
	for _, learnt := range []string{"server", "tls", "domain", "service"} {
		cmd.MarkFlagsMutuallyExclusive("start", learnt)
	}
	session.register(cmd)
	return cmd
}

// ownDevice is the same from run to run, so that the device keeps its emergency state, and a stun holds.
func ownDevice(user string) string {
	host, _ := os.Hostname() // the user's name alone will do
	name := regexp.MustCompile(`[^\w.:-]`).ReplaceAllString(user+"."+host, "_")
	return name[:min(len(name), 128)]
}
