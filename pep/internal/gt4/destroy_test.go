package gt4

import (
	"io"
	"net/http"
	"net/http/httptest"
	"net/url"
	"regexp"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/soap/soaptest"
	"github.com/heimdall-pdp/heimdall/xspl"
)

const destroyResponse = `<DestroyResponse xmlns="http://docs.oasis-open.org/wsrf/2004/06/wsrf-WS-ResourceLifetime-1.2-draft-01.xsd"/>`

func inEnvelope(body string) string {
	return `<e:Envelope xmlns:e="http://schemas.xmlsoap.org/soap/envelope/"><e:Body>` + body + `</e:Body></e:Envelope>`
}

func jobAt(endpoint, id string) xspl.Event {
	return xspl.NewEvent(xspl.SubmitJob, xspl.FieldEndpoint.Text(endpoint), xspl.FieldLocalID.Text(id))
}

func destroyAt(t *testing.T, container *url.URL, job xspl.Event) (pdp.ActionStatus, string) {
	adapter := NewAdapter(Config{Containers: []Container{{Name: "ce", URL: container}}})
	defer adapter.Close()
	return adapter.Destroy(t.Context(), "ce", job)
}

// attempt is a Destroy against a container that gives one reply.
type attempt struct {
	status           pdp.ActionStatus
	detail           string
	base, path, body string
}

func destroyAgainst(t *testing.T, httpStatus int, reply, prefix string, job xspl.Event) (a attempt) {
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		a.path, a.body = r.URL.Path, string(body)
		w.WriteHeader(httpStatus)
		_, _ = io.WriteString(w, reply)
	}))
	container, err := url.Parse(server.URL + prefix)
	if err != nil {
		t.Fatal(err)
	}
	status, detail := destroyAt(t, container, job)
	server.Close()
	a.status, a.detail, a.base = status, detail, server.URL
	return a
}

func TestDestroyCallsTheConfiguredContainer(t *testing.T) {
	other := httptest.NewServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) { t.Error("the event's own address was called") }))
	defer other.Close()
	for _, test := range []struct{ prefix, endpoint, want string }{
		{"", "/admin", "/wsrf/services/ManagedExecutableJobService"},
		{"/gt/", "/x/ManagedMultiJobService", "/gt/wsrf/services/ManagedMultiJobService"},
	} {
		a := destroyAgainst(t, 200, inEnvelope(destroyResponse), test.prefix, jobAt(other.URL+test.endpoint, "<7>"))
		if a.status != pdp.Done || a.path != test.want || !strings.Contains(a.body, ">&lt;7&gt;<") {
			t.Errorf("got %+v", a)
		}
	}
}

func TestDestroyStatuses(t *testing.T) {
	fault := func(detail string) string {
		return inEnvelope("<e:Fault><faultcode>e:Server</faultcode><faultstring/><detail>" + detail + "</detail></e:Fault>")
	}
	for _, test := range []struct {
		httpStatus int
		reply      string
		want       pdp.ActionStatus
		detail     string
	}{
		{500, fault(`<ResourceUnknownFault xmlns="urn:any"/>`), pdp.Done, "gone already"},
		{500, fault(`<ResourceNotDestroyedFault><Description>busy</Description></ResourceNotDestroyedFault><ResourceUnknownFault/>`), pdp.Retrying, "ResourceNotDestroyedFault: busy"},
		{200, inEnvelope("<DestroyResponse/>"), pdp.Retrying, "is expected"},
		{200, "OK", pdp.Retrying, "without a SOAP message"},
		{404, "", pdp.Retrying, "404"},
		{503, inEnvelope(destroyResponse), pdp.Retrying, "503"},
	} {
		if a := destroyAgainst(t, test.httpStatus, test.reply, "", jobAt("", "7")); a.status != test.want || !strings.Contains(a.detail, test.detail) {
			t.Errorf("%s: got %s, %q", test.reply, a.status, a.detail)
		}
	}
	if a := destroyAgainst(t, 200, inEnvelope(destroyResponse), "", jobAt("", "")); a.status != pdp.Unsupported || a.path != "" {
		t.Errorf("a job without an id: got %+v", a)
	}
}

func TestDestroyRetriesADroppedConnection(t *testing.T) {
	server := httptest.NewServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) { panic(http.ErrAbortHandler) }))
	defer server.Close()
	container := &url.URL{Scheme: "http", User: url.UserPassword("me", "secret"), Host: server.Listener.Addr().String()}
	if status, detail := destroyAt(t, container, jobAt("", "7")); status != pdp.Retrying || !strings.Contains(detail, server.URL) {
		t.Errorf("got %s, %q", status, detail)
	}
}

func TestDestroyAgainstCapturedMessages(t *testing.T) {
	captured := soaptest.Captured(t, "*.xml")
	relatesTo := regexp.MustCompile(`<wsa:RelatesTo.*</wsa:RelatesTo>`)
	for name, want := range map[string]pdp.ActionStatus{
		"destroy-response.xml": pdp.Done, "fault-resource-unknown.xml": pdp.Done,
		"fault-not-authorized.xml": pdp.Retrying, "getproperty-response.xml": pdp.Retrying,
	} {
		httpStatus := http.StatusOK
		if strings.HasPrefix(name, "fault") {
			httpStatus = http.StatusInternalServerError
		}
		a := destroyAgainst(t, httpStatus, relatesTo.ReplaceAllString(string(captured[name]), ""), "", jobAt("", "4e3bbde0-e123-497b-8f1d-e690366f2942"))
		if a.status != want {
			t.Errorf("%s: got %s, %q", name, a.status, a.detail)
		}
		sent := []byte(strings.Replace(a.body, a.base, "http://gram.example.org:8080", 1))
		if diff := cmp.Diff(soaptest.Outline(t, captured["destroy-request.xml"], "MessageID"), soaptest.Outline(t, sent, "MessageID")); diff != "" {
			t.Errorf("-captured +ours:\n%s", diff)
		}
	}
}
