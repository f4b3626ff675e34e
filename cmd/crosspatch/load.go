package main

import (
	"errors"
	"fmt"
	"io"
	"maps"
	"os"
	"slices"
	"text/tabwriter"

	"github.com/spf13/cobra"

	"crosspatch/cmd/crosspatch/internal/cli"
	"crosspatch/hwtests"
)

func loadCommand() *cobra.Command {
	options := hwtests.StandardLoad()
	var asJSON bool
	cmd := &cobra.Command{
		Use:   "load",
		Short: "Measure what this machine can carry",
		Long: "Start a gateway of its own on loopback, load it with real SIP, floor control and RTP, and report its delays and its cost.\n" +
			"With no flags it runs the standard load, in about a minute. It fails if a request is refused or goes unanswered.",
		Example: "  crosspatch load\n  crosspatch load --calls 1 --listeners 2000 --radios 0 --json",
		Args:    cli.Arguments(0, 0),
		RunE: func(cmd *cobra.Command, _ []string) (err error) {
			if options.Program, err = os.Executable(); err != nil {
				return err
			}
			if !cmd.Flags().Changed("radios") {
				options.Radios = min(options.Radios, options.Calls)
			}
			options.Progress = progress(cmd.ErrOrStderr())
			report, err := hwtests.Load(cmd.Context(), options)
			if err != nil {
				return err
			}
			if asJSON {
				err = printJSON(cmd.OutOrStdout(), report)
			} else {
				err = printLoad(cmd.OutOrStdout(), report)
			}
			for _, reason := range slices.Sorted(maps.Keys(report.Failures)) {
				err = errors.Join(err, fmt.Errorf("%d times: %s", report.Failures[reason], reason))
			}
			return err
		},
	}
	flags := cmd.Flags()
	flags.IntVar(&options.Users, "users", options.Users, "how many users are signed in")
	flags.IntVar(&options.Groups, "groups", 0, "the least number of groups (default one for each call, and for each 21 other users)")
	flags.IntVar(&options.Calls, "calls", options.Calls, "how many calls run at once")
	flags.IntVar(&options.Listeners, "listeners", options.Listeners, "how many listen to each call")
	flags.IntVar(&options.Radios, "radios", options.Radios, "how many of the calls are transcoded to and from a radio link, TETRA and P25 by turns")
	flags.DurationVar(&options.Duration, "for", options.Duration, "how long a `TIME` to measure")
	flags.BoolVar(&options.Record, "record", options.Record, "record every transmission")
	flags.BoolVar(&options.VoiceOnly, "voice-only", false, "leave out set-ups, late entries and emergencies")
	flags.StringVar(&options.Profile, "profile", "", "write the gateway's profiles to `DIR`, for go tool pprof")
	flags.BoolVar(&asJSON, "json", false, "print the report as JSON")
	return cmd
}

func printLoad(out io.Writer, r *hwtests.LoadReport) error {
	fmt.Fprintf(out, "%d users; %d calls of %d listeners in %s, %d of them with a radio; %.0f s on %d cores\n\n", r.Users, r.Calls, r.Listeners, r.Codec, r.Radios, r.Seconds, r.Cores)
	table := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
	fmt.Fprintln(table, "MEASURE\tRESULT\tSTANDARD LOAD'S TARGET\t")
	row := func(name string, value *float64, unit string, target float64) {
		if value != nil {
			fmt.Fprintf(table, "%s\t%g%s\t%g%s\t%s\n", name, *value, unit, target, unit, map[bool]string{true: "met", false: "MISSED"}[*value <= target])
		}
	}
	row("Frames lost", new(float64(r.FramesLost)), "", 0)
	row("Floor request to grant, 99th percentile", r.GrantP99MS, " ms", 10)
	row("Call set-up, 95th", r.SetupP95MS, " ms", 100)
	row("Late entry, 95th", r.LateEntryP95MS, " ms", 100)
	row("Radio emergency to the last client, 99th", r.EmergencyP99MS, " ms", 50)
	row("Delay added to untranscoded voice, 99th", r.RelayP99MS, " ms", 5)
	row("Mouth to ear through transcoding, 95th", r.MouthToEarP95MS, " ms", 200)
	row("Gateway's resident memory", &r.RSSMB, " MB", 250)
	fmt.Fprintf(table, "\nThe gateway delivered %d frames with %.0f%% of one core.\n", r.FramesDelivered, r.CPUPercent)
	return table.Flush()
}
