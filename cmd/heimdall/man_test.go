package main

import (
	"strings"
	"testing"

	"github.com/spf13/cobra"
)

func TestManPage(t *testing.T) {
	t.Parallel()
	run := func(*cobra.Command, []string) {}
	inner := &cobra.Command{
		Use: "inner FILE", Short: "Do it", Run: run, Example: "  tool outer inner ~/a",
		Long: "Do it.\n\n.so is text,\n'and' so is C:\\new…\n\n  a   laid out\n  b   by spaces",
	}
	inner.Flags().StringP("out-file", "o", "x.txt", "write to `FILE`")
	inner.Flags().Bool("secret", false, "")
	inner.Flags().Lookup("secret").Hidden = true
	outer := &cobra.Command{Use: "outer", Short: "Group"}
	outer.AddCommand(inner, &cobra.Command{Use: "plugin", Hidden: true, Run: run})
	root := &cobra.Command{Use: "tool"}
	root.AddCommand(outer)

	const want = `.SH COMMANDS
.SS
tool outer
.PP
Group
.SS
tool outer inner
.B
tool outer inner FILE [flags]
.PP
Do it
.PP
\&.so is text,
\(aqand\(aq so is C:\enew\[u2026]
.PP
.nf
  a   laid out
  b   by spaces
.fi
.TP
.B
\-o, \-\-out\-file FILE
write to FILE (default "x.txt")
.PP
For example:
.PP
.nf
  tool outer inner \(ti/a
.fi
.SH FILES
`
	if got := manPage(root); !strings.Contains(got, want) {
		t.Errorf("got\n%s\nwant in it\n%s", got, want)
	}
}
