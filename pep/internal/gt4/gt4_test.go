package gt4

import (
	"bytes"
	"context"
	"net/http"
	"net/http/httptest"
	"os"
	"strings"
	"testing"

	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/pep/internal/exchange"
	"github.com/heimdall-pdp/heimdall/soap"
	"github.com/heimdall-pdp/heimdall/xspl"
)

var (
	allowed = pdp.Answer{Decision: xspl.Allow, Permitted: true, Job: "ce/42"}
	denied  = pdp.Answer{Decision: xspl.Deny, Reasons: []xspl.Reason{{Policy: "Quota", Place: "q.xspl:3", Message: "used <all> & more"}}}
)

// fakePDP keeps its inputs and gives one answer, but denies one action.
type fakePDP struct {
	answer pdp.Answer
	err    error
	denies string
	inputs []pdp.Input
}

func (p *fakePDP) decide(_ context.Context, input pdp.Input) (pdp.Answer, error) {
	p.inputs = append(p.inputs, input)
	if input.Event.Action() == p.denies {
		return denied, nil
	}
	return p.answer, p.err
}

// post hands a message to a handler, as the bridge does.
func post(handler func(exchange.SOAP), source string, decide decider, message string) *httptest.ResponseRecorder {
	w := httptest.NewRecorder()
	x := exchange.SOAP{Call: exchange.Call{Source: source, Decide: decide}, Context: context.Background(), Respond: func(reply *soap.Envelope, status int) {
		if reply == nil {
			w.WriteHeader(status)
		} else {
			reply.Respond(w, status)
		}
	}}
	var err error
	if x.Request, err = soap.Read(strings.NewReader(message), soap.ReadOptions{Understood: Understood}); err != nil {
		respondWithFault(x, soap.Addressing{}, err)
	} else {
		handler(x)
	}
	return w
}

func (p *fakePDP) callout(message string) *httptest.ResponseRecorder {
	return post(ServeCallout, "ce", p.decide, message)
}

func (p *fakePDP) jobEvent(message string) *httptest.ResponseRecorder {
	return post(NewAdapter(Config{}).ServeJobEvents, "ce", p.decide, message)
}

// fixture returns a file of testdata with pairs of old and new text replaced.
func fixture(t *testing.T, name string, edits ...string) string {
	t.Helper()
	data, err := os.ReadFile("testdata/" + name)
	if err != nil {
		t.Fatal(err)
	}
	text := string(data)
	for i := 0; i < len(edits); i += 2 {
		if !strings.Contains(text, edits[i]) {
			t.Fatalf("%s has no %q", name, edits[i])
		}
		text = strings.ReplaceAll(text, edits[i], edits[i+1])
	}
	return text
}

func replyOf(t *testing.T, w *httptest.ResponseRecorder, status int) *soap.Envelope {
	t.Helper()
	reply, err := soap.Read(bytes.NewReader(w.Body.Bytes()), soap.ReadOptions{})
	if err != nil || w.Code != status || !strings.HasPrefix(w.Header().Get("Content-Type"), "text/xml") {
		t.Fatalf("got status %d, want %d; error %v; body %s", w.Code, status, err, w.Body)
	}
	return reply
}

func wantFault(t *testing.T, w *httptest.ResponseRecorder, code soap.Code, text string) {
	t.Helper()
	if fault := replyOf(t, w, http.StatusInternalServerError).Fault(); fault == nil || fault.Code != code || !strings.Contains(fault.Reason, text) {
		t.Errorf("got %v, want a %s fault with %q", fault, code, text)
	}
}

func fieldsOf(event xspl.Event) map[xspl.Field]string {
	fields := map[xspl.Field]string{}
	for field, value := range event.All() {
		if fields[field] = value.String(); value.Kind() == xspl.KindString {
			fields[field] = value.Text()
		}
	}
	return fields
}

func TestWSDLNamesTheAddressAsked(t *testing.T) {
	for operation, serve := range map[string]http.HandlerFunc{"SAMLRequest": ServeAuthzWSDL, "JobSubmission": ServeJobEventWSDL, "Notify": ServeNotificationWSDL} {
		w := httptest.NewRecorder()
		serve(w, httptest.NewRequest(http.MethodGet, "https://pdp.test:9/service?wsdl", nil))
		for _, want := range []string{`location="https://pdp.test:9/service"`, `operation name="` + operation} {
			if !strings.Contains(w.Body.String(), want) {
				t.Errorf("%s: the WSDL lacks %s", operation, want)
			}
		}
	}
}
