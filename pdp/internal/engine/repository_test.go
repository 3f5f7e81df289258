package engine

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/pdp/admin"
	"github.com/heimdall-pdp/heimdall/xspl"
)

func limit(name string, cpus int) string {
	return fmt.Sprintf("policy %s { ?R: true :: ce.cpus < %d; }\n", name, cpus)
}

// desk restarts its engine before every look, in turn from the checkpoint and from the journal.
type desk struct {
	*testing.T
	dir      string
	e        *Engine
	restarts int
}

func newDesk(t *testing.T) *desk {
	d := &desk{T: t, dir: t.TempDir()}
	d.e = open(t, d.dir)
	t.Cleanup(func() { must(t, d.e.Close()) })
	return d
}

func (d *desk) restart() {
	must(d.T, d.e.Close())
	if d.restarts++; d.restarts%2 == 0 {
		must(d.T, os.Remove(filepath.Join(d.dir, "checkpoint")))
	}
	d.e = open(d.T, d.dir)
}

func (d *desk) apply(change admin.Change, want error) {
	d.Helper()
	change.Author = "ana"
	if _, err := admin.Apply.Do(d.Context(), d.e, change); !errors.Is(err, want) {
		d.Fatalf("%+v gives %v, want %v", change, err, want)
	}
}

// shows holds the files, and what a job of 5 cpus gets, against want.
func (d *desk) shows(want string) {
	d.Helper()
	d.restart()
	c, err := admin.List.Do(d.Context(), d.e, admin.None{})
	must(d.T, err)
	var got []string
	for _, f := range c.Files {
		got = append(got, fmt.Sprintf("%s@%d %s%s", f.Name, f.Version, f.Origin, map[bool]string{true: " conflict"}[f.Conflict]))
		for _, p := range f.Policies {
			got = append(got, p.Name+"="+string(p.Mode))
		}
	}
	answer, err := handle(d.e, pdp.Input{Event: submission("j", five).Event, DryRun: true})
	if must(d.T, err); strings.Join(append(got, answer.Decision.String()), " ") != want {
		d.Fatalf("got %s %s, want %s", got, answer.Decision, want)
	}
}

var five = xspl.FieldCPUs.Is(xspl.Int(5))

func TestNeitherTheFolderNorTheAPIUndoesTheOther(t *testing.T) {
	d := newDesk(t)
	deploy(t, d.e, limit("P", 4))
	d.shows("p.xspl@1 folder P=enforce DENY")
	d.apply(admin.Change{Operation: admin.Put, File: "p.xspl", Text: limit("P", 6)}, pdp.ErrConflict)
	d.apply(admin.Change{Operation: admin.Put, File: "p.xspl", Text: limit("P", 6), Base: 1}, nil)
	d.apply(admin.Change{Operation: admin.Put, File: "p.xspl", Text: limit("P", 7), Base: 1}, pdp.ErrConflict)
	if deploy(t, d.e, limit("P", 4)).Changed {
		t.Error("a folder that has not changed made a version")
	}
	d.shows("p.xspl@2 edited P=enforce ALLOW")

	if warnings := deploy(t, d.e, limit("P", 3)).Warnings; len(warnings) != 1 {
		t.Errorf("a conflict has the warnings %q", warnings)
	}
	d.shows("p.xspl@3 edited conflict P=enforce ALLOW")
	d.apply(admin.Change{Operation: admin.UseFolder, File: "P"}, nil)
	d.shows("p.xspl@4 folder P=enforce DENY")

	// A mode outlasts the folder's edits, and an edit ends when the folder has caught up.
	d.apply(admin.Change{Operation: admin.SetMode, Policy: "P", Mode: admin.Disabled}, nil)
	d.apply(admin.Change{Operation: admin.Put, File: "p.xspl", Text: limit("P", 2), Base: 5}, nil)
	deploy(t, d.e, "\uFEFF"+strings.ReplaceAll(limit("P", 2), "\n", "\r\n"))
	d.shows("p.xspl@7 folder P=disabled NOT_APPLY")

	d.apply(admin.Change{Operation: admin.Remove, File: "P"}, nil)
	deploy(t, d.e, "\uFEFF"+strings.ReplaceAll(limit("P", 2), "\n", "\r\n"))
	d.shows("p.xspl@8 edited NOT_APPLY")
}

func TestVersionsAndRollBack(t *testing.T) {
	d := newDesk(t)
	deploy(t, d.e, "")
	d.apply(admin.Change{Operation: admin.Put, File: "q.xspl", Text: limit("Q", 4), Mode: admin.Shadow}, nil)
	d.apply(admin.Change{Operation: admin.Put, File: "r.xspl", Text: limit("R", 9)}, nil)
	d.apply(admin.Change{Operation: admin.SetMode, Policy: "Q", Mode: admin.Enforce}, nil)
	d.apply(admin.Change{Operation: admin.SetMode, Policy: "Q", Mode: admin.Enforce}, nil)
	d.shows("p.xspl@1 folder q.xspl@4 api Q=enforce r.xspl@3 api R=enforce DENY")
	d.apply(admin.Change{Operation: admin.RollBack, File: "Q"}, nil)
	d.apply(admin.Change{Operation: admin.RollBack, File: "R"}, nil)
	d.shows("p.xspl@1 folder q.xspl@5 api Q=shadow r.xspl@6 api NOT_APPLY")
	d.apply(admin.Change{Operation: admin.RollBack, File: "R", To: 3}, nil)

	d.apply(admin.Change{Operation: admin.Put, File: "s.xspl", Text: limit("Q", 1)}, pdp.ErrInvalid)
	d.apply(admin.Change{Operation: admin.Put, File: "../s.xspl"}, pdp.ErrInvalid)
	d.apply(admin.Change{Operation: admin.SetMode, Policy: "q.xspl", Mode: admin.Shadow}, pdp.ErrNotFound)
	d.apply(admin.Change{Operation: admin.SetMode, Policy: "Q", Mode: "off"}, pdp.ErrInvalid)
	d.apply(admin.Change{Operation: admin.RollBack, File: "Q", To: 99}, pdp.ErrNotFound)
	d.apply(admin.Change{Operation: admin.UseFolder, File: "Q"}, pdp.ErrInvalid)
	d.shows("p.xspl@1 folder q.xspl@5 api Q=shadow r.xspl@7 api R=enforce ALLOW")

	var got []string
	for q := (admin.VersionQuery{File: "Q", Limit: 2}); ; {
		page, err := admin.Versions.Do(t.Context(), d.e, q)
		must(t, err)
		for _, v := range page.Versions {
			got = append(got, fmt.Sprintf("%d %s %s", v.Number, v.Author, v.Summary))
		}
		if q.Before = page.Next; page.Next == 0 {
			break
		}
	}
	if want := []string{"5 ana rolled q.xspl back to version 2", "4 ana set Q to enforce", "2 ana added q.xspl, as shadow"}; !slices.Equal(got, want) {
		t.Errorf("the versions are %q, want %q", got, want)
	}
	if f, err := admin.Get.Do(t.Context(), d.e, admin.FileQuery{Name: "R", Version: 4}); err != nil || f.Text != limit("R", 9) || f.Version != 3 {
		t.Errorf("R at version 4 is %+v, %v", f, err)
	}
	v, err := admin.Validate.Do(t.Context(), d.e, admin.Draft{File: "a.xspl", Text: limit("Q", 1)})
	want := admin.Diagnostic{File: "a.xspl", Line: 1, Column: 8, Length: 1, Message: "policy Q is already defined at q.xspl:1"}
	if err != nil || v.OK || !slices.Equal(v.Diagnostics, []admin.Diagnostic{want}) {
		t.Errorf("a clash validates as %+v, %v", v, err)
	}

	_, err = handle(d.e, submission("big", five))
	must(t, err)
	if p, err := admin.Try.Do(t.Context(), d.e, admin.PreviewQuery{Draft: admin.Draft{File: "q.xspl", Text: limit("Q", 4)}}); err != nil || p.NewlyRefused != 1 {
		t.Errorf("enforcing the shadow policy previews as %+v, %v", p, err)
	}
}

func TestTokensOutlastRestarts(t *testing.T) {
	d := newDesk(t)
	deploy(t, d.e, "")
	for i, want := range []error{nil, nil, pdp.ErrConflict} {
		if _, err := admin.AddToken.Do(t.Context(), d.e, admin.Token{Name: fmt.Sprint(i % 2), Role: "viewer", SHA256: []byte{byte(i)}}); !errors.Is(err, want) {
			t.Fatalf("token %d gives %v", i, err)
		}
	}
	_, err := admin.RevokeToken.Do(t.Context(), d.e, admin.Token{Name: "0"})
	must(t, err)
	for range 2 {
		d.restart()
		if tokens, err := admin.Tokens.Do(t.Context(), d.e, admin.None{}); err != nil || len(tokens) != 1 || tokens[0].Name != "1" || tokens[0].SHA256[0] != 1 {
			t.Errorf("the tokens are %+v, %v", tokens, err)
		}
	}
}
