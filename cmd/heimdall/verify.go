package main

import (
	"fmt"
	"io"
	"os"
	"time"

	"github.com/spf13/cobra"

	"github.com/heimdall-pdp/heimdall/pdp/archive"
)

func verifyCommand() *cobra.Command {
	var data string
	cmd := &cobra.Command{
		Use:   "verify {--data DIR | DIR | FILE}",
		Short: "Look for damage in a data folder or a backup",
		Long: `Look for damage in a data folder whose server is stopped, or in a backup; - is
standard input. It checks the checksums, the order of the records, and that the
keys, the index and the checkpoint agree with the journal. It exits with 1 and
the cause at the first fault.`,
		Example: "  heimdall verify --data data\n  heimdall verify monday.backup",
	}
	cmd.Flags().StringVar(&data, "data", "", "the server's data folder, `DIR` (default $HEIMDALL_DATA)")
	cmd.RunE = func(cmd *cobra.Command, args []string) (err error) {
		if data == "" && len(args) == 0 {
			data = os.Getenv("HEIMDALL_DATA")
		}
		if len(args) > 1 || (data == "") == (len(args) == 0) {
			return usageError(cmd, "give one data folder or one backup")
		}
		if data == "" && isFolder(args[0]) {
			data = args[0]
		}
		var contents archive.Contents
		switch {
		case data == "":
			err = readBackup(cmd, args[0], func(r io.Reader) (err error) {
				contents, err = archive.VerifyBackup(cmd.Context(), r)
				return err
			})
		case archive.InUse(data):
			err = fmt.Errorf("a server is using the store in %s; stop it, or take a backup, which is checked as it is written", data)
		default:
			contents, err = archive.Verify(cmd.Context(), data, storeLog(cmd))
		}
		if err != nil {
			return err
		}
		return printText(cmd.OutOrStdout(), "No damage is found.\n"+describeContents(contents))
	}
	return cmd
}

func describeContents(c archive.Contents) string {
	text := fmt.Sprintf("Records: %d. Events: %d. Open jobs: %d. Pending actions: %d. Tokens: %d. Version of the policies: %d.\n",
		c.Records, c.Events, c.OpenJobs, c.PendingActions, c.Tokens, c.Version)
	if !c.Last.IsZero() {
		text += fmt.Sprintf("The last record is of %s.\n", c.Last.Format(time.RFC3339))
	}
	if c.Erased > 0 {
		text += fmt.Sprintf("Records that retention has erased: %d.\n", c.Erased)
	}
	return text
}
