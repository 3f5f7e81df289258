package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/url"
	"time"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"
	"github.com/spf13/cobra"

	"github.com/heimdall-pdp/heimdall/cmd/heimdall/internal/client"
	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/xspl/typed"
)

// exitUnsound is the code of a status that needs an administrator.
const exitUnsound = 2

var exitCodes = map[error]int{pdp.ErrConflict: 3, pdp.ErrNotFound: 4, pdp.ErrForbidden: 5, pdp.ErrUnavailable: 6}

const exitHelp = `Exit codes: 1 bad input, 3 conflict, 4 not found, 5 not allowed, 6 no answer.`

// remote is a command that administers a running server.
type remote struct {
	*cobra.Command
	options client.Options
	json    bool
	// server is there once the command runs.
	server *client.Client
}

// newRemote gives cmd the server's flags and --json. Its other flags may be
// added afterwards, and run sets what it does.
func newRemote(cmd *cobra.Command) *remote {
	r := &remote{Command: cmd}
	cmd.Flags().BoolVar(&r.json, "json", false, "print JSON, as the HTTP API gives it")
	addServerFlags(cmd, &r.options)
	if cmd.Args == nil {
		cmd.Args, cmd.ValidArgsFunction = noSubcommand, cobra.NoFileCompletions
	}
	return r
}

func noSubcommand(cmd *cobra.Command, args []string) error {
	if len(args) == 0 || !cmd.HasSubCommands() {
		return noArguments(cmd, args)
	}
	var names []string
	for _, sub := range cmd.Commands() {
		names = append(names, sub.Name())
	}
	return usageError(cmd, fmt.Sprintf("unknown command %q%s", args[0], typed.Suggestion(args[0], names)))
}

func (r *remote) run(do func(ctx context.Context, args []string) error) *cobra.Command {
	r.RunE = func(cmd *cobra.Command, args []string) (err error) {
		if r.server, err = client.New(r.options); err == nil {
			err = do(cmd.Context(), args)
		}
		return withExitCode(err)
	}
	return r.Command
}

func withExitCode(err error) error {
	for kind, code := range exitCodes {
		if errors.Is(err, kind) {
			return exitError{err, code}
		}
	}
	return err
}

// show prints an answer, as JSON or as text.
func show[Answer any](r *remote, answer Answer, asText func(Answer) string) error {
	if r.json {
		return printJSON(r.OutOrStdout(), answer, true)
	}
	_, err := io.WriteString(r.OutOrStdout(), asText(answer))
	return err
}

func printJSON[Value any](w io.Writer, value Value, multiline bool) error {
	return json.MarshalEncode(jsontext.NewEncoder(w, jsontext.Multiline(multiline), jsontext.AllowInvalidUTF8(true)), value)
}

// completionTimeout keeps a server that hangs from hanging the shell.
const completionTimeout = 2 * time.Second

// completeFrom completes with names from a route's answer, or with none if it cannot be had.
func completeFrom[Answer any](r *remote, route string, query url.Values, names func(Answer) []cobra.Completion) cobra.CompletionFunc {
	return func(cmd *cobra.Command, args []string, _ string) ([]cobra.Completion, cobra.ShellCompDirective) {
		server, err := client.New(r.options)
		if err != nil || len(args) > 0 {
			return nil, cobra.ShellCompDirectiveNoFileComp
		}
		ctx, cancel := context.WithTimeout(cmd.Context(), completionTimeout)
		defer cancel()
		answer, _ := client.Get[Answer](ctx, server, route, query)
		return names(answer), cobra.ShellCompDirectiveNoFileComp
	}
}

func (r *remote) completeFlag(name string, complete cobra.CompletionFunc) {
	_ = r.RegisterFlagCompletionFunc(name, complete) // it fails only for a flag that is not there
}

func oneOf(words ...string) cobra.CompletionFunc {
	return cobra.FixedCompletions(words, cobra.ShellCompDirectiveNoFileComp)
}

// addServerFlags gives cmd the flags of every command that calls a running server.
func addServerFlags(cmd *cobra.Command, o *client.Options) {
	flags := cmd.Flags()
	flags.StringVar(&o.Server, "server", "", "the server's `URL` (default $HEIMDALL_SERVER, or "+client.DefaultServer+")")
	flags.StringVar(&o.Data, "data", "", "the server's data folder `DIR`, for its admin.token (default $HEIMDALL_DATA)")
	flags.StringVar(&o.TokenFile, "token-file", "", "`FILE` that holds another token (default $HEIMDALL_TOKEN_FILE)")
	flags.StringVar(&o.CA, "ca", "", "PEM `FILE` of the authority that vouches for an https server")
	flags.BoolVar(&o.AllowCleartext, "allow-cleartext", false, "send the token to another machine in plain HTTP")
	_ = cmd.MarkFlagDirname("data") // the flag is there
}
