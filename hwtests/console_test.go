package hwtests

import (
	"fmt"
	"image"
	"image/png"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/chromedp/cdproto/network"
	"github.com/chromedp/chromedp"

	"crosspatch/hwtests/internal/rig"
	"crosspatch/hwtests/internal/sentences"
	"crosspatch/lmr"
	"crosspatch/lmr/sim"
	"crosspatch/mcptt"
	"crosspatch/mcptt/client"
)

const markup = `<img src=x onerror=faults.push(1)>`

// shift is a dispatcher at the console of the built binary.
type shift struct {
	*site
	*browser
	t           *testing.T
	p25, analog rig.Radio
	alice       *rig.Phone
	run         func() *process
	gateway     *process
}

func startShift(t *testing.T) *shift {
	must(build())(t)
	if _, err := os.Stat("/usr/share/javascript/leaflet"); err != nil {
		lacking(t, "libjs-leaflet")
	}
	s := &shift{site: emptySite(t), t: t, browser: openBrowser(t, sentences.Get("help").Clip)}
	s.site.ctx = s.browser.ctx
	s.AddGroup("fire1", "alias: Fire 1", "max_talk: 5m", "hang_time: 1h", "media_timeout: 6s")
	s.AddGroup("ems", "alias: Ambulance")
	s.AddGroup("police", "alias: Police")
	s.AddUser("control", "alias: Control room", "groups: [fire1, ems]", "radio_ids: {p25: 999}",
		"rights: [emergency, alert, peril, private, broadcast, cancel, control, observe, regroup, zones, admin, recordings]")
	s.AddUser("alice", "alias: Alice", "agency: County Fire", "groups: [fire1]")
	s.AddRadios(lmr.P25, fmt.Sprint("ids: ", ladder2), "alias: Ladder 2", "agency: County Fire")
	s.AddSection("areas: [{name: downtown, centre: {latitude: 39.745, longitude: -104.99}, radius: 2500}]")
	tiles := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		_ = png.Encode(w, image.NewGray(image.Rect(0, 0, 256, 256)))
	}))
	t.Cleanup(tiles.Close)
	s.AddSection(fmt.Sprintf(`console: {tiles: "%s/{z}/{x}/{y}.png", attribution: %q}`, tiles.URL, markup))
	s.p25, s.analog = s.link("hilltop", "dfsi", "talkgroups: {4321: fire1}"), s.link("hospital", "analog", "group: ems")
	s.SIP, s.http = rig.FreeAddress(), rig.FreeAddress().String()
	path, data := filepath.Join(t.TempDir(), "site.yaml"), t.TempDir()
	check(t, os.WriteFile(path, []byte(s.Site(s.SIP.String(), s.http)), 0o600))
	s.run = func() *process {
		p := launch(t, crosspatch(t, "run", "--config", path, "--data", data))
		p.await(t, `"serving"`)
		return p
	}
	s.gateway = s.run()
	check(t, s.AwaitLinks(s.site.ctx))
	s.alice = s.phone("alice")
	return s
}

// It does not run beside other tests, since a starved browser drops its microphone's samples.
func TestDispatcherWorksAShiftInChromium(t *testing.T) {
	s := startShift(t)
	for _, step := range []struct {
		name string
		work func()
	}{
		{"sign in", s.signsIn}, {"talk", s.talks}, {"lose the focus", s.losesTheFocus}, {"emergency", s.handlesAnEmergency},
		{"patch", s.patches}, {"replay", s.replays}, {"queue, broadcast and regroup", s.sharesTheFloor},
		{"private calls and texts", s.callsAndTexts}, {"radios and links", s.controlsRadios},
		{"map", s.drawsAZone}, {"administer", s.administers}, {"import", s.imports}, {"lose the gateway", s.losesTheGateway},
		{"lose the session", s.losesTheSession}, {"plain HTTP", s.comesByPlainHTTP},
	} {
		began := time.Now()
		step.work()
		s.wantNoFaults()
		t.Logf("%s: %v", step.name, time.Since(began).Round(time.Millisecond))
	}
}

func (s *shift) signsIn() {
	s.signIn("http://"+s.http, "control", "wrong")
	s.see("[role=alert]", "Wrong user name or password")
	s.photograph("sign-in")
	s.fill("password", s.Password)
	s.click("form", "", "Sign in")
	s.see(".console", "Live", "!cannot talk", "!SOUND IS OFF")
	s.see(".card", "Fire 1", "✓ hilltop (P25)", "Mute")
	s.see(".card", "Police", "not a member")
	s.see(".selected-group", "● Alice")
}

// bestScore looks for a sentence anywhere in a clip.
func bestScore(t *testing.T, sentence string, heard rig.Clip) (best float64) {
	said := sentences.Get(sentence)
	length := len(said.At(heard.Rate).PCM)
	for start := 0; start == 0 || start+length/2 < len(heard.PCM); start += length / 2 {
		part := rig.Clip{PCM: heard.PCM[start:min(start+length*3/2, len(heard.PCM))], Rate: heard.Rate}
		if score, err := said.Compare(part); err == nil {
			best = max(best, score.STOI)
		}
	}
	t.Logf("as %q it scores %.2f", sentence, best)
	return best
}

func (s *shift) wantSentence(sentence string, heard rig.Clip) {
	s.t.Helper()
	if bestScore(s.t, sentence, heard) < leastSTOI || bestScore(s.t, "tanker", heard) >= leastSTOI {
		s.t.Fatalf("what was heard is not %q", sentence)
	}
}

func (s *shift) talks() {
	evaluate[bool](s.browser, `(() => {
		const { send } = WebSocket.prototype; window.spoken = 0;
		WebSocket.prototype.send = function (data) { spoken += typeof data !== 'string'; send.call(this, data); };
		return true;
	})()`)
	// A busy machine can make the fake microphone skip, so the dispatcher may have to say it again.
	for attempt := 1; ; attempt++ {
		s.key("Space", " ", true)
		s.see(".talk-bar", "ON AIR: Fire 1")
		s.see(".card", "Fire 1", "▶ Control room", "Console")
		s.await(fmt.Sprint("spoken >= ", attempt*2*int(sentences.Get("help").Length()/(20*time.Millisecond))))
		s.key("Space", " ", false)
		s.see(".talk-bar", "Talk to Fire 1")
		heard := must(s.p25.Hear(s.site.ctx))(s.t)
		if clip := must(heard.Clip())(s.t); attempt == 3 || bestScore(s.t, "help", clip) >= leastSTOI {
			if s.wantSentence("help", clip); heard.Talker != 999 {
				s.t.Errorf("the radio showed unit %d", heard.Talker)
			}
			return
		}
	}
}

func (s *shift) losesTheFocus() {
	x, y := s.aim(".card", "Fire 1", "Talk")
	s.do(chromedp.MouseEvent("mousePressed", x, y, chromedp.ButtonLeft, chromedp.ClickCount(1)))
	eventually(s.t, "the mouse keyed the radio", s.p25.Keyed)
	evaluate[bool](s.browser, `dispatchEvent(new Event('blur'))`)
	must(s.p25.Hear(s.site.ctx))(s.t)
	s.see(".talk-bar", "Talk to Fire 1")
	s.do(chromedp.MouseEvent("mouseReleased", x, y, chromedp.ButtonLeft, chromedp.ClickCount(1)))

	s.click("nav", "", "Settings")
	s.click("main", "", "Set the foot switch")
	s.see("main", "Press the foot switch now")
	s.key("F13", "F13", true)
	s.key("F13", "F13", false)
	s.see("main", "It is F13")
	s.photograph("settings")
	s.key("F13", "F13", true)
	eventually(s.t, "the foot switch keyed the radio", s.p25.Keyed)
	s.key("F13", "F13", false)
	must(s.p25.Hear(s.site.ctx))(s.t)
	s.click("nav", "", "Board")
}

func (s *shift) handlesAnEmergency() {
	s.click(".card", "Fire 1", "Mute")
	s.see(".card", "Fire 1", "Muted")
	talking := background(func() error {
		return s.p25.Talk(s.site.ctx, sim.Transmission{
			Talk: lmr.Talk{Talkgroup: 4321, Talker: ladder2, Emergency: true}, Position: &lmr.Location{Latitude: 39.7392, Longitude: -104.9903},
		}, sentences.Get("mayday").Clip)
	})
	s.see(".incident", "EMERGENCY", "Ladder 2", "Fire 1", "39.739")
	s.see(".card", "Fire 1", "EMERGENCY")
	s.photograph("emergency")
	s.await(`loops === 1 && document.title.includes('EMERGENCY')`)
	check(s.t, talking())
	s.see(".activity", "Ladder 2 on Fire 1 (P25 radio on hilltop)")
	s.see(".card", "Fire 1", "Quiet")
	s.wantSentence("mayday", rig.Clip{PCM: evaluate[[]int16](s.browser, "speech"), Rate: 16000}) // though the group is muted
	s.click(".card", "Fire 1", "Muted")

	s.click(".incident", "Ladder 2", "Acknowledge")
	s.see(".incident", "Acknowledged by Control room")
	s.await("loops === 0")
	s.click(".incident", "Ladder 2", "Map")
	s.see(".canvas", "⚠ Ladder 2", "Area: downtown")
	s.photograph("map-emergency")
	told := s.alice.Notices()
	s.click(".incident", "Ladder 2", "Cancel")
	s.photograph("cancel")
	s.click(".dialog", "Ladder 2", "Cancel it for everyone")
	await(s.site, told, func(n mcptt.Emergency) bool { return !n.Active && n.By.Alias == "Control room" })
	s.await(`!document.querySelector('.incident, .dialog')`)
}

func (s *shift) patches() {
	s.click("nav", "", "Board")
	s.click("main", "", "Patch…")
	s.click(".dialog", "", "Fire 1")
	s.click(".dialog", "", "Ambulance")
	s.photograph("patch")
	s.click(".dialog .actions", "", "Patch")
	s.see(".card", "Fire 1 + Ambulance", "Selected", "hilltop", "hospital", "Mute")
	talking := background(func() error { return s.alice.Talk(s.site.ctx, s.patchID(), sentences.Get("status").Clip, false) })
	s.see(".activity", "Alice on Fire 1 + Ambulance")
	s.photograph("patched")
	check(s.t, talking())
	s.wantSentence("status", must(must(s.analog.Hear(s.site.ctx))(s.t).Clip())(s.t))
	s.click(".selected-group", "", "End patch")
	s.click(".dialog", "", "End it")
	s.see(".cards", "!Patch")
}

func (s *shift) patchID() string {
	notice, _ := rig.Await(s.site.ctx, s.alice.AllNotices(), func(n mcptt.Regrouped) bool { return n.Active })
	return notice.Regroup.ID
}

// played decodes what the page's player has, with the browser's own decoder.
func (s *shift) played() rig.Clip {
	s.await(`document.querySelector('audio')?.currentTime > 0`)
	return rig.Clip{Rate: 8000, PCM: evaluate[[]int16](s.browser, `(async () => {
		const audio = await new OfflineAudioContext(1, 1, 8000).decodeAudioData(await blobs.get(document.querySelector('audio').src).arrayBuffer());
		return Array.from(audio.getChannelData(0), (sample) => Math.round(Math.max(-1, Math.min(1, sample)) * 32767));
	})()`)}
}

func (s *shift) replays() {
	evaluate[bool](s.browser, `(() => {
		const make = URL.createObjectURL; window.blobs = new Map();
		URL.createObjectURL = (blob) => { const address = make(blob); blobs.set(address, blob); return address; };
		return true;
	})()`)
	s.click(".card", "Ambulance", "Recall")
	s.see(".player", "Alice")
	s.await(`document.querySelector('audio')?.currentTime > 0`)
	s.click("nav", "", "Recordings")
	s.see("tbody", "Control room", "Ladder 2", "Alice")
	s.photograph("recordings")
	s.fill("text", "ladder")
	s.click("main", "", "Search")
	s.see("tbody", "Ladder 2", "Emergency", "!Alice")
	s.click("tr", "Ladder 2", "Play")
	s.see(".player", "Ladder 2")
	s.wantSentence("mayday", s.played())
	evaluate[bool](s.browser, `(HTMLAnchorElement.prototype.click = function () { window.saved = this; }, true)`)
	s.click("tr", "Ladder 2", "Export")
	s.await(`saved.download.endsWith('.zip') && blobs.get(saved.href).type === 'application/zip'`)
	s.click(".player", "", "Close")
}

func (s *shift) sharesTheFloor() {
	s.click("nav", "", "Board")
	turn := must(s.alice.Press(s.site.ctx, fire1, false))(s.t)
	s.key("Space", " ", true)
	s.see(".talk-bar", "number 1 in the queue")
	s.see(".card", "Fire 1", "▶ Alice", "MCPTT phone", "Waiting: Control room")
	s.photograph("queue")
	turn.Release()
	s.see(".talk-bar", "ON AIR")
	s.key("Escape", "Escape", true)
	s.see(".card", "Fire 1", "Quiet")
	s.key("Space", " ", false)

	told := s.alice.Notices()
	s.aim(".selected-group", "", "Hold to broadcast")
	evaluate[bool](s.browser, `(document.querySelector('.hold').focus(), true)`)
	s.key("Enter", "Enter", true)
	s.see(".talk-bar", "BROADCASTING")
	await(s.site, told, func(n mcptt.Floor) bool { return n.Kind == mcptt.FloorTaken && n.Broadcast })
	s.key("Enter", "Enter", false)
	await(s.site, told, func(n mcptt.Released) bool { return n.Leg.Group == fire1 })

	s.click(".selected-group", "", "Stop listening")
	s.see(".talk-bar", "Cannot talk to Fire 1", "not listening")
	s.click(".card", "Not listening", "Listen")
	s.see(".talk-bar", "Talk to Fire 1")

	s.click("main", "", "Regroup…")
	s.click(".dialog", "", "Alice")
	s.fill("alias", "Search team")
	s.photograph("regroup")
	s.click(".dialog .actions", "", "Regroup")
	await(s.site, told, func(n mcptt.Regrouped) bool { return n.Active && n.Regroup.Alias == "Search team" })
	s.click(".selected-group", "Search team", "End regroup")
	s.click(".dialog", "", "End it")
	s.see(".cards", "!Search team")
}

func (s *shift) callsAndTexts() {
	s.click("nav", "", "Units")
	told := s.alice.Notices()
	s.click("tr", "Alice", "Text")
	s.fill("text", "Return to base")
	s.click(".dialog", "", "Send")
	await(s.site, told, func(n mcptt.Message) bool { return n.Note.Text == "Return to base" })
	check(s.t, s.alice.Post(s.site.ctx, fire1, mcptt.Note{Text: markup}))
	s.see(".toast", "Alice to Fire 1: "+markup)
	s.click(".toast", "Alice", "×")

	s.click("tr", "Alice", "Call")
	s.see(".call", "Private call with Alice")
	s.key("Space", " ", true)
	s.see(".talk-bar", "ON AIR: Alice")
	await(s.site, told, func(n mcptt.Floor) bool { return mcptt.IsPrivate(n.Leg.Group) && n.Talker.Alias == "Control room" })
	s.photograph("units")
	s.key("Space", " ", false)
	s.click(".call", "", "Hang up")
	await(s.site, told, func(n mcptt.Released) bool { return mcptt.IsPrivate(n.Leg.Group) })

	calling := background(func() error {
		_, err := s.alice.Join(s.site.ctx, client.Private("sip:control@"+rig.Domain), client.CallOptions{})
		return err
	})
	s.see(".call", "Alice is calling you")
	s.await("loops === 1")
	s.click(".call", "", "Answer")
	check(s.t, calling())
	s.click(".call", "Private call", "Hang up")
	s.await(`!document.querySelector('.call')`)
}

func (s *shift) controlsRadios() {
	s.click("tr", "Ladder 2", "Stun")
	s.click(".dialog", "cannot tell it to inhibit", "Stun Ladder 2")
	s.see("tr", "Ladder 2", "Stunned")
	s.click("tr", "Ladder 2", "Revive")
	s.see("tr", "Ladder 2", "!Stunned", "!Text")

	s.click("nav", "", "Links")
	s.see(".link", "hospital", "Up", "PTT off", "COR off", "Level", "TalkStart")
	s.click(".link", "hilltop", "Mute transmit")
	s.click(".dialog", "", "Mute")
	s.see(".link", "hilltop", "muted by control")
	s.photograph("links")
	s.click(".link", "hilltop", "Unmute transmit")
	s.see(".link", "hilltop", "!muted by")
}

func (s *shift) drawsAZone() {
	s.click("nav", "", "Map")
	s.see(".chart", "Ladder 2", markup)
	s.await(`document.querySelector('.leaflet-tile-loaded')?.naturalWidth === 256`)
	s.click("main", "", "Draw a circle")
	s.see("main", "Click its centre")
	box := evaluate[[]float64](s.browser, `(({x, y}) => [x, y])(document.querySelector('.canvas').getBoundingClientRect())`)
	s.do(chromedp.MouseClickXY(box[0]+150, box[1]+150), chromedp.MouseClickXY(box[0]+190, box[1]+150))
	s.click("main", "Radius", "Hazard zone")
	s.fill("name", "gas leak")
	s.click(".dialog", "", "Save")
	s.see(".canvas", "Hazard: gas-leak")
	s.photograph("map")
	centre := evaluate[mcptt.Location](s.browser, `fetch('api/v1/zones/gas-leak').then((r) => r.json()).then((zone) => zone.centre)`)
	check(s.t, s.alice.Locate(s.site.ctx, centre))
	s.click(".incident", "HAZARD ZONE", "Cancel")
	s.click(".dialog", "Alice", "Cancel it")
	s.await(`!document.querySelector('.incident, .dialog')`)
}

func (s *shift) administers() {
	s.click("nav", "", "Admin")
	s.click("tr", "Alice", "Change")
	s.fill("alias", markup)
	s.fill("priority", "300")
	s.click(".dialog", "", "Save")
	s.see(".dialog", "300 is out of range")
	s.photograph("user")
	s.fill("priority", "120")
	s.click(".dialog", "", "Save")
	s.see("tr", markup, "120", "fire1", "changed live")
	s.photograph("users")
	s.click(".tabs", "", "Groups")
	s.click("main", "", "Add a group")
	s.fill("name", "tac2")
	s.click(".dialog", "", "Save")
	s.see("tr", "tac2", "Added live")
	s.photograph("groups")
	s.click(".tabs", "", "Mappings")
	s.see("tr", "4321", "Fire 1")
	s.click("main", "", "Map a talkgroup")
	s.fill("talkgroup", "77")
	evaluate[string](s.browser, `document.querySelector('select[name=group]').value = 'police'`)
	s.click(".dialog", "", "Save")
	s.see("tr", "hilltop", "77", "Police")
	s.photograph("mappings")
}

func (s *shift) imports() {
	choose := func(name string, lines ...string) {
		path := filepath.Join(s.t.TempDir(), name)
		check(s.t, os.WriteFile(path, []byte(strings.Join(slices.Insert(lines, 0, "System;Radio ID;Alias"), "\r\n")), 0o600))
		s.do(chromedp.SetUploadFiles(chromedp.CSS("input[type=file]"), []string{path}))
	}
	s.click(".tabs", "", "Import")
	choose("rounded.csv", "p25;2001;Engine 1", "p25;1.23457E+06;Engine 2")
	s.see("tr", "3", "B (Radio ID)", "1.23457E+06")
	s.photograph("import-mistake")
	choose("mended.csv", "p25;2001;Engine 1", "p25;1234570;Engine 2")
	s.see(".verdict", "Preview only", "2 to add")
	s.photograph("import")
	s.click(".verdict", "", "Import")
	s.see(".verdict", "Imported", "2 added")
	s.click(".tabs", "", "Radios")
	s.see("tr", "1234570", "Engine 2")
	s.click(".tabs", "", "Audit")
	s.see("tbody", "acknowledge emergency", "replay", "export", "stun", "sign in")
	s.photograph("audit")
}

func (s *shift) losesTheGateway() {
	s.click("nav", "", "Board")
	s.alice.Close()
	check(s.t, s.gateway.cmd.Process.Signal(syscall.SIGSTOP)) // its connections stay open and say nothing, as with a cut cable
	s.see(".console.lost", "NO CONNECTION", "Not live")
	check(s.t, s.gateway.cmd.Process.Kill())
	_ = s.gateway.wait()
	s.await("loops === 1")
	s.key("Space", " ", true)
	s.see(".talk-bar", "Not on air")
	s.key("Space", " ", false)
	s.photograph("lost")
	s.gateway = s.run()
	s.see(".console.live", "!NO CONNECTION", "!NO VOICE", "Mute")
	s.await("loops === 0")
}

func (s *shift) losesTheSession() {
	s.Password = "a new password"
	evaluate[bool](s.browser, `fetch('api/v1/users/control', {method: 'PATCH', body: '{"password": "a new password"}'}).then((r) => r.ok)`)
	s.see(".sign-in", "You have been signed out")
	s.await("loops === 1")
	s.fill("name", "control")
	s.fill("password", s.Password)
	s.click("form", "", "Sign in")
	s.see(".console.live", "!NO VOICE", "!You cannot talk", "Mute")
	s.await("loops === 0")
}

// comesByPlainHTTP is a page that is no secure context, that nobody has touched, and that cannot have Leaflet.
func (s *shift) comesByPlainHTTP() {
	address := "http://" + strings.Replace(s.http, "127.0.0.1", "plain.test", 1)
	s.signIn(address, "control", s.Password)
	s.see(".warning", "You cannot talk", "HTTPS or localhost")
	s.do(chromedp.Navigate("about:blank"), chromedp.Navigate(address))
	s.see(".warning", "SOUND IS OFF")
	s.photograph("warnings")
	s.click(".warning", "SOUND", "Turn sound on")
	s.see(".console", "!SOUND IS OFF")
	must(chromedp.Call(s.browser.ctx, network.SetBlockedURLs, network.SetBlockedURLsParams{
		URLPatterns: []*network.BlockPattern{{URLPattern: "*://*:*/leaflet/*", Block: true}},
	}))(s.t)
	s.click("nav", "", "Map")
	s.see("main", "libjs-leaflet", "gas-leak")
	s.click("nav", "", "Settings")
	s.click("main", "", "Sign out")
	s.click(".dialog", "", "Sign out")
	s.see(".sign-in", "Password")
}
