package report

import (
	"fmt"
	"io"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/heimdall-pdp/heimdall/cmd/heimdall/internal/replay"
	"github.com/heimdall-pdp/heimdall/cmd/heimdall/internal/trace"
	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/pdp/repository"
)

const daily = `
Used = (PastEvents @{.action = "Job_Concluded" AND .user = ce.user AND ce.time - .time < 1 DAY}).SUM(.runtime);
policy Daily { ?Within: ce.action = "Submit_Job" :: Used < 4 HOURS; }`

// waiting is charged only while a job is open, so a stop takes it away.
const waiting = `
Ended = PastEvents @{.action = "Job_Concluded"};
Used = (PastEvents @{.action = "Submit_Job" AND .user = ce.user AND .job NOT IN Ended.job}).SUM(ce.time - .time);
policy Brief {
    REEVAL_TRIGGER: ce.action = "Submit_Job";
    REEVAL_CONCLUSION: ce.action = "Job_Concluded";
    REEVAL_MATCH: ce.job;
    REEVAL_PERIOD: 2 HOURS;
    REEVAL_INFRACTION: destroy();
    ?Within: ce.action = "Submit_Job" :: ce.cpus < 100 AND Used < 1 HOUR;
}`

func report(t *testing.T, source, events string) string {
	t.Helper()
	program, diagnostics := repository.Check([]pdp.File{{Name: "p.xspl", Text: source}})
	if program == nil {
		t.Fatal(diagnostics)
	}
	in, err := trace.Options{}.Open("-", strings.NewReader(events))
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = in.Close() }()
	page, err := Run(io.Discard, in, replay.Replay{Program: program, Settings: pdp.DefaultSettings(), Format: replay.Text}, Sources{})
	if err != nil {
		t.Fatal(err)
	}
	return string(page)
}

var tags = regexp.MustCompile(`(<[^>]*>|\s)+`)

func wantText(t *testing.T, page string, wanted ...string) {
	t.Helper()
	_, main, _ := strings.Cut(page, "<main>")
	text := tags.ReplaceAllString(main, " ")
	for _, want := range wanted {
		if !strings.Contains(text, want) {
			t.Errorf("%q is not in: %s", want, text)
		}
	}
}

func TestCoreHours(t *testing.T) {
	// Refused: 100 × 1h, and 1h of its next run. Cut: 4 × the last 3 of 4 hours,
	// 1h of its next run, and all 2 × 1h of a job that was stopped in the queue.
	wantText(t, report(t, waiting, `
{"time":0,"action":"Submit_Job","user":"a","job":"big","cpus":100}
{"time":0,"action":"Submit_Job","user":"b","job":"long","cpus":4}
{"time":0,"action":"Submit_Job","user":"c","job":"queued","cpus":2}
{"time":3600,"action":"Job_Concluded","job":"big","runtime":3600,"outcome":"requeued"}
{"time":3600,"action":"Submit_Job","user":"a","job":"big2","previous":"big"}
{"time":3600,"action":"Job_Started","job":"big2"}
{"time":3600,"action":"Job_Started","job":"long"}
{"time":7200,"action":"Job_Failed","job":"big2"}
{"time":7200,"action":"Job_Concluded","job":"big2","runtime":3600,"outcome":"failed"}
{"time":18000,"action":"Job_Concluded","job":"long","outcome":"requeued"}
{"time":18000,"action":"Submit_Job","user":"b","job":"long2","previous":"long"}
{"time":18000,"action":"Job_Started","job":"long2"}
{"time":21600,"action":"Job_Concluded","job":"queued","runtime":3600}`),
		"core-hours refused 101 84.2% of 120", "core-hours cut 15 12.5% of 120", " b 1 0 1 13 ")
}

func TestCurveFallsWhileNothingHappens(t *testing.T) {
	page := report(t, daily, `
{"time":0,"action":"Submit_Job","user":"a","job":"1"}
{"time":84000,"action":"Job_Concluded","job":"1","runtime":10800}
{"time":864000,"action":"Submit_Job","user":"a","job":"2"}`)
	wantText(t, page, "The limit is 4h", "reached it: 0 of 1", " a 0 3h 4h 75% ")
	// Up to 3h of 5h in the 24th of 240 hours, and down a day later.
	if want := `d="M0 1000H95.8V400H195.8V1000H1000"`; !strings.Contains(page, want) {
		t.Errorf("no curve %s among %q", want, regexp.MustCompile(` d="[^"]*"`).FindAllString(page, -1))
	}
}

func TestPeakAheadOfAStop(t *testing.T) {
	wantText(t, report(t, waiting, `
{"time":0,"action":"Submit_Job","user":"a","job":"1"}
{"time":1,"action":"Submit_Job","user":"b","job":"2"}
{"time":61,"action":"Job_Concluded","job":"2"}
{"time":100,"action":"Submit_Job","user":"a","job":"big","cpus":100}
{"time":8640000,"action":"Job_Concluded","job":"1"}`), "reached it: 1 of 2", " a 2 2h 1h 200% ")
}

func TestSizeIsBounded(t *testing.T) {
	size := func(users int) int {
		var events strings.Builder
		for i := range users {
			fmt.Fprintf(&events, `{"time":%d,"action":"Submit_Job","user":"u%d","job":"a%[2]d"}
{"time":%[1]d,"action":"Job_Concluded","job":"a%[2]d","runtime":20000}
{"time":%[1]d,"action":"Submit_Job","user":"u%[2]d","job":"b%[2]d"}
`, i*1e6/users, i)
		}
		return len(report(t, daily, events.String()))
	}
	if few, many := size(100), size(1000); many > few*11/10 {
		t.Errorf("the page grows from %d to %d bytes", few, many)
	}
}

func TestLinesOfAnyEncoding(t *testing.T) {
	for _, text := range []string{"a\né", "\uFEFFa\r\né\r\n", "a\ré\r", "\xff\xfea\x00\n\x00\xe9\x00", "a\x00\n\x00\xe9\x00", "\x00a\x00\n\x00\xe9"} {
		if got := lines(pdp.File{Text: text}); !slices.Equal(got, []string{"a", "é"}) {
			t.Errorf("%q: got %q", text, got)
		}
	}
}
