package main

import (
	"context"
	"net/url"

	"github.com/spf13/cobra"

	"github.com/heimdall-pdp/heimdall/cmd/heimdall/internal/client"
	"github.com/heimdall-pdp/heimdall/cmd/heimdall/internal/listing"
	"github.com/heimdall-pdp/heimdall/cmd/heimdall/internal/terminal"
	"github.com/heimdall-pdp/heimdall/pdp/admin"
	"github.com/heimdall-pdp/heimdall/pep"
)

const tokensRoute = "/v1/tokens"

type tokenList struct {
	Tokens []admin.Token `json:"tokens"`
}

func tokenCommand() *cobra.Command {
	cmd := listTokensCommand("token", "Create, list and revoke bearer tokens")
	cmd.Long = cmd.Short + `. The server keeps only their digests.
Those of admin.token and of the configuration file are not among them.

` + exitHelp
	cmd.AddCommand(createTokenCommand(), listTokensCommand("list", "List the tokens"), revokeTokenCommand())
	return cmd
}

func listTokensCommand(use, short string) *cobra.Command {
	r := newRemote(&cobra.Command{Use: use, Short: short})
	return r.run(func(ctx context.Context, _ []string) error {
		list, err := client.Get[tokenList](ctx, r.server, tokensRoute, nil)
		if err != nil {
			return err
		}
		return show(r, list, func(l tokenList) string { return listing.Tokens.Show(l.Tokens) })
	})
}

func createTokenCommand() *cobra.Command {
	type newToken struct {
		admin.Token
		Secret string `json:"token"`
	}
	r := newRemote(&cobra.Command{
		Use:               "create NAME",
		Short:             "Create a token, and print its secret once",
		Example:           "  (umask 077; heimdall token create ana --role admin > ana.token)",
		Args:              arguments(1, "give the token one name, which will be the author of its changes"),
		ValidArgsFunction: cobra.NoFileCompletions,
	})
	role := r.Flags().String("role", string(pep.Viewer), "`ROLE`: a viewer reads, a bridge sends events, and an admin does everything")
	r.completeFlag("role", oneOf(string(pep.Viewer), string(pep.Bridge), string(pep.Admin)))
	return r.run(func(ctx context.Context, args []string) error {
		token, err := client.Post[newToken](ctx, r.server, tokensRoute, nil, map[string]string{"name": args[0], "role": *role})
		if err != nil {
			return err
		}
		return show(r, token, func(t newToken) string {
			r.PrintErrf("Created %s, with the role %s. Its secret is shown only now.\n", terminal.Shown(t.Name), t.Role)
			return t.Secret + "\n"
		})
	})
}

func revokeTokenCommand() *cobra.Command {
	type revocation struct {
		Revoked string `json:"revoked"`
	}
	r := newRemote(&cobra.Command{Use: "revoke NAME", Short: "Revoke a token at once", Args: arguments(1, "give the name of one token")})
	r.ValidArgsFunction = completeFrom(r, tokensRoute, nil, func(l tokenList) (names []cobra.Completion) {
		for _, t := range l.Tokens {
			names = append(names, cobra.CompletionWithDesc(t.Name, t.Role))
		}
		return names
	})
	return r.run(func(ctx context.Context, args []string) error {
		if _, err := client.Delete[admin.None](ctx, r.server, tokensRoute+"/"+url.PathEscape(args[0]), nil); err != nil {
			return err
		}
		return show(r, revocation{args[0]}, func(revocation) string { return "Revoked " + terminal.Shown(args[0]) + ".\n" })
	})
}
