//go:build live

package live_test

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"regexp"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/chromedp/chromedp"

	"github.com/heimdall-pdp/heimdall/integration/internal/rig"
)

// browser is a tab of Chromium. Whatever its pages write to the console fails the
// test, and so does a violation of the content security policy.
type browser struct {
	t   *testing.T
	ctx context.Context
}

// refusedLoad is how the console tells of a status, which the test checks itself.
var refusedLoad = regexp.MustCompile(`^Failed to load resource: .* (400|401|409) `)

func newBrowser(t *testing.T) browser {
	options := append(chromedp.DefaultExecAllocatorOptions[:],
		chromedp.ExecPath(rig.Must(exec.LookPath("chromium"))(t)), chromedp.WindowSize(1280, 900), chromedp.DisableGPU,
		chromedp.Flag("disable-quic", true), chromedp.Flag("disable-component-update", true),
		chromedp.Flag("host-resolver-rules", "MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"))
	if os.Geteuid() == 0 { // it does not start as root otherwise
		options = append(options, chromedp.NoSandbox)
	}
	ctx, stopBrowser := chromedp.NewExecAllocator(context.Background(), options...)
	ctx, closeTab := chromedp.NewContext(ctx)
	console := chromedp.Console(ctx)
	var reading sync.WaitGroup
	reading.Go(func() {
		for m, err := range console {
			if err == nil && m.Type != "debug" && !refusedLoad.MatchString(m.Text) {
				t.Errorf("the console has a message of type %s: %s", m.Type, m.Text)
			}
		}
	})
	t.Cleanup(func() {
		closeTab()
		stopBrowser()
		reading.Wait()
	})
	return browser{t, ctx}
}

func (b browser) patient() context.Context {
	ctx, cancel := context.WithTimeout(b.ctx, rig.Patience)
	b.t.Cleanup(cancel)
	return ctx
}

func (b browser) do(steps ...chromedp.Action[chromedp.Void]) {
	b.t.Helper()
	rig.Check(b.t, chromedp.Do(b.patient(), steps...))
}

// load takes a step that leads to a page, and checks its status.
func (b browser) load(status int, step chromedp.Action[chromedp.Void]) {
	b.t.Helper()
	response, err := chromedp.RunResponse(b.patient(), step)
	if err != nil || int(response.Status) != status {
		b.t.Fatalf("got %+v, %v, want status %d; the page has:\n%s", response, err, status, b.text("main"))
	}
}

func (b browser) open(address string) {
	b.t.Helper()
	b.load(200, chromedp.Navigate(address))
}

// press clicks the first link or button that has this text.
func (b browser) press(label string) { b.t.Helper(); b.pressFor(200, label) }

func (b browser) pressFor(status int, label string) {
	b.t.Helper()
	b.load(status, chromedp.Click(chromedp.JSPath(fmt.Sprintf(
		`[...document.querySelectorAll("a, button")].find(c => c.textContent.trim() === %q)`, label))))
}

func (b browser) fill(name, text string) {
	b.t.Helper()
	b.do(chromedp.SendKeys(chromedp.CSS(fmt.Sprintf("[name=%q]", name)), text))
}

// text is a field's value, or what an element shows. It is "" while a page loads.
func (b browser) text(selector string) string {
	text, _ := chromedp.Run(b.patient(), chromedp.Evaluate[string](fmt.Sprintf(`(e => e?.value ?? e?.innerText ?? "")(document.querySelector(%q))`, selector)))
	return text
}

// sees waits for an element's text, with its white space as single spaces, to match.
func (b browser) sees(selector, pattern string) {
	b.t.Helper()
	want := regexp.MustCompile(pattern)
	for start := time.Now(); !want.MatchString(strings.Join(strings.Fields(b.text(selector)), " ")); time.Sleep(20 * time.Millisecond) {
		if time.Since(start) > rig.Patience {
			b.t.Fatalf("%s never matched %s; the page has:\n%s", selector, pattern, b.text("main"))
		}
	}
}

func (b browser) holds(expression string) {
	b.t.Helper()
	if !rig.Must(chromedp.Run(b.patient(), chromedp.Evaluate[bool](expression)))(b.t) {
		b.t.Errorf("%s does not hold on the page %q", expression, b.text("h1"))
	}
}
