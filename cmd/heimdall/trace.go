package main

import (
	"fmt"
	"strings"
	"time"
	"unicode"

	"github.com/spf13/cobra"

	"github.com/heimdall-pdp/heimdall/cmd/heimdall/internal/trace"
)

const traceHelp = `TRACE is JSON Lines, an SWF or GWF log, the output of sacct --parsable2, or an
event log or history file of HTCondor, plain or gzipped; - is standard input.
Its content tells which.
Nothing is printed unless the whole trace can be read.`

var oneTrace = arguments(1, "give one trace, or - for standard input")

// addTraceFlags gives cmd --columns, --tz and --year, and returns what opens a trace with them.
func addTraceFlags(cmd *cobra.Command) (open func(path string) (*trace.Trace, error)) {
	columns := cmd.Flags().String("columns", "", "the `NAMES` of the columns of sacct output that has no header, as given to its --format")
	zone := cmd.Flags().String("tz", "UTC", "the `ZONE` in which sacct or HTCondor wrote its times, such as Europe/Lisbon, or Local")
	year := cmd.Flags().Int("year", 0, "the `YEAR` in which an HTCondor log that names no year starts (default: the latest possible)")
	return func(path string) (*trace.Trace, error) {
		location, err := time.LoadLocation(*zone)
		if err != nil {
			return nil, usageError(cmd, fmt.Sprintf("--tz: unknown time zone %q; give a name such as Europe/Lisbon, UTC or Local", *zone))
		}
		names := strings.FieldsFunc(*columns, func(r rune) bool { return r == ',' || r == '|' || unicode.IsSpace(r) })
		return trace.Options{Columns: names, Zone: location, Year: *year}.Open(path, cmd.InOrStdin())
	}
}
