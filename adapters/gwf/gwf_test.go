package gwf

import (
	"strings"
	"testing"

	"github.com/heimdall-pdp/heimdall/adapters/internal/joblog/joblogtest"
)

var read = joblogtest.Reader(Read).Read

// line fills up the first fields, given between commas, with unknown ones.
func line(fields string) string {
	return strings.ReplaceAll(fields, ",", "\t") + strings.Repeat("\t-1", fieldCount-1-strings.Count(fields, ","))
}

var full = line("7,100,5,20,4,-1,1.5,2,600,-1,1,U1,G2,app,Q3,P4,from,at")

var stories = map[string]string{
	full:                                     "100 submit 7, 105 start 7, 125 end 7 20 completed",
	"# a note\nJobID\tSubmitTime\n\n" + full: "100 submit 7, 105 start 7, 125 end 7 20 completed",
	line("a,100,-30,2.5,1,-1,-1,1,-1,-1,0"):  "100 submit a, 100 start a, 102.5 end a 2.5 failed",
	line("1,100,-1,-1,1,-1,-1,1,-1,-1,5"):    "100 submit 1, 100 end 1 0 cancelled",
	line("1,9") + "\n" + line("1#2,7") + "\n" + line("1,8"): "7 submit 1#2, 7 end 1#2 0 completed, " +
		"8 submit 1, 8 end 1 0 completed, 9 submit 1#2#2, 9 end 1#2#2 0 completed",
	line("1,10,0,2,1,-1,-1,1,-1,-1,2") + "\n" + line("1,-1,0,3,1,-1,-1,1,-1,-1,4"): "10 submit 1, 10 start 1, 15 end 1 5 failed",
}

func TestStories(t *testing.T) {
	for log, want := range stories {
		events, _, err := read(strings.Split(log, "\n")...)
		if got := joblogtest.Story(events); err != nil || got != want {
			t.Errorf("%q:\ngot  %s (%v)\nwant %s", log, got, err, want)
		}
	}
}

func TestFields(t *testing.T) {
	const all = `"user":"U1","group":"G2","cpus":4,"requestedTime":600,"executable":"app","queue":"Q3",` +
		`"author":{"homeHost":"from"},"target":{"homeHost":"at"}`
	for log, want := range map[string]string{
		full:                                        all,
		full + "\t13\tmore":                         all,
		"  " + full + "\t":                          all,
		strings.ReplaceAll(full, "\t", "  "):        all,
		strings.ReplaceAll(full, "\t", "\t\t"):      all,
		line("7.0,100,,,,,,2,,,,12.0,-1.0,v.0,,P4"): `"user":"12","cpus":2,"executable":"v.0","target":{"homeHost":"P4"}`,
		line("7,100,0,1,1,,,,,,,Zo\xeb,,,,,-1,/O=A Grid/CN=b"): `"user":"Zo\\xeb","cpus":1,"target":{"homeHost":"/O=A Grid/CN=b"}`,
	} {
		events, _, err := read(log)
		if err != nil || !Detect(log) {
			t.Fatalf("%q: %v, detected: %v", log, err, Detect(log))
		}
		got, _ := events[0].MarshalJSON()
		if want = `{"time":"1970-01-01T00:01:40Z","action":"Submit_Job","job":"7",` + want + "}"; string(got) != want {
			t.Errorf("%q:\ngot  %s\nwant %s", log, got, want)
		}
	}
}

func TestErrors(t *testing.T) {
	for bad, want := range map[string]string{
		"1\t100\t0":         "a GWF job has 29 fields, but this line has 3",
		line("1,100,0,ten"): `field 4 (run time): "ten" is not a number`,
		line("1,-1"):        "field 2 (submit time) is -1",
		full + full:         "57 fields look like two jobs",
	} {
		if _, _, err := read(full, "", bad, full); err == nil || !strings.HasPrefix(err.Error(), "log:3: "+want) {
			t.Errorf("%q: got %v, want log:3: %s", bad, err, want)
		}
	}
}

func TestDetect(t *testing.T) {
	const swf = "1 0 0 1 4 -1 -1 4 -1 -1 1 3 2 -1 -1 8 -1 -1"
	for text, want := range map[string]bool{
		line("1,100"):                      true,
		swf[:24] + " U1 G2":                true,
		"JobID\tSubmitTime\tWaitTime":      true,
		swf:                                false,
		swf + " node7":                     false,
		swf + " " + swf:                    false,
		"; " + full:                        false,
		strings.ReplaceAll(swf, " ", "\t"): false,
		"WorkflowID, JobID, SubmitTime":    false,
	} {
		if Detect(text) != want {
			t.Errorf("Detect(%q) is not %v", text, want)
		}
	}
}

func FuzzRead(f *testing.F) {
	for log := range stories {
		f.Add(log)
	}
	f.Fuzz(func(t *testing.T, text string) {
		Detect(text)
		joblogtest.Reader(Read).Check(t, text, false)
		joblogtest.Reader(Read).CheckLast(t, text, line(joblogtest.LastJob+",100,1,2"))
	})
}
