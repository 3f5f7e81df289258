//go:build live

package live_test

import (
	"errors"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"

	"github.com/heimdall-pdp/heimdall/integration/internal/rig"
	"github.com/heimdall-pdp/heimdall/integration/mockgram"
)

const webPolicy = `policy Small {
    ?Few: ce.action = "Submit_Job" :: ce.cpus <= 4;
}
`

func TestWebViewInChromium(t *testing.T) {
	s := rig.NewServer(t, webPolicy, "--brake=1/1h")
	gram := s.StartWithContainer(mockgram.Config{})
	b := newBrowser(t)
	b.open(s.URL + "/policies")
	b.fill("token", "wrong")
	b.pressFor(401, "Sign in")
	b.sees("[role=alert]", "not known here")
	b.fill("token", s.Token)
	b.press("Sign in")
	b.sees("h1", "^Policies$")

	quotaStory(t, b, gram)
	markupStaysText(b, s)
	draftsAreKept(b, s)

	b.do(chromedp.EmulateViewport(375, 700))
	for _, page := range []string{
		"/", "/policies", "/policy?name=Small", "/edit?file=Small", "/patterns", "/pattern?name=CPUQuota&p.limit=1h",
		"/accounting/decisions", "/accounting/actions", "/decision?id=1", "/users", "/user?name=" + url.QueryEscape(johnDoe),
	} {
		b.open(s.URL + page)
		b.holds("document.documentElement.scrollWidth <= 375")
	}
}

const johnDoe = "/O=Grid/CN=John Doe"

func quotaStory(t *testing.T, b browser, gram *rig.Container) {
	john, job := gram.User(johnDoe), mockgram.Sleep(time.Hour)
	rig.Check(t, gram.Finish(rig.Must(john.Submit(t.Context(), job))(t), mockgram.Ending{Runtime: 11 * time.Hour}))

	b.press("Patterns")
	b.press("CPUQuota")
	b.fill("policy", "Budget")
	b.fill("p.limit", "10 h0urs")
	b.sees(`[id="fault-p.limit"]`, "is not a duration")
	b.fill("p.limit", strings.Repeat(kb.Backspace, 4)+"ours")
	b.fill("p.enforce", "des")
	b.fill("p.period", "1s")
	b.sees("#result", `policy Budget extends CPUQuota\(.* limit: 10 HOUR,.* enforce: "destroy",.* period: 1 SECOND`)

	rig.Must(john.Submit(t.Context(), job))(t) // there is no quota yet
	b.press("Preview")
	b.sees("#preview", `Newly refused 1 .* Users affected 1 .*`+johnDoe)

	b.press("Deploy")
	b.sees("#confirm", "Budget will destroy jobs")
	b.press("Deploy and enforce it")
	b.sees("main", `Version 2 is in force.*Budget extends CPUQuota`)

	// Her second job is admitted before her first has used up the quota.
	jane := gram.User("/O=Grid/CN=Jane Roe")
	first, second := rig.Must(jane.Submit(t.Context(), job))(t), rig.Must(jane.Submit(t.Context(), job))(t)
	rig.Check(t, gram.Finish(first, mockgram.Ending{Runtime: 11 * time.Hour}))

	if _, err := john.Submit(t.Context(), job); !errors.Is(err, mockgram.ErrNotAuthorized) {
		t.Fatalf("a job over the quota got %v", err)
	}
	b.press("Overview")
	b.sees("#refreshed", `Refused 1 .*Latest infractions.* destroy /O=Grid/CN=Jane Roe gram/`+second) // it refreshes itself
	rig.Await(t, "the job to be destroyed", func() bool {
		_, err := jane.State(t.Context(), second)
		return errors.Is(err, mockgram.ErrUnknownJob)
	})

	// A second job is one too many for the brake.
	joe := gram.User("/O=Grid/CN=Joe Bloggs")
	first, second = rig.Must(joe.Submit(t.Context(), job))(t), rig.Must(joe.Submit(t.Context(), job))(t)
	rig.Check(t, gram.Finish(first, mockgram.Ending{Runtime: 11 * time.Hour}))
	b.sees("#brake", "holds back 1 instance")
	rig.Must(joe.State(t.Context(), second))(t)
	b.press("Release the brake")
	b.sees("#notice", "^The brake is off. 1 instance")
	b.sees("#refreshed", `Latest infractions.* destroy /O=Grid/CN=Joe Bloggs gram/`+second)

	// Was this policy activated by John Doe last week?
	b.press("Accounting")
	b.press("Last week")
	b.fill("policy", "Budget")
	b.fill("user", "CN=John Doe,O=Grid")
	b.press("Filter")
	b.sees("#answer", `^Yes\. Budget was activated by `+johnDoe+` 1 time since`)
	b.holds(`location.search === "?policy=Budget&since=7d&user=CN%3DJohn+Doe%2CO%3DGrid"`)
	b.load(200, chromedp.Click(chromedp.CSS("tbody a")))
	b.sees("#recorded", `Used is 11h.* must be under 10h.*Budget DENY Version 2`)
	b.sees("#now", `now DENY .* rule Quota DENY`)

	b.press("Version 2")
	b.press("Roll back")
	b.sees("main", "Budget will no longer be in force")
	b.press("Roll back")
	b.sees("main", "Version 3 is in force.*The file is removed")
	rig.Must(john.Submit(t.Context(), job))(t)
}

func markupStaysText(b browser, s *rig.Server) {
	const name = `<script>console.error("ran")</script> & #?/../%41`
	s.Send(`{"action":"Submit_Job","job":"<img src=x>","cpus":8,"user":"`+strings.ReplaceAll(name, `"`, `\"`)+`"}`, "DENY")
	b.press("Accounting")
	b.press(name)
	if got := b.text("h1"); got != name {
		b.t.Errorf("the user's page is headed %q", got)
	}
	b.sees("tbody", "DENY <script>.* <img src=x>")
	b.holds(`document.querySelector("main script, main img") === null`)
}

func draftsAreKept(b browser, s *rig.Server) {
	setCapInFolder := func(cpus string) {
		s.Write("policies/main.xspl", strings.Replace(webPolicy, "4", cpus, 1))
		rig.Await(b.t, "the folder to be read", func() bool { return strings.Contains(s.Do("/v1/policies/Small", "").Body, "= "+cpus) })
	}
	b.open(s.URL + "/edit?file=main.xspl")
	b.do(chromedp.Focus(chromedp.CSS("textarea")), chromedp.KeyEvent(kb.End, chromedp.KeyModifiers(kb.ModifierCtrl)), chromedp.KeyEvent("Most = ce.cpu"))
	b.sees("#backdrop .wrong", `^Most = ce.cpu .+`)
	b.pressFor(400, "Deploy")
	b.do(chromedp.Focus(chromedp.CSS("textarea")), chromedp.KeyEvent(kb.End, chromedp.KeyModifiers(kb.ModifierCtrl)), chromedp.KeyEvent("s;"))
	b.sees("#problems", "^No errors")
	b.do(chromedp.Evaluate[chromedp.Void](`document.forms.editor.dispatchEvent(new Event("submit"))`)) // as if the server were away
	b.open(s.URL + "/edit?file=main.xspl")
	b.do(chromedp.Click(chromedp.CSS("#kept button")))

	setCapInFolder("16")
	b.do(chromedp.Evaluate[chromedp.Void](`fetch("/signout", {method: "POST", body: new URLSearchParams(new FormData(document.forms[0]))})`, chromedp.EvalAwaitPromise))
	b.pressFor(401, "Deploy")
	b.fill("token", s.Token)
	b.press("Sign in")
	b.sees("#conflict .removed", `ce.cpus <= 16`)
	b.sees("textarea", `ce.cpus <= 4; } Most = ce.cpus;$`)
	b.pressFor(409, "Deploy")
	b.do(chromedp.Click(chromedp.CSS("[name=replace]")))
	b.press("Deploy")
	b.sees("main", `Version 5 is in force`)
	b.holds("sessionStorage.length === 0")

	setCapInFolder("32")
	b.press("Sign out")
	b.do(chromedp.Evaluate[chromedp.Void](`location.hash = "token=` + s.Token + `"`))
	b.sees("h1", "^Overview$")
	b.holds(`location.hash === ""`)
	b.press("Settle the conflict")
	b.sees(".added", `ce.cpus <= 32`)
	b.press("Use the folder’s")
	b.sees("main", `Version 7 is in force.* from the policies folder`)
}
