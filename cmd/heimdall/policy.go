package main

import (
	"context"
	"fmt"
	"net/url"
	"strconv"

	"github.com/spf13/cobra"

	"github.com/heimdall-pdp/heimdall/cmd/heimdall/internal/client"
	"github.com/heimdall-pdp/heimdall/cmd/heimdall/internal/listing"
	"github.com/heimdall-pdp/heimdall/cmd/heimdall/internal/terminal"
	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/pdp/admin"
)

const policiesRoute = "/v1/policies"

func policyRoute(name string) string { return policiesRoute + "/" + url.PathEscape(name) }

func policyCommand() *cobra.Command {
	cmd := listPoliciesCommand("policy", "List, preview, deploy and roll back a server's policies")
	cmd.Long = cmd.Short + `.

Every change is a version with its author. NAME is a file's, or that of a policy in it.

` + exitHelp
	cmd.Example = `  heimdall policy get CPUQuota > quota.xspl
  heimdall policy preview quota.xspl
  heimdall policy deploy quota.xspl --base 3 --comment "More for the summer"
  heimdall policy rollback CPUQuota`
	cmd.AddCommand(
		listPoliciesCommand("list", "List the policies, with their modes and versions"), getPolicyCommand(), versionsCommand(), diffCommand(),
		validateCommand(), previewCommand(), deployCommand(), removeCommand(), rollBackCommand(), folderCommand(),
		modeCommand("enforce", admin.Enforce, "Have a policy decide"),
		modeCommand("shadow", admin.Shadow, "Have a policy record what it would do, and do nothing"),
		modeCommand("disable", admin.Disabled, "Keep a policy, and do not evaluate it"),
	)
	return cmd
}

func completePolicies(r *remote, filesToo bool) cobra.CompletionFunc {
	return completeFrom(r, policiesRoute, nil, func(c admin.Catalog) (names []cobra.Completion) {
		for _, p := range c.Policies {
			names = append(names, cobra.CompletionWithDesc(p.Name, string(p.Mode)))
		}
		for _, f := range c.Files {
			if filesToo && terminal.Shown(f.Name) == f.Name {
				names = append(names, f.Name)
			}
		}
		return names
	})
}

// newNamedCommand returns a command whose argument is a file or a policy of the server's.
func newNamedCommand(name, short string) *remote {
	r := newRemote(&cobra.Command{Use: name + " NAME", Short: short, Args: arguments(1, "give the name of one policy or file")})
	r.ValidArgsFunction = completePolicies(r, true)
	return r
}

// file returns a file as it was at a version, or with 0 as it is.
func (r *remote) file(ctx context.Context, name string, version uint64) (admin.File, error) {
	return client.Get[admin.File](ctx, r.server, policyRoute(name), url.Values{"version": {strconv.FormatUint(version, 10)}})
}

func listPoliciesCommand(use, short string) *cobra.Command {
	r := newRemote(&cobra.Command{Use: use, Short: short})
	return r.run(func(ctx context.Context, _ []string) error {
		catalog, err := client.Get[admin.Catalog](ctx, r.server, policiesRoute, nil)
		if err != nil {
			return err
		}
		return show(r, catalog, listing.Catalog)
	})
}

func getPolicyCommand() *cobra.Command {
	r := newNamedCommand("get", "Print a file's text, and its version on standard error")
	r.Aliases = []string{"show"}
	version := r.Flags().Uint64("version", 0, "as it was at this `VERSION`")
	return r.run(func(ctx context.Context, args []string) error {
		file, err := r.file(ctx, args[0], *version)
		switch {
		case err != nil:
			return err
		case r.json:
			return printJSON(r.OutOrStdout(), file, true)
		case file.Removed:
			return pdp.Errorf(pdp.ErrNotFound, "%s was removed in version %d; --version gives an earlier text", terminal.Shown(file.Name), file.Version)
		}
		r.PrintErr(listing.File(file))
		return printText(r.OutOrStdout(), file.Text)
	})
}

func versionsCommand() *cobra.Command {
	r := newNamedCommand("versions", "List the changes of one file or of all, newest first")
	r.Use, r.Args = "versions [NAME]", cobra.MaximumNArgs(1)
	limit := r.Flags().Uint64P("limit", "n", 50, "show at most `N`")
	before := r.Flags().Uint64("before", 0, "only those before this `VERSION`")
	return r.run(func(ctx context.Context, args []string) error {
		query := url.Values{"policy": args, "limit": {fmt.Sprint(*limit)}, "before": {fmt.Sprint(*before)}}
		page, err := client.Get[admin.VersionPage](ctx, r.server, "/v1/versions", query)
		if err != nil {
			return err
		}
		if err = show(r, page, func(p admin.VersionPage) string { return listing.Versions.Show(p.Versions) }); err == nil && page.Next != 0 && !r.json {
			r.PrintErrf("There are more: go on with --before %d.\n", page.Next)
		}
		return err
	})
}
