package desk

import (
	"context"
	"io"
	"net/http"
	"time"

	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/pep/internal/caller"
)

// MayBackUp returns [pdp.ErrForbidden] unless the caller may have all of the store.
func MayBackUp(who caller.Principal) error {
	if who.Role != caller.Admin || who.Limited {
		return pdp.Errorf(pdp.ErrForbidden, "%s has the role %s or a limited proxy, and only an admin may take a backup", who.Name, who.Role)
	}
	return nil
}

// ServeBackup answers with what backup writes, and fails as [Desk.ServeExport] does.
func (d *Desk) ServeBackup(w http.ResponseWriter, r *http.Request, who caller.Principal, backup func(context.Context, io.Writer) error) error {
	out := &download{to: w, name: "heimdall.backup", contentType: "application/gzip"}
	if r.Method == http.MethodHead {
		out.begin()
		return nil
	}
	// The first piece may be long in coming; each then sets a deadline of its own.
	_ = http.NewResponseController(w).SetWriteDeadline(time.Time{})
	switch err := backup(r.Context(), out); {
	case err == nil:
		d.config.Log.Info("the journal was read out, for a backup or an export", "by", who.Name)
		return nil
	case out.begun:
		d.config.Log.Warn("a backup was cut short", "error", err)
		_ = http.NewResponseController(w).Flush()
		panic(http.ErrAbortHandler)
	default:
		return err
	}
}
