package main

import (
	"context"
	"errors"
	"io"
	"net/url"
	"slices"
	"strconv"
	"time"

	"github.com/spf13/cobra"

	"github.com/heimdall-pdp/heimdall/cmd/heimdall/internal/client"
	"github.com/heimdall-pdp/heimdall/cmd/heimdall/internal/terminal"
	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/pdp/admin"
	"github.com/heimdall-pdp/heimdall/xspl/typed"
)

// list is one of accounting's routes.
type list[Page, Entry any] struct {
	route string
	show  func([]Entry) string
	open  func(Page) (entries []Entry, next string)
}

// newListCommand gives cmd the flags that all lists have. The server checks their values.
func newListCommand(cmd *cobra.Command) *remote {
	cmd.Long = cmd.Short + ", newest first.\n\n" + exitHelp
	r, flags := newRemote(cmd), cmd.Flags()
	flags.String("policy", "", "only those of this `POLICY`")
	flags.String("user", "", "only those of this `USER`")
	flags.String("job", "", "only those of this `JOB`")
	flags.String("id", "", "only the one with this `ID`")
	flags.String("since", "", "from this `TIME`: RFC 3339, a date in UTC, or a duration back from now, such as 7d")
	flags.String("until", "", "before this `TIME`")
	flags.IntP("limit", "n", admin.DefaultLimit, "show at most `N`, up to "+strconv.Itoa(admin.MaxLimit))
	flags.String("cursor", "", "go on where an earlier page ended, at its `NEXT`")
	flags.String("format", "", "export all that match, in this `FORMAT`: csv or jsonl")
	cmd.MarkFlagsMutuallyExclusive("format", "json")
	cmd.MarkFlagsMutuallyExclusive("format", "limit")
	r.completeFlag("policy", completePolicies(r, false))
	r.completeFlag("format", oneOf("csv", "jsonl"))
	r.completeFlag("since", oneOf("1h", "24h", "7d", "30d"))
	for _, name := range []string{"user", "job", "id", "until", "limit", "cursor"} {
		r.completeFlag(name, cobra.NoFileCompletions)
	}
	return r
}

// filter returns the flags that were given, as the query's parameters of the same names.
func (r *remote) filter() url.Values {
	query := url.Values{}
	for _, name := range []string{"policy", "user", "job", "id", "decision", "status", "since", "until", "limit", "cursor", "format"} {
		if r.Flags().Changed(name) {
			query.Set(name, r.Flag(name).Value.String())
		}
	}
	return query
}

func (l list[Page, Entry]) print(ctx context.Context, r *remote) error {
	query := r.filter()
	if query.Get("format") != "" {
		return writeText(r.OutOrStdout(), func(w io.Writer) error { return client.Download(ctx, r.server, l.route, query, w) })
	}
	page, err := client.Get[Page](ctx, r.server, l.route, query)
	if err != nil {
		return err
	}
	entries, next := l.open(page)
	if len(entries) == 0 {
		doubtPolicy(ctx, r, query.Get("policy"))
	}
	if err = show(r, page, func(Page) string { return l.show(entries) }); err == nil && next != "" && !r.json {
		r.PrintErrf("There may be more: go on with --cursor %s, or export all with --format.\n", terminal.Shown(next))
	}
	return err
}

// doubtPolicy keeps a misspelt name from passing for the answer no.
func doubtPolicy(ctx context.Context, r *remote, name string) {
	if name == "" {
		return
	}
	catalog, err := client.Get[admin.Catalog](ctx, r.server, policiesRoute, nil)
	var known []string
	for _, p := range catalog.Policies {
		known = append(known, p.Name)
	}
	if err == nil && !slices.Contains(known, name) {
		r.PrintErrf("heimdall: warning: no policy %q is deployed now%s\n", name, typed.Suggestion(name, known))
	}
}

const followPeriod = time.Second

// follow prints the latest entries and then the new ones, until it is stopped.
// Once it has begun it waits out a server that is away.
func (l list[Page, Entry]) follow(ctx context.Context, r *remote, rows func([]Entry) string, id func(Entry) uint64) error {
	query := r.filter()
	page, err := client.Get[Page](ctx, r.server, l.route, query)
	fresh, _ := l.open(page)
	var last uint64
	for away := false; err == nil || away; {
		if slices.Reverse(fresh); len(fresh) > 0 {
			asText := rows
			if last == 0 {
				asText = l.show
			}
			if err := printEntries(r, fresh, asText); err != nil {
				return err
			}
			last = id(fresh[len(fresh)-1])
		}
		select {
		case <-ctx.Done():
			return nil
		case <-time.After(followPeriod):
		}
		fresh, err = l.after(ctx, r.server, query, func(e Entry) bool { return id(e) <= last })
		if errors.Is(err, pdp.ErrUnavailable) && !away {
			r.PrintErrln("heimdall: waiting:", err)
		}
		away = errors.Is(err, pdp.ErrUnavailable)
	}
	return err
}

// after returns all entries that are newer than the first that has been seen.
func (l list[Page, Entry]) after(ctx context.Context, server *client.Client, query url.Values, seen func(Entry) bool) (fresh []Entry, err error) {
	defer query.Del("cursor")
	for {
		page, err := client.Get[Page](ctx, server, l.route, query)
		if err != nil {
			return nil, err
		}
		entries, next := l.open(page)
		if i := slices.IndexFunc(entries, seen); i >= 0 {
			return append(fresh, entries[:i]...), nil
		}
		if fresh = append(fresh, entries...); next == "" {
			return fresh, nil
		}
		query.Set("cursor", next)
	}
}

func printEntries[Entry any](r *remote, entries []Entry, asText func([]Entry) string) error {
	if !r.json {
		return show(r, entries, asText)
	}
	for _, entry := range entries {
		if err := printJSON(r.OutOrStdout(), entry, false); err != nil {
			return err
		}
	}
	return nil
}
