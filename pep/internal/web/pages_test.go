package web_test

import (
	"fmt"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/heimdall-pdp/heimdall/pdp"
)

// readable has every page that a viewer may see, with some of what it must say.
var readable = map[string][]string{
	"/":                               {"Permitted1,501", "Refused2", "Infractions3", "per 30 minutes", "3 of 4", "1m late", "slurm down", "1 stuck", "folder was refused", "Settle", "holds back 1,200 instances"},
	"/policies":                       {"Quota enforce CPUQuota", "conflict"},
	"/policy?name=Quota":              {"The folder’s file has changed too", "Changes since version 2"},
	"/policy?name=Quota&version=2":    {"This is an earlier version", destroyText},
	"/patterns":                       {"CPUQuota", "TitForTat"},
	"/pattern?name=open-jobs":         {"once the values are complete"},
	"/accounting/decisions":           {"DENY", "again"},
	"/accounting/infractions":         {"destroy"},
	"/accounting/jobs":                {"queued"},
	"/accounting/instances":           {"Warned 2026-03-09 12:00:00", "Held back"},
	"/accounting/actions":             {"1 attempt: " + markup},
	"/decision?id=1":                  {"Decision 1 DENY", "Version 2", "The same request now", "policy Quota ALLOW"},
	"/users":                          {"3 of 4"},
	"/user?name=" + escaped:           {"3 of 4", "would be permitted from", "queued"},
	"/accounting/jobs?job=" + escaped: {markup},

	"/pattern?name=OpenJobs&p.limit=4&p.exempt=%3Cscript%3E": {"limit: 4", "<script>"},
}

var escaped = url.QueryEscape(markup)

const (
	// unsafe is what the content security policy would block, or what markup would make.
	unsafe   = `(?i)(<script>|<style|<[^>]* (?:style|on\w+)=|(?:href|src|action)="[^/#]|ZgotmplZ)`
	controls = `((?:href|action)="/(?:edit|change|retry|release)|value="(?:deploy|shadow)")`
)

func TestPages(t *testing.T) {
	r := newRig(t)
	admin, viewer := r.signIn("admin"), r.signIn("viewer")
	withControls := 0
	for address, texts := range readable {
		r.browser().get(address).want(303)
		seen, editable := viewer.get(address).want(200, texts...), admin.get(address).want(200, texts...)
		if control := seen.find(controls); control != "" {
			t.Errorf("%s shows a viewer %s", address, control)
		}
		if editable.find(controls) != "" {
			withControls++
		}
		wantSafe(seen)
		wantSafe(editable)
	}
	if withControls != 7 {
		t.Errorf("%d pages show an admin controls, want 7", withControls)
	}
	wantSafe(admin.post("/edit", "file", markup, "text", "//</textarea>"+markup, "comment", markup, "do", "preview").want(200, "1,200 requests", "Newly refused7", "stopped"))
	wantSafe(admin.get("/change?op=folder&file=Quota&comment=" + escaped).want(200))
	wantSafe(admin.get("/policy?name="+escaped).want(404, "<script>"))
	wantSafe(r.browser().get("/signin?next=/" + escaped).want(200))
	wantSafe(r.browser().get("/nothing").want(404))
}

func wantSafe(p page) {
	p.t.Helper()
	if found := p.find(unsafe); found != "" {
		p.t.Errorf("%s has %s", p.name, found)
	}
	h := p.Header()
	if policy := h.Get("Content-Security-Policy"); !strings.HasPrefix(policy, "default-src 'none'") || !strings.Contains(policy, "frame-ancestors 'none'") ||
		strings.Contains(policy, "unsafe") || h.Get("Cache-Control") != "no-store" || h.Get("X-Content-Type-Options") != "nosniff" {
		p.t.Errorf("%s has the header %v", p.name, h)
	}
}

func TestAssets(t *testing.T) {
	b := newRig(t).browser()
	p := b.get("/signin")
	for pattern, kind := range map[string]string{`"stylesheet" href="(.*?)"`: "text/css", `<script [^>]*src="(.*?)"`: "text/javascript", `"icon" href="(.*?)"`: "image/svg"} {
		if h := b.get(p.find(pattern)).want(200).Header(); !strings.HasPrefix(h.Get("Content-Type"), kind) || !strings.Contains(h.Get("Cache-Control"), "immutable") {
			t.Errorf("%s has the header %v", p.find(pattern), h)
		}
	}
	b.get("/static/other.js").want(404)
}

func TestUsersNames(t *testing.T) {
	b := newRig(t).signIn("viewer")
	if name := b.get(b.get("/users").find(`href="(/user\?.*?)"`)).find(`<h1><bdi>(.*)</bdi>`); name != markup {
		t.Errorf("the link leads to %q", name)
	}
	b.get("/user?name=CN%3DAda,O%3DGrid").want(200, "/O=Grid/CN=Ada")
	b.get("/user?name=ada%E2%80%AE").want(200, `"ada\u202e"`)
	b.get("/user?name=ada+").want(200, `"ada "`)
}

func TestPagesWithoutThePDP(t *testing.T) {
	r := newRig(t)
	r.down = fmt.Errorf("%w: it has died", pdp.ErrUnavailable)
	b := r.signIn("admin")
	b.get("/").want(200, "The PDP does not answer", "it has died", "PDP down", "slurm down")
	b.get("/user?name=ada").want(200, "it has died")
	for _, address := range []string{"/policies", "/accounting/actions", "/decision?id=1", "/accounting/jobs/export?format=csv"} {
		b.get(address).want(503, "it has died")
	}
}

func TestAccounting(t *testing.T) {
	r := newRig(t)
	b := r.signIn("viewer")
	const query = "policy=Quota&since=7d&user=CN%3DJohn+Doe%2CO%3DGrid"
	b.get("/accounting/decisions?job=&until=&" + query).leadsTo("/accounting/decisions?" + query)
	first := b.get("/accounting/decisions?"+query).want(200, "Yes. Quota was activated by /O=Grid/CN=John Doe at least 1 time since 2026-03-02 12:00:00 UTC.")
	b.get(first.find(`href="([^"]*)" rel="next"`)).want(200, "Newest")
	if f := r.filter; f.Cursor != "a+b" || f.Policy != "Quota" || f.User != "/O=Grid/CN=John Doe" || r.now.Sub(f.Since) != 7*24*time.Hour {
		t.Errorf("the second page's filter is %+v", f)
	}
	if export := b.get(first.find(`href="([^"]*)">CSV`)).want(200); strings.Count(export.Body.String(), "\n") != 5 || r.filter.User != "/O=Grid/CN=John Doe" {
		t.Errorf("with %+v the export is:\n%s", r.filter, export.Body)
	}
	if tab := b.get("/accounting/decisions?cursor=a&decision=DENY&" + query).find(`href="([^"]*)">Actions`); tab != "/accounting/actions?"+query {
		t.Errorf("the tab leads to %s", tab)
	}

	b.get("/accounting/decisions?policy=Qouta&user=nobody").want(200, "No. Qouta was not activated", "misspelt", "Nothing matches")
	if p := b.get("/accounting/decisions?since=lately").want(400, "since must be"); p.find(`name="since" value="(.*?)"`) != "lately" {
		t.Error("the form has lost what was typed")
	}
	b.get("/accounting/other").want(404)
	b.get("/decision?id=2").want(404)
	b.get("/decision").want(404)
	b.get("/decision?id=x").want(400, "whole number")
}
