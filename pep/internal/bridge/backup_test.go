package bridge

import (
	"context"
	"errors"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"
)

func TestABackupOutlastsTheTimeOutsAndNeverEndsWellAfterAnError(t *testing.T) {
	const timeout = 200 * time.Millisecond
	for _, failure := range []error{nil, errors.New("a record is missing")} {
		f := newFixture(t)
		f.pdp.OnBackup = func(ctx context.Context, w io.Writer) error {
			for range 2 {
				time.Sleep(timeout * 3 / 2)
				if _, err := io.WriteString(w, strings.Repeat("b", 1<<16)); err != nil || ctx.Err() != nil {
					return errors.Join(err, ctx.Err())
				}
			}
			return failure
		}
		server := httptest.NewUnstartedServer(f)
		server.Config.WriteTimeout, server.Config.ReadTimeout, server.Config.ReadHeaderTimeout = timeout, timeout, time.Minute
		server.Start()
		r := must(http.NewRequestWithContext(t.Context(), http.MethodGet, server.URL+"/v1/backup", nil))
		r.Header = request("GET /v1/backup", "root", "").Header
		response, err := server.Client().Do(r)
		if err != nil {
			t.Fatal(err)
		}
		body, err := io.ReadAll(response.Body)
		_ = response.Body.Close()
		if len(body) != 2<<16 || (err == nil) != (failure == nil) {
			t.Errorf("after %v it has %d bytes, and %v", failure, len(body), err)
		}
		server.Close()
	}
}
