package web

import (
	"context"
	"errors"
	"net/http"
	"net/url"

	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/pdp/admin"
)

const versionsPerPage = 20

type policiesPage struct {
	*visit
	FolderProblem string
	Files         []admin.File
	Versions      part[admin.VersionPage]
}

// Any reports whether a file is in force.
func (p policiesPage) Any() bool {
	for _, f := range p.Files {
		if !f.Removed {
			return true
		}
	}
	return false
}

func (s *site) showPolicies(v *visit) error {
	before, err := v.number("before")
	if err != nil {
		return err
	}
	catalog, err := admin.List.Do(v.ctx, s.PDP, admin.None{})
	if err != nil {
		return err
	}
	return v.render(http.StatusOK, "policies", policiesPage{
		v, s.FolderProblem(), catalog.Files,
		partOf(admin.Versions.Do(v.ctx, s.PDP, admin.VersionQuery{Before: before, Limit: versionsPerPage})),
	})
}

type policyPage struct {
	*visit
	// File is as it is now, and Shown as it was at the version asked for.
	File, Shown admin.File
	Source      []line
	// Earlier is the version before Shown, if there is one, and Changes lead from it.
	Earlier admin.File
	Changes []hunk
	// FolderChanges lead from the text in force to the folder's.
	FolderChanges []hunk
	Versions      part[admin.VersionPage]
}

func (p policyPage) Old() bool { return p.Shown.Version != p.File.Version }

func (policyPage) Modes() []admin.Mode {
	return []admin.Mode{admin.Enforce, admin.Shadow, admin.Disabled}
}

func (s *site) showPolicy(v *visit) error {
	version, errVersion := v.number("version")
	before, errBefore := v.number("before")
	if err := errors.Join(errVersion, errBefore); err != nil {
		return err
	}
	// With a version, the name may be that of a policy which has since been renamed.
	shown, err := admin.Get.Do(v.ctx, s.PDP, admin.FileQuery{Name: v.r.Form.Get("name"), Version: version})
	if err != nil {
		return err
	}
	page := policyPage{visit: v, Shown: shown, Source: listing(shown.Text)}
	if page.File, err = s.file(v.ctx, shown.Name); err != nil {
		return err
	}
	if page.Earlier, err = s.fileAt(v.ctx, shown.Name, shown.Version-1); err != nil {
		return err
	}
	page.Changes = difference(page.Earlier.Text, shown.Text)
	if page.File.Origin == admin.Edited {
		page.FolderChanges = difference(page.File.Text, page.File.FolderText)
	}
	page.Versions = partOf(admin.Versions.Do(v.ctx, s.PDP, admin.VersionQuery{File: shown.Name, Before: before, Limit: versionsPerPage}))
	return v.render(http.StatusOK, "policy", page)
}

func (s *site) file(ctx context.Context, name string) (admin.File, error) {
	return admin.Get.Do(ctx, s.PDP, admin.FileQuery{Name: name})
}

// fileAt returns a removed file of version 0 if it was not there yet.
func (s *site) fileAt(ctx context.Context, name string, version uint64) (admin.File, error) {
	if version > 0 {
		if f, err := admin.Get.Do(ctx, s.PDP, admin.FileQuery{Name: name, Version: version}); !errors.Is(err, pdp.ErrNotFound) {
			return f, err
		}
	}
	return admin.File{Name: name, Removed: true}, nil
}

func policyLink(name string) string { return link("/policy", url.Values{"name": {name}}) }
