package attributes

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/xspl"
)

func texts(category Category, id string, values ...string) Attribute {
	a := Attribute{Category: category, ID: id, Name: id[strings.LastIndexAny(id, ":/")+1:]}
	for _, v := range values {
		a.Values = append(a.Values, xspl.String(v))
	}
	return a
}

// describe lists all that an input holds beside the action "read".
func describe(in pdp.Input) string {
	var parts []string
	for field, v := range in.Event.All() {
		if field != xspl.FieldAction || v.Text() != "read" {
			parts = append(parts, fmt.Sprintf("%s=%s", field, v))
		}
	}
	slices.Sort(parts)
	if in.Event.Time != xspl.Untimed {
		parts = append(parts, "at "+in.Event.Time.String())
	}
	if in.DryRun {
		parts = append(parts, "dry")
	}
	return strings.Join(parts, " ")
}

func TestInput(t *testing.T) {
	type table = map[string]string
	type list = []Attribute
	const subjectID = oasis + "subject:subject-id"
	for _, c := range []struct {
		name  string
		table table
		given list
		want  string
	}{
		{"standard ids", nil, list{texts(Subject, subjectID, "ana"), texts(Resource, oasis+"resource:resource-id", "r")}, `target.name="r" user="ana"`},
		{"a profile's DN beats subject-id", nil, list{texts(Subject, interop+"subject/subject-x509-id", "/CN=A"), texts(Subject, subjectID, "ana")}, `user="/CN=A"`},
		{"subject-id of a resource", nil, list{texts(Resource, subjectID, "ana")}, `target.subject_id="ana"`},
		{"one user twice", nil, list{texts(Subject, subjectID, "ana"), texts(Subject, subjectID, "ana")}, `user="ana"`},
		{"two users", nil, list{texts(Subject, subjectID, "ana", "bo")}, `error: ` + subjectID + ` gives user more than one value: "ana" and "bo"`},
		{"a number as user", nil, list{{Subject, subjectID, "", []xspl.Value{xspl.Int(7)}}}, `user="7"`},
		{"VOMS", nil, list{texts(Subject, glite+"attribute/virtual-organization", "a", "b"), texts(Subject, glite+"attribute/fqan", "/a")}, `author.fqans=["/a"] author.vo="a"`},
		{"certificates are dropped", nil, list{texts(Subject, oasis+"subject:key-info", "PEM")}, ``},
		{"unmapped", nil, list{texts(Subject, "urn:x:shoe-size", "9"), texts(Resource, "urn:x:tag", "a"), texts(Resource, "urn:x:tag", "b"), texts(Action, "urn:x:queue", "q")},
			`author.shoe_size="9" queue="q" target.tag=["a", "b"]`},
		{"the action's beats the environment's", nil, list{texts(Environment, "e:mode", "e"), texts(Action, "a:mode", "a")}, `mode="a"`},
		{"the caller's time", nil, list{texts(Environment, oasis+"environment:current-dateTime", "2020-01-01T01:00+01:00")}, `at 2020-01-01T00:00:00Z`},
		{"an unreadable time", nil, list{texts(Environment, "context.time", "noon")}, ``},
		{"dry run", nil, list{texts(Resource, dryRunID, "true")}, `dry`},
		{"no dry run", nil, list{texts(Environment, "dry_run", "false")}, ``},
		{"an action's own dry run", nil, list{texts(Action, "dry_run", "true"), texts(Action, "dryRun", "true")}, `dry_run="true"`},
		{"a doubtful dry run", nil, list{texts(Environment, "dryRun", "yes")}, `error: dryRun must be true or false, not "yes"`},
		{"configured beats standard", table{"mail": "author.name"}, list{texts(Subject, subjectID, "ana"), texts(Subject, "mail", "a@x")}, `user="a@x"`},
		{"configured list", table{"r": "author.roles[]"}, list{texts(Subject, "r", "a")}, `author.roles=["a"]`},
		{"configured drop", table{subjectID: ""}, list{texts(Subject, subjectID, "ana")}, ``},
		{"configured mark and key", table{"probe": "dryRun", "key": "id"}, list{texts(Action, "probe", "true"), texts(Action, "key", "k")}, `id="k" dry`},
		{"a profile's submit", table{"op": "action"}, list{texts(Action, "op", glite+"action/ce/job/submit")}, `action="Submit_Job"`},
		{"no action", table{"action-id": ""}, nil, "error: " + ErrNoAction.Error()},
		{"an empty action", table{"op": "action"}, list{texts(Action, "op", "")}, "error: " + ErrNoAction.Error()},
	} {
		t.Run(c.name, func(t *testing.T) {
			m, err := NewMapping(c.table)
			if err != nil {
				t.Fatal(err)
			}
			in, err := m.Input(append(c.given, texts(Action, "action-id", "read")))
			got := describe(in)
			if err != nil {
				got = "error: " + err.Error()
			} else if !in.RequestOnly {
				t.Error("the input may be a fact")
			}
			if got != c.want {
				t.Errorf("got  %s\nwant %s", got, c.want)
			}
		})
	}
}

func TestNamesAloneReachNoGuardedField(t *testing.T) {
	given := []Attribute{texts(Action, "action-id", "read"), texts(Subject, "name", "x"), texts(Resource, "name", "x")}
	for _, name := range strings.Fields("source time seq deniedBy endpoint localId id reported user action author target parameter author.role target.name") {
		given = append(given, texts(Environment, name, "x"), texts(Action, name, "x"))
	}
	if in, err := (Mapping{}).Input(given); err != nil || describe(in) != "" {
		t.Errorf("got %s, %v; want the action alone", describe(in), err)
	}
}

func TestBadMappings(t *testing.T) {
	for want, fields := range map[string]string{
		"is set by Heimdall alone": "source time seq deniedBy endpoint localId source[]",
		"is not a field":           "author parameter parameter[0] a.b author. my-field 9 []",
		"cannot be a list":         "user[] action[] dryRun[]",
	} {
		for field := range strings.FieldsSeq(fields) {
			if _, err := NewMapping(map[string]string{"urn:x": field}); err == nil || !strings.Contains(err.Error(), want) || !strings.Contains(err.Error(), "urn:x") {
				t.Errorf("%s: got %v, want %q", field, err, want)
			}
		}
	}
}

func TestTooManyFields(t *testing.T) {
	given := []Attribute{texts(Action, "action-id", "read")}
	for i := range maxFields {
		if _, err := (Mapping{}).Input(given); err != nil {
			t.Fatalf("%d attributes: %v", len(given), err)
		}
		given = append(given, texts(Subject, fmt.Sprint("a", i), "x"))
	}
	if _, err := (Mapping{}).Input(given); err == nil {
		t.Errorf("%d attributes were taken", len(given))
	}
}
