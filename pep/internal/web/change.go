package web

import (
	"errors"
	"fmt"
	"net/http"
	"slices"

	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/pdp/admin"
	"github.com/heimdall-pdp/heimdall/pep/internal/desk"
)

// keepEdit settles a conflict with the folder in favour of the text in force.
const keepEdit admin.Operation = "keep"

// changePage says what a change outside the editor would do, and asks.
type changePage struct {
	*visit
	// Asked is as the form has it, and change as the repository takes it.
	Asked, change admin.Change
	File          admin.File
	Question      string
	Button        string
	Removes       bool
	Changes       []hunk
	// Policies are the file's afterwards, if their modes change too.
	Policies []admin.Policy
	Stoppers []stopper
	Err      error
}

func (s *site) readChange(v *visit) (page changePage, err error) {
	form := v.r.Form
	base, errBase := v.number("base")
	to, errTo := v.number("to")
	if err := errors.Join(errBase, errTo); err != nil {
		return page, err
	}
	page = changePage{visit: v, Asked: admin.Change{
		Operation: admin.Operation(form.Get("op")), File: form.Get("file"), Base: base, To: to,
		Policy: form.Get("policy"), Mode: admin.Mode(form.Get("mode")), Comment: form.Get("comment"),
	}}
	if page.File, err = s.file(v.ctx, page.Asked.File); err != nil {
		return page, err
	}
	page.change = page.Asked
	page.Asked.Base = page.File.Version // what the page shows is what its form confirms
	return page, s.foresee(&page)
}

func (s *site) foresee(page *changePage) (err error) {
	f, c := page.File, &page.change
	after := f.Text
	switch c.Operation {
	case admin.SetMode:
		page.Question, page.Button = fmt.Sprintf("Set %s to %s?", c.Policy, c.Mode), "Set to "+string(c.Mode)
		if i := slices.IndexFunc(f.Policies, func(p admin.Policy) bool { return p.Name == c.Policy }); i < 0 {
			return pdp.Errorf(pdp.ErrNotFound, "there is no policy %q in %s", c.Policy, f.Name)
		} else if c.Mode == admin.Enforce && f.Policies[i].Mode != admin.Enforce {
			page.Stoppers = stopperOf(c.Policy, f.Policies[i].Actions)
		}
	case admin.RollBack:
		to := c.To
		if to == 0 {
			to = f.Version - 1
		}
		var earlier admin.File
		earlier, err = s.fileAt(page.ctx, f.Name, to)
		page.Question, page.Button = fmt.Sprintf("Roll %s back to version %d?", f.Name, earlier.Version), "Roll back"
		if page.Removes = earlier.Removed; page.Removes {
			page.Question = fmt.Sprintf("Roll %s back to when it was not there?", f.Name)
		}
		after, page.Policies, page.Stoppers = earlier.Text, earlier.Policies, stoppersIn(earlier.Policies)
	case admin.Remove:
		page.Question, page.Button, page.Removes, after = "Remove "+f.Name+"?", "Remove", true, ""
	case admin.UseFolder:
		page.Question, page.Button, after = "Return to the folder’s "+f.Name+"?", "Use the folder’s", f.FolderText
		page.Stoppers, err = s.stoppersAfter(page.ctx, admin.Draft{File: f.Name, Text: after}, "")
	case keepEdit:
		page.Question, page.Button = "Keep "+f.Name+" as it is in force?", "Keep it"
		if c.Operation, c.Text, c.Mode = admin.Put, f.Text, ""; f.Removed {
			c.Operation = admin.Remove
		}
	default:
		return pdp.Errorf(pdp.ErrInvalid, "%.40q is not an operation", c.Operation)
	}
	page.Changes = difference(f.Text, after)
	return err
}

func (s *site) showChange(v *visit) error {
	page, err := s.readChange(v)
	if err != nil {
		return err
	}
	return v.render(http.StatusOK, "change", page)
}

func (s *site) change(v *visit) error {
	page, err := s.readChange(v)
	if err != nil {
		return err
	}
	if len(page.Stoppers) > 0 && !v.r.PostForm.Has("confirmed") {
		return v.render(http.StatusOK, "change", page)
	}
	applied, err := s.Desk.Apply(v.ctx, v.who, page.change)
	if err != nil {
		page.Err = err
		return v.render(desk.Status(err), "change", page)
	}
	return v.applied(applied)
}

// applied goes on to the file's page.
func (v *visit) applied(a admin.Applied) error {
	notice := fmt.Sprintf("Version %d is in force.", a.File.Version)
	if !a.Changed {
		notice = "Nothing has changed: it was so already."
	}
	if len(a.Warnings) > 0 {
		notice += " It has " + counted(len(a.Warnings), "warning") + ", which the editor shows."
	}
	return v.done(notice, policyLink(a.File.Name))
}
