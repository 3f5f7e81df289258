package main

import (
	"errors"
	"fmt"
	"io"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"text/tabwriter"

	"github.com/spf13/cobra"

	"github.com/heimdall-pdp/heimdall/policies"
	"github.com/heimdall-pdp/heimdall/xspl/check"
	"github.com/heimdall-pdp/heimdall/xspl/pattern"
	"github.com/heimdall-pdp/heimdall/xspl/typed"
)

func library() check.Library { return policies.Sources() }

func patternsCommand() *cobra.Command {
	list := func(cmd *cobra.Command, _ []string) error { return listPatterns(cmd.OutOrStdout()) }
	cmd := &cobra.Command{
		Use:   "patterns",
		Short: "List the shipped patterns, show one, or start a policy from one",
		Args: func(cmd *cobra.Command, args []string) error {
			if len(args) == 0 {
				return nil
			}
			hint := typed.Suggestion(args[0], []string{"list", "show", "new"})
			if p, err := pattern.Find(library().Patterns(), args[0]); err == nil {
				hint = " (did you mean show " + p.Name + "?)"
			}
			return usageError(cmd, fmt.Sprintf("unknown command %q%s", args[0], hint))
		},
		RunE: list,
	}
	cmd.AddCommand(
		&cobra.Command{Use: "list", Short: "List the patterns", Args: noArguments, RunE: list, ValidArgsFunction: cobra.NoFileCompletions},
		showPatternCommand(), newPolicyCommand(),
	)
	return cmd
}

var sentenceEnd = regexp.MustCompile(`\. \p{Lu}.*`)

func firstSentence(doc string) string {
	return sentenceEnd.ReplaceAllString(strings.Join(strings.Fields(doc), " "), ".")
}

func listPatterns(out io.Writer) error {
	var text strings.Builder
	for _, p := range library().Patterns() {
		text.WriteString(p.Name + "\t" + firstSentence(p.Doc) + "\n")
	}
	table := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
	_, err := io.WriteString(table, text.String())
	return errors.Join(err, table.Flush())
}

func showPatternCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "show NAME",
		Short: "Show a pattern's parameters and source",
		Args:  arguments(1, "give the name of one pattern; heimdall patterns lists them"),
		ValidArgsFunction: func(_ *cobra.Command, args []string, _ string) ([]cobra.Completion, cobra.ShellCompDirective) {
			if len(args) > 0 {
				return nil, cobra.ShellCompDirectiveNoFileComp
			}
			return patternNames(true), cobra.ShellCompDirectiveNoFileComp
		},
		RunE: func(cmd *cobra.Command, args []string) error {
			patterns := library().Patterns()
			p, err := pattern.Find(patterns, args[0])
			if err == nil {
				_, err = io.WriteString(cmd.OutOrStdout(), describePattern(p)+patternSources(p, patterns))
			}
			return err
		},
	}
}

func describePattern(p check.Pattern) string {
	var text strings.Builder
	fmt.Fprintf(&text, "%s (%s)\n\n%s\n\nParameters:\n", p.Name, p.Place, p.Doc)
	for _, parameter := range p.Parameters {
		kind, value := parameter.Type, " (required)"
		if len(parameter.Choices) > 0 {
			quoted := make([]string, len(parameter.Choices))
			for i, choice := range parameter.Choices {
				quoted[i] = strconv.Quote(choice)
			}
			kind = strings.Join(quoted, " | ")
		}
		if parameter.Default != "" {
			value = " = " + parameter.Default
		}
		fmt.Fprintf(&text, "  %s: %s%s\n", parameter.Name, kind, value)
		if parameter.Doc != "" {
			text.WriteString("      " + parameter.Doc + "\n")
		}
	}
	return text.String()
}

// patternSources returns whole files, as a pattern also reads what stands around it.
func patternSources(p check.Pattern, patterns []check.Pattern) string {
	var text strings.Builder
	var shown []string
	for err := error(nil); err == nil; p, err = pattern.Find(patterns, p.Extends) {
		if slices.Contains(shown, p.Place.File) {
			continue
		}
		if text.WriteString("\n" + p.Place.File); len(shown) > 0 {
			text.WriteString(", for its base " + p.Name)
		}
		text.WriteString(":\n")
		shown = append(shown, p.Place.File)
		for i, line := range strings.Split(strings.TrimRight(library()[p.Place.File], "\n"), "\n") {
			text.WriteString(strings.TrimRight(fmt.Sprintf("%4d  %s", i+1, line), " ") + "\n")
		}
	}
	return text.String()
}
