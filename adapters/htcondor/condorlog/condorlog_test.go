package condorlog

import (
	"fmt"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/heimdall-pdp/heimdall/adapters/internal/joblog/joblogtest"
	"github.com/heimdall-pdp/heimdall/xspl"
)

// classic expands "CODE ID SECONDS [BODY], …" into a log that starts at the Unix epoch.
func classic(script string) (text string) {
	for step := range strings.SplitSeq(script, ", ") {
		words := append(strings.SplitN(step, " ", 4), "")
		after, _ := time.ParseDuration(words[2] + "s")
		text += fmt.Sprintf("%s (%s.000) %s text\n%s\n...\n", words[0], words[1], time.Unix(0, 0).UTC().Add(after).Format(time.DateTime), words[3])
	}
	return text
}

func read(t *testing.T, reader joblogtest.Reader, text string) []xspl.Event {
	t.Helper()
	events, _, err := reader.Read(strings.Split(text, "\n")...)
	if err != nil {
		t.Fatal(err)
	}
	return events
}

const started = "0 submit 1.0, 10 start 1.0, "

var runCases = map[string]string{
	"000 1.0 0, 001 1.0 10, 010 1.0 12, 011 1.0 14, 022 1.0 15, 023 1.0 16, 047 1.0 17, 005 1.0 30": started + "30 end 1.0 20 completed",
	"000 1.0 0, 001 1.0 10, 005 1.0 30 (1) Normal termination (return value 2), 009 1.0 31":         started + "30 end 1.0 20 failed",
	"000 1.0 0, 001 1.0 10, 004 1.0 20, 001 1.0 50, 022 1.0 52, 024 1.0 55": started +
		"20 end 1.0 10 requeued, 20 submit 1.0#2 after 1.0, 50 start 1.0#2, 55 end 1.0#2 5 requeued, 55 submit 1.0#3 after 1.0#2",
	"000 1.0 0, 001 1.0 10, 007 1.0 20, 012 1.0 21, 009 1.0 90": started + "20 end 1.0 10 requeued, 20 submit 1.0#2 after 1.0, 90 end 1.0#2 0 cancelled",
	"000 1.0 0, 001 1.0 10, 012 1.0 20, 013 1.0 30":             started + "20 end 1.0 10 requeued, 20 submit 1.0#2 after 1.0",
	"000 1.0 0, 001 1.0 10, 001 1.0 10, 001 1.0 40":             started + "40 end 1.0 30 requeued, 40 submit 1.0#2 after 1.0, 40 start 1.0#2",
	"000 1.0 0, 012 1.0 1, 013 1.0 2, 024 1.0 3, 007 1.0 4":     "0 submit 1.0",
	"000 1.0 0, 000 1.0 0, 001 1.0 10, 005 1.0 9":               started + "10 end 1.0 0 completed",
	"001 1.0 10, 006 2.0 11, 005 3.0 12, 005 2.0 15":            "10 submit 1.0, 10 start 1.0, 11 submit 2.0, 11 start 2.0, 12 submit 3.0, 12 end 3.0 0 completed, 15 end 2.0 4 completed",
	"016 1.0 0, 008 2.0 0, 035 3.-01 0, 028 4.0 0":              "",
	"000 1.0 0, 009 1.0 5, 000 1.0 9, 000 1.0 900":              "0 submit 1.0, 5 end 1.0 0 cancelled, 9 submit 1.0#2, 9 end 1.0#2 0 expired, 900 submit 1.0#3",
	"000 -01.-01 0, 009 -01.-01 5, 000 -01.-01 9":               "0 submit -1.-1, 5 end -1.-1 0 cancelled",
	"000 2.0 7, 000 1.0 5":                                      "5 submit 1.0, 7 submit 2.0",
}

func TestRuns(t *testing.T) {
	for script, want := range runCases {
		if got := joblogtest.Story(read(t, Options{}.Read, classic(script))); got != want {
			t.Errorf("%s\n got %s\nwant %s", script, got, want)
		}
	}
}

const (
	classicLog = `000 (007.010.000) 2026-01-01 09:00:00.250Z Job submitted from host: <192.0.2.1:9618?addrs=x&alias=ap.example.org&noUDP>
    Owner = "a note of the user's"
...
028 (007.011.000) 2026-01-01 09:00:00Z Job ad information event triggered.
Owner = "another job's"
...
028 (007.010.000) 2026-01-01 09:00:00Z Job ad information event triggered.
OWNER = "ann"
Cmd = "C:\bin\"a\" <b>"
AcctGroup = "a" + "b"
RequestCpus = TARGET.Cpus
TriggerEventTypeNumber = 0
...
005 (007.010.000) 2026-01-01 09:01:00Z Job terminated.
	(0) Abnormal termination (signal 9)
	Partitionable Resources :    Usage  Request Allocated
	   Cpus                 :                 4         8
...
`
	jsonLog = `{
  "EventTypeNumber": 0, "EventTime": "2026-01-01T09:00:00.250Z", "Cluster": 7, "Proc": 10, "Subproc": 0,
  "SubmitHost": "<192.0.2.1:9618?addrs=x&alias=ap.example.org&noUDP>"
}
{"EventTypeNumber": 28, "EventTime": "2026-01-01T10:00:00+01:00", "Cluster": 7, "Proc": 10, "User": "ann@example.org", "Cmd": "C:\\bin\"a\" <b>", "AcctGroup": "\/Expr(a + b)\/", "RequestCpus": null}
...
{
  "ToE": {
    "Who": "}"
  },
  "EventTypeNumber": 5, "EventTime": "2026-01-01T09:01:00Z", "Cluster": 7, "Proc": 10,
  "TerminatedNormally": false, "TerminatedBySignal": 9, "RequestCpus": 4.0
}
`
	xmlLog = `<?xml version="1.0"?>
<!DOCTYPE classads SYSTEM "classads.dtd">
<classads>
<c>
  <a n="EventTypeNumber"><i>0</i></a><a n="EventTime"><s>2026-01-01T09:00:00.250Z</s></a><a n="Cluster"><i>7</i></a><a n="Proc"><i>10</i></a>
  <a n="SubmitHost"><s>&lt;192.0.2.1:9618?addrs=x&amp;alias=ap.example.org&amp;noUDP&gt;</s></a>
</c>
<c>
  <a n="EventTypeNumber"><i>28</i></a><a n="EventTime"><s>2026-01-01T09:00:00Z</s></a><a n="Cluster"><i>7</i></a><a n="Proc"><i>10</i></a>
  <a n="Owner"><s>ann</s></a><a n="Cmd"><s>C:\bin&quot;a&quot; &lt;b&gt;</s></a><a n="AcctGroup"><e>a + b</e></a>
</c>
<c>
  <a n="ToE"><c>
    <a n="Cluster"><i>1</i></a>
  </c></a>
  <a n="EventTypeNumber"><i>5</i></a><a n="EventTime"><s>2026-01-01T09:01:00Z</s></a><a n="Cluster"><i>7</i></a><a n="Proc"><i>10</i></a>
  <a n="TerminatedNormally"><b v="f"/></a><a n="TerminatedBySignal"><i>9</i></a><a n="RequestCpus"><r>4.000000000000000E+00</r></a>
</c>
</classads>
`
)

func TestEachFormGivesTheSameEvents(t *testing.T) {
	const want = `{"time":"2026-01-01T09:00:00.25Z","action":"Submit_Job","job":"7.10","user":"ann","cpus":4,"executable":"C:\\bin\"a\" <b>","author":{"homeHost":"ap.example.org"}}` +
		`{"time":"2026-01-01T09:01:00Z","action":"Job_Concluded","job":"7.10","user":"ann","runtime":0,"outcome":"failed","exitCode":137}`
	for _, log := range []string{classicLog, jsonLog, xmlLog} {
		var got []byte
		for _, e := range read(t, Options{Zone: time.FixedZone("", 7200)}.Read, log) {
			text, _ := e.MarshalJSON()
			got = append(got, text...)
		}
		if string(got) != want {
			t.Errorf("%.20q gives\n%s", log, got)
		}
	}
}

func TestTimes(t *testing.T) {
	lisbon, err := time.LoadLocation("Europe/Lisbon")
	if err != nil {
		t.Fatal(err)
	}
	submissions := func(stamps ...string) (text string) {
		for i, stamp := range stamps {
			text += fmt.Sprintf("000 (%d.0.0) %s x\n...\n", i+1, stamp)
		}
		return text
	}
	const dated = "028 (1.0.0) 01/01 00:00:00 x\nEventTime = \"2014-01-01T00:00:00\"\n...\n"
	const header = "008 (-01.-01.-01) 12/31 23:59:00 Global JobLog: ctime=1388534400 id=a sequence=1\n...\n"
	for _, c := range []struct {
		options   Options
		log, want string
	}{
		{Options{Year: 2020}, submissions("12/31 23:59:58", "01/01 00:00:01", "12/31 23:59:59", "01/02 00:00:00"), "2020-12-31T23:59:58Z 2020-12-31T23:59:59Z 2021-01-01T00:00:01Z 2021-01-02T00:00:00Z"},
		{Options{Year: 2020}, submissions("03/20 00:00:00", "12/29 00:00:00", "02/28 00:00:00"), "2020-03-20T00:00:00Z 2020-12-29T00:00:00Z 2021-02-28T00:00:00Z"},
		{Options{}, submissions("12/31 12:00:00", "2019-01-05 12:00:00"), "2018-12-31T12:00:00Z 2019-01-05T12:00:00Z"},
		{Options{}, submissions("12/31 12:00:00") + dated, "2013-12-31T12:00:00Z"},
		{Options{}, header + submissions("01/01 12:00:00"), "2014-01-01T12:00:00Z"},
		{Options{Zone: lisbon}, submissions("2025-10-26 01:50:00", "2025-10-26 01:10:00", "2025-10-26 01:55:00"), "2025-10-26T00:50:00Z 2025-10-26T01:10:00Z 2025-10-26T01:55:00Z"},
		{Options{Zone: lisbon}, submissions("2025-03-30 00:59:00", "2025-03-30 02:01:00", "2025-07-01 12:00:00Z"), "2025-03-30T00:59:00Z 2025-03-30T01:01:00Z 2025-07-01T12:00:00Z"},
	} {
		var got []string
		for _, e := range read(t, c.options.Read, c.log) {
			got = append(got, e.Time.String())
		}
		if strings.Join(got, " ") != c.want {
			t.Errorf("%s got %s\nwant %s", c.log, got, c.want)
		}
	}
	for stamp, years := range map[string]int{"12/31 12:00:00": 1, "01/01 12:00:00": 1, "02/29 12:00:00": 8} {
		got, now := read(t, Options{}.Read, submissions(stamp))[0].Time.UTC(), time.Now()
		if got.Format("01/02 15:04:05") != stamp || got.After(now.AddDate(0, 0, 3)) || got.Before(now.AddDate(-years, 0, 0)) {
			t.Errorf("with no year known, %s is %s", stamp, got)
		}
	}
}

func ad(attributes string) string {
	return strings.NewReplacer(" ", "\n", "=", " = ").Replace(attributes) + "\n"
}

var (
	completed    = ad("ClusterId=1 ProcId=0 QDate=100 JobStatus=1 JobStartDate=110 JobCurrentStartDate=110 JOBSTATUS=4 RemoteWallClockTime=20.0 CompletionDate=130 ExitCode=0")
	removed      = ad("Args=\"x\" ClusterId=2 ProcId=0 QDate=90 JobStatus=3 CompletionDate=0 EnteredCurrentStatus=95")
	historyCases = map[string]string{
		completed + "*** ClusterId = 1\n" + removed + "***\n" + completed: "90 submit 2.0, 95 end 2.0 0 cancelled, 100 submit 1.0, 110 start 1.0, 130 end 1.0 20 completed",
		completed + "\n" + removed:                                        "90 submit 2.0, 95 end 2.0 0 cancelled, 100 submit 1.0, 110 start 1.0, 130 end 1.0 20 completed",
		strings.ReplaceAll(completed+"\n"+removed, "\n", "\n\n"):          "90 submit 2.0, 95 end 2.0 0 cancelled, 100 submit 1.0, 110 start 1.0, 130 end 1.0 20 completed",
		completed + "\n" + ad("ExitBySignal=TRUE ExitSignal=9"):           "100 submit 1.0, 110 start 1.0, 130 end 1.0 20 failed",
		completed + ad("JobCurrentStartDate=200 CompletionDate=230 RemoteWallClockTime=45"): "100 submit 1.0, 110 start 1.0, 125 end 1.0 15 requeued, " +
			"125 submit 1.0#2 after 1.0, 200 start 1.0#2, 230 end 1.0#2 30 completed",
		completed + ad("JobStatus=3 EnteredCurrentStatus=9000"): "100 submit 1.0, 110 start 1.0, 130 end 1.0 20 cancelled",
		completed + ad("JobStatus=5"):                           "100 submit 1.0, 110 start 1.0, 130 end 1.0 20 requeued, 130 submit 1.0#2 after 1.0",
		completed + ad("JobStatus=2 RemoteWallClockTime=0"):     "100 submit 1.0, 110 start 1.0",
	}
)

func TestHistory(t *testing.T) {
	for text, want := range historyCases {
		if got := joblogtest.Story(read(t, ReadHistory, text)); got != want {
			t.Errorf("%s got %s\nwant %s", text, got, want)
		}
	}
}

func TestErrors(t *testing.T) {
	good := classic("000 1.0 0")
	for text, want := range map[string]string{
		good + "hello": `log:4: no event starts with "hello"`,
		good + "005 (1.0.0) 01/01 00:00:00 x\n\t(1) N": "log:4: the event is cut short: the file ends in it",
		"005 (1.0.0) 01/01 00:00:00 x\n" + good:        "log:1: the event is cut short$",
		"000 (1.0.0) 31/01 00:00:00 x\n...":            `log:1: "31/01 00:00:00" is not a time`,
		"000 (1.0.0) 2026-02-30 00:00:00 x\n...":       "log:1: .* is not a time",
		"000 (1.0.0) 02/29 00:00:00 x\n...":            "log:1: the date 02/29 cannot be in 2025; --year",
		good + "{\n\"a\": 1,\n}":                       "log:4: the event is malformed",
		"<c>\n<a n=\"Owner\"><s>x</s></a>\n</c>":       "log:1: this is no event",
		completed + "hello":                            `log:11: "hello" is neither Name = value`,
		completed + "***\nOwner = \"x\"":               "log:12: a job's ad .* needs ClusterId",
	} {
		reader := joblogtest.Reader(Options{Year: 2025}.Read)
		if first, _, _ := strings.Cut(text, "\n"); DetectHistory(first) {
			reader = ReadHistory
		}
		if _, _, err := reader.Read(strings.Split(text, "\n")...); err == nil || !regexp.MustCompile(want).MatchString(err.Error()) {
			t.Errorf("%q gives %v, want %s", text, err, want)
		}
	}
}

func fuzz(f *testing.F, reader joblogtest.Reader, seed, last string) {
	f.Add(seed)
	f.Fuzz(func(t *testing.T, text string) {
		reader.Check(t, text, true)
		reader.CheckLast(t, text, last)
	})
}

const lastEvent = "000 (" + joblogtest.LastJob + ".0.0) 2026-01-01 09:00:00Z Job submitted\n..."

func FuzzClassic(f *testing.F) {
	for script := range runCases {
		f.Add(classic(script))
	}
	f.Add("000 (1.0.0) 12/31 23:59:59 x\n...\n001 (1.0.0) 02/29 00:00:00 x\n...\n")
	fuzz(f, Options{}.Read, classicLog, lastEvent)
}

func FuzzJSON(f *testing.F) { fuzz(f, Options{}.Read, jsonLog, lastEvent) }

func FuzzXML(f *testing.F) { fuzz(f, Options{}.Read, xmlLog, lastEvent) }

func FuzzHistory(f *testing.F) {
	for text := range historyCases {
		f.Add(text)
	}
	fuzz(f, ReadHistory, completed, "***\n"+ad("ClusterId="+joblogtest.LastJob+" ProcId=0 QDate=100 JobStatus=1"))
}
