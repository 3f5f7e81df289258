package main

import (
	"io"

	"github.com/spf13/cobra"

	"github.com/heimdall-pdp/heimdall/pdp/archive"
)

const afterRestore = `A server on this store takes the time since the backup for an outage. Jobs that
were open are charged until their bridge reports their end, and are re-evaluated
once it has reconciled, or after one period. Pending actions are carried out again.
Tokens that were revoked since the backup are good again.
admin.token, the configuration and the policies folder are not in a backup. Until
the folder has its files again, it is refused and the restored policies stay in force.
`

func restoreCommand() *cobra.Command {
	var data string
	cmd := &cobra.Command{
		Use:   "restore --data DIR FILE",
		Short: "Make a store from a backup",
		Long: `Make a store from a backup; - is standard input. The data folder must have no
store, or an empty one. The store is verified before it is put in place.

` + afterRestore,
		Example: "  heimdall restore --data data monday.backup",
		Args:    arguments(1, "give one backup, or - for standard input"),
	}
	cmd.Flags().StringVar(&data, "data", "", "the server's data folder, `DIR`")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if data == "" {
			return usageError(cmd, "name the server's data folder with --data")
		}
		ctx, stop := interruptible(cmd)
		defer stop()
		return readBackup(cmd, args[0], func(r io.Reader) error {
			contents, err := archive.Restore(ctx, data, r, storeLog(cmd))
			if err != nil {
				return err
			}
			return printText(cmd.OutOrStdout(), "The store is restored and verified.\n"+describeContents(contents)+"\n"+afterRestore)
		})
	}
	return cmd
}
