// Package catalog is the state of the Policy Repository: the files, from the
// folder and from the API, and the policies' modes. A change gives a new catalog.
//
// Neither the folder nor the API undoes the other. The catalog remembers what the
// folder last had, so only a real change of a file there counts, and one that
// meets an edit is a conflict for an administrator to settle.
package catalog

import (
	"maps"
	"slices"
	"strings"

	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/pdp/admin"
	"github.com/heimdall-pdp/heimdall/xspl"
	"github.com/heimdall-pdp/heimdall/xspl/policy"
	"github.com/heimdall-pdp/heimdall/xspl/typed"
)

// Catalog is a version of the repository, which nothing changes once it is deployed.
type Catalog struct {
	Version                  uint64
	Time                     xspl.Time
	Author, Comment, Summary string
	// Files are in the order of their names.
	Files []File
	// Modes are those that differ from the texts' own, by policy.
	Modes map[string]admin.Mode
}

// Text is a file's bytes, if it has any.
type Text struct {
	Bytes string
	There bool
}

// File is a name that the repository has or has had.
type File struct {
	Name string
	// Text is in force, and Folder is what the folder last had.
	Text, Folder Text
	// Edited means that Text is the API's. Conflict means that the folder has changed since.
	Edited, Conflict bool

	Version uint64
	Time    xspl.Time
	Author  string
	// Policies are those that it has, or last had.
	Policies []string
}

// Sources returns the files in force.
func (c *Catalog) Sources() []pdp.File {
	var sources []pdp.File
	for _, f := range c.Files {
		if f.Text.There {
			sources = append(sources, pdp.File{Name: f.Name, Text: f.Text.Bytes})
		}
	}
	return sources
}

// Conflicts returns the names of the files that have one.
func (c *Catalog) Conflicts() (names []string) {
	for _, f := range c.Files {
		if f.Conflict {
			names = append(names, f.Name)
		}
	}
	return names
}

// Find returns the file with a name, or else the one that has, or last had, a
// policy of that name. It returns nil if there is none.
func (c *Catalog) Find(name string) *File {
	if i, found := c.search(name); found {
		return &c.Files[i]
	}
	var last *File
	for i := range c.Files {
		switch f := &c.Files[i]; {
		case !slices.Contains(f.Policies, name):
		case f.Text.There:
			return f
		case last == nil || f.Version > last.Version:
			last = f
		}
	}
	return last
}

// Missing returns the error for a name that [Catalog.Find] does not know.
func (c *Catalog) Missing(name string) error {
	var known []string
	for _, f := range c.Files {
		known = append(append(known, f.Name), f.Policies...)
	}
	return pdp.Errorf(pdp.ErrNotFound, "there is no policy or file %q%s", name, typed.Suggestion(name, known))
}

func (c *Catalog) search(name string) (int, bool) {
	return slices.BinarySearchFunc(c.Files, name, func(f File, name string) int { return strings.Compare(f.Name, name) })
}

// file returns the file with a name, which it adds if there is none.
func (c *Catalog) file(name string) *File {
	i, found := c.search(name)
	if !found {
		c.Files = slices.Insert(c.Files, i, File{Name: name})
	}
	return &c.Files[i]
}

// Versions returns the version of each policy.
func (c *Catalog) Versions() map[string]uint64 {
	versions := map[string]uint64{}
	for _, f := range c.Files {
		for _, name := range f.Policies {
			if f.Text.There {
				versions[name] = f.Version
			}
		}
	}
	return versions
}

// Next returns a copy of c that is to become the next version.
func (c *Catalog) Next(author, comment string) *Catalog {
	next := &Catalog{Version: c.Version + 1, Author: author, Comment: comment, Files: slices.Clone(c.Files), Modes: map[string]admin.Mode{}}
	maps.Copy(next.Modes, c.Modes)
	return next
}

func ownMode(p *policy.Policy) admin.Mode {
	if p.Shadow {
		return admin.Shadow
	}
	return admin.Enforce
}

// Settle completes the version after old, given what its sources were checked
// into, and reports whether anything has changed.
func (c *Catalog) Settle(old *Catalog, program *policy.Program) (changed bool) {
	policies := map[string][]string{}
	for _, p := range program.Policies {
		if policies[p.Place.File] = append(policies[p.Place.File], p.Name); c.Modes[p.Name] == ownMode(p) {
			delete(c.Modes, p.Name) // so the text decides again
		}
	}
	for i := range c.Files {
		f, was := &c.Files[i], File{}
		if j, found := old.search(f.Name); found {
			was = old.Files[j]
		}
		if f.Text.There {
			f.Policies = policies[f.Name]
		}
		if f.Text != was.Text || f.Folder != was.Folder || f.Edited != was.Edited || f.Conflict != was.Conflict ||
			slices.ContainsFunc(f.Policies, func(name string) bool { return f.Text.There && c.Modes[name] != old.Modes[name] }) {
			f.Version, f.Author, changed = c.Version, c.Author, true
		}
	}
	return changed
}

// Stamp gives the version its time.
func (c *Catalog) Stamp(now xspl.Time) {
	c.Time = now
	for i := range c.Files {
		if c.Files[i].Version == c.Version {
			c.Files[i].Time = now
		}
	}
}

// InForce returns a program with the modes applied. A disabled policy's
// declarations stay, so that its facts are not taken for requests.
func (c *Catalog) InForce(program *policy.Program) *policy.Program {
	if len(c.Modes) == 0 {
		return program
	}
	inForce := &policy.Program{Schema: program.Schema}
	for _, p := range program.Policies {
		switch mode := c.Modes[p.Name]; mode {
		case admin.Disabled:
			continue
		case admin.Shadow, admin.Enforce:
			p = new(*p)
			p.Shadow = mode == admin.Shadow
		}
		inForce.Policies = append(inForce.Policies, p)
	}
	return inForce
}
