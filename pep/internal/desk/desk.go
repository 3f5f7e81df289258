// Package desk is the administrators' logic that the API and the Web View share:
// changes under their authors' names, tokens, filters and exports.
package desk

import (
	"context"
	"errors"
	"log/slog"
	"net/http"
	"sync"

	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/pdp/admin"
	"github.com/heimdall-pdp/heimdall/pep/internal/caller"
)

// Config is what a Desk is made of. Recheck and Log may be nil, and Callers if
// nobody asks for tokens.
type Config struct {
	PDP     admin.PDP
	Callers *caller.Registry
	// Recheck has the policies folder looked at again.
	Recheck func()
	Log     *slog.Logger
}

// Desk is safe for concurrent use. Its errors are of the kinds that package pdp lists.
type Desk struct {
	config Config

	tokensMu      sync.Mutex
	tokens        []admin.Token
	tokensInDoubt chan struct{}
}

// New returns a desk.
func New(config Config) *Desk {
	if config.Log == nil {
		config.Log = slog.New(slog.DiscardHandler)
	}
	return &Desk{config: config, tokensInDoubt: make(chan struct{}, 1)}
}

// MayRead returns [pdp.ErrForbidden] unless the caller may see policies and accounting.
func MayRead(who caller.Principal) error {
	if who.Role != caller.Viewer && who.Role != caller.Admin {
		return pdp.Errorf(pdp.ErrForbidden, "%s has the role %s, and this is for viewers and admins", who.Name, who.Role)
	}
	return nil
}

// MayChange returns [pdp.ErrForbidden] unless the caller may change policies, actions and tokens.
func MayChange(who caller.Principal) error {
	switch {
	case who.Role != caller.Admin:
		return pdp.Errorf(pdp.ErrForbidden, "%s has the role %s, and only an admin may change anything", who.Name, who.Role)
	case who.Limited: // every job has one of its owner's
		return pdp.Errorf(pdp.ErrForbidden, "%s has called with a limited proxy, which may change nothing", who.Name)
	}
	return nil
}

// Apply makes a change in the caller's name. Once begun, it is carried through
// even if ctx ends: a deployment may have a long journal to read.
func (d *Desk) Apply(ctx context.Context, who caller.Principal, change admin.Change) (admin.Applied, error) {
	if err := MayChange(who); err != nil {
		return admin.Applied{}, err
	}
	change.Author = who.Name
	applied, err := admin.Apply.Do(context.WithoutCancel(ctx), d.config.PDP, change)
	if err == nil && d.config.Recheck != nil {
		d.config.Recheck()
	}
	return applied, err
}

// Retry puts an action into the outbox again, in the caller's name.
func (d *Desk) Retry(ctx context.Context, who caller.Principal, id uint64) (admin.Action, error) {
	if err := MayChange(who); err != nil {
		return admin.Action{}, err
	}
	return admin.Retry.Do(ctx, d.config.PDP, admin.RetryQuery{ID: id, Author: who.Name})
}

// Release takes the brake off, in the caller's name.
func (d *Desk) Release(ctx context.Context, who caller.Principal) (admin.Released, error) {
	if err := MayChange(who); err != nil {
		return admin.Released{}, err
	}
	return admin.Release.Do(ctx, d.config.PDP, admin.ReleaseQuery{Author: who.Name})
}

// Status returns the HTTP status for the outcome of a call.
func Status(err error) int {
	switch {
	case err == nil:
		return http.StatusOK
	case errors.Is(err, pdp.ErrInvalid):
		return http.StatusBadRequest
	case errors.Is(err, pdp.ErrForbidden):
		return http.StatusForbidden
	case errors.Is(err, pdp.ErrNotFound):
		return http.StatusNotFound
	case errors.Is(err, pdp.ErrConflict):
		return http.StatusConflict
	default:
		return http.StatusServiceUnavailable
	}
}
