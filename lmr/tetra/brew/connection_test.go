package brew

import (
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/coder/websocket"
	"github.com/icholy/digest"

	"crosspatch/lmr"
	"crosspatch/lmr/internal/linktest"
	"crosspatch/lmr/tetra/brew/internal/wire"
)

func settingsPair(t testing.TB) (client, server *Settings) {
	client, server = NewSettings(), NewSettings()
	server.Role, server.ISSI, server.Listen, server.Stations = roleServer, 1, linktest.FreeAddress(t).String(), []string{"2:se:cret", "3:other"}
	client.ISSI, client.URL, client.User, client.Password = 2, "http://"+server.Listen, "2", "se:cret"
	client.UseTalkgroups([]uint32{group})
	return client, server
}

func TestOnlyListedStationsWithTheirPasswordsAreAdmitted(t *testing.T) {
	client, server := settingsPair(t)
	_, heard := linktest.Open(t, server)
	for user, password := range map[string]string{"2": "other", "4": "se:cret"} {
		client.User, client.Password = user, password
		_, refused := linktest.Open(t, client)
		linktest.Eventually(t, "the client says why", func() bool { return strings.Contains(refused.Health().Detail, "check user and password") })
	}
	_, response, err := websocket.Dial(t.Context(), client.URL+"/brew/guess", nil) //nolint:bodyclose // Dial owns the body
	if err == nil || response.StatusCode != http.StatusForbidden {
		t.Errorf("a guessed path gave %v", err)
	}
	linktest.Eventually(t, "the strangers are counted", func() bool { return heard.Discards(lmr.Stranger) == 3 })
	linktest.Equal(t, "up", heard.Up(), false)
}

func TestCurlCanSignIn(t *testing.T) {
	client, server := settingsPair(t)
	linktest.Open(t, server)
	path := linktest.RunTool(t, nil, "curl", "-sf", "--noproxy", "*", "--digest", "-u", "3:other", client.URL+"/brew/")
	conn, _, err := websocket.Dial(t.Context(), client.URL+string(path), &websocket.DialOptions{Subprotocols: []string{"brew"}}) //nolint:bodyclose // Dial owns the body
	linktest.Must(t, err)
	linktest.Equal(t, "subprotocol", conn.Subprotocol(), "brew")
	linktest.Must(t, conn.CloseNow())
}

func TestNoncesAndTokensWorkOnceAndGuessingIsStopped(t *testing.T) {
	d, now := newDoor([]string{"2:secret"}), time.Unix(1e9, 0)
	try := func(password string) attempt {
		challenge, err := digest.ParseChallenge(d.signIn(now, attempt{}).challenge)
		linktest.Must(t, err)
		credentials, err := digest.Digest(challenge, digest.Options{Method: "GET", URI: "/brew/", Username: "2", Password: password})
		linktest.Must(t, err)
		return attempt{host: "station", uri: "/brew/", authorization: credentials.String()}
	}
	good := try("secret")
	token := d.signIn(now, good).token
	_, first := d.redeem(now, token)
	_, second := d.redeem(now, token)
	_, late := d.redeem(now.Add(passLife), d.signIn(now, try("secret")).token)
	linktest.Equal(t, "tokens", []bool{first, second, late}, []bool{true, false, false})
	linktest.Equal(t, "a replay", d.signIn(now, good).status, http.StatusUnauthorized)
	for range mostFailures {
		d.signIn(now, try("guess"))
	}
	linktest.Equal(t, "after guesses", d.signIn(now, try("secret")).status, http.StatusTooManyRequests)
	now = now.Add(passLife)
	linktest.Equal(t, "later", d.signIn(now, try("secret")).status, http.StatusOK)
}

func TestBackOffStaysUnderFreeTetrasBan(t *testing.T) {
	var b backoff
	first, second := b.after(statusError(http.StatusUnauthorized), 0), b.after(statusError(http.StatusUnauthorized), 0)
	if first+second <= 2*time.Minute {
		t.Errorf("pauses of %s and %s make six failures in two minutes", first, second)
	}
	linktest.Equal(t, "a core that is away", b.after(errors.New("connection refused"), 0), longestPause)
	linktest.Equal(t, "after a good connection", b.after(nil, time.Hour), firstPause)
}

func TestAClientGoesToNoOtherHost(t *testing.T) {
	other := "http://" + linktest.FreeAddress(t).String() + "/brew/"
	for want, answer := range map[string]http.HandlerFunc{
		"moved":      func(w http.ResponseWriter, r *http.Request) { http.Redirect(w, r, other, http.StatusMovedPermanently) },
		"not a path": func(w http.ResponseWriter, _ *http.Request) { fmt.Fprint(w, other) },
	} {
		core := httptest.NewServer(answer)
		if _, err := signIn(t.Context(), Settings{URL: core.URL}); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
		core.Close()
	}
}

// stalled signs in as station 3, joins the talkgroup, and reads nothing.
func stalled(t *testing.T, client Settings, heard *linktest.Recorder) {
	client.User, client.Password = "3", "other"
	conn, err := signIn(t.Context(), client)
	linktest.Must(t, err)
	t.Cleanup(func() { _ = conn.CloseNow() })
	linktest.Must(t, conn.Write(t.Context(), websocket.MessageBinary, wire.Message{Kind: wire.Affiliate, Source: 3, Groups: []uint32{group}}.Append(nil)))
	linktest.Eventually(t, "it has joined", func() bool { return len(linktest.Messages[lmr.Affiliation](heard)) > 0 })
}

func TestAStalledPeerBlocksNothingAndIsDropped(t *testing.T) {
	t.Parallel()
	client, server := settingsPair(t)
	server.Heartbeat = time.Minute
	link, heard := linktest.Open(t, server)
	stalled(t, *client, heard)
	linktest.Must(t, link.Send(routine))
	linktest.Eventually(t, "it is dropped", func() bool {
		for range 1000 {
			linktest.Must(t, link.SendFrame(lmr.Frame{Talkgroup: group, Codec: lmr.ACELP}))
		}
		return strings.Contains(heard.Health().Detail, errStalled.Error())
	})
}

func TestAPeerThatAnswersNoPingIsDropped(t *testing.T) {
	t.Parallel()
	client, server := settingsPair(t)
	server.Heartbeat = 100 * time.Millisecond // shorter than a site may ask for
	heard := linktest.NewRecorder(t)
	link, err := openServer(*server, heard)
	linktest.Must(t, err)
	defer func() { linktest.Must(t, link.Close()) }()
	conn, err := signIn(t.Context(), *client)
	linktest.Must(t, err)
	defer func() { _ = conn.CloseNow() }()
	linktest.Eventually(t, "it is dropped", func() bool { return strings.Contains(heard.Health().Detail, "ping") })
}

func TestCloseFreesThePortDespiteAStalledPeer(t *testing.T) {
	t.Parallel()
	client, server := settingsPair(t)
	link, heard := linktest.Open(t, server)
	stalled(t, *client, heard)
	linktest.Must(t, link.Close())
	linktest.Open(t, server)
}

func TestValidate(t *testing.T) {
	client, server := settingsPair(t)
	linktest.Equal(t, "good links", append(linktest.Blamed(t, client), linktest.Blamed(t, server)...), nil)
	linktest.Equal(t, "the defaults", linktest.Blamed(t, NewSettings()), []string{"url", "user", "password", "issi"})
	client.URL, client.ISSI = "ws://192.0.2.1/", group
	linktest.Equal(t, "a client", linktest.Blamed(t, client), []string{"url", "issi"})
	server.Listen, server.Stations = "0.0.0.0:8081", []string{"2:test", "2:again", "3"}
	linktest.Equal(t, "a server", linktest.Blamed(t, server), []string{"stations", "stations", "stations"})
}
