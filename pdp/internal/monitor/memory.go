package monitor

import "strings"

// Memory is a [Journal] that keeps no records, only what it must answer for.
type Memory struct {
	observe  func(*Record)
	ended    map[string]struct{}
	receipts map[Key]Receipt
}

// NewMemory returns a journal that shows each record to observe.
func NewMemory(observe func(*Record)) *Memory {
	return &Memory{observe, map[string]struct{}{}, map[Key]Receipt{}}
}

// Append implements [Journal].
func (j *Memory) Append(r *Record) {
	if recorded := r.Recorded; recorded != nil {
		// The copy lets go of the event that the name is part of.
		if job, ok := recorded.Ended(); ok {
			j.ended[strings.Clone(job)] = struct{}{}
		}
		if key, ok := recorded.Key(); ok {
			j.receipts[key] = Receipt{recorded.Fingerprint, recorded.Answer}
		}
	}
	j.observe(r)
}

// Ended implements [Journal].
func (j *Memory) Ended(job string) (bool, error) {
	_, ended := j.ended[job]
	return ended, nil
}

// Receipt implements [Journal].
func (j *Memory) Receipt(key Key) (Receipt, bool, error) {
	receipt, found := j.receipts[key]
	return receipt, found, nil
}
