package brew

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/coder/websocket"
	"github.com/icholy/digest"

	"crosspatch/lmr"
)

const (
	defaultPath   = "/brew/"
	signInTimeout = 10 * time.Second
	longestPath   = 2048
	mostRedirects = 3
)

// backoff spaces the attempts to sign in.
type backoff struct{ last time.Duration }

const (
	firstPause, longestPause = 250 * time.Millisecond, 10 * time.Second
	// FreeTetra bans an address for five failures in two minutes, and counts two for each refused attempt.
	firstRefusedPause, longestRefusedPause = 70 * time.Second, 5 * time.Minute
	// settled is how long a connection must last to start the pauses afresh.
	settled = 10 * time.Second
)

// after returns the pause that follows an attempt, given its error and how long its connection lasted.
func (b *backoff) after(err error, lasted time.Duration) time.Duration {
	least, most := firstPause, longestPause
	if status, ok := errors.AsType[statusError](err); ok && status < http.StatusInternalServerError {
		least, most = firstRefusedPause, longestRefusedPause
	}
	if lasted >= settled {
		b.last = 0
	}
	b.last = min(max(2*b.last, least), most)
	return b.last
}

// statusError is an HTTP answer other than the one hoped for.
type statusError int

func (s statusError) Error() string {
	advice := map[statusError]string{
		http.StatusUnauthorized: "check user and password", http.StatusForbidden: "check user and password",
		http.StatusNotFound: "check the path in url", http.StatusTooManyRequests: "it has banned this address for a while",
		http.StatusMovedPermanently: "it has moved to another host; correct url", http.StatusUpgradeRequired: "it needs a newer protocol",
	}[s]
	return strings.TrimSuffix(fmt.Sprintf("the core answered %d %s: %s", int(s), http.StatusText(int(s)), advice), ": ")
}

func openClient(s Settings, receiver lmr.Receiver) *link {
	l := newLink(s, receiver)
	l.workers.Go(func() {
		var pauses backoff
		for l.closing.Err() == nil {
			conn, err := signIn(l.closing, s)
			began := time.Now()
			if err == nil {
				l.serve(conn, "the core", true)
			}
			pause := pauses.after(err, time.Since(began))
			if err != nil {
				l.tell(func(time.Time) { l.machine.setHealth(false, err.Error()) })
			}
			select {
			case <-time.After(pause):
			case <-l.closing.Done():
			}
		}
	})
	return l
}

func signIn(ctx context.Context, s Settings) (*websocket.Conn, error) {
	ctx, cancel := context.WithTimeout(ctx, signInTimeout)
	defer cancel()
	transport := &http.Transport{}
	defer transport.CloseIdleConnections()
	header := http.Header{"User-Agent": {"Crosspatch"}, versionHeader: {"1"}, "X-Brew-Mode": {"Basestation"}}
	endpoint, err := discover(ctx, s, transport, header)
	if err != nil {
		return nil, err
	}
	client := &http.Client{Transport: transport, CheckRedirect: stayOnHost}
	conn, response, err := websocket.Dial(ctx, endpoint.String(), //nolint:bodyclose // Dial owns the body
		&websocket.DialOptions{HTTPClient: client, HTTPHeader: header, Subprotocols: []string{subprotocol}})
	if err != nil && response != nil && response.StatusCode != http.StatusSwitchingProtocols {
		return nil, statusError(response.StatusCode)
	}
	return conn, withoutURL(err)
}

// discover trades the password for the address of a WebSocket.
func discover(ctx context.Context, s Settings, transport http.RoundTripper, header http.Header) (*url.URL, error) {
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, s.URL, nil)
	if err != nil {
		return nil, err
	}
	if request.Header = header; request.URL.Path == "" || request.URL.Path == "/" {
		request.URL.Path = defaultPath
	}
	client := http.Client{Transport: &digest.Transport{Username: s.User, Password: s.Password, Transport: transport}, CheckRedirect: stayOnHost}
	response, err := client.Do(request)
	if err != nil {
		return nil, withoutURL(err)
	}
	defer func() { _ = response.Body.Close() }()
	if response.StatusCode != http.StatusOK {
		return nil, statusError(response.StatusCode)
	}
	path, err := io.ReadAll(io.LimitReader(response.Body, longestPath))
	if err != nil {
		return nil, err
	}
	endpoint, err := response.Request.URL.Parse(strings.TrimSpace(string(path)))
	if err != nil || endpoint.Hostname() != request.URL.Hostname() {
		return nil, errors.New("the answer to the sign-in is not a path on the core: check url")
	}
	return endpoint, nil
}

// stayOnHost keeps a redirect from taking the link to a peer that nobody configured, or out of TLS.
func stayOnHost(next *http.Request, earlier []*http.Request) error {
	first := earlier[0].URL
	if len(earlier) > mostRedirects || next.URL.Hostname() != first.Hostname() || (first.Scheme == "https" && next.URL.Scheme != "https") {
		return http.ErrUseLastResponse
	}
	return nil
}

// withoutURL keeps a session's token out of the link's health.
func withoutURL(err error) error {
	if failure, ok := errors.AsType[*url.Error](err); ok {
		return failure.Err
	}
	return err
}
