package listing

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/aymanbagabas/go-udiff"

	"github.com/heimdall-pdp/heimdall/cmd/heimdall/internal/terminal"
	"github.com/heimdall-pdp/heimdall/pdp/admin"
)

// Versions is the table of the repository's changes.
var Versions = Table[admin.Version]{"There is no version.", "VERSION|TIME (UTC)|AUTHOR|CHANGE|COMMENT", func(v admin.Version) []string {
	return []string{number(v.Number), moment(v.Time), v.Author, v.Summary, v.Comment}
}}

// Catalog has a row for each policy, and for each file without any that is in force or hides the folder's.
func Catalog(c admin.Catalog) string {
	var rows [][]string
	for _, f := range c.Files {
		if f.Removed && f.Origin != admin.Edited {
			continue
		}
		policies := f.Policies
		if len(policies) == 0 {
			policies = []admin.Policy{{}}
		}
		for _, p := range policies {
			rows = append(rows, []string{
				p.Name, string(p.Mode), f.Name, number(f.Version), string(f.Origin), f.Author, moment(f.Time),
				notes(when(f.Conflict, "CONFLICT: the folder's file has changed too"), when(f.Removed, "removed"), when(p.ModeSet, "mode set by an admin")),
			})
		}
	}
	return Table[[]string]{"There is no policy.", "POLICY|MODE|FILE|VERSION|ORIGIN|AUTHOR|CHANGED (UTC)|NOTE", slices.Clone[[]string]}.Show(rows)
}

func modes(f admin.File) string {
	if f.Removed {
		return "removed"
	}
	return cmp.Or(join(f.Policies, ", ", func(p admin.Policy) string { return fmt.Sprintf("%s (%s)", p.Name, p.Mode) }), "no policy")
}

// File tells of a file in a line, or two if it is in conflict.
func File(f admin.File) string {
	name := terminal.Shown(f.Name)
	return fmt.Sprintf("%s, version %d by %s: %s\n", name, f.Version, terminal.Shown(f.Author), modes(f)) +
		when(f.Conflict, "The folder's "+name+" has changed too; see heimdall policy diff --folder.\n")
}

// Applied tells what a change has left in force.
func Applied(a admin.Applied) string {
	return Diagnostics(a.Warnings) + when(!a.Changed, "Nothing changed. ") + File(a.File)
}

// Diagnostics are written as heimdall check writes them.
func Diagnostics(all []admin.Diagnostic) string {
	return join(all, "", func(d admin.Diagnostic) string {
		return terminal.Shown(fmt.Sprintf("%s:%d:%d: %s%s", d.File, d.Line, d.Column, when(d.Warning, "warning: "), d.Message)) + "\n"
	})
}

// Side is a text to be compared, with its policies if their modes are known.
type Side struct {
	Label    string
	Text     string
	Policies []admin.Policy
}

// Diff returns the modes that differ, and then a unified diff.
func Diff(before, after Side) string {
	var text strings.Builder
	for _, p := range after.Policies {
		if i := slices.IndexFunc(before.Policies, func(old admin.Policy) bool { return old.Name == p.Name && old.Mode != p.Mode }); i >= 0 {
			fmt.Fprintf(&text, "%s: %s -> %s\n", p.Name, before.Policies[i].Mode, p.Mode)
		}
	}
	return text.String() + udiff.Unified(terminal.Shown(before.Label), terminal.Shown(after.Label), before.Text, after.Text)
}

var (
	userEffects = Table[admin.UserEffect]{"", "USER|REFUSED|STOPPED|PERMITTED|SPARED", func(u admin.UserEffect) []string {
		return []string{u.User, strconv.Itoa(u.NewlyRefused), strconv.Itoa(u.NewlyStopped), strconv.Itoa(u.NewlyPermitted), strconv.Itoa(u.Spared)}
	}}
	differences = Table[admin.Difference]{"", "TIME (UTC)|WOULD BE|USER|JOB|WHY", func(d admin.Difference) []string {
		return []string{moment(d.Time), strings.ToLower(strings.TrimPrefix(string(d.Kind), "newly")), d.User, d.Job, why(d.Reasons)}
	}}
)

// Preview tells what a draft would have done otherwise than the policies in force.
func Preview(p admin.Preview) string {
	var text strings.Builder
	fmt.Fprintf(&text, "Requests replayed: %d%s\n", p.Requests, when(!p.Until.IsZero(), ", from "+moment(p.Since)+" to "+moment(p.Until)+" UTC"))
	text.WriteString(when(p.Partial, "Time ran out there; a later --since reaches the present.\n"))
	text.WriteString(when(p.Unfit > 0, fmt.Sprintf("Events left out, as they do not fit the draft's declarations: %d\n", p.Unfit)))
	if p.Effect == (admin.Effect{}) {
		return text.String() + "Nothing would have been otherwise.\n"
	}
	fmt.Fprintf(&text, "Newly refused: %d, stopped: %d, permitted: %d, spared: %d. Users affected: %d\n\n%s\n%s",
		p.NewlyRefused, p.NewlyStopped, p.NewlyPermitted, p.Spared, p.UsersAffected, userEffects.Show(p.Users), differences.Show(p.Examples))
	return text.String()
}
