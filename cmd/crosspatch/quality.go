package main

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"text/tabwriter"

	"github.com/schollz/progressbar/v3"
	"github.com/spf13/cobra"
	"golang.org/x/term"

	"crosspatch/cmd/crosspatch/internal/cli"
	"crosspatch/hwtests"
)

func qualityCommand() *cobra.Command {
	var options hwtests.QualityOptions
	var lossPercent float64
	var asJSON bool
	cmd := &cobra.Command{
		Use:   "quality --speech DIR",
		Short: "Measure voice quality along every codec path",
		Long: `Start a gateway on loopback, play WAV files through it in real time along every codec path, and report what arrived.
STOI and NSIM are open measures of intelligibility and similarity. To judge the paths against the targets of 3.0 within
MCPTT and 2.7 across a radio, give --scorer a PESQ or POLQA program that you are licensed to run.`,
		Example: "  crosspatch quality --speech clips\n  crosspatch quality --speech clips --from amr-wb --to dfsi --loss 3 --jitter 60ms --out pairs\n" +
			"  crosspatch quality --speech clips --scorer 'pesq +8000 {ref} {deg}'",
		Args: cli.Arguments(0, 0),
		RunE: func(cmd *cobra.Command, _ []string) error {
			if options.Speech == "" {
				return errors.New("give --speech a folder of WAV files")
			}
			options.Loss, options.Progress = lossPercent/100, progress(cmd.ErrOrStderr())
			options.Warn = func(text string) { fmt.Fprintln(cmd.ErrOrStderr(), "warning:", text) }
			report, err := hwtests.Quality(cmd.Context(), options)
			if err != nil {
				return err
			}
			if asJSON {
				err = printJSON(cmd.OutOrStdout(), report)
			} else {
				err = printQuality(cmd.OutOrStdout(), report, options.Scorer != "")
			}
			return errors.Join(err, report.Err())
		},
	}
	flags := cmd.Flags()
	flags.StringVar(&options.Speech, "speech", "", "a `DIR` of WAV files, at any rate, or one file")
	flags.StringVar(&options.Dir, "out", "", "write each reference and degraded pair to `DIR`")
	flags.IntVar(&options.Rate, "rate", 8000, "the sample rate of the pairs: 8000, 16000 or 48000")
	flags.StringVar(&options.Scorer, "scorer", "", "a `COMMAND` with {ref} and {deg} in it, which prints MOS-LQO as its last number")
	flags.StringSliceVar(&options.From, "from", nil, "only paths from these `ENDS`: codecs of phones, or dfsi, usrp and rtp")
	flags.StringSliceVar(&options.To, "to", nil, "only paths to these `ENDS`")
	flags.Float64Var(&lossPercent, "loss", 0, "lose this `PERCENT` of the talker's packets")
	flags.DurationVar(&options.Jitter, "jitter", 0, "delay each of the talker's packets by up to this `TIME`")
	flags.Float64Var(&options.GainDB, "gain", 0, "make the talker louder by this many `DB`, or quieter if negative")
	flags.StringVar(&options.Noise, "noise", "", "a WAV `FILE` of noise for the talker to speak in")
	flags.Float64Var(&options.SNR, "snr", 10, "how many `DB` the speech is above that noise")
	flags.BoolVar(&asJSON, "json", false, "print the report as JSON")
	return cmd
}

// progress draws a bar on a terminal, and elsewhere prints a line at each step.
func progress(out io.Writer) func(done, total float64, doing string) {
	if file, ok := out.(*os.File); !ok || !term.IsTerminal(int(file.Fd())) {
		last := ""
		return func(done, total float64, doing string) {
			if doing != last {
				fmt.Fprintf(out, "%3.0f%% %s\n", 100*done/total, doing)
			}
			last = doing
		}
	}
	bar := progressbar.NewOptions(1000, progressbar.OptionSetWriter(out), progressbar.OptionClearOnFinish())
	return func(done, total float64, doing string) {
		bar.Describe(doing)
		_ = bar.Set(int(1000 * done / total)) // a bar that cannot be drawn spoils no measurement
	}
}

func printJSON(out io.Writer, report any) error {
	encoder := json.NewEncoder(out)
	encoder.SetIndent("", "  ")
	return encoder.Encode(report)
}

func printQuality(out io.Writer, report hwtests.QualityReport, scored bool) error {
	table := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
	fmt.Fprint(table, "FROM\tTO\tSTOI\tNSIM\tDELAY\tLEVEL\tCLIPPED")
	if scored {
		fmt.Fprint(table, "\tMOS-LQO\tTARGET\tRESULT")
	}
	for _, p := range report.Paths {
		fmt.Fprintf(table, "\n%s\t%s\t%.3f\t%.3f\t%.0f ms\t%+.1f dB\t%.0f ms", p.From, p.To, p.STOI, p.NSIM, p.DelayMS, p.LevelDB, p.ClippedMS)
		if p.Verdict != nil {
			fmt.Fprintf(table, "\t%.2f\t%.1f\t%s", p.Verdict.MOS, p.Verdict.Target, map[bool]string{true: "pass", false: "FAIL"}[p.Verdict.Passed])
		}
	}
	fmt.Fprintf(table, "\n\nMeans over %d clips; CLIPPED is the most speech missing from the ends of any.\n", len(report.Clips))
	return table.Flush()
}
