package main

import (
	"io"
	"time"

	"github.com/spf13/cobra"

	"github.com/heimdall-pdp/heimdall/pdp/archive"
	"github.com/heimdall-pdp/heimdall/xspl/typed"
)

func exportCommand() *cobra.Command {
	var from origin
	var export archive.Export
	cmd := &cobra.Command{
		Use:   "export {--data DIR | FILE}",
		Short: "Print the history of a server, a data folder or a backup",
		Long: `Print the history of a server, a data folder or a backup, as JSON Lines; - is
standard input. By default that is its events, as a trace for replay and import.
If it exits with an error, what it has printed is not whole.

` + originHelp,
		Example: `  heimdall export --data data --since 30d | heimdall replay --policy rules -
  heimdall export --journal monday.backup`,
	}
	flags := cmd.Flags()
	flags.BoolVar(&export.Journal, "journal", false, "print every record: answers, infractions, results, versions and the rest")
	flags.BoolVar(&export.Emitted, "emitted", false, "keep the facts that policies emitted: for import, as a replay emits its own")
	flags.String("since", "", "from this `TIME` on: RFC 3339, a date in UTC, or a duration back from now, such as 7d")
	flags.String("until", "", "before this `TIME`")
	addServerFlags(cmd, &from.Options)
	cmd.RunE = func(cmd *cobra.Command, args []string) (err error) {
		for name, bound := range map[string]*time.Time{"since": &export.Since, "until": &export.Until} {
			if text := cmd.Flag(name).Value.String(); text != "" {
				if *bound, err = typed.Moment(text, time.Now()); err != nil {
					return usageError(cmd, "--"+name+" "+err.Error())
				}
			}
		}
		switch {
		case !export.Until.IsZero() && !export.Since.Before(export.Until):
			return usageError(cmd, "--since must be before --until")
		case len(args) > 1 || len(args) == 1 && from != (origin{}):
			return usageError(cmd, "give one of a server, a data folder and a backup")
		case len(args) == 1 && isFolder(args[0]):
			from.Data, args = args[0], nil
		}
		return writeText(cmd.OutOrStdout(), func(w io.Writer) error {
			ofBackup := func(r io.Reader) error { return export.Backup(cmd.Context(), w, r) }
			if len(args) == 1 {
				return readBackup(cmd, args[0], ofBackup)
			}
			if data := from.stopped(); data != "" {
				return export.Store(cmd.Context(), w, data, storeLog(cmd))
			}
			return from.download(cmd.Context(), ofBackup)
		})
	}
	return cmd
}
