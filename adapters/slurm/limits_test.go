package slurm

import (
	"log/slog"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/heimdall-pdp/heimdall/adapters/internal/joblog"
)

func TestALongLineOfTheEndLogIsSkipped(t *testing.T) {
	line := func(id string, size int) string {
		start := "uid=0&user=ann&restarts=0&submit=1&start=2&end=5&state=3&id=" + id + "&more="
		return start + strings.Repeat("x", size-len(start)-1) + "\n"
	}
	path, text := filepath.Join(t.TempDir(), "ends"), line("1", joblog.MaxLine)+line("2", joblog.MaxLine+1)+line("3", 3*joblog.MaxLine)+line("4", 100)
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	var log strings.Builder
	ends, next, err := endLog{path: path, names: new(names), log: slog.New(slog.NewTextHandler(&log, nil))}.read(bookmark{})
	if err != nil || len(ends) != 2 || ends[0].id.job != 1 || ends[1].id.job != 4 || next.Offset != int64(len(text)) {
		t.Errorf("got %+v up to %+v, and %v", ends, next, err)
	}
	if strings.Count(log.String(), "longer than 1 MiB") != 2 {
		t.Errorf("the log has %s", &log)
	}
}
