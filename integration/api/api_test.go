// Package api_test holds the code to the record of what outsiders may rely on.
//
// Each file in record/ has one promise to a line. A compatible change only adds
// lines, so whatever breaks by growing, such as an interface, is on a single one.
package api_test

import (
	"flag"
	"log"
	"os"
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

func TestRecord(t *testing.T) {
	if *rewrite == "reset" {
		rig.Check(t, os.RemoveAll(unfrozen))
	} else if _, err := os.Stat(unfrozen); err == nil {
		t.Skip("nothing is recorded until make api-reset")
	}
	module := load(t, "../..")
	for name, derive := range map[string]func(*testing.T) []string{
		"go":       module.exported,
		"routes":   func(t *testing.T) []string { return module.routes(t, "pep/internal/bridge") },
		"protobuf": protobuf,
		"commands": commands,
		"config":   configurationKeys,
		"patterns": shippedPatterns,
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			r, current := record("record/"+name+".txt"), derive(t)
			if len(current) == 0 {
				t.Fatal("found nothing to record")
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
