package sacct

import (
	"os"
	"strings"
	"testing"
	"time"
	_ "time/tzdata"

	"github.com/heimdall-pdp/heimdall/adapters/internal/joblog/joblogtest"
)

const (
	plainRow   = "1|a|10|20|50|FAILED"
	plainStory = "10 submit 1, 20 start 1, 50 end 1 30 failed"
	xdmodRow   = "1|1|c|p|q|acct|grp|5|a|6|10|10|20|50|00:00:30|1:0|FAILED|1|4|4|62.50Gn|cpu=4|cpu=4|Partition_Limit|n1|name"
)

// layouts all tell plainStory, of a job with the name given.
var layouts = map[string]string{
	xdmodRow:           "name",
	xdmodRow + "|":     "name",
	xdmodRow + "|more": "name|more",
	xdmodRow + "\n" + header + "\n" + plainRow:                                                          "name",
	header + "|\n" + plainRow + "|":                                                                     "",
	header + "|JobName|\n" + plainRow + "|x||":                                                          "x|",
	header + "|JobName\n" + plainRow + "|x|":                                                            "x|",
	"# a note\n#" + header + "\n|||||\n" + plainRow:                                                     "",
	"jobid%20 | USER | submit | start | end | state\n1 | a | 10 | 20 | 50 | FAILED":                     "",
	"JobName|" + header + "\nx|2.0|y|" + plainRow:                                                       "x|2.0|y",
	"JobName|" + header + "|Constraints|Comment\nx|y|" + plainRow + "|a|b|c|d":                          "x|y",
	"Priority|" + header + "|NewColumn\n5|" + plainRow + "|?":                                           "",
	header + "|JobName\n" + plainRow + "|User|Start":                                                    "User|Start",
	header + "|JobName\n" + plainRow + "|caf\xe9":                                                       `caf\xe9`,
	strings.ReplaceAll(header+"|JobName\n"+plainRow+"|x", "|", "^|^") + "|y":                            "x|y",
	strings.ReplaceAll(header+"|JobName\n"+plainRow, "|", ",") + `,"x,y"`:                               "x,y",
	header + "\n1|a|10|Unknown|Unknown|PENDING\nState|End|Start|Submit|User|JobID\nFAILED|50|20|10|a|1": "",
}

func TestLayouts(t *testing.T) {
	for dump, name := range layouts {
		events, _, err := joblogtest.Reader(Options{}.Read).Read(strings.Split(dump, "\n")...)
		if got := joblogtest.Story(events); got != plainStory || events[0].Get("executable").Text() != name {
			t.Errorf("%s\ngot %s (%v), want a job named %q", dump, got, err, name)
		}
	}
}

func TestColumnsOption(t *testing.T) {
	o := Options{Columns: strings.Split(header, "|")}
	for _, dump := range []string{plainRow, plainRow + "|", "End|Start|Submit|User|JobID|State\n50|20|10|a|1|FAILED"} {
		if got := tell(o, dump); got != plainStory {
			t.Errorf("%s: %s", dump, got)
		}
	}
	if got := tell(Options{Columns: []string{"JobID", "Start"}}, plainRow); !strings.HasPrefix(got, "log: --columns: sacct columns are missing: User, End or Elapsed;") {
		t.Error(got)
	}
}

func TestFields(t *testing.T) {
	for _, c := range [][3]string{
		{"Cluster|Partition|Group|Account", "c|p|grp|acct", `"group":"acct","cpus":1,"queue":"p","target":{"homeHost":"c"}`},
		{"Account|Group|GID", "|grp|5", `"group":"grp"`},
		{"ReqCPUS|NCPUS", "2|8", `"cpus":8`},
		{"ReqCPUS|AllocCPUS", "2.0|0", `"cpus":2`},
		{"NCPUS", "1.50K", `"cpus":1536`},
		{"ReqCPUS|AllocTRES", "2|billing=9,cpu=6,mem=1G", `"cpus":6`},
		{"Timelimit", "125-01:02:03", `"requestedTime":10803723`},
		{"Timelimit", "01:02:03", `"requestedTime":3723`},
		{"Timelimit", "02:03", `"requestedTime":123`},
		{"Timelimit", "1-02", `"requestedTime":93600`},
		{"TimelimitRaw", "90", `"requestedTime":5400`},
		{"Timelimit|Partition", "UNLIMITED|p", `"cpus":1,"queue"`},
		{"TimelimitRaw|Partition", "Partition_Limit|p", `"cpus":1,"queue"`},
		{"ExitCode", "3:0", `"exitCode":3`},
		{"ExitCode", "0:9", `"exitCode":137`},
	} {
		events, _, err := joblogtest.Reader(Options{}.Read).Read(header+"|"+c[0], plainRow+"|"+c[1])
		var got []byte
		for _, e := range events {
			text, _ := e.MarshalJSON()
			got = append(got, text...)
		}
		if !strings.Contains(strings.ReplaceAll(string(got), "}", "},"), strings.ReplaceAll(c[2], "}", "},")) {
			t.Errorf("%s of %s: got %s (%v), want %s", c[1], c[0], got, err, c[2])
		}
	}
}

func lisbon(tb testing.TB) *time.Location {
	zone, err := time.LoadLocation("Europe/Lisbon")
	if err != nil {
		tb.Fatal(err)
	}
	return zone
}

// In 2026 Lisbon skips 01:00 to 02:00 on 29 March, and has it twice on 25 October: first at UTC+1, then at UTC.
func TestZone(t *testing.T) {
	for _, c := range [][3]string{
		{"2026-07-01", "D12:00:00|D12:30:00|D13:00:00|", "11:00 11:30 12:00"},
		{"2026-07-01", "D12:00:00Z|D12:30:00+0000|D15:00:00+02:00|", "12:00 12:30 13:00"},
		{"2026-07-01", "1782907200|2026-07-01 13:30|D14:00:00.000|", "12:00 12:30 13:00"},
		{"2026-03-29", "D00:10:00|D00:59:00|D02:00:00|", "00:10 00:59 01:00"},
		{"2026-10-25", "D01:10:00|D01:20:00|D01:30:00|", "00:10 00:20 00:30"},
		{"2026-10-25", "D01:10:00|D01:50:00|D01:20:00|", "00:10 00:50 01:20"},
		{"2026-10-25", "D01:50:00|D01:10:00|D01:20:00|", "00:50 01:10 01:20"},
		{"2026-10-25", "D01:10:00|D01:20:00|D01:30:00|01:10:00", "00:10 00:20 01:30"},
		{"2026-10-25", "D01:10:00|D01:20:00|D02:30:00|01:10:00", "00:10 01:20 02:30"},
	} {
		row := "1|a|" + strings.ReplaceAll(c[1], "D", c[0]+"T")
		events, _, err := joblogtest.Reader(Options{Zone: lisbon(t)}.Read).Read("JobID|User|Submit|Start|End|Elapsed", row)
		var got []string
		for _, e := range events {
			got = append(got, strings.TrimPrefix(e.Time.UTC().Format("2006-01-02 15:04"), c[0]+" "))
		}
		if strings.Join(got, " ") != c[2] {
			t.Errorf("%s: got %v (%v), want %s", row, got, err, c[2])
		}
	}
}

func TestErrors(t *testing.T) {
	named := header + "|JobName\n" + plainRow + "|x"
	for dump, want := range map[string]string{
		"JobID|JobName|Partition|Account|State":                       "1: sacct columns are missing: User, Start, End; make a dump with\n  TZ=UTC sacct ",
		"JobID   JobName  Partition":                                  "1: this is sacct's table for reading",
		plainRow:                                                      "1: expected 26 columns, but this line has 6; with no header",
		xdmodRow + "\n1|2\n" + xdmodRow:                               "2: expected 26 columns, but this line has 2",
		header + "\n" + plainRow + "|x":                               "2: expected 6 columns, but this line has 7",
		header + "\nx|a|1|2|3|FAILED":                                 `2: column JobID: "x" is not a job's id`,
		header + "\n1|a|1|2|3|LOST":                                   `2: column State: "LOST" is not a state`,
		header + "\n1|a|1|Ystday 10:00|3|":                            `2: column Start: "Ystday 10:00" is not a time`,
		header + "\n1|a|2026-03-29T01:30:00|||":                       `2: column Submit: "2026-03-29T01:30:00" never was in Europe/Lisbon`,
		header + "\n1|a|1|9|3|FAILED":                                 "2: the job ends 6s before it starts",
		header + "\n1|a||None|None|PENDING":                           "2: the job has no time at all",
		header + "\n\n1.0||1|2|3|FAILED":                              "3: the dump has job steps, but none of their jobs",
		header + "|NCPUS\n" + plainRow + "|-2":                        `2: column NCPUS: "-2" is not a number of CPUs`,
		header + "|ExitCode\n" + plainRow + "|x":                      `2: column ExitCode: "x" is not code:signal`,
		header + "|Elapsed\n" + plainRow + "|1:2:3:4":                 `2: column Elapsed: "1:2:3:4" is not a duration`,
		header + "|Timelimit\n" + plainRow + "|99999-00":              `2: column Timelimit: "99999-00" is longer than 50 years`,
		named + plainRow + "|y":                                       "2: this looks like two lines",
		header + "\n1|a|46023.375|||":                                 `2: column Submit: "46023.375" looks like a spreadsheet's`,
		named + named:                                                 "2: this looks like two lines",
		header + "|JobName|Account|Comment\n" + plainRow + "|a|b|c|d": `2: cannot tell which columns hold the "|"`,
	} {
		if got := tell(Options{Zone: lisbon(t)}, dump); !strings.HasPrefix(got, "log:"+want) {
			t.Errorf("%s\ngot  %s\nwant log:%s", dump, got, want)
		}
	}
}

func TestTheAdvisedCommandIsEnoughAndInTheDocs(t *testing.T) {
	_, format, _ := strings.Cut(command, "--format ")
	if l := newLayout(strings.Split(format, ","), "|", false); l.check() != nil || l.has[ignored] {
		t.Errorf("%s: %v, or a column that is not read", format, l.check())
	}
	page, err := os.ReadFile("../../docs/traces.md")
	if !strings.Contains(strings.ReplaceAll(string(page), "\\\n  ", ""), command) {
		t.Errorf("docs/traces.md lacks %s (%v)", command, err)
	}
}
