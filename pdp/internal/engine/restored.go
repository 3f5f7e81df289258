package engine

import (
	"slices"
	"strings"

	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/pdp/internal/catalog"
)

// requireRestoredFiles keeps a folder that has yet to be put back from taking a
// restored store's policies out of force, with their instances and their sums.
func (e *Engine) requireRestoredFiles(c *catalog.Catalog, files []pdp.File) error {
	if !e.store.Restored() {
		return nil
	}
	var missing []string
	for _, f := range c.Files {
		if f.Text.There && !f.Edited && !slices.ContainsFunc(files, func(file pdp.File) bool { return file.Name == f.Name }) {
			missing = append(missing, f.Name)
		}
	}
	if missing == nil {
		return e.store.SetRestored(false)
	}
	return pdp.Errorf(pdp.ErrInvalid, "the store was restored from a backup, and the folder lacks files that are in force: %s; "+
		"put each back (heimdall policy get prints it), or take it out with heimdall policy remove", strings.Join(missing, ", "))
}
