package main

import (
	"fmt"
	"io"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
)

// manCommand is how the package gets its manual page.
func manCommand() *cobra.Command {
	return &cobra.Command{
		Use:    "man",
		Hidden: true,
		Args:   noArguments,
		RunE: func(cmd *cobra.Command, _ []string) error {
			_, err := io.WriteString(cmd.OutOrStdout(), manPage(cmd.Root()))
			return err
		},
	}
}

const manHead = `.TH HEIMDALL 1 "" Heimdall "User Commands"
.nh
.ad l
.SH NAME
heimdall \- %s
.SH SYNOPSIS
.B heimdall
.I COMMAND
.RI [ FLAGS ]
.RI [ ARGUMENTS ]
.SH DESCRIPTION
Heimdall decides each job from the history, checks again while the job runs, and stops a job that breaks the rule.
Start with
.BR "heimdall demo" .
Every command takes
.BR \-\-help .
.SH COMMANDS
`

const manFoot = `.SH FILES
.TP
.I /etc/heimdall/heimdall.toml
The configuration of heimdall.service.
.TP
.I /etc/heimdall/policies
Its policies.
.TP
.I /var/lib/heimdall
Its store and admin.token.
.TP
.I /run/heimdall
The sockets of its adapters.
.SH SEE ALSO
The manual, which begins at
.IR /usr/share/doc/heimdall/README.md .
`

// manPage returns one page, in roff, with the help of every command.
func manPage(root *cobra.Command) string {
	var page strings.Builder
	fmt.Fprintf(&page, manHead, roff(root.Short))
	describeCommands(&page, root)
	return page.String() + manFoot
}

func describeCommands(page *strings.Builder, parent *cobra.Command) {
	for _, cmd := range parent.Commands() {
		if !cmd.IsAvailableCommand() {
			continue
		}
		fmt.Fprintf(page, ".SS\n%s\n", roff(cmd.CommandPath()))
		if cmd.Runnable() {
			fmt.Fprintf(page, ".B\n%s\n", roff(cmd.UseLine()))
		}
		describeText(page, cmd.Short)
		describeText(page, strings.TrimPrefix(cmd.Long, cmd.Short+"."))
		cmd.LocalFlags().VisitAll(func(flag *pflag.Flag) { describeFlag(page, flag) })
		if cmd.Example != "" {
			fmt.Fprintf(page, ".PP\nFor example:\n.PP\n.nf\n%s\n.fi\n", roff(cmd.Example))
		}
		describeCommands(page, cmd)
	}
}

// describeText fills paragraphs, but for those that are laid out by indenting.
func describeText(page *strings.Builder, text string) {
	for paragraph := range strings.SplitSeq(text, "\n\n") {
		paragraph = strings.Trim(strings.ReplaceAll(paragraph, "\t", "  "), "\n")
		switch {
		case strings.HasPrefix(paragraph, "  ") || strings.Contains(paragraph, "\n  "):
			fmt.Fprintf(page, ".PP\n.nf\n%s\n.fi\n", roff(paragraph))
		case paragraph != "":
			fmt.Fprintf(page, ".PP\n%s\n", roff(strings.TrimSpace(paragraph)))
		}
	}
}

func describeFlag(page *strings.Builder, flag *pflag.Flag) {
	if flag.Hidden || flag.Name == "help" {
		return
	}
	// Only the line of --help says which defaults are worth showing.
	alone := pflag.NewFlagSet("", pflag.ContinueOnError)
	alone.AddFlag(flag)
	names, usage, _ := strings.Cut(strings.TrimSpace(alone.FlagUsages()), "  ")
	fmt.Fprintf(page, ".TP\n.B\n%s\n%s\n", roff(names), roff(strings.Join(strings.Fields(usage), " ")))
}

var roffGlyphs = map[rune]string{'-': `\-`, '\\': `\e`, '\'': `\(aq`, '`': `\(ga`, '^': `\(ha`, '~': `\(ti`}

// roff keeps text from being read as requests, and what people paste from being typeset.
func roff(text string) string {
	var out strings.Builder
	for i, r := range text {
		switch {
		case r == '.' && (i == 0 || text[i-1] == '\n'):
			out.WriteString(`\&.`)
		case roffGlyphs[r] != "":
			out.WriteString(roffGlyphs[r])
		case r > '~':
			fmt.Fprintf(&out, `\[u%04X]`, r)
		default:
			out.WriteRune(r)
		}
	}
	return out.String()
}
