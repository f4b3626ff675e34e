package gateway

import (
	"crypto/sha256"
	"database/sql"
	"fmt"
	"math"
	"math/cmplx"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"crosspatch/transcode/wav"
)

// Each folder testdata/store-N is a data directory as a release wrote it. Its passwords and keys were made for it alone.

// openFixture starts a gateway on a copy. The hashes keep a fixture from being rewritten to suit a later version.
func openFixture(t *testing.T, name string, hashes map[string]string) *running {
	t.Parallel()
	r := &running{t: t, dir: t.TempDir()}
	r.file = filepath.Join(r.dir, "site.yaml")
	check(t, os.CopyFS(r.dir, os.DirFS(filepath.Join("testdata", name))))
	for file, want := range hashes {
		content, err := os.ReadFile(filepath.Join(r.dir, file))
		if err != nil || fmt.Sprintf("%x", sha256.Sum256(content)) != want {
			t.Fatalf("%s is not as it was released (%v); restore it, and add a new fixture for a new format", file, err)
		}
	}
	city, err := net.Listen("tcp", "127.0.0.1:0")
	check(t, err)
	t.Cleanup(func() { _ = city.Close() })
	r.editFile(`"SILENT_TCP"`, fmt.Sprintf("%q", city.Addr()))
	r.editFile(`"SILENT_UDP"`, fmt.Sprintf("%q", silentPeer(t)))
	r.certify()
	// Only sessions run out with age.
	db, err := sql.Open("sqlite", filepath.Join(r.dir, "crosspatch.db"))
	check(t, err)
	_, err = db.Exec(`UPDATE journal SET body = json_replace(body, '$.used', ?) WHERE kind = 'session'`, time.Now().Format(time.RFC3339))
	check(t, err)
	check(t, db.Close())
	check(t, r.start())
	t.Cleanup(func() { r.Close() })
	return r
}

func TestStoreOfTheFirstReleaseOpensWithAllThatItHeld(t *testing.T) {
	r := openFixture(t, "store-1", map[string]string{
		"crosspatch.db": "853ee3c8fd4f88176b99f57fe35b0d4cf505183a5aebc6d235e5c6f58acbb1b3",
		"recordings.db": "5bd322b2da11dcc2377add620c42e7a6638081987d1cf3692435eea8d264890a",
	})
	r.want(200, "root", "GET /alarms", "", "!site_conflict", "!not_recording", "!store_unwritable")
	wantFirstDirectory(r)
	wantFirstState(r)
	wantFirstSecrets(r)
	wantFirstRecordings(r)
	r.want(200, "root", "GET /audit?limit=1000", "", `"seq":1,`, `"seq":50,`, `"2026-12-21T06:35:15.`, `"action":"emergency raised"`,
		`"actor":"sip:p25-1234567@example.org"`, `"target":"groups/disbanded"`, `"detail":"403 Forbidden"`, `"refused":true`)

	// What the peer has yet to be told is written again, whole, with the next alert.
	r.want(200, "carol", "POST /alerts", `{"group":"fire1"}`)
	r.restart()
	ledgers, err := r.store.Records(peerKind)
	check(t, err)
	holds(t, "the peer's ledger", fmt.Sprintf("%s", ledgers), "sip:carol@", `"stamp":"MUCPNZDWKIZLACWN7HFK","untold":true`, `"stamp":"IEHNL3F446FLNMFJMKKQ","with_call":true`)
}

func wantFirstDirectory(r *running) {
	for route, texts := range map[string][]string{
		"agencies/Fire":      {`"rank":5`},
		"groups":             {"!disbanded"},
		"groups/rescue":      {`"alias":"Rescue Ü"`, `"agency":"Fire"`, `"priority":150`, `"owner":"store"`},
		"groups/ems":         {`"priority":120`, `"owner":"file+store"`},
		"users/carol":        {`"groups":["rescue","fire1"]`, `"radio_ids":{"p25":1003}`},
		"users/alice":        {`"emergency_group":"rail"`},
		"areas/town":         {`"centre":{"latitude":10,"longitude":10}`, `"radius":5000`},
		"zones/pit":          {`"group":"rescue"`, `"radius":100`},
		"presets/rail":       {`"radius":1000`, `"users":["root"]`},
		"sites/hill":         {`"networks":["10.1.0.0/16"]`, `"max_legs":4`},
		"radios/p25-1234567": {`"alias":"Engine 5"`},
		"links/hilltop":      {`"kind":"v24"`, `"talkgroups":{"7":"rescue"}`},
		"service":            {`"max_legs":50`},
		"priorities":         {`"p25":{"4":110}`},
		"statuses":           {`"32770":"En route"`},
		"recording":          {`"keep_days":0`},
	} {
		r.want(200, "root", "GET /"+route, "", texts...)
	}
}

func wantFirstState(r *running) {
	type party struct {
		Alias    string
		Location struct{ Latitude float64 }
	}
	var listed []string
	for _, route := range []string{"GET /emergencies", "GET /alerts"} {
		for _, s := range decode[[]struct {
			Kind, Group, Zone string
			User              party
			Since             time.Time
		}](r.t, r.want(200, "root", route, "")) {
			listed = append(listed, fmt.Sprintln(s.Kind, s.Group, s.User.Alias, s.User.Location.Latitude, s.Since.UTC().Format(time.DateTime), s.Zone))
		}
	}
	if len(listed) != 6 {
		r.t.Errorf("there stand %q", listed)
	}
	holds(r.t, "what stands", strings.Join(listed, ""),
		"emergency sip:fire1@example.org Engine 5 0 2026-12-21 06:35:15", "peril sip:fire2@example.org root 0 2026-12-21 06:35:20",
		"alert sip:fire1@example.org Engine 5 0 2026-12-21 06:35:15", "alert sip:fire1@example.org root 0 2026-12-21 06:35:21",
		"alert sip:rescue@example.org carol 5 2026-12-21 06:35:20 pit", "alert sip:rail-1@example.org alice 10 2026-12-21 06:35:20")
	r.want(200, "root", "GET /status/groups/sip:squad@example.org", "", `"template":"sip:tactical@example.org"`, `"users":["sip:alice@example.org"]`)
	r.want(200, "root", "GET /status/groups/sip:joint@example.org", "", `"alias":"Joint"`, `"groups":["sip:fire2@example.org","sip:ems@example.org"]`)
	r.want(200, "root", "GET /status/groups/sip:rail-1@example.org", "", `"area":{"centre":{"latitude":10,"longitude":10},"radius":1000}`, `"creator":{"id":"sip:alice@`)
	holds(r.t, "the devices", fmt.Sprint(decode[[]struct{ ID, State string }](r.t, r.want(200, "root", "GET /devices", ""))),
		"{radio/sip:p25-1234567@example.org stunned}", "{stolen killed}")
	r.want(200, "root", "GET /me/preferences", "", `"monitoring":["sip:ems@example.org","sip:fire1@example.org"]`)
	r.want(200, "root", "GET /status/links", "", `"muted":{"receive":false,"transmit":true}`)
}

func wantFirstSecrets(r *running) {
	r.want(200, "carol", "GET /me", "", "sip:carol@example.org")
	_, me := r.try("", "GET /me", "", "Cookie", "crosspatch_session=BUWBEUM25NN4N3CZLPHCHQ3F7N")
	holds(r.t, "the session's user", me, "sip:root@example.org")
	holds(r.t, "the tokens' key", r.fetch("/idms/keys", nil).text, `"kid":"26ebd0ff6bd0d156"`)
	r.want(200, "root", "GET /me/off-network", "", "0418hrXRHk3HPNif2b5ps/nXQfVScPXIA3lYhbXOBNM=", "sQZrUx0mUOEGySuCxWdTEEVoslVZz/2AzQyO5soWW3g=")
}

// wantFirstRecordings finds half a second of 440 Hz in each: from a phone, from it on an encrypted regroup, and from a P25 radio.
func wantFirstRecordings(r *running) {
	r.want(200, "root", "GET /recordings?talker=alice&group=fire1", "", `"id":1,`, `!"id":2,`, `!"id":3,`, `"codec":"pcmu"`, `"frames":25`, `"links":["p25"]`)
	r.want(200, "root", "GET /recordings?emergency=true&from=2026-12-21T06:35:15Z", "", `"id":3,`, `!"id":1,`, `"codec":"imbe"`, `"alias":"Engine 5"`, `"own_emergency":true`)
	r.want(200, "root", "GET /recordings?call=1797834914149-2", "", `"id":2,`, `!"id":1,`, `"group":"sip:squad@example.org"`, `"state":"complete"`)
	r.want(403, "root", "GET /recordings/2/audio", "", "requires encryption")
	for id := 1; id <= 3; id++ {
		_, file := r.try("root", fmt.Sprintf("GET /recordings/%d/audio", id), "", "X-Forwarded-Proto", "https")
		pcm, rate, err := wav.Decode("the replay", []byte(file))
		check(r.t, err)
		if share := shareNear(440, pcm, rate); len(pcm) < rate/2 || share < 0.7 {
			r.t.Errorf("recording %d has %d samples, with %.2f of their power in the tone", id, len(pcm), share)
		}
	}
}

// shareNear is the part of the power that is at a frequency. It goes frame by frame, since a vocoder keeps no phase.
func shareNear(hertz float64, pcm []int16, rate int) float64 {
	var near, all float64
	for frame := range slices.Chunk(pcm, rate/50) {
		var sum complex128
		for i, sample := range frame {
			sum += cmplx.Rect(float64(sample), 2*math.Pi*hertz*float64(i)/float64(rate))
			all += float64(sample) * float64(sample)
		}
		near += 2 * math.Pow(cmplx.Abs(sum), 2) / float64(len(frame))
	}
	return near / max(all, 1)
}
