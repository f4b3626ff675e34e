package hwtests

import (
	"context"
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/chromedp/cdproto/input"
	"github.com/chromedp/cdproto/page"
	"github.com/chromedp/chromedp"

	"crosspatch/hwtests/internal/rig"
)

// browser is headless Chromium, driven as a person would: by the words on the screen, with real clicks and keys.
type browser struct {
	t   *testing.T
	ctx context.Context
}

// pageProbe notes what a test cannot see from outside: faults, and what is sent to the speaker.
const pageProbe = `
window.faults = []; window.speech = []; window.loops = 0;
addEventListener('error', (e) => faults.push(e.message));
addEventListener('unhandledrejection', (e) => faults.push(String(e.reason)));
addEventListener('securitypolicyviolation', (e) => faults.push(e.violatedDirective + ' ' + e.blockedURI));
const { start, stop } = AudioBufferSourceNode.prototype;
AudioBufferSourceNode.prototype.start = function (when) {
  if (this.loop) loops++;
  if (when) speech.push(...this.buffer.getChannelData(0).map((sample) => Math.round(sample * 32767)));
  start.call(this, when);
};
AudioBufferSourceNode.prototype.stop = function () { loops--; stop.call(this); };
window.find = (scope, words) => [...document.querySelectorAll(scope)].filter((e) => e.innerText.includes(words[0]))
  .flatMap((e) => [...e.querySelectorAll('button, a, label')]).find((e) => e.innerText.trim().startsWith(words[1]) && !e.disabled && !e.closest('[inert]'));
`

// openBrowser has a microphone that says a clip over and over.
func openBrowser(t *testing.T, microphone rig.Clip) *browser {
	path := filepath.Join(t.TempDir(), "microphone.wav")
	check(t, microphone.Write(path))
	options := append(chromedp.DefaultExecAllocatorOptions[:], chromedp.ExecPath(tool(t, "chromium").Path), chromedp.DisableGPU, chromedp.Flag("no-sandbox", os.Geteuid() == 0),
		chromedp.Flag("use-file-for-fake-audio-capture", path), chromedp.Flag("autoplay-policy", "document-user-activation-required"),
		chromedp.Flag("host-resolver-rules", "MAP plain.test 127.0.0.1, MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"), chromedp.WSURLReadTimeout(patience))
	for _, flag := range strings.Fields("use-fake-device-for-media-stream use-fake-ui-for-media-stream disable-quic disable-component-update no-proxy-server") {
		options = append(options, chromedp.Flag(flag, true))
	}
	ctx, stop := context.WithTimeout(context.Background(), 5*time.Minute)
	t.Cleanup(stop)
	ctx, stop = chromedp.NewExecAllocator(ctx, options...)
	t.Cleanup(stop)
	ctx, stop = chromedp.NewContext(ctx)
	t.Cleanup(stop)
	b := &browser{t, ctx}
	b.do(chromedp.EmulateViewport(1366, 768))
	must(chromedp.Call(ctx, page.AddScriptToEvaluateOnNewDocument, page.AddScriptToEvaluateOnNewDocumentParams{Source: pageProbe}))(t)
	t.Cleanup(func() {
		if t.Failed() {
			shown, _ := chromedp.Run(ctx, chromedp.Evaluate[string](`document.body.innerText + '\nFaults: ' + faults`))
			t.Logf("the page showed:\n%s", shown)
		}
	})
	return b
}

func (b *browser) do(steps ...chromedp.Action[chromedp.Void]) {
	b.t.Helper()
	check(b.t, chromedp.Do(b.ctx, steps...))
}

func evaluate[T any](b *browser, script string) T {
	b.t.Helper()
	return must(chromedp.Run(b.ctx, chromedp.Evaluate[T](script, chromedp.EvalAwaitPromise)))(b.t)
}

func quoted(value any) string {
	text, _ := json.Marshal(value)
	return string(text)
}

// await takes an error for not yet, since the page may be loading.
func (b *browser) await(condition string) {
	b.t.Helper()
	eventually(b.t, condition, func() bool {
		holds, _ := chromedp.Run(b.ctx, chromedp.Evaluate[bool]("Boolean("+condition+")"))
		return holds
	})
}

// see waits until one element of a kind shows each text or, after "!", does not.
func (b *browser) see(scope string, texts ...string) {
	b.t.Helper()
	b.await(fmt.Sprintf(`[...document.querySelectorAll(%q)].some((e) => %s.every((text) => e.innerText.includes(text.replace(/^!/, '')) !== text.startsWith('!')))`, scope, quoted(texts)))
}

// aim finds a control by its label, inside the element of a kind that shows some words, once nothing covers it.
func (b *browser) aim(scope, words, label string) (x, y float64) {
	b.t.Helper()
	var at []float64
	eventually(b.t, fmt.Sprintf("%s with %q had %q", scope, words, label), func() bool {
		at, _ = chromedp.Run(b.ctx, chromedp.Evaluate[[]float64](fmt.Sprintf(`(() => {
			const e = find(%q, %s); e.scrollIntoView({block: 'nearest'});
			const box = e.getBoundingClientRect(), at = [box.x + box.width / 2, box.y + box.height / 2];
			return e.contains(document.elementFromPoint(...at)) ? at : [];
		})()`, scope, quoted([]string{words, label}))))
		return len(at) == 2
	})
	return at[0], at[1]
}

// click goes by the keyboard, which cannot miss when a live update moves the control.
func (b *browser) click(scope, words, label string) {
	b.t.Helper()
	b.aim(scope, words, label)
	key := evaluate[string](b, fmt.Sprintf(`(() => { const e = find(%q, %s); (e.control ?? e).focus(); return e.control ? ' ' : '\r'; })()`, scope, quoted([]string{words, label})))
	b.do(chromedp.KeyEvent(key))
}

func (b *browser) fill(name, text string) {
	b.t.Helper()
	box := fmt.Sprintf(`document.querySelector('input[name=%s]')`, name)
	b.await(box)
	evaluate[bool](b, fmt.Sprintf(`(%s.focus(), %[1]s.select(), true)`, box))
	must(chromedp.Call(b.ctx, input.InsertText, input.InsertTextParams{Text: text}))(b.t)
}

func (b *browser) key(code, key string, down bool) {
	b.t.Helper()
	event := input.DispatchKeyEventParams{Type: "keyUp", Code: code, Key: key}
	if down {
		event.Type = "rawKeyDown"
	}
	must(chromedp.Call(b.ctx, input.DispatchKeyEvent, event))(b.t)
}

func (b *browser) signIn(address, name, password string) {
	b.t.Helper()
	b.do(chromedp.Navigate(address))
	b.fill("name", name)
	b.fill("password", password)
	b.click("form", "", "Sign in")
}

// photograph writes the page at a desktop's and a tablet's size, when CROSSPATCH_SCREENSHOTS names a folder.
func (b *browser) photograph(name string) {
	b.t.Helper()
	dir := os.Getenv("CROSSPATCH_SCREENSHOTS")
	if dir == "" {
		return
	}
	for _, size := range [][2]int64{{768, 1024}, {1366, 768}} {
		b.do(chromedp.EmulateViewport(size[0], size[1]), chromedp.Sleep(150*time.Millisecond))
		image := must(chromedp.Run(b.ctx, chromedp.CaptureScreenshot()))(b.t)
		check(b.t, os.WriteFile(filepath.Join(dir, fmt.Sprintf("%s-%d.png", name, size[0])), image, 0o644))
	}
}

func (b *browser) wantNoFaults() {
	b.t.Helper()
	if faults := evaluate[[]string](b, "faults"); len(faults) > 0 {
		b.t.Errorf("the page's scripts failed: %q", faults)
	}
}
