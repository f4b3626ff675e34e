package admin

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"crosspatch/cmd/crosspatch/internal/cli"
)

// silence is three of the gateway's heartbeats.
const silence = 15 * time.Second

// brokenStream is the end of a stream that had begun.
type brokenStream struct{ error }

// follower reads the event stream, and resumes it when it breaks.
type follower struct {
	*admin
	lastID string
	left   int
}

func (a *admin) eventsCommand() *cobra.Command {
	f := &follower{admin: a}
	cmd := &cobra.Command{
		Use: "events", Short: "Follow what happens, until interrupted", Args: cli.Arguments(0, 0),
		RunE: func(cmd *cobra.Command, _ []string) error {
			for connected := false; ; connected = true {
				err := f.follow(cmd.Context(), cmd.OutOrStdout())
				if err == nil || cmd.Context().Err() != nil {
					return nil
				}
				if _, broken := errors.AsType[brokenStream](err); !broken && (!connected || cli.ExitCode(err) != exitNoService) {
					return err
				}
				fmt.Fprintln(cmd.ErrOrStderr(), "CONNECTION LOST; trying again:", err)
				time.Sleep(time.Second)
			}
		},
	}
	cmd.Flags().StringVar(&f.lastID, "after", "", "resume after the event with this `ID`, which --json prints")
	cmd.Flags().IntVar(&f.left, "count", 0, "stop after `N` events")
	return cmd
}

// follow returns nil once it has printed as many events as were asked for.
func (f *follower) follow(ctx context.Context, out io.Writer) error {
	ctx, stop := context.WithCancel(ctx)
	defer stop()
	watchdog := time.AfterFunc(silence, stop)
	defer watchdog.Stop()
	response, err := f.send(ctx, "GET", "/events", nil, http.Header{"Last-Event-Id": {f.lastID}})
	if err != nil {
		return err
	}
	defer func() { _ = response.Body.Close() }()
	lines, id := bufio.NewReader(response.Body), ""
	for {
		line, err := lines.ReadString('\n')
		if err != nil {
			return brokenStream{fmt.Errorf("the stream ended: %w", err)}
		}
		watchdog.Reset(silence)
		var event map[string]any
		if field, value, _ := strings.Cut(strings.TrimSpace(line), ": "); field == "id" {
			id = value
		} else if field == "data" && decodeJSON(strings.NewReader(value), &event) == nil {
			if f.lastID = id; event["type"] == "heartbeat" {
				continue
			}
			if err := f.printEvent(out, id, event); err != nil {
				return err
			}
			if f.left--; f.left == 0 {
				return nil
			}
		}
	}
}
