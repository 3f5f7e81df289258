package web_test

import (
	"context"
	"crypto/sha256"
	"crypto/tls"
	"html"
	"log/slog"
	"maps"
	"net/http"
	"net/http/httptest"
	"net/url"
	"regexp"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/pdp/admin"
	"github.com/heimdall-pdp/heimdall/pep/internal/caller"
	"github.com/heimdall-pdp/heimdall/pep/internal/desk"
	"github.com/heimdall-pdp/heimdall/pep/internal/supervisor"
	"github.com/heimdall-pdp/heimdall/pep/internal/web"
	"github.com/heimdall-pdp/heimdall/policies"
	"github.com/heimdall-pdp/heimdall/soap/gsi"
	"github.com/heimdall-pdp/heimdall/xspl"
	"github.com/heimdall-pdp/heimdall/xspl/check"
	"github.com/heimdall-pdp/heimdall/xspl/decimal"
)

// markup stands wherever the PDP gives a text that someone else has chosen.
const markup = `<script>"'&#?/../%41`

const (
	quotaText   = "// " + markup + "\npolicy Quota extends CPUQuota(limit: 10 HOUR);\n"
	destroyText = `policy Quota extends CPUQuota(limit: 10 HOUR, enforce: "destroy");`
)

// rig is the Web View with a real gate and desk, before a PDP that gives fixed answers.
type rig struct {
	admin.Table
	t       *testing.T
	handler http.Handler
	callers caller.Registry
	now     time.Time

	// down is the error of every call, if it is set.
	down error
	// file is the repository's only one. At earlier versions it destroyed jobs.
	file admin.File

	mu       sync.Mutex
	filter   admin.Filter
	changes  []admin.Change
	retries  []admin.RetryQuery
	releases []admin.ReleaseQuery
}

func newRig(t *testing.T) *rig { return newTrustingRig(t, nil) }

func newTrustingRig(t *testing.T, trust *gsi.Trust) *rig {
	r := &rig{Table: admin.Table{}, t: t, now: time.Date(2026, 3, 9, 12, 0, 0, 0, time.UTC)}
	r.issue("admin", "viewer", "bridge")
	r.file = admin.File{
		Name: "quota.xspl", Version: 3, Author: markup, Origin: admin.Edited, Text: quotaText, Conflict: true, FolderText: destroyText,
		Policies: []admin.Policy{{Name: "Quota", File: "quota.xspl", Extends: "CPUQuota", Mode: admin.Enforce}},
	}
	r.serveRepository()
	r.serveAccounting()
	r.handler = web.New(web.Config{
		PDP: r, Gate: caller.NewGate(caller.Config{Callers: &r.callers, Trust: trust}), Desk: desk.New(desk.Config{PDP: r}),
		FolderProblem: func() string { return markup },
		AdapterHealth: func() []supervisor.Health { return []supervisor.Health{{Name: "slurm", Error: markup}} },
		Now:           func() time.Time { return r.now }, Log: slog.New(slog.DiscardHandler),
	})
	return r
}

// issue leaves a token for each of these roles: "ROLE-secret", of the caller "the-ROLE".
func (r *rig) issue(roles ...string) {
	var tokens []admin.Token
	for _, role := range roles {
		digest := sha256.Sum256([]byte(role + "-secret"))
		tokens = append(tokens, admin.Token{Name: "the-" + role, Role: role, SHA256: digest[:]})
	}
	if err := r.callers.SetIssued(tokens); err != nil {
		r.t.Fatal(err)
	}
}

func (r *rig) Call(ctx context.Context, name string, query []byte) ([]byte, error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.down != nil {
		return nil, r.down
	}
	return r.Table.Call(ctx, name, query)
}

func (r *rig) Status(context.Context) (pdp.Status, error) {
	return pdp.Status{Deployed: true, Conflicts: []string{markup}, Awaiting: []string{markup}, TimerLag: time.Minute, Braked: r.now, HeldBack: 1200, Horizon: r.now, Full: "the disk is nearly full"}, r.down
}

func (r *rig) Explain(_ context.Context, q pdp.ExplainQuery) (pdp.Explanation, error) {
	if q.Request.Job() != "" || q.Request.User() != markup {
		r.t.Errorf("the request to explain is job %q of %q", q.Request.Job(), q.Request.User())
	}
	events := &pdp.Contributions{Count: 1, Latest: []pdp.Contribution{{Action: markup, Job: markup}}}
	parts := []*pdp.Step{{Kind: pdp.ExpressionStep, Text: markup, Value: markup, Definition: markup, Events: events}}
	return pdp.Explanation{Policies: []*pdp.Step{{Kind: pdp.PolicyStep, Text: "Quota", Value: "ALLOW", Parts: parts}}}, r.down
}

func (r *rig) Usage(context.Context, pdp.UsageQuery) (pdp.Usage, error) {
	return pdp.Usage{Standings: []pdp.Standing{{Request: event, Latest: r.now, Answer: refusal, Retry: &pdp.Retry{At: r.now}}}}, r.down
}

var (
	event   = xspl.NewEvent(xspl.SubmitJob, xspl.FieldUser.Text(markup), xspl.FieldJob.Text(markup), xspl.Field(markup).Text(markup))
	reasons = []xspl.Reason{{Policy: "Quota", Rule: "Quota", Message: markup, Detail: markup}}
	refusal = pdp.Answer{Decision: xspl.Deny, Job: markup, Reasons: reasons, Shadow: reasons}
)

func fixed[Query, Result any](r *rig, call admin.Call[Query, Result], result Result) {
	call.Serve(r.Table, func(context.Context, Query) (Result, error) { return result, nil })
}

func (r *rig) serveRepository() {
	admin.List.Serve(r.Table, func(context.Context, admin.None) (admin.Catalog, error) {
		return admin.Catalog{Files: []admin.File{r.file}, Policies: r.file.Policies}, nil
	})
	admin.Get.Serve(r.Table, func(_ context.Context, q admin.FileQuery) (admin.File, error) {
		switch {
		case q.Name != r.file.Name && q.Name != "Quota":
			return admin.File{}, pdp.Errorf(pdp.ErrNotFound, "there is no policy or file %q", q.Name)
		case q.Version != 0 && q.Version < r.file.Version:
			destroying := []admin.Policy{{Name: "Quota", Mode: admin.Enforce, Actions: []pdp.ActionKind{pdp.Destroy}}}
			return admin.File{Name: r.file.Name, Version: q.Version, Text: destroyText, Policies: destroying}, nil
		}
		return r.file, nil
	})
	admin.Validate.Serve(r.Table, func(_ context.Context, d admin.Draft) (admin.Validation, error) {
		program, diagnostics := check.Library(policies.Sources()).Files(check.File{Name: d.File, Text: d.Text})
		v := admin.Validation{OK: program != nil}
		for _, d := range diagnostics {
			v.Diagnostics = append(v.Diagnostics, admin.Diagnostic{
				File: d.Place.File, Line: d.Place.Line, Column: d.Place.Column, Length: len([]rune(d.Text)), Warning: d.Warning, Message: d.Message,
			})
		}
		return v, nil
	})
	admin.Apply.Serve(r.Table, func(_ context.Context, c admin.Change) (admin.Applied, error) {
		if c.File == r.file.Name && c.Base != r.file.Version {
			return admin.Applied{}, pdp.Errorf(pdp.ErrConflict, "it is at version %d", r.file.Version)
		}
		r.changes = append(r.changes, c)
		return admin.Applied{File: r.file, Changed: true}, nil
	})
	fixed(r, admin.Versions, admin.VersionPage{Next: 2, Versions: []admin.Version{{Number: 3, Author: markup, Comment: markup, Summary: markup, Files: []string{markup}}}})
	fixed(r, admin.Try, admin.Preview{
		Requests: 1200, Partial: true, Unfit: 1, Effect: admin.Effect{NewlyRefused: 7}, Users: []admin.UserEffect{{User: markup}},
		Examples: []admin.Difference{{Kind: admin.NewlyStopped, Action: markup, User: markup, Job: markup, Reasons: reasons}},
	})
}

func (r *rig) serveAccounting() {
	admin.Decisions.Serve(r.Table, func(_ context.Context, f admin.Filter) (page admin.DecisionPage, err error) {
		if r.filter = f; f.User != "nobody" && f.ID < 2 {
			d := admin.Decision{ID: 1, Action: markup, User: markup, Answer: refusal, Event: event, Ticket: "ticket-1", Policies: []admin.Verdict{{Name: "Quota", Version: 2}}}
			page.Decisions = []admin.Decision{d, d}
			if page.Decisions[0].Again = true; f.Cursor == "" {
				page.Next = "a+b"
			}
		}
		return page, nil
	})
	fixed(r, admin.Infractions, admin.InfractionPage{Infractions: []admin.Infraction{
		{Policy: "Quota", User: markup, Job: markup, Reasons: reasons, Actions: []admin.Order{{ID: 9, Kind: pdp.Destroy}}},
	}})
	fixed(r, admin.Instances, admin.InstancePage{Instances: []admin.Instance{{Policy: "Quota", Action: markup, User: markup, Job: markup, Warned: r.now, HeldBack: true}}})
	fixed(r, admin.Jobs, admin.JobPage{Jobs: []admin.Job{{Job: markup, User: markup, Source: markup, Event: event, Policies: []string{"Quota"}}}})
	fixed(r, admin.Actions, admin.ActionPage{Actions: []admin.Action{{
		ID: 9, Kind: pdp.Mail, User: markup, Job: markup, To: markup, Status: "failed", Reasons: reasons,
		AttemptCount: 1, Attempts: []admin.Attempt{{Status: "failed", Detail: markup}},
	}}})
	admin.Retry.Serve(r.Table, func(_ context.Context, q admin.RetryQuery) (admin.Action, error) {
		r.retries = append(r.retries, q)
		return admin.Action{}, nil
	})
	admin.Release.Serve(r.Table, func(_ context.Context, q admin.ReleaseQuery) (admin.Released, error) {
		r.releases = append(r.releases, q)
		return admin.Released{}, nil
	})
	quota := pdp.Quota{Policy: "Quota", Name: markup, Used: decimal.Int(3), Limit: decimal.Int(4)}
	fixed(r, admin.Activity, []admin.Interval{{Start: r.now.Add(-3 * time.Hour), Permitted: 1500, Refused: 2}, {Start: r.now, Permitted: 1, Infractions: 3}})
	fixed(r, admin.Nearest, []admin.Standing{{User: markup, Quota: quota}})
	fixed(r, admin.Curves, []admin.Curve{{Quota: quota, Points: []admin.Point{{Time: r.now.Add(-time.Hour), Used: 3, Limit: 4}}}})
}

// browser keeps a cookie, and posts the CSRF token of the last page that had one.
type browser struct {
	*rig
	address string
	tls     *tls.ConnectionState
	header  http.Header
	cookie  *http.Cookie
	csrf    string
}

func (r *rig) browser() *browser { return &browser{rig: r, address: "127.0.0.1:5000"} }

func (r *rig) signIn(role string) *browser {
	r.t.Helper()
	b := r.browser()
	b.post("/signin", "token", role+"-secret").leadsTo("/")
	b.get("/patterns").want(200)
	return b
}

func (b *browser) get(address string) page {
	return b.send(httptest.NewRequest(http.MethodGet, address, nil))
}

// post takes names and values by turns.
func (b *browser) post(address string, fields ...string) page {
	form := url.Values{"csrf": {b.csrf}}
	for i := 0; i < len(fields); i += 2 {
		form.Set(fields[i], fields[i+1])
	}
	request := httptest.NewRequest(http.MethodPost, address, strings.NewReader(form.Encode()))
	request.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	return b.send(request)
}

func (b *browser) send(request *http.Request) page {
	request.RemoteAddr, request.TLS = b.address, b.tls
	maps.Copy(request.Header, b.header)
	if b.cookie != nil {
		request.AddCookie(b.cookie)
	}
	p := page{b.t, request.Method + " " + request.URL.String(), httptest.NewRecorder()}
	b.handler.ServeHTTP(p.ResponseRecorder, request)
	if cookie, err := http.ParseSetCookie(p.Header().Get("Set-Cookie")); err == nil {
		b.cookie = cookie
	}
	if csrf := p.find(`name="csrf" value="(\w+)"`); csrf != "" {
		b.csrf = csrf
	}
	return p
}

type page struct {
	t    *testing.T
	name string
	*httptest.ResponseRecorder
}

var tags = regexp.MustCompile(`<[^>]*>`)

// text is what a reader sees, with single spaces.
func (p page) text() string {
	return strings.Join(strings.Fields(html.UnescapeString(tags.ReplaceAllString(p.Body.String(), ""))), " ")
}

// find returns a group of the first match in the HTML, unescaped.
func (p page) find(pattern string) string {
	if match := regexp.MustCompile(pattern).FindStringSubmatch(p.Body.String()); match != nil {
		return html.UnescapeString(match[1])
	}
	return ""
}

// draft is the editor's text, whose first line break a browser drops.
func (p page) draft() string { return p.find(`(?s)<textarea[^>]*>\n(.*)</textarea>`) }

func (p page) want(status int, texts ...string) page {
	p.t.Helper()
	if p.Code != status {
		p.t.Errorf("%s: got %d, want %d: %s", p.name, p.Code, status, p.text())
	}
	for _, text := range texts {
		if !strings.Contains(p.text(), text) {
			p.t.Errorf("%s lacks %q: %s", p.name, text, p.text())
		}
	}
	return p
}

func (p page) leadsTo(address string) {
	p.t.Helper()
	if got := p.want(http.StatusSeeOther).Header().Get("Location"); got != address {
		p.t.Errorf("%s leads to %q, want %q", p.name, got, address)
	}
}

func (r *rig) wantChanges(want ...admin.Change) {
	r.t.Helper()
	if diff := cmp.Diff(want, r.changes); diff != "" {
		r.t.Errorf("the changes (-want +got):\n%s", diff)
	}
	r.changes = nil
}
