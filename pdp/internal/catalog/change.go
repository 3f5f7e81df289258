package catalog

import (
	"cmp"
	"fmt"
	"regexp"
	"strings"

	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/pdp/admin"
	"github.com/heimdall-pdp/heimdall/xspl/policy"
)

// ReadFolder takes in the files that the policies folder has now.
func (c *Catalog) ReadFolder(files []pdp.File) {
	texts := map[string]Text{}
	for _, f := range files {
		texts[c.file(f.Name).Name] = Text{f.Text, true}
	}
	var done []string
	for i := range c.Files {
		f := &c.Files[i]
		text, what := texts[f.Name], "changed "
		switch {
		case text == f.Folder:
			continue
		case f.Edited && !sameText(text, f.Text):
			f.Folder, f.Conflict = text, true
			done = append(done, "has a change of "+f.Name+" that conflicts with its edit")
			continue
		case !text.There:
			what = "removed "
		case !f.Text.There:
			what = "added "
		}
		f.Text, f.Folder, f.Edited, f.Conflict = text, text, false, false
		done = append(done, what+f.Name)
	}
	c.Summary = cmp.Or(strings.Join(done, ", "), "is empty")
	c.Summary = "the folder " + c.Summary
}

// sameText holds for texts that were only saved otherwise.
func sameText(a, b Text) bool { return a.There == b.There && a.decoded() == b.decoded() }

func (t Text) decoded() string { return pdp.File{Text: t.Bytes}.Decoded() }

// set gives a file the API's text. One that is the folder's is no edit.
func (f *File) set(text Text) {
	if f.Conflict, f.Edited = false, !sameText(text, f.Folder); !f.Edited {
		f.Text = f.Folder
	} else if !sameText(text, f.Text) {
		f.Text = text
	}
}

// fileName keeps a name fit for a path, a URL and a terminal, and out of the library's.
var fileName = regexp.MustCompile(`^([\pL\pN_][\pL\pN_.-]*/)*[\pL\pN_][\pL\pN_.-]*\.xspl$`)

// Put gives a file, which may be new, a text.
func (c *Catalog) Put(d admin.Draft) error {
	if _, known := c.search(d.File); !known && (len(d.File) > 255 || !fileName.MatchString(d.File) || strings.HasPrefix(d.File, "patterns/")) {
		return pdp.Errorf(pdp.ErrInvalid, "%.100q is no name for a policy file; use letters, digits, - and _, end it in .xspl, and keep out of patterns/", d.File)
	}
	f := c.file(d.File)
	if c.Summary = "changed " + f.Name; !f.Text.There {
		c.Summary = "added " + f.Name
	}
	f.set(Text{d.Text, true})
	return nil
}

// Target returns the name of the file that a change is for, if the change may go ahead.
func (c *Catalog) Target(change admin.Change) (string, error) {
	name := change.File
	if change.Operation == admin.SetMode {
		name = change.Policy
	}
	f := c.Find(name)
	switch put := change.Operation == admin.Put; {
	case change.Mode != admin.Enforce && change.Mode != admin.Shadow && change.Mode != admin.Disabled && (change.Mode != "" || change.Operation == admin.SetMode):
		return "", pdp.Errorf(pdp.ErrInvalid, "the mode must be enforce, shadow or disabled, not %q", change.Mode)
	case put && change.Base == 0 && (f == nil || f.Name != name || !f.Text.There):
		return name, nil
	case f == nil:
		return "", c.Missing(name)
	case put && f.Name != name:
		return "", pdp.Errorf(pdp.ErrNotFound, "there is no file %q; that policy's is %s", name, f.Name)
	case change.Operation == admin.SetMode && (f.Name == name || !f.Text.There):
		return "", pdp.Errorf(pdp.ErrNotFound, "there is no policy %q", name)
	case put && change.Base == 0:
		return "", pdp.Errorf(pdp.ErrConflict, "%s is there already, at version %d; give that as the base to replace it", f.Name, f.Version)
	case change.Base != 0 && change.Base != f.Version:
		return "", pdp.Errorf(pdp.ErrConflict, "%s is at version %d, by %s, and this change is to version %d; look at theirs first", f.Name, f.Version, f.Author, change.Base)
	}
	return f.Name, nil
}

// Apply makes a change to its target. A rollback goes to what earlier had.
func (c *Catalog) Apply(change admin.Change, target string, earlier *Catalog) error {
	if change.Operation == admin.Put {
		return c.Put(admin.Draft{File: target, Text: change.Text})
	}
	switch f := c.file(target); change.Operation {
	case admin.SetMode:
		c.Modes[change.Policy], c.Summary = change.Mode, fmt.Sprintf("set %s to %s", change.Policy, change.Mode)
	case admin.Remove:
		f.set(Text{})
		c.Summary = "removed " + target
	case admin.UseFolder:
		if !f.Folder.There && !f.Conflict {
			return pdp.Errorf(pdp.ErrInvalid, "the policies folder has no %s", target)
		}
		f.set(f.Folder)
		c.Summary = "returned to the folder's " + target
	case admin.RollBack:
		c.rollBack(f, earlier)
	default:
		return pdp.Errorf(pdp.ErrInvalid, "%q is not an operation", change.Operation)
	}
	return nil
}

func (c *Catalog) rollBack(f *File, earlier *Catalog) {
	var was File
	if i, found := earlier.search(f.Name); found {
		was = earlier.Files[i]
	}
	if f.set(was.Text); !was.Text.There {
		c.Summary = "rolled " + f.Name + " back to before it was there"
		return
	}
	c.Summary = fmt.Sprintf("rolled %s back to version %d", f.Name, was.Version)
	for _, name := range was.Policies {
		if delete(c.Modes, name); earlier.Modes[name] != "" {
			c.Modes[name] = earlier.Modes[name]
		}
	}
}

// SetModes gives the policies of a file that was put a mode. Without one they keep
// theirs, and those that are new to old have their text's.
func (c *Catalog) SetModes(old *Catalog, program *policy.Program, file string, mode admin.Mode) {
	known := old.Versions()
	for _, p := range program.Policies {
		switch {
		case p.Place.File != file:
		case mode != "":
			c.Modes[p.Name] = mode
		case known[p.Name] == 0:
			delete(c.Modes, p.Name)
		}
	}
	if mode != "" && mode != admin.Enforce {
		c.Summary += ", as " + string(mode)
	}
}
