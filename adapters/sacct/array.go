package sacct

import (
	"cmp"
	"iter"
	"slices"
	"strconv"
	"strings"
)

// maxTasks bounds the memory that one row can take.
const maxTasks = 10000

// tasks yields the ids for which a row stands. The tasks of an array that have
// not started share one, such as 7_[1,4-8:2%3]. If that is cut short or has too
// many, it is one job.
func tasks(id string) iter.Seq[string] {
	whole := slices.Values([]string{id})
	array, list, shared := strings.Cut(id, "[")
	list, closed := strings.CutSuffix(list, "]")
	if !shared || !closed {
		return whole
	}
	list, _, _ = strings.Cut(list, "%")
	var ids []string
	for span := range strings.SplitSeq(list, ",") {
		span, stride, _ := strings.Cut(span, ":")
		from, to, _ := strings.Cut(span, "-")
		first, firstErr := strconv.ParseUint(from, 10, 32)
		last, lastErr := strconv.ParseUint(cmp.Or(to, from), 10, 32)
		by, byErr := strconv.ParseUint(cmp.Or(stride, "1"), 10, 32)
		if cmp.Or(firstErr, lastErr, byErr) != nil || by == 0 || last < first || uint64(len(ids))+(last-first)/by >= maxTasks {
			return whole
		}
		for task := first; task <= last; task += by {
			ids = append(ids, array+strconv.FormatUint(task, 10))
		}
	}
	return slices.Values(ids)
}
