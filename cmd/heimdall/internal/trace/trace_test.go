package trace

import (
	"bytes"
	"compress/gzip"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"testing/iotest"
	"unicode/utf16"

	"go.uber.org/goleak"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

const (
	sampleSWF = `; UnixStartTime: 1767225600
1  0 10 60 4 -1 -1 4 600 -1 1 3 2 -1 -1 8 -1 -1
2 30  5 -1 2 -1 -1 2  -1 -1 5 4 2 -1 -1 8 -1 -1
`
	sampleSWFEvents = `{"time":"2026-01-01T00:00:00Z","action":"Submit_Job","job":"1","user":"3","group":"2","cpus":4,"requestedTime":600,"target":{"homeHost":"8"}}
{"time":"2026-01-01T00:00:10Z","action":"Job_Started","job":"1","user":"3"}
{"time":"2026-01-01T00:00:30Z","action":"Submit_Job","job":"2","user":"4","group":"2","cpus":2,"target":{"homeHost":"8"}}
{"time":"2026-01-01T00:00:35Z","action":"Job_Concluded","job":"2","user":"4","runtime":0,"outcome":"cancelled"}
{"time":"2026-01-01T00:01:10Z","action":"Job_Concluded","job":"1","user":"3","runtime":60,"outcome":"completed"}
`
	sampleGWF = "# JobID\tSubmitTime\n" +
		"7\t1767225600\t10\t60\t4\t-1\t1.5\t4\t600\t-1\t0\tU1\tG2\t-1\tQ3\t-1\tZürich\t/O=A Grid/CN=b\t-1\t-1\t-1\t-1\t-1\t-1\t-1\t-1\t-1\t-1\t-1\n"
	sampleGWFEvents = `{"time":"2026-01-01T00:00:00Z","action":"Submit_Job","job":"7","user":"U1","group":"G2","cpus":4,"requestedTime":600,"queue":"Q3","author":{"homeHost":"Zürich"},"target":{"homeHost":"/O=A Grid/CN=b"}}
{"time":"2026-01-01T00:00:10Z","action":"Job_Started","job":"7","user":"U1"}
{"time":"2026-01-01T00:01:10Z","action":"Job_Concluded","job":"7","user":"U1","runtime":60,"outcome":"failed"}
`
	sampleSacct = `JobID|User|JobName|Submit|Start|End|State
8|zoë|a|b|2026-01-01T00:00:00|2026-01-01T00:00:10|2026-01-01T00:01:10|TIMEOUT
8.batch||batch|2026-01-01T00:00:10|2026-01-01T00:00:10|2026-01-01T00:01:11|CANCELLED
`
	sampleSacctEvents = `{"time":"2026-01-01T00:00:00Z","action":"Submit_Job","job":"8","user":"zoë","cpus":1,"executable":"a|b"}
{"time":"2026-01-01T00:00:10Z","action":"Job_Started","job":"8","user":"zoë"}
{"time":"2026-01-01T00:01:10Z","action":"Job_Concluded","job":"8","user":"zoë","runtime":60,"outcome":"failed"}
`
	sampleJSON = `{"time":1767225600.5,"action":"submit_job","author":{"name":"Zoë 🦊"},"parameter":["j1"]}
{"time":"2026-01-01T02:00:00+01:00","action":"Transfer","bytes":1e3}
`
	sampleJSONEvents = `{"time":"2026-01-01T00:00:00.5Z","action":"Submit_Job","user":"Zoë 🦊","job":"j1"}
{"time":"2026-01-01T01:00:00Z","action":"Transfer","bytes":1000}
`
)

func convert(in io.Reader) (string, error) {
	t, err := Options{}.Open("-", in)
	if err != nil {
		return "", err
	}
	var out strings.Builder
	err = errors.Join(Run(t, &out, t.WriteJSONLines), t.Close())
	return out.String(), err
}

func open(tb testing.TB, name string, stdin io.Reader) *Trace {
	tb.Helper()
	t, err := Options{}.Open(name, stdin)
	if err != nil {
		tb.Fatal(err)
	}
	tb.Cleanup(func() {
		if err := t.Close(); err != nil {
			tb.Error(err)
		}
	})
	return t
}

func write(tb testing.TB, content string) string {
	tb.Helper()
	name := filepath.Join(tb.TempDir(), "trace")
	if err := os.WriteFile(name, []byte(content), 0o600); err != nil {
		tb.Fatal(err)
	}
	return name
}

func entries(t *Trace) (all []Entry, err error) {
	for batch, err := range t.Batches() {
		if err != nil {
			return all, err
		}
		all = append(all, batch...)
	}
	return all, nil
}

func gzipped(s string) string {
	var b bytes.Buffer
	z := gzip.NewWriter(&b)
	_, _ = z.Write([]byte(s))
	_ = z.Close()
	return b.String()
}

func wide(order binary.AppendByteOrder, s string) string {
	var b []byte
	for _, unit := range utf16.Encode([]rune(s)) {
		b = order.AppendUint16(b, unit)
	}
	return string(b)
}

func crlf(s string) string { return strings.ReplaceAll(s, "\n", "\r\n") }

// numbered returns n events, each with its line number as its job.
func numbered(n int, time func(line int) int) string {
	var b strings.Builder
	for line := 1; line <= n; line++ {
		fmt.Fprintf(&b, `{"time":%d,"action":"Submit_Job","job":"%d"}`+"\n", time(line), line)
	}
	return b.String()
}

func rising(line int) int { return line / 3 }

var disguises = map[string]func(string) string{
	"as it is":         func(s string) string { return s },
	"BOM":              func(s string) string { return "\uFEFF" + s },
	"BOM on each line": func(s string) string { return strings.ReplaceAll(s, "\n", "\n\uFEFF") },
	"CRLF":             crlf,
	"CR":               func(s string) string { return strings.ReplaceAll(s, "\n", "\r") },
	"blank lines":      func(s string) string { return "\n \n" + strings.ReplaceAll(s, "\n", " \n\t\n  ") },
	"no final newline": func(s string) string { return strings.TrimSuffix(s, "\n") },
	"UTF-16LE":         func(s string) string { return wide(binary.LittleEndian, s) },
	"UTF-16BE":         func(s string) string { return wide(binary.BigEndian, s) },
	"UTF-16LE, BOM":    func(s string) string { return wide(binary.LittleEndian, "\uFEFF"+crlf(s)) },
	"UTF-16BE, BOM":    func(s string) string { return wide(binary.BigEndian, "\uFEFF"+s) },
	"gzip":             gzipped,
	"gzip members":     func(s string) string { return gzipped(s[:len(s)/2]) + gzipped("") + gzipped(s[len(s)/2:]) },
	"gzipped UTF-16":   func(s string) string { return gzipped(wide(binary.LittleEndian, "\uFEFF"+s)) },
}

func TestEncodingsGiveTheCleanResult(t *testing.T) {
	for name, disguise := range disguises {
		for sample, want := range map[string]string{
			sampleSWF: sampleSWFEvents, sampleGWF: sampleGWFEvents, sampleSacct: sampleSacctEvents, sampleJSON: sampleJSONEvents,
			sampleSacct + sampleSacct: sampleSacctEvents, "# only a comment\n": "", "": "",
		} {
			got, err := convert(iotest.OneByteReader(strings.NewReader(disguise(sample))))
			if err != nil || got != want {
				t.Errorf("%s: got %v\n%s\nwant\n%s", name, err, got, want)
			}
		}
	}
}

func TestLineNumbersHoldAcrossBlocks(t *testing.T) {
	const n = 10000
	text := numbered(n, rising)
	for _, name := range []string{"as it is", "CRLF", "CR", "UTF-16LE, BOM", "gzip members"} {
		all, err := entries(open(t, write(t, disguises[name](text)), nil))
		if err != nil || len(all) != n {
			t.Fatalf("%s: %d events, %v", name, len(all), err)
		}
		for i, entry := range all {
			if entry.Line != i+1 || entry.Event.Job() != fmt.Sprint(i+1) {
				t.Fatalf("%s: event %d is job %s of line %d", name, i+1, entry.Event.Job(), entry.Line)
			}
		}
	}
}

func TestCRLFSplitBetweenReads(t *testing.T) {
	got, err := io.ReadAll(&newlines{r: iotest.OneByteReader(strings.NewReader("a\r\n\nb\r\rc\n"))})
	if want := "a\n\nb\n\nc\n"; err != nil || string(got) != want {
		t.Errorf("got %q (%v), want %q", got, err, want)
	}
}

func TestBadInputNamesItsPlaceAndPrintsNothing(t *testing.T) {
	damaged := []byte(gzipped(sampleJSON))
	damaged[len(damaged)-6]++
	for input, want := range map[string]string{
		"\n# a note\nsome prose\n": `3: unknown format, starting "some prose": a trace is JSON Lines`,
		"\nJobID|User\n":           "2: sacct columns are missing: Start, End",
		sampleSacct + "9|ann":      "4: expected 7 columns",
		sampleGWF + "9\t1":         "3: a GWF job has 29 fields",
		"JobID   JobName  Partition\n-----   -------  ---------": "1: this is sacct's table for reading",
		`[{"time":1,"action":"A"}]`:                              "1: this is a JSON array",
		"BZh91AY\x00\x01":                                        "1: unknown format",
		"{\n \"time\": 1\n}":                                     "1: an event must be on one line",
		sampleJSON + `{"action":"A"}`:                            `3: an event in a trace needs a "time"`,
		sampleJSON + `{"time":"noon"}`:                           "3: field time:",
		crlf(sampleJSON+"\n") + `{"time":1,`:                     "4: bad JSON",
		sampleJSON + sampleJSON + "oops":                         "5: bad JSON",
		numbered(5000, rising) + "[]\n[]\n":                      "5001: an event must be a JSON object",
		sampleSWF + "3 1 1":                                      "4: an SWF job has 18 fields",
		string(damaged):                                          "3: the gzip data is damaged",
		gzipped(sampleSWF) + "trailing bytes":                    "4: the gzip data is damaged",
	} {
		got, err := convert(strings.NewReader(input))
		if got != "" || err == nil || !strings.HasPrefix(err.Error(), "<stdin>:"+want) {
			t.Errorf("%.60q: got %.60q and %v, want nothing and %s", input, got, err, want)
		}
	}
}

func TestExamplesInTheDocs(t *testing.T) {
	page, err := os.ReadFile("../../../../docs/traces.md")
	if err != nil {
		t.Fatal(err)
	}
	for _, name := range []string{"small.swf", "jobs.sacct"} {
		_, rest, _ := strings.Cut(string(page), "$ cat "+name+"\n")
		log, rest, _ := strings.Cut(rest, "$ heimdall convert "+name+"\n")
		want, _, _ := strings.Cut(rest, "```")
		if got, err := convert(strings.NewReader(log)); err != nil || got != want || want == "" {
			t.Errorf("%s: got %v\n%s\nwant\n%s", name, err, got, want)
		}
	}
}

func TestEveryTruncationOfGzipIsAnError(t *testing.T) {
	for _, sample := range []string{sampleSWF, sampleJSON} {
		z := gzipped(sample)
		for n := 2; n < len(z); n++ {
			if got, err := convert(strings.NewReader(z[:n])); got != "" || err == nil || !strings.Contains(err.Error(), "truncated") {
				t.Fatalf("%d of %d bytes: got %q and %v", n, len(z), got, err)
			}
		}
	}
}

func TestLineLimit(t *testing.T) {
	const event = `{"time":2e9,"action":"A"}`
	longest := event + strings.Repeat(" ", maxLine-len(event))
	for _, end := range []string{"", "\r\n" + event} {
		if _, err := convert(strings.NewReader(sampleJSON + longest + end)); err != nil {
			t.Errorf("a line of 1 MiB: %v", err)
		}
		_, err := convert(strings.NewReader(sampleJSON + longest + " " + end))
		if !errors.Is(err, errLongLine) || !strings.HasPrefix(err.Error(), "<stdin>:3: ") {
			t.Errorf("a byte more: %v", err)
		}
	}
}

func TestReadErrorIsNotTheEnd(t *testing.T) {
	broken := errors.New("broken")
	for _, before := range []string{"", sampleSWF, numbered(5000, rising)} {
		if _, err := convert(io.MultiReader(strings.NewReader(before), iotest.ErrReader(broken))); !errors.Is(err, broken) {
			t.Errorf("after %d bytes: %v", len(before), err)
		}
	}
}

func TestOpenNamesTheFileOnce(t *testing.T) {
	dir := t.TempDir()
	for _, name := range []string{dir, filepath.Join(dir, "missing")} {
		if _, err := (Options{}).Open(name, nil); err == nil || !strings.HasPrefix(err.Error(), name+": ") || strings.Count(err.Error(), dir) != 1 {
			t.Errorf("Open(%s): %v", name, err)
		}
	}
}

func TestStreamOfSomethingElseIsRefusedBeforeItsEnd(t *testing.T) {
	stream := strings.NewReader(strings.Repeat("y\n", maxLine))
	if _, err := (Options{}).Open("-", stream); err == nil || stream.Len() == 0 {
		t.Errorf("got %v with %d bytes unread", err, stream.Len())
	}
}

func TestRedirectedFileIsReadFromItsOffset(t *testing.T) {
	file, err := os.Open(write(t, "title\n"+sampleSWF))
	if err != nil {
		t.Fatal(err)
	}
	if _, err := file.Seek(int64(len("title\n")), io.SeekStart); err != nil {
		t.Fatal(err)
	}
	if got, err := convert(file); err != nil || got != sampleSWFEvents {
		t.Errorf("got %q, %v", got, err)
	}
	if err := file.Close(); err != nil {
		t.Errorf("standard input was closed: %v", err)
	}
}

func TestUnsorted(t *testing.T) {
	const n, turn = 6000, 4000
	tr := open(t, "-", strings.NewReader(numbered(n, func(line int) int { return rising(line % turn) })))
	before, err := entries(tr)
	if unsorted, ok := errors.AsType[*UnsortedError](err); !ok || *unsorted != (UnsortedError{"<stdin>", turn}) || len(before) != turn-1 {
		t.Fatalf("got %v after %d events", err, len(before))
	}
	tr.Sort()
	all, err := entries(tr)
	if err != nil || len(all) != n {
		t.Fatalf("got %d events, %v", len(all), err)
	}
	for i, b := range all[1:] {
		if a := all[i]; a.Event.Time > b.Event.Time || a.Event.Time == b.Event.Time && a.Line >= b.Line {
			t.Fatalf("line %d comes before line %d", a.Line, b.Line)
		}
	}
}

// large returns a trace for each way of reading, each of many batches.
func large(t *testing.T) map[string]*Trace {
	text := numbered(30000, rising)
	traces := map[string]*Trace{
		"streamed": open(t, write(t, text), nil),
		"sorted":   open(t, write(t, gzipped(text)), nil),
		"log":      open(t, write(t, strings.Repeat(sampleSWF, 1000)), nil),
	}
	traces["sorted"].Sort()
	return traces
}

func TestEarlyExitLeavesNoGoroutine(t *testing.T) {
	for name, tr := range large(t) {
		for batch, err := range tr.Batches() {
			if err != nil || batch[0].Line > 2 {
				t.Errorf("%s: %v", name, err)
			}
			break
		}
		goleak.VerifyNone(t)
	}
}

func TestStreamingReadsOnlySoFarAhead(t *testing.T) {
	r := open(t, write(t, numbered(100000, rising)), nil).lines()
	for range decodeAhead(r) {
		break
	}
	if r.raw.read >= r.size*3/4 {
		t.Errorf("read %d of %d bytes for one batch", r.raw.read, r.size)
	}
}

func TestProgress(t *testing.T) {
	for name, tr := range large(t) {
		var screen strings.Builder
		if tr.ShowProgress(&screen); tr.bar != nil {
			t.Fatal("a bar on something that is no terminal")
		}
		tr.bar = &bar{out: &screen, label: name}
		var seen []float64
		for _, err := range tr.Batches() {
			if err != nil {
				t.Fatal(err)
			}
			seen = append(seen, tr.Progress())
		}
		if !slices.IsSorted(seen) || seen[0] <= 0 || seen[0] > 0.5 || seen[len(seen)-1] != 1 {
			t.Errorf("%s: progress went %.2f", name, seen)
		}
		frames := strings.Split(strings.TrimRight(screen.String(), "\r"), "\r")
		if !strings.Contains(screen.String(), name) || strings.TrimSpace(frames[len(frames)-1]) != "" {
			t.Errorf("%s: the bar was not drawn and wiped: %q", name, screen.String())
		}
	}
}
