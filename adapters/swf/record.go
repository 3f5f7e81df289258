package swf

import (
	"fmt"
	"strings"

	"github.com/heimdall-pdp/heimdall/adapters/internal/workload"
)

const fieldCount = 18

// parse returns how many columns it read, even with an error. Those
// after the standard ones may hold anything.
func parse(r *workload.Record, line string) (columns int, err error) {
	allNumbers := true
	for text := range strings.FieldsSeq(line) {
		if columns >= fieldCount {
			_, bad := workload.ParseNumber(text)
			allNumbers = allNumbers && bad == nil
		} else if err := r.SetNumber(workload.Field(columns), text); err != nil {
			return columns, err
		}
		columns++
	}
	switch {
	case columns < fieldCount:
		return columns, fmt.Errorf("an SWF job has %d fields, but this line has %d", fieldCount, columns)
	case allNumbers && (columns == 2*fieldCount-1 || columns == 2*fieldCount):
		// Taking these for extra columns would lose a job.
		return columns, fmt.Errorf("%d numbers look like two jobs without a line break between them", columns)
	}
	return columns, nil
}
