package xspl_test

import (
	"maps"
	"strings"
	"testing"

	"github.com/heimdall-pdp/heimdall/xspl"
)

func parse(t *testing.T, text string) xspl.Event {
	t.Helper()
	e, err := xspl.ParseEvent([]byte(text))
	if err != nil {
		t.Fatalf("%s: %v", text, err)
	}
	return e
}

func same(a, b xspl.Event) bool {
	return a.Time == b.Time && maps.Equal(maps.Collect(a.All()), maps.Collect(b.All()))
}

func TestSynonymsGiveOneEvent(t *testing.T) {
	want := parse(t, `{"action":"Job_Concluded","user":"al","job":"j","runtime":1.5,"time":60}`)
	for _, text := range []string{
		`{"action":"JOB_CONCLUDED","author":{"name":"al"},"parameter":["j",1.50],"time":"1970-01-01T01:01:00+01:00"}`,
		`{"action":{"name":"job_concluded","parameter":[{"value":"j"},{"value":15e-1}]},"user":"\u0061l","time":"60"}`,
		`{"time":60.0,"job":"j","parameter":["j"],"runtime":1.5,"user":"al","queue":null,"seq":9,"action":"Job_Concluded"} `,
	} {
		if got := parse(t, text); !same(got, want) {
			t.Errorf("%s\n gives %v", text, maps.Collect(got.All()))
		}
	}
	if got := want.Get(xspl.FieldParameters).String(); got != `["j", 1.5]` {
		t.Errorf("parameter = %s", got)
	}
	if got := parse(t, `{"action":"job_submission"}`); got.Action() != xspl.SubmitJob || got.Time != xspl.Untimed {
		t.Errorf("got %s at %d", got.Action(), got.Time)
	}
}

func TestBadEventsNameTheCause(t *testing.T) {
	for text, want := range map[string]string{
		``:                              "must be a JSON object",
		`[1]`:                           "must be a JSON object",
		`{"action":"A",`:                "bad JSON at byte",
		`{"action":"A"} {}`:             "text follows",
		`{"user":"a"}`:                  `needs an "action"`,
		`{"action":7}`:                  `needs an "action"`,
		`{"action":"A","n":1e30}`:       "field n: number out of range",
		`{"action":"A","time":1.7e12}`:  "Unix seconds",
		`{"action":"A","time":"today"}`: "neither RFC 3339",
		`{"action":"A","author":"a"}`:   "author must be an object",
		`{"action":"A","parameter":1}`:  "must be a list",
		`{"action":"A","l":[{"a":1}]}`:  "field l: an object in a list",
		"{\"action\":\"\xff\"}":         "UTF-8",

		`{"action":"A","user":"a","author":{"name":"b"}}`:           "user is given twice",
		`{"action":"Job_Concluded","runtime":1,"parameter":["",2]}`: "runtime and parameter[1]",
		`{"action":"A","l":` + strings.Repeat("[", 99):              "nests deeper",
	} {
		if _, err := xspl.ParseEvent([]byte(text)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", text, err, want)
		}
	}
}

func TestInherit(t *testing.T) {
	submission := parse(t, `{"action":"Submit_Job","id":"1","reported":5,"parameter":["j","x"],"cpus":4,"user":"a","target":{"homeHost":"h"}}`)
	got := parse(t, `{"action":"Job_Started","job":"j","cpus":2}`).Inherit(submission)
	if want := parse(t, `{"action":"Job_Started","job":"j","cpus":2,"user":"a","target":{"homeHost":"h"}}`); !same(got, want) {
		t.Errorf("got %v", maps.Collect(got.All()))
	}
}

func FuzzEventSurvivesItsEncodings(f *testing.F) {
	f.Add([]byte(`{"action":"A","time":1.5,"parameter":[1,null,[true,"x"]],"author":{"a":{"b":0.1}},"o":{"p":"` + strings.Repeat("é", 99) + `"}}`))
	f.Add([]byte(`{"action":"Job_Concluded","parameter":["j",2,3],"reported":"2026-01-01T00:00:00Z"}`))
	f.Fuzz(func(t *testing.T, data []byte) {
		var stored xspl.Event
		if stored.UnmarshalBinary(data) == nil {
			_, _ = stored.MarshalJSON() // damaged bytes may fail, but not panic
		}
		e, err := xspl.ParseEvent(data)
		if err != nil {
			return
		}
		text, err := e.MarshalJSON()
		if err != nil || !same(parse(t, string(text)), e) {
			t.Fatalf("%s came back as %s, %v", data, text, err)
		}
		binary, _ := e.AppendBinary(nil)
		if err := stored.UnmarshalBinary(binary); err != nil || stored != e {
			t.Fatalf("%s came back as %v, %v", data, stored, err)
		}
		for _, fields := range [][]xspl.Field{{xspl.FieldAction, xspl.Parameter(1)}, {xspl.Parameter(1), xspl.FieldParameters}} {
			for _, field := range fields {
				if got := e.Keep(fields).Get(field); got != e.Get(field) {
					t.Fatalf("%s kept %s as %v", data, field, got)
				}
			}
		}
	})
}
