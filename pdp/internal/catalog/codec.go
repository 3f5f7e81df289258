package catalog

import (
	"github.com/heimdall-pdp/heimdall/pdp/admin"
	"github.com/heimdall-pdp/heimdall/pdp/internal/pb"
	"github.com/heimdall-pdp/heimdall/pdp/internal/wire"
	"github.com/heimdall-pdp/heimdall/xspl"
)

// Encode returns c as the store holds it.
func (c *Catalog) Encode() *pb.Catalog {
	saved := &pb.Catalog{
		Version: c.Version, Time: int64(c.Time), Author: wire.Text(c.Author), Comment: wire.Text(c.Comment), Summary: wire.Text(c.Summary),
		Modes: map[string]string{},
	}
	for name, mode := range c.Modes {
		saved.Modes[name] = string(mode)
	}
	for _, f := range c.Files {
		saved.Files = append(saved.Files, &pb.CatalogFile{
			Name: wire.Text(f.Name), Text: f.Text.encode(), Folder: f.Folder.encode(), Edited: f.Edited, Conflict: f.Conflict,
			Version: f.Version, Time: int64(f.Time), Author: wire.Text(f.Author), Policies: f.Policies,
		})
	}
	return saved
}

// encode tells an empty file from none by nil.
func (t Text) encode() []byte {
	if !t.There {
		return nil
	}
	return append([]byte{}, t.Bytes...)
}

// Decode is the inverse of [Catalog.Encode].
func Decode(saved *pb.Catalog) *Catalog {
	c := &Catalog{
		Version: saved.GetVersion(), Time: xspl.Time(saved.GetTime()), Author: saved.GetAuthor(), Comment: saved.GetComment(), Summary: saved.GetSummary(),
		Modes: map[string]admin.Mode{},
	}
	for name, mode := range saved.GetModes() {
		c.Modes[name] = admin.Mode(mode)
	}
	for _, f := range saved.GetFiles() {
		c.Files = append(c.Files, File{
			Name: f.GetName(), Text: Text{string(f.GetText()), f.Text != nil}, Folder: Text{string(f.GetFolder()), f.Folder != nil},
			Edited: f.GetEdited(), Conflict: f.GetConflict(), Version: f.GetVersion(), Time: xspl.Time(f.GetTime()), Author: f.GetAuthor(), Policies: f.GetPolicies(),
		})
	}
	return c
}
