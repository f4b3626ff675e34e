package main

import (
	"bufio"
	"bytes"
	"cmp"
	"context"
	"crypto/tls"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"strings"
	"time"

	"github.com/spf13/cobra"
)

// send returns only a success. The body is JSON unless the header says otherwise.
func (a *admin) send(ctx context.Context, method, path string, body []byte, header http.Header) (*http.Response, error) {
	token := os.Getenv("CROSSPATCH_TOKEN")
	if a.user == "" && token == "" {
		return nil, errors.New("say who you are, with --user NAME or CROSSPATCH_USER")
	}
	base := strings.TrimSuffix(strings.TrimSuffix(a.url, "/"), "/api/v1")
	if !strings.Contains(base, "://") {
		base = "http://" + base
	}
	request, err := http.NewRequestWithContext(ctx, method, base+"/api/v1"+path, bytes.NewReader(body))
	if err != nil {
		return nil, err
	}
	if header != nil {
		request.Header = header
	}
	request.Header.Set("Content-Type", cmp.Or(header.Get("Content-Type"), "application/json"))
	if password := cmp.Or(a.password, os.Getenv("CROSSPATCH_PASSWORD")); token == "" || (a.user != "" && password != "") {
		request.SetBasicAuth(a.user, password)
	} else {
		request.Header.Set("Authorization", "Bearer "+token)
	}
	trusted, err := trusting(a.authority)
	if err != nil {
		return nil, err
	}
	// It waits long enough for a large batch, and sets no limit on an event stream.
	client := http.Client{Transport: &http.Transport{TLSClientConfig: trusted, ResponseHeaderTimeout: 2 * time.Minute, DisableKeepAlives: true}}
	response, err := client.Do(request)
	if _, untrusted := errors.AsType[*tls.CertificateVerificationError](err); untrusted {
		return nil, exitError{fmt.Errorf("%w; name its authority with --ca", err), exitNoService}
	}
	if err != nil {
		return nil, exitError{fmt.Errorf("is the gateway running? %w", err), exitNoService}
	}
	if response.StatusCode >= http.StatusMultipleChoices {
		defer func() { _ = response.Body.Close() }()
		return nil, refusalOf(response)
	}
	return response, nil
}

func refusalOf(response *http.Response) error {
	var failure struct {
		Detail string
		Errors []struct{ Location, Message string }
	}
	_ = json.NewDecoder(response.Body).Decode(&failure) // the status serves if it is not ours
	text := "the gateway refused: " + printable(cmp.Or(failure.Detail, response.Status))
	for _, e := range failure.Errors {
		if !strings.Contains(failure.Detail, e.Message) {
			text += "\n  " + printable(strings.TrimPrefix(strings.TrimPrefix(e.Location, "body.")+": "+e.Message, ": "))
		}
	}
	switch status := response.StatusCode; {
	case status == http.StatusUnauthorized || status == http.StatusForbidden || status == http.StatusTooManyRequests:
		return exitError{errors.New(text), exitNotAllowed}
	case status >= http.StatusInternalServerError:
		return exitError{errors.New(text), exitNoService}
	}
	return exitError{errors.New(text), exitRefused}
}

func (a *admin) call(ctx context.Context, method, path string, body map[string]any) (answer any, err error) {
	var sent []byte
	if body != nil {
		sent, _ = json.Marshal(body) // it came from JSON, or is text
	}
	response, err := a.send(ctx, method, path, sent, nil)
	if err != nil {
		return nil, err
	}
	defer func() { _ = response.Body.Close() }()
	if err := decodeJSON(response.Body, &answer); err != nil {
		return nil, exitError{fmt.Errorf("the answer is not a gateway's: %w", err), exitNoService}
	}
	return answer, nil
}

// silence is three of the gateway's heartbeats.
const silence = 15 * time.Second

// follower reads the event stream, and resumes it when it breaks.
type follower struct {
	*admin
	lastID string
	left   int
}

func (a *admin) eventsCommand() *cobra.Command {
	f := &follower{admin: a}
	cmd := &cobra.Command{
		Use: "events", Short: "Follow what happens, until interrupted", Args: arguments(0, 0),
		RunE: func(cmd *cobra.Command, _ []string) error {
			for connected := false; ; connected = true {
				err := f.follow(cmd.Context(), cmd.OutOrStdout())
				if err == nil || cmd.Context().Err() != nil {
					return nil
				}
				if coded, refused := errors.AsType[exitError](err); refused && (!connected || coded.code != exitNoService) {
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
			return fmt.Errorf("the stream ended: %w", err)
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
				return exitError{err, 1}
			}
			if f.left--; f.left == 0 {
				return nil
			}
		}
	}
}
