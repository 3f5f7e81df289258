package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"strings"
	"unicode/utf8"

	"github.com/spf13/cobra"

	"github.com/heimdall-pdp/heimdall/cmd/heimdall/internal/client"
	"github.com/heimdall-pdp/heimdall/cmd/heimdall/internal/listing"
	"github.com/heimdall-pdp/heimdall/cmd/heimdall/internal/terminal"
	"github.com/heimdall-pdp/heimdall/cmd/heimdall/internal/trace"
	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/pdp/admin"
	"github.com/heimdall-pdp/heimdall/pdp/repository"
)

// draftCommand is a command whose argument is a file on this machine.
type draftCommand struct {
	*remote
	as *string
}

func newDraftCommand(name, short string) draftCommand {
	r := newRemote(&cobra.Command{
		Use: name + " FILE", Short: short, Args: arguments(1, "give one policy file, or - for standard input"),
		ValidArgsFunction: cobra.FixedCompletions([]string{"xspl"}, cobra.ShellCompDirectiveFilterFileExt),
	})
	return draftCommand{r, r.Flags().String("as", "", "the file's `NAME` on the server (default its own, without folders)")}
}

func (d draftCommand) run(do func(context.Context, admin.Draft) error) *cobra.Command {
	return d.remote.run(func(ctx context.Context, args []string) error {
		if args[0] == "-" && *d.as == "" {
			return usageError(d.Command, "standard input has no name; give one with --as")
		}
		text, err := readDraft(d.Command, args[0])
		if err != nil {
			return err
		}
		if strings.TrimSpace(text) == "" { // as a redirection leaves it when its command fails
			return fmt.Errorf("%s is empty; to take a file out of force, use heimdall policy remove", args[0])
		}
		return do(ctx, admin.Draft{File: cmp.Or(*d.as, filepath.Base(args[0])), Text: text})
	})
}

// readDraft returns UTF-8, which is all that JSON carries. A comment in another
// encoding passes, as it does in the folder; a string would change, and is refused.
func readDraft(cmd *cobra.Command, path string) (string, error) {
	read := trace.ReadSmallFile
	if path == "-" {
		read = func(string) ([]byte, error) { return trace.ReadSmall(cmd.InOrStdin()) }
	}
	text, err := read(path)
	file := pdp.File{Name: path, Text: string(text)}
	if !utf8.ValidString(file.Decoded()) {
		_, diagnostics := repository.Check([]pdp.File{file})
		for _, d := range diagnostics {
			if strings.Contains(d.Message, "not UTF-8") {
				return "", errors.New(d.String())
			}
		}
	}
	return strings.ToValidUTF8(file.Decoded(), "\uFFFD"), err
}

func validateCommand() *cobra.Command {
	d := newDraftCommand("validate", "Check a file beside the server's other policies")
	return d.run(func(ctx context.Context, draft admin.Draft) error {
		validation, err := client.Post[admin.Validation](ctx, d.server, "/v1/validate", nil, draft)
		if err != nil {
			return err
		}
		err = show(d.remote, validation, func(v admin.Validation) string {
			if d.PrintErr(listing.Diagnostics(v.Diagnostics)); !v.OK {
				return ""
			}
			return fmt.Sprintf("%s can be deployed: %s\n", terminal.Shown(draft.File), cmp.Or(strings.Join(v.Policies, ", "), "no policy"))
		})
		if err == nil && !validation.OK {
			return errReported
		}
		return err
	})
}

func previewCommand() *cobra.Command {
	type query struct {
		admin.Draft
		Since string `json:"since"`
	}
	d := newDraftCommand("preview", "Show whom a file would have refused or stopped in the recorded history")
	since := d.Flags().String("since", "", "as if it had been in force from this `TIME`, such as 7d or 2026-03-01 (default 30 days before the last event)")
	return d.run(func(ctx context.Context, draft admin.Draft) error {
		preview, err := client.Post[admin.Preview](ctx, d.server.Patient(), "/v1/preview", nil, query{draft, *since})
		if err != nil {
			return err
		}
		return show(d.remote, preview, listing.Preview)
	})
}

func deployCommand() *cobra.Command {
	d := newDraftCommand("deploy", "Put a file in force")
	d.Long = d.Short + `.

To replace a file, give the version that you have seen as --base: if someone has
changed it since, nothing happens and the exit code is 3.`
	change := addChangeFlags(d.remote)
	force := d.Flags().Bool("force", false, "replace the file at whatever version it is")
	d.Flags().StringVar((*string)(&change.Mode), "mode", "", "give all its policies this `MODE`: enforce, shadow or disabled")
	shadow := d.Flags().Bool("shadow", false, "the same as --mode shadow")
	d.completeFlag("mode", oneOf(string(admin.Enforce), string(admin.Shadow), string(admin.Disabled)))
	d.MarkFlagsMutuallyExclusive("base", "force")
	d.MarkFlagsMutuallyExclusive("mode", "shadow")
	return d.run(func(ctx context.Context, draft admin.Draft) (err error) {
		if change.Text = &draft.Text; *shadow {
			change.Mode = admin.Shadow
		}
		if change.Base == 0 {
			if change.Base, err = d.baseFor(ctx, draft, change.Mode, *force); err != nil {
				return err
			}
		}
		return d.applied(client.Put[admin.Applied](ctx, d.server.Patient(), policyRoute(draft.File), change))
	})
}

// baseFor returns the base for an author who has named none. They need none for
// a new file, nor to deploy what is in force already.
func (d draftCommand) baseFor(ctx context.Context, draft admin.Draft, mode admin.Mode, force bool) (uint64, error) {
	switch file, err := d.file(ctx, draft.File, 0); {
	case errors.Is(err, pdp.ErrNotFound), err == nil && (file.Removed || file.Name != draft.File):
		return 0, nil
	case err != nil || force || file.Text == draft.Text && mode == "" && !file.Conflict:
		return file.Version, err
	default:
		return 0, pdp.Errorf(pdp.ErrConflict, "%s is there already, at version %d by %s; if that is what you have edited, give --base %[2]d, or else look at heimdall policy diff --draft, or use --force",
			terminal.Shown(file.Name), file.Version, terminal.Shown(file.Author))
	}
}
