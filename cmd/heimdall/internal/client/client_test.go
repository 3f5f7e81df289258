package client_test

import (
	"encoding/pem"
	"fmt"
	"io"
	"log"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/heimdall-pdp/heimdall/cmd/heimdall/internal/client"
)

func write(t *testing.T, text string) string {
	path := filepath.Join(t.TempDir(), "admin.token")
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func TestCalls(t *testing.T) {
	server := httptest.NewUnstartedServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		switch r.URL.Path {
		case "/token":
			_, _ = fmt.Fprintf(w, "%q", r.Header.Get("Authorization"))
		case "/moved":
			http.Redirect(w, r, "/token", http.StatusFound)
		case "/refused":
			http.Error(w, `{"error":"no\u001b[2J"}`, http.StatusUnauthorized)
		default:
			_, _ = io.WriteString(w, "<html>")
		}
	}))
	server.Config.ErrorLog = log.New(io.Discard, "", 0)
	server.StartTLS()
	defer server.Close()
	ca := write(t, string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: server.Certificate().Raw})))
	for _, c := range []struct{ token, ca, route, want string }{
		{"ab\n", ca, "/token", "Bearer ab"},
		{"\xff\xfea\x00b\x00\r\x00\n\x00", ca, "/token", "Bearer ab"},
		{"ab", "", "/token", "name its authority with --ca"},
		{"ab", ca, "/moved", "answered 302"},
		{"ab", ca, "/refused", `401 Unauthorized: "no\x1b[2J"`},
		{"ab", ca, "/page", "does not answer as Heimdall does"},
	} {
		caller, err := client.New(client.Options{Server: server.URL + "/", Data: filepath.Dir(write(t, c.token)), CA: c.ca})
		if err != nil {
			t.Fatal(err)
		}
		if answer, err := client.Get[string](t.Context(), caller, c.route, nil); !strings.Contains(fmt.Sprint(answer, err), c.want) {
			t.Errorf("%s: got %q, %v; want %s", c.route, answer, err, c.want)
		}
	}
}

// New makes no call.
func TestBadOptions(t *testing.T) {
	token := write(t, "ab")
	for want, options := range map[string]client.Options{
		"must be a URL":        {Server: "ftp://localhost", TokenFile: token},
		"unencrypted":          {Server: "heimdall.invalid:8080", TokenFile: token},
		"one of --data":        {Server: "localhost"},
		"one word":             {Server: "localhost", TokenFile: write(t, "a b")},
		"holds no certificate": {Server: "localhost", TokenFile: token, CA: token},
	} {
		if _, err := client.New(options); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %s", err, want)
		}
	}
}
