package policy_test

import (
	"fmt"
	"testing"

	"github.com/heimdall-pdp/heimdall/xspl"
	"github.com/heimdall-pdp/heimdall/xspl/check"
)

func TestValidate(t *testing.T) {
	program, diagnostics := check.Files(
		check.File{Text: `request Transfer { bytes: number, tags: list, cpus: number }`},
		check.File{Text: `request transfer { urgent: bool } request Submit_Job { project: string }`},
	)
	if program == nil {
		t.Fatal(diagnostics)
	}
	const valid = "<nil>"
	for fields, want := range map[string]string{
		`"Transfer","bytes":1,"tags":["a"],"urgent":true,"cpus":-1`: valid,
		`"Transfer","other":{"a":1},"author":{"vo":[1]}`:            valid,
		`"Unknown","bytes":"x","job":7`:                             valid,
		`"Job_Concluded","outcome":"requeued","exitCode":-9`:        valid,

		`"TRANSFER","bytes":"1"`:                  "field bytes of TRANSFER must be a number, not a string",
		`"Transfer","urgent":1`:                   "field urgent of Transfer must be true or false, not a number",
		`"Transfer","bytes":{"n":1}`:              "field bytes of Transfer must be a number, not an object",
		`"Unknown","user":7`:                      "field user of Unknown must be a string, not a number",
		`"Unknown","target":{"homeHost":{"a":1}}`: "field target.homeHost of Unknown must be a string, not an object",
		`"Job_Submission","project":[]`:           "field project of Submit_Job must be a string, not a list",
		`"Submit_Job","parameter":[7]`:            "field job of Submit_Job must be a string, not a number",
		`"Submit_Job","cpus":-1`:                  "field cpus of Submit_Job must not be negative, but is -1",
		`"Submit_Job","runtime":-1`:               "field runtime of Submit_Job must not be negative, but is -1",
		`"Job_Concluded","parameter":["j","1"]`:   "field runtime of Job_Concluded must be a number, not a string",
		`"Job_Concluded","outcome":"done"`:        `field outcome of Job_Concluded must be one of [completed failed cancelled destroyed requeued rejected expired], not "done"`,
	} {
		e, err := xspl.ParseEvent([]byte(`{"action":` + fields + `}`))
		if err != nil {
			t.Fatal(err)
		}
		if got := fmt.Sprint(program.Schema.Lookup(e.Action()).Validate(e)); got != want {
			t.Errorf("%s:\n got %s\nwant %s", fields, got, want)
		}
	}
	if program.Schema.Lookup("Unknown").Fact || !program.Schema.Lookup("job_failed").Fact {
		t.Error("an undeclared action must be a request, and Job_Failed a fact")
	}
}
