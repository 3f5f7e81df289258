package main

import (
	"errors"
	"io"

	"github.com/spf13/cobra"

	"github.com/heimdall-pdp/heimdall/cmd/heimdall/internal/client"
	"github.com/heimdall-pdp/heimdall/cmd/heimdall/internal/explain"
	"github.com/heimdall-pdp/heimdall/cmd/heimdall/internal/trace"
	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/xspl"
	"github.com/heimdall-pdp/heimdall/xspl/typed"
)

const inquiryHelp = `It asks a running server, whose token --data or --token-file gives. With --policy
it needs no server, and the history is a replay of --trace.`

// inquiry is the flags that explain and usage share.
type inquiry struct {
	server    client.Options
	policies  []string
	trace, at string
	open      func(path string) (*trace.Trace, error)
	settings  pdp.Settings
	json      bool
}

func addInquiryFlags(cmd *cobra.Command) *inquiry {
	i, flags := &inquiry{settings: pdp.DefaultSettings()}, cmd.Flags()
	flags.SortFlags = false
	flags.BoolVar(&i.json, "json", false, "print JSON, as the HTTP API gives it")
	addServerFlags(cmd, &i.server)
	flags.StringArrayVar(&i.policies, "policy", nil, "ask this policy `FILE`, or a folder of them, in place of a server; may be repeated")
	flags.StringVar(&i.trace, "trace", "", "with --policy: the `TRACE` whose replay is the history")
	flags.StringVar(&i.at, "at", "", "with --policy: the `TIME`, as RFC 3339, a date in UTC or Unix seconds (default the trace's end, or now)")
	i.open = addTraceFlags(cmd)
	addDecisionFlags(cmd, &i.settings)
	return i
}

// inquire puts a question to the source that the flags name, and prints what it finds.
func inquire[Findings any](cmd *cobra.Command, i *inquiry, ask func(explain.Source) (Findings, error), asText func(Findings) string) (err error) {
	if err := i.check(cmd); err != nil {
		return err
	}
	var source explain.Source
	if len(i.policies) == 0 {
		c, err := client.New(i.server)
		if err != nil {
			return err
		}
		source = explain.Server{Client: c}
	} else {
		var offline explain.Offline
		if offline, err = i.offline(cmd); err != nil {
			return err
		}
		if source = offline; offline.Trace != nil {
			defer func() { err = errors.Join(err, offline.Trace.Close()) }()
		}
	}
	findings, err := ask(source)
	if err != nil {
		return err
	}
	if i.json {
		return printJSON(cmd.OutOrStdout(), findings, true)
	}
	_, err = io.WriteString(cmd.OutOrStdout(), asText(findings))
	return err
}

// check refuses a flag that would be ignored.
func (i *inquiry) check(cmd *cobra.Command) error {
	idle, why := []string{"server", "data", "token-file", "ca", "allow-cleartext"}, " is for a server, and --policy asks none"
	if len(i.policies) == 0 {
		idle, why = []string{"trace", "at", "columns", "tz", "year", "combine", "not-apply", "ticket-timeout", "work-limit"}, " needs --policy"
	}
	for _, name := range idle {
		if cmd.Flags().Changed(name) {
			return usageError(cmd, "--"+name+why)
		}
	}
	if len(i.policies) == 0 && i.server.TokenPath() == "" {
		return usageError(cmd, "ask a server with --data DIR or --token-file FILE, or policies with --policy FILE")
	}
	return checkDecisionFlags(cmd, i.settings)
}

func (i *inquiry) offline(cmd *cobra.Command) (o explain.Offline, err error) {
	o = explain.Offline{Settings: i.settings, At: xspl.Never}
	if i.at != "" {
		if o.At, err = typed.Time(i.at); err != nil {
			return o, usageError(cmd, "--at: "+err.Error())
		}
	}
	if o.Program, err = loadPolicies(i.policies, cmd.ErrOrStderr()); err != nil || i.trace == "" {
		return o, err
	}
	if o.Trace, err = i.open(i.trace); err == nil {
		o.Trace.ShowProgress(cmd.ErrOrStderr())
	}
	return o, err
}
