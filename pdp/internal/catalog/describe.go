package catalog

import (
	"cmp"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/heimdall-pdp/heimdall/pdp/admin"
	"github.com/heimdall-pdp/heimdall/xspl/check"
	"github.com/heimdall-pdp/heimdall/xspl/policy"
)

// List describes c, whose sources were checked into program, without their texts.
func (c *Catalog) List(program *policy.Program) admin.Catalog {
	list := admin.Catalog{Version: c.Version}
	for i := range c.Files {
		f := c.Describe(&c.Files[i], program)
		f.Text, f.FolderText = "", ""
		list.Files, list.Policies = append(list.Files, f), append(list.Policies, f.Policies...)
	}
	return list
}

// Describe describes one of c's files.
func (c *Catalog) Describe(f *File, program *policy.Program) admin.File {
	file := admin.File{
		Name: f.Name, Version: f.Version, Author: f.Author, Time: f.Time.UTC(), Origin: admin.FromFolder,
		Text: f.Text.decoded(), Removed: !f.Text.There, Conflict: f.Conflict,
	}
	if f.Edited && (f.Folder.There || f.Conflict) {
		file.Origin, file.FolderText = admin.Edited, f.Folder.decoded()
	} else if !f.Folder.There && f.Author != admin.FolderAuthor {
		file.Origin = admin.FromAPI
	}
	for _, p := range program.Policies {
		if p.Place.File == f.Name {
			file.Policies = append(file.Policies, admin.Policy{
				Name: p.Name, File: f.Name, Line: p.Place.Line, Version: f.Version, Extends: p.Extends,
				Mode: cmp.Or(c.Modes[p.Name], ownMode(p)), ModeSet: c.Modes[p.Name] != "", Actions: actionsOf(p),
			})
		}
	}
	return file
}

func actionsOf(p *policy.Policy) (kinds []policy.ActionKind) {
	if p.Reevaluation == nil {
		return nil
	}
	for _, action := range slices.Concat(p.Reevaluation.Warning, p.Reevaluation.Infraction) {
		if !slices.Contains(kinds, action.Kind) {
			kinds = append(kinds, action.Kind)
		}
	}
	return kinds
}

// Change describes the version.
func (c *Catalog) Change() admin.Version {
	v := admin.Version{Number: c.Version, Time: c.Time.UTC(), Author: c.Author, Comment: c.Comment, Summary: c.Summary}
	for _, f := range c.Files {
		if f.Version == c.Version {
			v.Files = append(v.Files, f.Name)
		}
	}
	return v
}

// maxDiagnostics caps the report on a text that is not xSPL at all.
const maxDiagnostics = 100

// Diagnostics returns the errors, and the warnings about one file.
func Diagnostics(all check.Diagnostics, file string) (described []admin.Diagnostic) {
	for _, d := range all {
		if len(described) < maxDiagnostics && (!d.Warning || d.Place.File == file) {
			firstLine, _, _ := strings.Cut(d.Text, "\n")
			described = append(described, admin.Diagnostic{
				File: d.Place.File, Line: d.Place.Line, Column: d.Place.Column, Length: utf8.RuneCountInString(firstLine), Warning: d.Warning, Message: d.Message,
			})
		}
	}
	return described
}
