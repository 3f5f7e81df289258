package slurm

import (
	"log/slog"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/heimdall-pdp/heimdall/adapters/adaptertest"
	"github.com/heimdall-pdp/heimdall/adapters/internal/socket"
)

// The script gets one line with a verdict, and only an admission leaves tickets.
func FuzzHook(f *testing.F) {
	f.Add("uid=0&user=ann&account=A&cpus=4&minutes=10&name=a%0Ab&array=1,4-8:2%253")
	f.Add("uid=0&user=ann&name=%zz")
	f.Add("uid=0&user=%ff%00&array=1,1,1,8589934591-8589934591:9&cpus=0&minutes=8589934591")
	f.Fuzz(func(t *testing.T, line string) {
		host := adaptertest.NewHost("slurm")
		h := &hook{host: host, tickets: &tickets{host: host, open: map[claim]ticket{}}, names: new(names), log: slog.New(slog.DiscardHandler), timeout: time.Minute, arrayTickets: 5}
		reply := h.answer(t.Context(), socket.Peer{}, []byte(line))
		open, _ := host.Open(t.Context())
		switch verdict, text, _ := strings.Cut(reply, " "); {
		case text == "" || strings.ContainsAny(reply, "\r\n\x00"):
		case verdict == "admit" && len(open) >= 1 && len(open) <= h.arrayTickets:
			return
		case (verdict == "refuse" || verdict == "error") && len(open) == 0:
			return
		}
		t.Fatalf("%q is answered %q, with %d tickets", line, reply, len(open))
	})
}

// No line hides the next, and reading in two goes gives the same as in one.
func FuzzEndLog(f *testing.F) {
	const last = "uid=0&user=ann&id=77&restarts=0&submit=1&start=2&end=5&state=3\n"
	f.Add(last+"\ufeffuid=1&user=b&id=1&task=2&restarts=1&submit=1&end=1&state=1024&status=256\r\n\x00\x00", uint(70))
	path := filepath.Join(f.TempDir(), "ends")
	f.Fuzz(func(t *testing.T, text string, cut uint) {
		read := func(text string, from bookmark) ([]sighting, bookmark) {
			if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
				t.Fatal(err)
			}
			ends, next, err := endLog{path: path, names: new(names), log: slog.New(slog.DiscardHandler)}.read(from)
			if err != nil {
				t.Fatal(err)
			}
			return ends, next
		}
		text += "\n" + last
		whole, end := read(text, bookmark{})
		if len(whole) == 0 || whole[len(whole)-1].id.job != 77 || end.Offset != int64(len(text)) {
			t.Fatalf("%q gives %+v, up to %+v", text, whole, end)
		}
		first, middle := read(text[:cut%uint(len(text))], bookmark{})
		if rest, next := read(text, middle); next != end || !reflect.DeepEqual(append(first, rest...), whole) {
			t.Fatalf("%q gives %+v, but in two goes %+v and %+v", text, whole, first, rest)
		}
	})
}
