package main

import (
	"cmp"
	"context"
	"fmt"
	"net/url"

	"github.com/spf13/cobra"

	"github.com/heimdall-pdp/heimdall/cmd/heimdall/internal/client"
	"github.com/heimdall-pdp/heimdall/cmd/heimdall/internal/listing"
	"github.com/heimdall-pdp/heimdall/cmd/heimdall/internal/terminal"
	"github.com/heimdall-pdp/heimdall/pdp/admin"
)

// changeBody has what any of the routes that change a file takes.
type changeBody struct {
	Base    uint64     `json:"base,omitzero"`
	Comment string     `json:"comment,omitempty"`
	Text    *string    `json:"text,omitzero"`
	Mode    admin.Mode `json:"mode,omitempty"`
	To      uint64     `json:"to,omitzero"`
}

func addChangeFlags(r *remote) *changeBody {
	change := new(changeBody)
	r.Flags().Uint64Var(&change.Base, "base", 0, "the `VERSION` of the file that you have seen; at any other nothing is changed")
	r.Flags().StringVarP(&change.Comment, "comment", "m", "", "`TEXT` that says why, kept with the version")
	return change
}

func (r *remote) applied(result admin.Applied, err error) error {
	if err != nil {
		return err
	}
	return show(r, result, listing.Applied)
}

// posting has a command post a change to one of a file's routes.
func (r *remote) posting(route string, change *changeBody) *cobra.Command {
	return r.run(func(ctx context.Context, args []string) error {
		return r.applied(client.Post[admin.Applied](ctx, r.server.Patient(), policyRoute(args[0])+route, nil, change))
	})
}

func modeCommand(name string, mode admin.Mode, short string) *cobra.Command {
	r := newRemote(&cobra.Command{Use: name + " POLICY", Short: short, Args: arguments(1, "give the name of one policy")})
	r.ValidArgsFunction = completePolicies(r, false)
	change := addChangeFlags(r)
	change.Mode = mode
	return r.posting("/mode", change)
}

func rollBackCommand() *cobra.Command {
	r := newNamedCommand("rollback", "Give a file an earlier text and earlier modes, as a new version")
	change := addChangeFlags(r)
	r.Flags().Uint64Var(&change.To, "to", 0, "the `VERSION` to return to (default the one before its last change)")
	return r.posting("/rollback", change)
}

func folderCommand() *cobra.Command {
	r := newNamedCommand("folder", "Drop a file's edits, and return to the policies folder's text")
	return r.posting("/folder", addChangeFlags(r))
}

func removeCommand() *cobra.Command {
	r := newNamedCommand("remove", "Take a file out of force; rollback brings it back")
	change := addChangeFlags(r)
	return r.run(func(ctx context.Context, args []string) error {
		file, err := r.file(ctx, args[0], 0)
		if err != nil {
			return err
		}
		if file.Name != args[0] && len(file.Policies) > 1 {
			return fmt.Errorf("%s has other policies too; name the file to remove them all, or disable this one", terminal.Shown(file.Name))
		}
		query := url.Values{"base": {fmt.Sprint(cmp.Or(change.Base, file.Version))}, "comment": {change.Comment}}
		return r.applied(client.Delete[admin.Applied](ctx, r.server.Patient(), policyRoute(file.Name), query))
	})
}
