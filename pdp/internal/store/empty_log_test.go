package store

import (
	"log/slog"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/heimdall-pdp/heimdall/pdp/internal/monitor"
)

func TestOpensAfterAKillThatLeftALogEmpty(t *testing.T) {
	var said strings.Builder
	dir, log := t.TempDir(), slog.New(slog.NewTextHandler(&said, nil))
	for records, empty := range [][]string{nil, {"000090.vlog"}, {"00001.mem"}, {"00001.mem", "00002.mem", "000099.vlog"}} {
		for _, name := range empty {
			if err := os.WriteFile(filepath.Join(dir, name), nil, 0o600); err != nil {
				t.Fatal(err)
			}
		}
		s, err := Open(t.Context(), dir, log)
		if err != nil {
			t.Fatalf("with %v: %v", empty, err)
		}
		if s.Records() != uint64(records) {
			t.Errorf("with %v there are %d records, want %d", empty, s.Records(), records)
		}
		s.Append(&monitor.Record{Mark: &monitor.Mark{Source: "s", Position: "p"}})
		if err := s.Close(); err != nil {
			t.Fatal(err)
		}
	}
	if said.Len() > 0 {
		t.Errorf("it has raised an alarm: %s", &said)
	}
}
