package swf

import (
	"maps"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/heimdall-pdp/heimdall/adapters/internal/joblog/joblogtest"
	"github.com/heimdall-pdp/heimdall/adapters/internal/workload"
	"github.com/heimdall-pdp/heimdall/xspl"
)

// set gives the fields of a line that are not -1.
type set map[workload.Field]string

func (s set) String() string {
	columns := slices.Repeat([]string{"-1"}, fieldCount)
	for f, text := range s {
		columns[f] = text
	}
	return strings.Join(columns, " ")
}

// job writes a line from its number, submit time, wait, run time and status.
func job(fields string) string {
	f := strings.Fields(fields)
	return set{workload.JobNumber: f[0], workload.SubmitTime: f[1], workload.WaitTime: f[2], workload.RunTime: f[3], workload.Status: f[4]}.String()
}

var read, story = joblogtest.Reader(Read).Read, joblogtest.Story

const preempted = "10 submit 7, 15 start 7, 65 end 7 50 "

var stories = []struct {
	name  string
	lines []string
	want  string
}{
	{"only a header", []string{"; Version: 2.2", ""}, ""},
	{"no header, absolute times, job 0", []string{job("0 1700000000 5 20 1")},
		"1700000000 submit 0, 1700000005 start 0, 1700000025 end 0 20 completed"},
	{"failed", []string{job("1 0 0 2 0")}, "0 submit 1, 0 start 1, 2 end 1 2 failed"},
	{"unknown status and negative wait", []string{job("1 9 -30 2 -1")}, "9 submit 1, 9 start 1, 11 end 1 2 completed"},
	{"cancelled while waiting", []string{job("1 9 4 -1 5")}, "9 submit 1, 13 end 1 0 cancelled"},
	{"never ran", []string{job("1 9 -1 -7 0")}, "9 submit 1, 9 end 1 0 failed"},
	{"fractions are exact", []string{"; UnixStartTime: 1700000000", job("1 0.1 0.2 0.000000004 1")},
		"1700000000.1 submit 1, 1700000000.3 start 1, 1700000000.300000004 end 1 0.000000004 completed"},
	{"floats", []string{job("1.0 9.0 -1.0 2.00 0.0")}, "9 submit 1, 9 start 1, 11 end 1 2 failed"},
	{"blanks and extra columns", []string{"", " \t", "\t " + strings.ReplaceAll(job("1 0 0 2 1"), " ", " \t") + " node7 3 ; note"},
		"0 submit 1, 0 start 1, 2 end 1 2 completed"},
	{"an instant goes by line, then by step", []string{job("9 5 0 0 1"), job("8 0 1 4 1"), job("7 5 0 1 1")},
		"0 submit 8, 1 start 8, 5 submit 9, 5 start 9, 5 end 9 0 completed, 5 end 8 4 completed, 5 submit 7, 5 start 7, 6 end 7 1 completed"},
	{"repeats are numbered by time", []string{job("4 30 0 -1 0"), job("4 10 0 -1 1"), job("4 20 0 -1 5")},
		"10 submit 4, 10 end 4 0 completed, 20 submit 4#2, 20 end 4#2 0 cancelled, 30 submit 4#3, 30 end 4#3 0 failed"},
	{"no job number", []string{"", job("-1 1 0 -1 1")}, "1 submit line2, 1 end line2 0 completed"},
	{"summary before its parts", []string{job("7 10 5 50 1"), job("7 10 5 20 2"), job("7 -1 9 30 3")}, preempted + "completed"},
	{"summary after its parts", []string{job("7 10 5 20 2"), job("7 -1 9 30 4"), job("7 10 5 50 0")}, preempted + "failed"},
	{"parts alone", []string{job("7 10 5 20 2"), job("7 -1 9 -1 2"), job("7 -1 9 30 3")}, preempted + "completed"},
	{"parts alone, unsorted", []string{job("7 -1 9 30 4"), job("7 40 1 8 2"), job("7 10 5 12 2")}, preempted + "failed"},
	{"first part of unknown length", []string{job("7 10 5 -1 2"), job("7 -1 9 50 3")}, preempted + "completed"},
	{"parts never continued", []string{job("7 10 5 50 2")}, preempted + "requeued"},
	{"joined logs", []string{"; UnixStartTime: 100", job("1 1 0 -1 1"), "; UnixStartTime: 500", job("1 1 0 -1 4")},
		"101 submit 1, 101 end 1 0 completed, 501 submit 1#2, 501 end 1#2 0 failed"},
	{"comments as GWF writes them", []string{"# UnixStartTime: 100", job("1 1 0 -1 1"), " # the end"}, "101 submit 1, 101 end 1 0 completed"},
	{"header below the jobs", []string{job("1 1 0 -1 1"), "; UnixStartTime: 100"}, "101 submit 1, 101 end 1 0 completed"},
}

func TestStories(t *testing.T) {
	for _, c := range stories {
		t.Run(c.name, func(t *testing.T) {
			events, _, err := read(c.lines...)
			if got := story(events); err != nil || got != c.want {
				t.Errorf("got  %s (%v)\nwant %s", got, err, c.want)
			}
		})
	}
}

func TestEventsNameTheirJobsLine(t *testing.T) {
	_, at, err := read("; c", job("1 5 0 9 1"), "", job("2 6 0 -1 1"))
	if want := []int{2, 2, 4, 4, 2}; err != nil || !slices.Equal(at, want) {
		t.Errorf("got %v (%v), want %v", at, err, want)
	}
}

func TestFields(t *testing.T) {
	for _, c := range []struct {
		fields set
		want   string
	}{
		{set{}, `"cpus":1`},
		{set{workload.User: "-1.0", workload.Group: "-1.00", workload.RequestedTime: "-1.0", workload.AllocatedProcessors: "-1.0"}, `"cpus":1`},
		{set{workload.AllocatedProcessors: "8", workload.RequestedProcessors: "6"}, `"cpus":8`},
		{set{workload.RequestedProcessors: "6"}, `"cpus":6`},
		{set{workload.AllocatedProcessors: "0", workload.RequestedProcessors: "6", workload.RequestedTime: "-60"}, `"cpus":6`},
		{
			set{workload.User: "0", workload.Group: "007", workload.Executable: "30.0", workload.Queue: "2.50", workload.Partition: "40", workload.RequestedTime: "90.5", workload.CPUTime: "1.25"},
			`"user":"0","group":"007","cpus":1,"requestedTime":90.5,"executable":"30","queue":"2.50","target":{"homeHost":"40"}`,
		},
	} {
		fields := set{workload.JobNumber: "3", workload.SubmitTime: "0", workload.RunTime: "1"}
		maps.Copy(fields, c.fields)
		events, _, err := read(fields.String())
		if err != nil {
			t.Fatal(err)
		}
		got, _ := events[0].MarshalJSON()
		if diff := cmp.Diff(`{"time":"1970-01-01T00:00:00Z","action":"Submit_Job","job":"3",`+c.want+"}", string(got)); diff != "" {
			t.Errorf("%s:\n%s", fields, diff)
		}
		for _, fact := range events[1:] {
			if fact.User() != events[0].User() {
				t.Errorf("%s: %s has user %q", fields, fact.Action(), fact.User())
			}
		}
	}
}

func TestStartTime(t *testing.T) {
	for header, want := range map[string]xspl.Time{
		";UnixStartTime:100":               100e9,
		"  ;;\tunixstarttime = 100.5  ":    100.5e9,
		"; UnixStartTime 100":              100e9,
		"; UnixStartTime : 100 (at night)": 100e9,
		"; UnixStartTime:":                 0,
		"; UnixStartTime: -1":              0,
		"; UnixStartTime is not known":     0,
		"; Note: UnixStartTime: 100":       0,
		"; TimeZone: 3600":                 0,
	} {
		events, _, err := read(header, job("1 0 0 0 1"))
		if err != nil || events[0].Time != want {
			t.Errorf("%q: got %s (%v), want a start at %s", header, story(events), err, want)
		}
	}
}

func TestErrors(t *testing.T) {
	good := job("1 0 0 1 1")
	for line, want := range map[string]string{
		"2 0 0 1":                         "an SWF job has 18 fields, but this line has 4",
		job("2 0 0 1,5 1"):                `field 4 (run time): "1,5" is not a number`,
		set{fieldCount - 1: "x"}.String(): `field 18 (think time): "x" is not a number`,
		job("2 -1 0 1 1"):                 "field 2 (submit time) is -1",
		job("2 -1 0 1 3"):                 "field 2 (submit time) is -1",
		job("2 1e30 0 1 1"):               "field 2 (submit time): number out of range",
		job("2 1700000000000 0 1 1"):      "the job's submission: 1700000000000 is not in the years",
		job("2 0 0 1e12 1"):               "the job's end: 1000000000000 is not in the years",
		good + good:                       "35 numbers look like two jobs",
		good + " " + good:                 "36 numbers look like two jobs",
		"; UnixStartTime: Monday":         `header UnixStartTime: "Monday" is not a number`,
	} {
		if _, _, err := read(good, "", line, good); err == nil || !strings.HasPrefix(err.Error(), "log:3: "+want) {
			t.Errorf("%q: got %v, want log:3: %s", line, err, want)
		}
	}
}

func TestDetect(t *testing.T) {
	for line, want := range map[string]bool{
		"; Version: 2.2":                  true,
		job("1 0 0 1 1"):                  true,
		job("1 0 0 1 1") + " extra":       true,
		"1 0 0 1 4":                       true,
		"2026":                            false,
		"1,0,0,1,4":                       false,
		set{workload.User: "U1"}.String(): false,
	} {
		if Detect(line) != want {
			t.Errorf("Detect(%q) is not %v", line, want)
		}
	}
}

func FuzzRead(f *testing.F) {
	for _, c := range stories {
		f.Add(strings.Join(c.lines, "\n"))
	}
	f.Fuzz(func(t *testing.T, text string) {
		joblogtest.Reader(Read).Check(t, text, false)
		joblogtest.Reader(Read).CheckLast(t, text, joblogtest.LastJob+" 0 10 60 4 -1 -1 4 600 -1 1 3 2 -1 -1 8 -1 -1")
	})
}
