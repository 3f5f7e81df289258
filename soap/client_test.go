package soap_test

import (
	"errors"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/beevik/etree"

	"github.com/heimdall-pdp/heimdall/soap"
)

func call(t *testing.T, handler http.HandlerFunc) (*soap.Envelope, error) {
	server := httptest.NewServer(handler)
	defer server.Close()
	id := example.New("id")
	id.SetText("7")
	client := soap.Client{Header: http.Header{"Authorization": {"Bearer t"}}}
	return client.Call(t.Context(), soap.EndpointReference{Address: server.URL, Properties: []*etree.Element{id}}, "urn:do", example.New("do"))
}

func TestCall(t *testing.T) {
	reply, err := call(t, func(w http.ResponseWriter, r *http.Request) {
		if r.Header.Get("SOAPAction") != `"urn:do"` || r.Header.Get("Authorization") != "Bearer t" {
			t.Errorf("HTTP headers: %v", r.Header)
		}
		request, err := soap.Read(r.Body, soap.ReadOptions{})
		if err != nil {
			t.Error(err)
			return
		}
		if id, _ := request.Header(example.Name("id")); id == nil || id.Text() != "7" || request.Addressing().To != "http://"+r.Host {
			t.Errorf("request: %s", request.Bytes())
		}
		soap.NewEnvelope(request.Addressing().Reply("urn:done"), example.New("done")).Respond(w, http.StatusOK)
	})
	if err != nil || soap.NameOf(reply.Payload()) != example.Name("done") {
		t.Fatalf("got %v, %v", reply, err)
	}
}

func TestCallReturnsFaults(t *testing.T) {
	for _, code := range []soap.Code{"Server.generalException", "{urn:security}FailedCheck"} {
		detail := example.New("GoneFault")
		example.Add(detail, "Description").SetText("long\ngone")
		sent := soap.Fault{Code: code, Detail: []*etree.Element{detail, example.New("host")}}
		_, err := call(t, func(w http.ResponseWriter, _ *http.Request) {
			soap.NewEnvelope(soap.Addressing{}, sent.Element()).Respond(w, http.StatusInternalServerError)
		})
		fault, ok := errors.AsType[*soap.Fault](err)
		if !ok || fault.Code != code || fault.Type() != example.Name("GoneFault") || fault.HTTPStatus != 500 || fault.Error() != "GoneFault: long gone" {
			t.Errorf("got %#v", err)
		}
	}
}

func TestCallRefusesOtherReplies(t *testing.T) {
	for _, test := range []struct {
		status     int
		body, want string
	}{
		{307, "", "redirects are not followed"},
		{502, "<html>", "502 Bad Gateway without a SOAP message"},
		{200, "", "the document is empty"},
		{404, message("", "<done/>"), "answered 404"},
		{200, message("<a:RelatesTo>uuid:other</a:RelatesTo>", "<done/>"), "another message"},
		{200, message(`<h s:mustUnderstand="1"/>`, "<done/>"), "must be understood"},
	} {
		_, err := call(t, func(w http.ResponseWriter, r *http.Request) {
			if r.URL.Path != "/" {
				t.Errorf("followed a redirect to %s", r.URL)
				return
			}
			w.Header().Set("Location", "/elsewhere")
			w.WriteHeader(test.status)
			_, _ = io.WriteString(w, test.body)
		})
		if _, isFault := errors.AsType[*soap.Fault](err); err == nil || isFault || !strings.Contains(err.Error(), test.want) {
			t.Errorf("got %v; want a plain error with %q", err, test.want)
		}
	}
}

func TestSend(t *testing.T) {
	for _, test := range []struct {
		status     int
		body, want string
	}{
		{202, "", ""},
		{200, "", ""},
		{202, message("", "<taken/>"), ""},
		{200, "<html/>", "without a SOAP message"},
		{503, "", "503"},
		{200, message("", "<s:Fault><faultcode>s:Client</faultcode><faultstring>no</faultstring></s:Fault>"), "Client fault: no"},
	} {
		server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
			w.WriteHeader(test.status)
			_, _ = io.WriteString(w, test.body)
		}))
		err := soap.Client{}.Send(t.Context(), soap.EndpointReference{Address: server.URL}, "urn:do", example.New("do"))
		server.Close()
		if (err == nil) != (test.want == "") || err != nil && !strings.Contains(err.Error(), test.want) {
			t.Errorf("%d %s: got %v, want %q", test.status, test.body, err, test.want)
		}
	}
}

func TestSignedCall(t *testing.T) {
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		request := must(soap.Read(r.Body, secured))
		if proof, err := soap.NewVerifier(soap.VerifierOptions{}).Verify(request, anyone); names(proof.Chain) != "proxy alice" {
			t.Errorf("the request: %v", err)
		}
		reply := soap.NewEnvelope(request.Addressing().Reply("urn:done"), example.New("done"))
		if r.URL.Path == "/signed" {
			signed(t, reply, alice(), noon)
		}
		reply.Respond(w, http.StatusOK)
	}))
	defer server.Close()
	client := soap.Client{Signer: new(proxy()), VerifyReply: func(reply *soap.Envelope) error {
		_, err := verifierAt(noon, soap.VerifierOptions{}).Verify(reply, anyone)
		return err
	}}
	for path, want := range map[string]error{"/signed": nil, "/unsigned": soap.ErrUnsecured} {
		if _, err := client.Call(t.Context(), soap.EndpointReference{Address: server.URL + path}, "urn:do", example.New("do")); !errors.Is(err, want) {
			t.Errorf("%s: got %v, want %v", path, err, want)
		}
	}
}
