package main

import (
	"fmt"
	"math"
	"strings"

	"github.com/spf13/cobra"

	"github.com/heimdall-pdp/heimdall/cmd/heimdall/internal/explain"
	"github.com/heimdall-pdp/heimdall/cmd/heimdall/internal/trace"
	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/xspl"
)

func explainCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "explain [ACTION | JSON | FILE.json | -] [field=value]...",
		Short: "Show how a request would be decided, and why",
		Long: `Show how a request would be decided: each policy's evaluation as a tree, with the
events that contributed. Nothing is recorded.

The request is an action (Submit_Job if none is given) or an event in JSON, with
- for standard input. Each field=value sets a field; 10h and 2GB are numbers.

` + inquiryHelp + ` A job=ID that the
trace submits is explained as of that moment.`,
		Example: `  heimdall explain --data data user=alice cpus=64 requestedTime=12h
  heimdall explain --data data Transfer user=alice bytes=2GB
  heimdall explain --policy quota.xspl --trace cluster.swf.gz job=4711`,
		Args: arguments(math.MaxInt, "give a request, such as user=alice cpus=4"),
	}
	events := cmd.Flags().Int("events", pdp.DefaultEvents, "list the latest `N` events of each aggregate; 0 reads none")
	i := addInquiryFlags(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if args[0] == "-" && i.trace == "-" {
			return usageError(cmd, "the request and the trace cannot both come from standard input")
		}
		request, fields, err := readRequest(cmd, args)
		if err != nil {
			return err
		}
		q := pdp.ExplainQuery{Request: request, Events: *events}
		if q.Set, err = pdp.ParseOverrides(fields); err != nil {
			return usageError(cmd, err.Error())
		}
		return inquire(cmd, i, func(s explain.Source) (pdp.Explanation, error) { return s.Explain(cmd.Context(), q) }, explain.Tree)
	}
	return cmd
}

// readRequest returns the event that the arguments begin with, and the rest of them.
func readRequest(cmd *cobra.Command, args []string) (request xspl.Event, rest []string, err error) {
	var text []byte
	switch first := args[0]; {
	case strings.HasPrefix(strings.TrimSpace(first), "{"):
		text = []byte(first)
	case strings.Contains(first, "=") || first == "":
		return xspl.NewEvent(xspl.SubmitJob), args, nil
	case first == "-":
		text, err = trace.ReadText(cmd.InOrStdin())
	case strings.HasSuffix(strings.ToLower(first), ".json"):
		text, err = trace.ReadTextFile(first)
	default:
		return xspl.NewEvent(first), args[1:], nil
	}
	if err == nil {
		request, err = xspl.ParseEvent(text)
	}
	if err != nil {
		return request, nil, fmt.Errorf("read the request: %w", err)
	}
	return request, args[1:], nil
}
