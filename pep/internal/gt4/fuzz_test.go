package gt4

import (
	"net/http"
	"net/http/httptest"
	"os"
	"strings"
	"testing"

	"github.com/heimdall-pdp/heimdall/soap"
)

// A message is either decided, or refused as its sender's fault with nothing recorded. The answer is always SOAP.
func FuzzMessages(f *testing.F) {
	for _, name := range []string{"callout.xml", "submission.xml"} {
		text, err := os.ReadFile("testdata/" + name)
		if err != nil {
			f.Fatal(err)
		}
		f.Add(string(text))
	}
	f.Fuzz(func(t *testing.T, message string) {
		for _, send := range []func(*fakePDP, string) *httptest.ResponseRecorder{(*fakePDP).callout, (*fakePDP).jobEvent} {
			p := &fakePDP{answer: allowed}
			w := send(p, message)
			text := w.Body.String()
			reply, err := soap.Read(w.Body, soap.ReadOptions{})
			if err != nil {
				t.Fatalf("%v in the answer %s", err, text)
			}
			fault := reply.Fault()
			permits := strings.Contains(text, `Decision="Permit"`) || strings.Contains(text, "permitted>true<")
			if (fault == nil) != (w.Code == http.StatusOK) || fault != nil && (fault.Code == soap.CodeServer || len(p.inputs) > 0) ||
				fault == nil && permits && len(p.inputs) == 0 {
				t.Fatalf("%d %s after %d decisions", w.Code, text, len(p.inputs))
			}
		}
	})
}
