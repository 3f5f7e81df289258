package main

import (
	"context"
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/heimdall-pdp/heimdall/cmd/heimdall/internal/listing"
	"github.com/heimdall-pdp/heimdall/cmd/heimdall/internal/terminal"
	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/pdp/admin"
)

type comparison struct {
	From string `json:"from"`
	To   string `json:"to"`
	Diff string `json:"diff"`
}

func diffCommand() *cobra.Command {
	r := newNamedCommand("diff", "Show a file's last change, or compare two of its texts")
	r.Example = `  heimdall policy diff CPUQuota
  heimdall policy diff CPUQuota --from 2 --to 5
  heimdall policy diff CPUQuota --draft quota.xspl
  heimdall policy diff CPUQuota --folder`
	from := r.Flags().Uint64("from", 0, "the older `VERSION` (default the one before --to, or with --draft and --folder the one in force)")
	to := r.Flags().Uint64("to", 0, "the newer `VERSION` (default the one in force)")
	draft := r.Flags().String("draft", "", "compare with this `FILE` of yours")
	folder := r.Flags().Bool("folder", false, "compare with the policies folder's file")
	r.MarkFlagsMutuallyExclusive("to", "draft", "folder")
	return r.run(func(ctx context.Context, args []string) error {
		file, err := r.file(ctx, args[0], *to)
		if err != nil {
			return err
		}
		before, after := sideOf(file), sideOf(file)
		switch {
		case *draft != "":
			after = listing.Side{Label: *draft}
			after.Text, err = readDraft(r.Command, *draft)
		case *folder && file.Origin == admin.FromAPI:
			err = pdp.Errorf(pdp.ErrNotFound, "the policies folder has no %s", terminal.Shown(file.Name))
		case *folder && file.Origin == admin.Edited:
			after = listing.Side{Label: file.Name + " in the folder", Text: file.FolderText}
		case !*folder && !r.Flags().Changed("from"):
			before, err = r.sideAt(ctx, file, file.Version-1)
		}
		if err == nil && r.Flags().Changed("from") {
			before, err = r.sideAt(ctx, file, *from)
		}
		if err != nil {
			return err
		}
		result := comparison{before.Label, after.Label, listing.Diff(before, after)}
		if r.json {
			return printJSON(r.OutOrStdout(), result, true)
		}
		if result.Diff == "" {
			r.PrintErrln("There is no difference.")
		}
		return printText(r.OutOrStdout(), result.Diff)
	})
}

func sideOf(f admin.File) listing.Side {
	return listing.Side{Label: fmt.Sprintf("%s@%d", f.Name, f.Version), Text: f.Text, Policies: f.Policies}
}

// sideAt is empty for a version from before the file was made.
func (r *remote) sideAt(ctx context.Context, known admin.File, version uint64) (listing.Side, error) {
	absent := sideOf(admin.File{Name: known.Name, Version: version})
	if version == 0 {
		return absent, nil
	}
	file, err := r.file(ctx, known.Name, version)
	if errors.Is(err, pdp.ErrNotFound) && version < known.Version {
		return absent, nil
	}
	return sideOf(file), err
}
