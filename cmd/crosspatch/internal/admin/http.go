package admin

import (
	"bytes"
	"cmp"
	"context"
	"crypto/tls"
	"encoding/json"
	"errors"
	"fmt"
	"net"
	"net/http"
	"net/http/httptrace"
	"os"
	"strings"
	"sync/atomic"
	"time"

	"crosspatch/cmd/crosspatch/internal/cli"
)

const (
	// connectWait is for the connection, and again for its handshake.
	connectWait = 5 * time.Second
	answerWait  = 15 * time.Second
	// bulkWait is for the routes that work through a whole fleet, store or archive.
	bulkWait = 2 * time.Minute
)

// patienceFor is how long an answer may take to begin. Its body, such as the event stream, has no limit.
func patienceFor(path string) time.Duration {
	for _, bulk := range []string{"/changes", "/fleet/", "/reload", "/backups", "/recordings"} {
		if strings.HasPrefix(path, bulk) {
			return bulkWait
		}
	}
	return answerWait
}

// send returns only a success. The body is JSON unless the header says otherwise.
func (a *admin) send(ctx context.Context, method, path string, body []byte, header http.Header) (*http.Response, error) {
	token := os.Getenv("CROSSPATCH_TOKEN")
	if a.User == "" && token == "" {
		return nil, errors.New("say who you are, with --user NAME or CROSSPATCH_USER")
	}
	base := strings.TrimSuffix(strings.TrimSuffix(a.URL, "/"), "/api/v1")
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
	if password := cmp.Or(a.Password, os.Getenv("CROSSPATCH_PASSWORD")); token == "" || (a.User != "" && password != "") {
		request.SetBasicAuth(a.User, password)
	} else {
		request.Header.Set("Authorization", "Bearer "+token)
	}
	response, err := a.exchange(request, patienceFor(path))
	if err != nil {
		return nil, err
	}
	if response.StatusCode >= http.StatusMultipleChoices {
		defer func() { _ = response.Body.Close() }()
		return nil, refusalOf(response)
	}
	return response, nil
}

func (a *admin) exchange(request *http.Request, patience time.Duration) (*http.Response, error) {
	trusted, err := cli.Trusting(a.Authority)
	if err != nil {
		return nil, err
	}
	client := http.Client{Transport: &http.Transport{
		TLSClientConfig: trusted, TLSHandshakeTimeout: connectWait, ResponseHeaderTimeout: patience, DisableKeepAlives: true,
		DialContext: func(ctx context.Context, network, address string) (net.Conn, error) {
			ctx, stop := context.WithTimeout(ctx, connectWait)
			defer stop()
			return a.dial(ctx, network, address)
		},
	}}
	var sent atomic.Bool
	trace := &httptrace.ClientTrace{WroteRequest: func(httptrace.WroteRequestInfo) { sent.Store(true) }}
	response, err := client.Do(request.WithContext(httptrace.WithClientTrace(request.Context(), trace)))
	switch _, untrusted := errors.AsType[*tls.CertificateVerificationError](err); {
	case err == nil:
		return response, nil
	case untrusted:
		err = fmt.Errorf("%w; name its authority with --ca", err)
	case sent.Load() && request.Method != http.MethodGet:
		err = fmt.Errorf("no answer came, so it may or may not have been done; is the gateway running? %w", err)
	default:
		err = fmt.Errorf("is the gateway running? %w", err)
	}
	return nil, cli.Exit(err, exitNoService)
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
		return cli.Exit(errors.New(text), exitNotAllowed)
	case status >= http.StatusInternalServerError:
		return cli.Exit(errors.New(text), exitNoService)
	}
	return cli.Exit(errors.New(text), exitRefused)
}

func (a *admin) call(ctx context.Context, method, path string, body map[string]any) (answer any, err error) {
	var sent []byte
	if body != nil {
		if sent, err = json.Marshal(body); err != nil {
			return nil, err
		}
	}
	response, err := a.send(ctx, method, path, sent, nil)
	if err != nil {
		return nil, err
	}
	defer func() { _ = response.Body.Close() }()
	if err := decodeJSON(response.Body, &answer); err != nil {
		return nil, cli.Exit(fmt.Errorf("the answer is not a gateway's: %w", err), exitNoService)
	}
	return answer, nil
}
