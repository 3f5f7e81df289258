package bridge

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/pdp/admin"
	"github.com/heimdall-pdp/heimdall/pep/internal/caller"
	"github.com/heimdall-pdp/heimdall/xspl"
)

// changes has the PDP take every change, and collects them.
func (f *fixture) changes() *[]admin.Change {
	made := new([]admin.Change)
	admin.Apply.Serve(f.pdp.Table, func(_ context.Context, c admin.Change) (admin.Applied, error) {
		*made = append(*made, c)
		return admin.Applied{Changed: true}, f.err
	})
	return made
}

func TestOnlyAdminsChangeAndBridgesDoNotRead(t *testing.T) {
	f := newFixture(t)
	others := regexp.MustCompile(`/v1/(events|check|status|explain|usage)$`)
	for _, line := range f.operations() {
		if line = exampleOf.Replace(line); !strings.Contains(line, " /v1/") || others.MatchString(line) {
			continue
		}
		f.want(request(line, "lenient", ""), 403, "lenient has the role bridge")
		changes := !regexp.MustCompile(`^GET|validate|preview`).MatchString(line) || line == "GET /v1/backup"
		if refused := strings.Contains(f.body(request(line, "viewer", "")), "viewer has the role viewer"); refused != changes {
			t.Errorf("%s: a viewer is refused: %t", line, refused)
		}
	}
}

func TestRoutesHandOverTheChange(t *testing.T) {
	f := newFixture(t)
	made := f.changes()
	for _, c := range []struct {
		line, body string
		want       admin.Change
	}{
		{"PUT /v1/policies/a%2Fb.xspl", `{"text":"x","base":3,"mode":"shadow","comment":"why"}`, admin.Change{Operation: admin.Put, File: "a/b.xspl", Text: "x", Base: 3, Mode: admin.Shadow, Comment: "why"}},
		{"PUT /v1/policies/mode/b.xspl", "\uFEFF{\"text\":\"\"}\r\n", admin.Change{Operation: admin.Put, File: "mode/b.xspl"}},
		{"DELETE /v1/policies/P?base=2&comment=old", "", admin.Change{Operation: admin.Remove, File: "P", Base: 2, Comment: "old"}},
		{"POST /v1/policies/mode/mode", `{"mode":"disabled","base":4}`, admin.Change{Operation: admin.SetMode, Policy: "mode", Mode: admin.Disabled, Base: 4}},
		{"POST /v1/policies/P/rollback", `{"to":1,"base":5}`, admin.Change{Operation: admin.RollBack, File: "P", To: 1, Base: 5}},
		{"POST /v1/policies/a/b.xspl/folder", "", admin.Change{Operation: admin.UseFolder, File: "a/b.xspl"}},
	} {
		*made, c.want.Author = nil, "root"
		if f.want(request(c.line, "root", c.body), 200, `"changed":true`); len(*made) != 1 || (*made)[0] != c.want {
			t.Errorf("%s made %+v, want %+v", c.line, *made, c.want)
		}
	}
	f.err = pdp.Errorf(pdp.ErrUnavailable, "write /srv/store/000001.vlog")
	f.want(request("POST /v1/policies/P/rollback", "root", ""), 503, "the server's log says why")
}

func TestBadChangesNeverReachThePDP(t *testing.T) {
	f := newFixture(t)
	made := f.changes()
	for body, want := range map[string]string{
		``: "needs the file's xSPL", `{"base":1}`: "needs the file's xSPL", `policy P {}`: "is not JSON", `[]`: "must be a JSON object",
		`{"text":"x","bsae":1}`: `unknown member \"bsae\"`, `{"text":"x","author":"ana"}`: "unknown member",
		`{"text":"x","base":"1"}`: "base must be a whole number", `{"text":"x","base":-1}`: "base must be a whole number", `{"text":1}`: "text must be a string",
	} {
		f.want(request("PUT /v1/policies/p.xspl", "root", body), 400, want)
	}
	f.want(request("PUT /v1/policies/p.xspl?base=1", "root", `{"text":""}`), 400, "this route takes none")
	f.want(request("PUT /v1/policies/p.xspl", "root", strings.Repeat(" ", maxBodyBytes+1)), 413, "1 MiB")
	f.want(request("DELETE /v1/policies/P?base=x", "root", ""), 400, "base must be a whole number")
	f.want(request("DELETE /v1/policies/P", "root", `{"base":1}`), 400, "in the query")
	f.want(request("POST /v1/policies/P", "root", ""), 405, "takes DELETE, GET, HEAD, PUT")
	if len(*made) > 0 {
		t.Errorf("the PDP got %+v", *made)
	}
}

func TestAnotherSiteCannotUseABrowsersCertificate(t *testing.T) {
	f := newGrid(t, caller.Config{})
	must(f.config.Gate.Identify(overTLS(people().olga, request("GET /", "", "")))).Role = caller.Admin
	made := f.changes()
	send := func(line, body string, status int, header ...string) {
		t.Helper()
		r := overTLS(people().olga, request(line, "", body))
		r.Header.Set(header[0], header[1])
		f.want(r, status, "")
	}
	const rollBack = "POST /v1/policies/P/rollback"
	send(rollBack, "{}", 403, "Sec-Fetch-Site", "cross-site")
	send(rollBack, "{}", 403, "Origin", "https://elsewhere.test")
	send(rollBack, "{}", 415, "Content-Type", "text/plain")
	send(rollBack, "", 415, "Accept", "text/html")
	send("DELETE /v1/policies/P", "", 403, "Sec-Fetch-Site", "same-site")
	send("POST /v1/events", submission, 403, "Sec-Fetch-Site", "cross-site")
	f.wantSources()
	if send(rollBack, "{}", 200, "Sec-Fetch-Site", "same-origin"); len(*made) != 1 || (*made)[0].Author != "operators" {
		t.Errorf("the PDP got %+v", *made)
	}
}

func TestPagesGetWhatIsNotTheAPIs(t *testing.T) {
	f := newFixture(t)
	f.config.Pages = http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { w.WriteHeader(http.StatusTeapot) })
	for path, status := range map[string]int{"/": 418, "/policies/P": 418, "/v1": 404, "/v1/policies/": 404, "/wsrf/x": 404, "/metrics/x": 404} {
		f.want(request("GET "+path, "root", ""), status, "")
	}
}

// serve calls the fixture through a real server, whose time-out for writing has passed at once.
func (f *fixture) serve(line, body string) (string, error) {
	server := httptest.NewUnstartedServer(f)
	server.Config.WriteTimeout = time.Nanosecond
	server.Start()
	defer server.Close()
	method, path, _ := strings.Cut(line, " ")
	r := must(http.NewRequest(method, server.URL+path, strings.NewReader(body)))
	r.Header.Set("Authorization", "Bearer root")
	response, err := server.Client().Do(r)
	if err != nil {
		return "", err
	}
	defer func() { _ = response.Body.Close() }()
	text, err := io.ReadAll(response.Body)
	return fmt.Sprintf("%d %s", response.StatusCode, text), err
}

func TestADeploymentOutlastsTheWriteTimeout(t *testing.T) {
	f := newFixture(t)
	f.changes()
	if got, err := f.serve("GET /v1/status", ""); err == nil {
		t.Fatalf("the time-out does not bite: %s", got)
	}
	if got, err := f.serve("PUT /v1/policies/p.xspl", `{"text":""}`); !strings.HasPrefix(got, "200 ") {
		t.Errorf("got %s, %v", got, err)
	}
}

func TestExports(t *testing.T) {
	f := newFixture(t)
	failAt, event := "none", must(xspl.ParseEvent([]byte(submission)))
	admin.Jobs.Serve(f.pdp.Table, func(_ context.Context, q admin.Filter) (admin.JobPage, error) {
		switch q.Cursor {
		case failAt:
			return admin.JobPage{}, pdp.ErrUnavailable
		case "":
			return admin.JobPage{Jobs: []admin.Job{{ID: 2, Job: "=1+1", User: q.User, Event: event}}, Next: "more"}, nil
		default:
			return admin.JobPage{Jobs: []admin.Job{{ID: 1, Job: "a,\"b\"\n", Policies: []string{"P", "Q"}, Event: event}}}, nil
		}
	})
	const first = "200 id,job,user,source,submitted,started,ticket,policies\n2,'=1+1,/O=Grid/CN=A,,,,false,\n"
	const line = "GET /v1/jobs?format=csv&limit=1&user=CN%3DA,O%3DGrid"
	if got, err := f.serve(line, ""); err != nil || got != first+"1,\"a,\"\"b\"\"\n\",,,,,false,P; Q\n" {
		t.Errorf("got %s, %v", got, err)
	}
	if got, _ := f.serve("GET /v1/jobs?format=jsonl", ""); !regexp.MustCompile(`^200 \{"id":2,"job":"=1\+1".*\n\{"id":1,.*\n$`).MatchString(got) {
		t.Errorf("got %s", got)
	}
	failAt = "more"
	if got, err := f.serve(line, ""); got != first || !errors.Is(err, io.ErrUnexpectedEOF) {
		t.Errorf("an export that failed gave %s, %v", got, err)
	}
	failAt = ""
	if header := f.want(request(line, "root", ""), 503, `{"error":`); header.Get("Content-Disposition") != "" {
		t.Errorf("an error is offered as a file: %v", header)
	}
	f.want(request("GET /v1/jobs?format=xml", "root", ""), 400, "csv or jsonl")
}
