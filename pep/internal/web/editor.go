package web

import (
	"cmp"
	"crypto/sha256"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"

	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/pdp/admin"
	"github.com/heimdall-pdp/heimdall/pep/internal/desk"
	"github.com/heimdall-pdp/heimdall/xspl/check"
)

// draft is the editor's form. Every answer to it has the form again, or has deployed it.
type draft struct {
	admin.Draft
	// Base is the version that its author started from, or 0 for a new file.
	// Replace is another author's, which this one has agreed to replace.
	Base, Replace uint64
	Comment       string
	// Since is the preview's span.
	Since string
}

// readDraft cannot fail, or the text would be lost.
func readDraft(form url.Values) draft {
	d := draft{Comment: form.Get("comment"), Since: spanOf(form.Get("since"), lastMonth).Value}
	d.File, d.Text = form.Get("file"), check.File{Text: form.Get("text")}.Decoded()
	d.Base, _ = strconv.ParseUint(form.Get("base"), 10, 64)
	d.Replace, _ = strconv.ParseUint(form.Get("replace"), 10, 64)
	if d.Base == 0 {
		if d.File = strings.TrimSpace(d.File); d.File != "" && !strings.HasSuffix(d.File, ".xspl") {
			d.File += ".xspl"
		}
	}
	return d
}

// named lets a draft be checked before it has a name.
func (d draft) named() admin.Draft {
	return admin.Draft{File: cmp.Or(d.File, "untitled.xspl"), Text: d.Text}
}

// step is a button of the editor.
type step string

const (
	stepPreview step = "preview"
	// stepDeploy leaves each policy its mode.
	stepDeploy  step = "deploy"
	stepEnforce step = "enforce"
	stepShadow  step = "shadow"
)

var modes = map[step]admin.Mode{stepDeploy: "", stepEnforce: admin.Enforce, stepShadow: admin.Shadow}

type editorPage struct {
	*visit
	draft
	Lines      []line
	Validation part[admin.Validation]
	// Current is the file in force, if there is one.
	Current admin.File
	Err     error

	Preview *admin.Preview
	// Stoppers are why the deployment waits for the button Confirm.
	Stoppers []stopper
	Confirm  string
}

func (editorPage) Spans() []span { return spans }

// Unsaved reports whether leaving the page would lose the text.
func (p editorPage) Unsaved() bool {
	return p.Text != p.Current.Text && (p.postsDraft() || p.r.Form.Has("resume"))
}

// Overtaken reports whether the file in force is not the one that the draft started from.
func (p editorPage) Overtaken() bool {
	return p.Current.Version != 0 && p.Current.Version != p.Base && (p.Base != 0 || !p.Current.Removed)
}

// Changes lead from the file in force to the draft.
func (p editorPage) Changes() []hunk { return difference(p.Current.Text, p.Text) }

func (p editorPage) Theirs() []line { return listing(p.Current.Text) }

// Unenforced reports whether deploying would leave a policy of the file in shadow or disabled.
func (p editorPage) Unenforced() bool {
	return slices.ContainsFunc(p.Current.Policies, func(p admin.Policy) bool { return p.Mode != admin.Enforce })
}

const blank = `// What this policy is for.
policy Small {
    MESSAGE: "A job may use 64 cpus at most.";
    ?Size: ce.action = "Submit_Job" :: ce.cpus <= 64;
}
`

func (s *site) showEditor(v *visit) error {
	d := draft{Since: lastMonth.Value}
	switch name := v.r.Form.Get("file"); {
	case v.r.Form.Has("resume") && v.session.draft != nil:
		d = *v.session.draft
	case name == "":
		d.Text = blank
	default:
		f, err := s.file(v.ctx, name)
		if err != nil {
			return err
		}
		d.File, d.Text, d.Base = f.Name, f.Text, f.Version
	}
	return s.showDraft(v, d, nil)
}

func (s *site) showDraft(v *visit, d draft, cause error) error {
	page := s.examine(v, d)
	page.Err = cause
	return v.render(desk.Status(cause), "editor", page)
}

func (s *site) examine(v *visit, d draft) editorPage {
	page := editorPage{visit: v, draft: d}
	named := d.named()
	page.Validation = partOf(admin.Validate.Do(v.ctx, s.PDP, named))
	page.Lines = annotate(highlight(d.Text), named.File, page.Validation.Value.Diagnostics)
	if f, err := s.file(v.ctx, d.File); err == nil && f.Name == d.File {
		page.Current = f
	}
	return page
}

// Owns reports whether a diagnostic is about the draft, and not another file.
func (p editorPage) Owns(d admin.Diagnostic) bool { return d.File == p.named().File }

// checkDraft answers the script with the parts of the editor that change as one types.
func (s *site) checkDraft(v *visit) error {
	return v.renderPart(http.StatusOK, "editor", "checked", s.examine(v, readDraft(v.r.PostForm)))
}

func (s *site) edit(v *visit) error {
	return s.take(v, readDraft(v.r.PostForm), v.r.PostForm.Get("do"))
}

// take does what a button asks. One that confirms has a digest after its step.
func (s *site) take(v *visit, d draft, button string) error {
	page := s.examine(v, d)
	name, _, _ := strings.Cut(button, " ")
	mode, deploys := modes[step(name)]
	switch {
	case !deploys && step(name) != stepPreview:
	case page.Validation.Err != nil:
		page.Err = page.Validation.Err
	case !page.Validation.Value.OK:
		page.Err = pdp.Errorf(pdp.ErrInvalid, "nothing was done, as the draft has errors")
	case !deploys:
		since := v.now.Add(-spanOf(d.Since, lastMonth).length)
		query := admin.PreviewQuery{Draft: d.named(), Since: since}
		preview, err := admin.Try.Do(v.ctx, s.PDP, query)
		if page.Err = err; err == nil {
			page.Preview = &preview
		}
	case d.File == "":
		page.Err = pdp.Errorf(pdp.ErrInvalid, "the file needs a name")
	case page.Overtaken() && d.Replace != page.Current.Version:
		page.Err = errOvertaken
	default:
		// A confirmation holds only for the text that it was asked about.
		page.Confirm = fmt.Sprintf("%s %.8x", name, sha256.Sum256([]byte(d.File+"\n"+d.Text)))
		if button != page.Confirm {
			if page.Stoppers, page.Err = s.stoppersAfter(v.ctx, d.Draft, mode); page.Err != nil || len(page.Stoppers) > 0 {
				break
			}
		}
		return s.deploy(page, mode)
	}
	return v.render(desk.Status(page.Err), "editor", page)
}

var errOvertaken = pdp.Errorf(pdp.ErrConflict, "nothing was deployed, as that would replace a version which you have not seen")

func (s *site) deploy(page editorPage, mode admin.Mode) error {
	change := admin.Change{Operation: admin.Put, File: page.File, Base: page.Base, Text: page.Text, Mode: mode, Comment: page.Comment}
	if page.Overtaken() {
		change.Base = page.Replace
	}
	applied, err := s.Desk.Apply(page.ctx, page.who, change)
	if errors.Is(err, pdp.ErrConflict) {
		err = errOvertaken
	}
	if err != nil {
		return s.showDraft(page.visit, page.draft, err)
	}
	return page.applied(applied)
}
