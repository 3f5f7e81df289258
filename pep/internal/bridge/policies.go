package bridge

import (
	"cmp"
	"context"
	"time"

	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/pdp/admin"
	"github.com/heimdall-pdp/heimdall/xspl/typed"
)

func (b *Bridge) listPolicies(v visit) error {
	return reply(admin.List.Do(v.ctx, b.config.PDP, admin.None{}))(v)
}

func (b *Bridge) getPolicy(v visit) error {
	version, err := number("version", v.query.Get("version"))
	if err != nil {
		return err
	}
	return reply(admin.Get.Do(v.ctx, b.config.PDP, admin.FileQuery{Name: v.r.PathValue("name"), Version: version}))(v)
}

// revision is what every change may say of itself.
type revision struct {
	Base    uint64 `json:"base"`
	Comment string `json:"comment"`
}

func (b *Bridge) apply(v visit, of revision, change admin.Change) error {
	change.Base, change.Comment = of.Base, of.Comment
	return reply(unhurried(v, func(ctx context.Context) (admin.Applied, error) { return b.config.Desk.Apply(ctx, v.who, change) }))(v)
}

// errNoText keeps a body that has lost its text from lifting a file's policies.
var errNoText = pdp.Errorf(pdp.ErrInvalid, `the body needs the file's xSPL as "text"`)

func (b *Bridge) putPolicy(v visit) error {
	body, err := readJSON[struct {
		revision
		Text *string    `json:"text"`
		Mode admin.Mode `json:"mode"`
	}](v)
	if err != nil || body.Text == nil {
		return cmp.Or(err, errNoText)
	}
	return b.apply(v, body.revision, admin.Change{Operation: admin.Put, File: v.r.PathValue("name"), Text: *body.Text, Mode: body.Mode})
}

func (b *Bridge) removePolicy(v visit) error {
	base, err := number("base", v.query.Get("base"))
	if err != nil {
		return err
	}
	if v.r.ContentLength > 0 { // a base in it would be lost
		return pdp.Errorf(pdp.ErrInvalid, "a DELETE has no body; give base and comment in the query")
	}
	return b.apply(v, revision{base, v.query.Get("comment")}, admin.Change{Operation: admin.Remove, File: v.r.PathValue("name")})
}

func (b *Bridge) setMode(v visit) error {
	body, err := readJSON[struct {
		revision
		Mode admin.Mode `json:"mode"`
	}](v)
	if err != nil {
		return err
	}
	return b.apply(v, body.revision, admin.Change{Operation: admin.SetMode, Policy: v.r.PathValue("name"), Mode: body.Mode})
}

func (b *Bridge) rollBack(v visit) error {
	body, err := readJSON[struct {
		revision
		To uint64 `json:"to"`
	}](v)
	if err != nil {
		return err
	}
	return b.apply(v, body.revision, admin.Change{Operation: admin.RollBack, File: v.r.PathValue("name"), To: body.To})
}

func (b *Bridge) useFolder(v visit) error {
	body, err := readJSON[revision](v)
	if err != nil {
		return err
	}
	return b.apply(v, body, admin.Change{Operation: admin.UseFolder, File: v.r.PathValue("name")})
}

func (b *Bridge) listVersions(v visit) error {
	before, badBefore := number("before", v.query.Get("before"))
	limit, badLimit := number("limit", v.query.Get("limit"))
	if err := cmp.Or(badBefore, badLimit); err != nil {
		return err
	}
	q := admin.VersionQuery{File: v.query.Get("policy"), Before: before, Limit: int(min(limit, admin.MaxLimit))}
	return reply(admin.Versions.Do(v.ctx, b.config.PDP, q))(v)
}

type draft struct {
	File string  `json:"file"`
	Text *string `json:"text"`
}

func (b *Bridge) validate(v visit) error {
	body, err := readJSON[draft](v)
	if err != nil || body.Text == nil {
		return cmp.Or(err, errNoText)
	}
	return reply(admin.Validate.Do(v.ctx, b.config.PDP, admin.Draft{File: body.File, Text: *body.Text}))(v)
}

func (b *Bridge) preview(v visit) error {
	body, err := readJSON[struct {
		draft
		Since string `json:"since"`
	}](v)
	if err != nil || body.Text == nil {
		return cmp.Or(err, errNoText)
	}
	q := admin.PreviewQuery{Draft: admin.Draft{File: body.File, Text: *body.Text}}
	if body.Since != "" {
		if q.Since, err = typed.Moment(body.Since, time.Now()); err != nil {
			return pdp.Errorf(pdp.ErrInvalid, "since %v", err)
		}
	}
	return reply(unhurried(v, func(ctx context.Context) (admin.Preview, error) { return admin.Try.Do(ctx, b.config.PDP, q) }))(v)
}
