package main

import (
	"bytes"
	"cmp"
	"encoding/json"
	"fmt"
	"net/http"
	"net/url"
	"os"
	"slices"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/spf13/cobra"
)

type adminFlags struct{ url, user, password string }

func adminCommand() *cobra.Command {
	var f adminFlags
	cmd := &cobra.Command{Use: "admin", Short: "Look at a running gateway's links, and mute them", Args: arguments(0, 0)}
	cmd.PersistentFlags().StringVar(&f.url, "url", "http://127.0.0.1:8080", "the gateway's HTTP `ADDRESS`")
	cmd.PersistentFlags().StringVar(&f.user, "user", "", "the `NAME` of a user with the control right")
	cmd.PersistentFlags().StringVar(&f.password, "password", "", "the user's `PASSWORD`; CROSSPATCH_PASSWORD keeps it out of the process list")
	cmd.AddCommand(
		&cobra.Command{Use: "links", Short: "List the links", Args: arguments(0, 0), RunE: f.printLinks},
		f.muteCommand("mute", "Silence a link, one way or both. Emergencies are still received", true),
		f.muteCommand("unmute", "Let a link through again", false),
	)
	return cmd
}

func (f *adminFlags) muteCommand(verb, short string, muted bool) *cobra.Command {
	return &cobra.Command{
		Use: verb + " LINK [receive|transmit]", Short: short, Args: arguments(1, 2),
		RunE: func(cmd *cobra.Command, args []string) error {
			change := map[string]bool{"receive": muted, "transmit": muted}
			if len(args) == 2 {
				if !slices.Contains([]string{"receive", "transmit"}, args[1]) {
					return fmt.Errorf("usage: %s", cmd.UseLine())
				}
				change = map[string]bool{args[1]: muted}
			}
			if err := f.call(cmd, http.MethodPatch, "links/"+url.PathEscape(args[0])+"/mute", change, new(any)); err != nil {
				return err
			}
			return f.printLinks(cmd, nil)
		},
	}
}

func (f *adminFlags) printLinks(cmd *cobra.Command, _ []string) error {
	var links []struct {
		Name                        string
		Up, Receiving, Transmitting bool
		Muted                       struct{ Receive, Transmit bool }
	}
	if err := f.call(cmd, http.MethodGet, "links", nil, &links); err != nil {
		return err
	}
	way := func(muted, active bool) string {
		if muted {
			return "MUTED"
		}
		return map[bool]string{true: "active", false: "idle"}[active]
	}
	table := tabwriter.NewWriter(cmd.OutOrStdout(), 0, 0, 2, ' ', 0)
	fmt.Fprintln(table, "LINK\tSTATE\tRECEIVE\tTRANSMIT")
	for _, l := range links {
		fmt.Fprintf(table, "%s\t%s\t%s\t%s\n", l.Name, map[bool]string{true: "up", false: "DOWN"}[l.Up], way(l.Muted.Receive, l.Receiving), way(l.Muted.Transmit, l.Transmitting))
	}
	return table.Flush()
}

func (f *adminFlags) call(cmd *cobra.Command, method, path string, content, into any) error {
	var sent []byte
	if content != nil {
		sent, _ = json.Marshal(content) // maps of flags always can be
	}
	base := strings.TrimSuffix(f.url, "/")
	if !strings.Contains(base, "://") {
		base = "http://" + base
	}
	request, err := http.NewRequestWithContext(cmd.Context(), method, base+"/api/v1/"+path, bytes.NewReader(sent))
	if err != nil {
		return err
	}
	request.Header.Set("Content-Type", "application/json")
	request.SetBasicAuth(f.user, cmp.Or(f.password, os.Getenv("CROSSPATCH_PASSWORD")))
	response, err := (&http.Client{Timeout: 10 * time.Second}).Do(request)
	if err != nil {
		return fmt.Errorf("is the gateway running? %w", err)
	}
	defer func() { _ = response.Body.Close() }()
	if response.StatusCode != http.StatusOK {
		var failure struct{ Detail string }
		_ = json.NewDecoder(response.Body).Decode(&failure) // the status serves if it is not ours
		return fmt.Errorf("the gateway refused: %s", cmp.Or(failure.Detail, response.Status))
	}
	return json.NewDecoder(response.Body).Decode(into)
}
