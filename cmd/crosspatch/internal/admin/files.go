package admin

import (
	"bufio"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"os"
	"path/filepath"
	"strings"

	"github.com/schollz/progressbar/v3"
	"github.com/spf13/cobra"

	"crosspatch/cmd/crosspatch/internal/cli"
)

// This file has the commands that send or fetch a file.

// importLine is a line of progress, or else the result.
type importLine struct {
	Stage, Detail, Plan string
	Status, Rows        int
	Added, Changed      int
	Notes               []string
	Changes, Problems   []importRow
	raw                 json.RawMessage
}

type importRow struct {
	Sheet, Column, Heading, Action, Target, Detail, Message string
	Row                                                     int
}

func (r importRow) place() string {
	place := r.Sheet
	if r.Row > 0 {
		place += fmt.Sprint(" row ", r.Row)
	}
	if r.Column != "" {
		place += fmt.Sprintf(", column %s (%s)", r.Column, r.Heading)
	}
	return cmp.Or(strings.TrimSpace(place), "the file")
}

func (a *admin) importCommand() *cobra.Command {
	var yes, preview bool
	options := map[string]*string{}
	cmd := &cobra.Command{
		Use: "import FILE", Short: "Import radios and talkgroups from CSV or XLSX: a preview, then all or nothing", Args: cli.Arguments(1, 1),
		RunE: func(cmd *cobra.Command, args []string) error {
			data, err := os.ReadFile(args[0])
			if err != nil {
				return err
			}
			query := url.Values{"preview": {fmt.Sprint(preview || !yes)}}
			for name, value := range options {
				if *value != "" {
					query.Set(name, *value)
				}
			}
			result, err := a.sendFleet(cmd, data, query)
			if err == nil {
				err = a.printImport(cmd.OutOrStdout(), result, true)
			}
			if err != nil || yes || preview || result.Added+result.Changed == 0 {
				return err
			}
			fmt.Fprint(cmd.ErrOrStderr(), "Import it? [y/N] ")
			if answer, _ := bufio.NewReader(cmd.InOrStdin()).ReadString('\n'); !strings.HasPrefix(strings.ToLower(strings.TrimSpace(answer)), "y") {
				return errors.New("nothing was imported; answer y, or give --yes")
			}
			query.Set("preview", "false")
			query.Set("plan", result.Plan)
			if result, err = a.sendFleet(cmd, data, query); err != nil {
				return err
			}
			return a.printImport(cmd.OutOrStdout(), result, false)
		},
	}
	flags := cmd.Flags()
	flags.BoolVarP(&yes, "yes", "y", false, "import without asking")
	flags.BoolVar(&preview, "preview", false, "only show what would change")
	options["system"] = flags.String("system", "", "the `SYSTEM` of radios whose row names none: p25, tetra or analog")
	options["link"] = flags.String("link", "", "the `LINK` of talkgroups whose row names none")
	options["encoding"] = flags.String("encoding", "", "a CSV file's code `PAGE`, such as windows-1250")
	return cmd
}

func (a *admin) sendFleet(cmd *cobra.Command, data []byte, query url.Values) (importLine, error) {
	header := http.Header{"Accept": {"application/x-ndjson"}, "Content-Type": {"application/octet-stream"}}
	response, err := a.send(cmd.Context(), "POST", "/fleet/import?"+query.Encode(), data, header)
	if err != nil {
		return importLine{}, err
	}
	defer func() { _ = response.Body.Close() }()
	bar := progressbar.NewOptions(-1, progressbar.OptionSetWriter(cmd.ErrOrStderr()), progressbar.OptionShowCount(),
		progressbar.OptionClearOnFinish(), progressbar.OptionSetVisibility(cli.IsTerminal(cmd.ErrOrStderr())))
	defer func() { _ = bar.Finish() }() // it only draws
	for lines := json.NewDecoder(response.Body); ; {
		var line importLine
		if err := lines.Decode(&line.raw); err != nil {
			return line, cli.Exit(fmt.Errorf("the answer broke off, so the import may or may not have been made; preview it again: %w", err), exitNoService)
		}
		if err := json.Unmarshal(line.raw, &line); err != nil || line.Stage == "" {
			return line, err
		}
		bar.Describe(line.Stage + " rows")
		_ = bar.Set(line.Rows)
	}
}

func (a *admin) printImport(out io.Writer, result importLine, withChanges bool) error {
	const mostPrinted = 50
	if a.json {
		fmt.Fprintf(out, "%s\n", result.raw)
	} else {
		for _, problem := range result.Problems {
			fmt.Fprintln(out, printable(problem.place()+": "+problem.Message))
		}
		if withChanges && result.Status == http.StatusOK {
			for _, c := range result.Changes[:min(len(result.Changes), mostPrinted)] {
				fmt.Fprintln(out, printable(fmt.Sprintf("%s: %s %s %s", c.place(), c.Action, c.Target, c.Detail)))
			}
			if more := result.Added + result.Changed - mostPrinted; more > 0 {
				fmt.Fprintf(out, "and %d more\n", more)
			}
		}
		for _, note := range result.Notes {
			if withChanges {
				fmt.Fprintln(out, "Note:", printable(note))
			}
		}
	}
	switch {
	case result.Status >= http.StatusInternalServerError:
		return cli.Exit(errors.New(result.Detail), exitNoService)
	case result.Status != http.StatusOK:
		return cli.Exit(errors.New(printable(result.Detail)), exitRefused)
	case !a.json:
		fmt.Fprintln(out, result.Detail)
	}
	return nil
}

func (a *admin) exportCommand() *cobra.Command {
	var talkgroups bool
	cmd := &cobra.Command{
		Use: "export FILE", Short: "Export radios and talkgroups to an .xlsx file, or one of the two to a .csv file", Args: cli.Arguments(1, 1),
		RunE: func(cmd *cobra.Command, args []string) error {
			file := map[string]string{".xlsx": "fleet.xlsx", ".csv": "radios.csv"}[strings.ToLower(filepath.Ext(args[0]))]
			if file == "" {
				return fmt.Errorf("%s: end the name with .xlsx or .csv", args[0])
			}
			if talkgroups && file == "radios.csv" {
				file = "talkgroups.csv"
			}
			return a.save(cmd, "/fleet/export?file="+file, args[0])
		},
	}
	cmd.Flags().BoolVar(&talkgroups, "talkgroups", false, "put the talkgroups in a .csv file, not the radios")
	return cmd
}

func (a *admin) saveRecordingCommand() *cobra.Command {
	return &cobra.Command{
		Use: "save ID FILE", Short: "Save one as a .wav file, or as a .zip file with its description, frames and hashes", Args: cli.Arguments(2, 2),
		RunE: func(cmd *cobra.Command, args []string) error {
			form := map[string]string{".wav": "audio", ".zip": "export"}[strings.ToLower(filepath.Ext(args[1]))]
			if form == "" {
				return fmt.Errorf("%s: end the name with .wav or .zip", args[1])
			}
			return a.save(cmd, "/recordings/"+url.PathEscape(args[0])+"/"+form, args[1])
		},
	}
}

// save never writes over a file: it could be the only copy of a list that is yet to be imported.
func (a *admin) save(cmd *cobra.Command, path, name string) error {
	file, err := os.OpenFile(name, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
	if err != nil {
		return err
	}
	response, err := a.send(cmd.Context(), "GET", path, nil, nil)
	if err == nil {
		_, err = io.Copy(file, response.Body)
		_ = response.Body.Close()
	}
	if err = errors.Join(err, file.Close()); err != nil {
		return errors.Join(err, os.Remove(name))
	}
	fmt.Fprintln(cmd.OutOrStdout(), "Wrote", name)
	return nil
}
