package main

import (
	"fmt"

	"github.com/spf13/cobra"

	"crosspatch/cmd/crosspatch/internal/cli"
	"crosspatch/gateway"
	"crosspatch/hwtests"
)

func simCommand() *cobra.Command {
	var options hwtests.SimOptions
	var session sessionFlags
	var sitePath string
	cmd := &cobra.Command{
		Use:   "sim KIND",
		Short: "Be the far end of a link, with WAV in and out",
		Long: `Be the far end of a link, and print what a radio would show. With nothing to say or do, it listens and takes
commands from standard input. It prints the link that a site needs to face it; configs/lab.yaml has the first two.
With --config, KIND is the name of a link in that site, and the simulator is wired to suit it.
`,
		Example: "  crosspatch sim dfsi --out heard\n  crosspatch sim dfsi --talker 7654321 --emergency\n  crosspatch sim --config site.yaml tower --say hello.wav",
		Args:    cli.Arguments(1, 1),
		RunE: func(cmd *cobra.Command, args []string) (err error) {
			if sitePath != "" {
				if options.Site, err = gateway.LoadSite(sitePath); err != nil {
					return err
				}
			}
			options.Kind, options.Session = args[0], session.session(cmd)
			return hwtests.Sim(cmd.Context(), options)
		},
	}
	for _, kind := range hwtests.SimKinds() {
		cmd.Long += fmt.Sprintf("\n  %-14s %s", kind[0], kind[1])
		cmd.ValidArgs = append(cmd.ValidArgs, kind[0])
	}
	flags := cmd.Flags()
	flags.StringVarP(&sitePath, "config", "c", "", "the site `FILE` whose link is to be faced")
	flags.StringVar(&options.Listen, "listen", "", "the simulator's own `ADDRESS`")
	flags.StringVar(&options.Gateway, "gateway", "", "the `ADDRESS` that the gateway's link listens on")
	flags.StringVar(&options.Device, "device", "", "the `PATH` at which a simulated serial port or CM108 appears")
	flags.Var((*cli.ID)(&options.Talk.Talker), "talker", "the radio's unit `ID` (default 1234567 on a digital link, else none)")
	flags.Var((*cli.ID)(&options.Talk.Talkgroup), "talkgroup", "the talkgroup's `ID` (default 4321, or the link's first)")
	flags.IntVar(&options.Talk.Priority, "priority", 0, "the priority, on the radio system's own scale (default ordinary)")
	for _, flag := range []string{"listen", "gateway", "device"} {
		cmd.MarkFlagsMutuallyExclusive("config", flag)
	}
	session.register(cmd)
	return cmd
}
