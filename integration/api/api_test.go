// Package api_test holds the code to the record of what outsiders may rely on.
//
// Each file in record/ has one promise to a line. A compatible change only adds
// lines, so whatever breaks by growing, such as an interface, is on a single one.
package api_test

import (
	"flag"
	"log"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/heimdall-pdp/heimdall/integration/internal/rig"
)

var rewrite = flag.String("record", "", "add what is new to the record, or reset it")

func TestMain(m *testing.M) {
	if err := rig.Main(m); err != nil {
		log.Fatal(err)
	}
}

// unfrozen marks a record that has yet to be made. Without it, a missing file fails.
const unfrozen = "record/unfrozen"

// parts are the record's files. Each has a line that is known to belong there,
// so that a reader which has gone blind cannot write a short record.
func parts(m module) map[string]part {
	return map[string]part{
		"go":       {m.exported, "xspl: func ParseEvent([]byte) (xspl.Event, error)"},
		"routes":   {func(t *testing.T) []string { return m.routes(t, "pep/internal/bridge") }, "POST /v1/events"},
		"protobuf": {protobuf, "heimdall.adapter.v1.Action.kind = 1, string"},
		"commands": {commands, "heimdall adapter config slurm --socket VALUE"},
		"config":   {configuration, "[[adapter]] kind takes text"},
		"patterns": {shippedPatterns, "CPUQuota needs (limit)"},
	}
}

type part struct {
	derive func(*testing.T) []string
	known  string
}

func TestRecord(t *testing.T) {
	if *rewrite == "reset" {
		rig.Check(t, os.RemoveAll(unfrozen))
	}
	for name, p := range parts(load(t, "../..")) {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			r, current := record("record/"+name+".txt"), p.derive(t)
			if !slices.Contains(current, p.known) {
				t.Fatalf("found %d lines, but not %q", len(current), p.known)
			}
			if _, err := os.Stat(unfrozen); err == nil {
				t.Skip("nothing is recorded until make api-reset")
			}
			switch *rewrite {
			case "add":
				rig.Check(t, r.add(current))
			case "reset":
				rig.Check(t, r.reset(current))
			}
			gone, unrecorded, err := r.compare(current)
			rig.Check(t, err)
			t.Run("kept", func(t *testing.T) {
				if len(gone) > 0 {
					t.Errorf("%s promises these, which are gone or changed:\n%s", r, strings.Join(gone, "\n"))
				}
			})
			t.Run("complete", func(t *testing.T) {
				if len(unrecorded) > 0 {
					t.Errorf("%s lacks these; if they are meant to stay for ever, run make api:\n%s", r, strings.Join(unrecorded, "\n"))
				}
			})
		})
	}
}
