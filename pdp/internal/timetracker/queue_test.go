package timetracker

import (
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/heimdall-pdp/heimdall/xspl"
)

func TestQueueIsASortedList(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		var q Queue[xspl.Time]
		var model []xspl.Time
		t.Repeat(map[string]func(*rapid.T){
			"set": func(t *rapid.T) {
				for _, due := range rapid.SliceOf(rapid.Int64Range(0, 30)).Draw(t, "dues") {
					q.Set(xspl.Time(due), xspl.Time(due))
					model = append(model, xspl.Time(due))
				}
				slices.Sort(model)
			},
			"pop": func(t *rapid.T) {
				for range rapid.IntRange(0, len(model)).Draw(t, "n") {
					if due, item := q.Pop(); due != model[0] || item != due {
						t.Fatalf("popped %d with item %d, want %d", due, item, model[0])
					}
					model = model[1:]
				}
			},
			"keep": func(*rapid.T) {
				q.Keep(func(due, _ xspl.Time) bool { return due%5 != 0 })
				model = slices.DeleteFunc(model, func(due xspl.Time) bool { return due%5 == 0 })
			},
			"": func(t *rapid.T) {
				if want := append(slices.Clip(model), xspl.Never)[0]; q.Next() != want || q.Len() != len(model) {
					t.Fatalf("next is %d of %d, want %d of %d", q.Next(), q.Len(), want, len(model))
				}
			},
		})
	})
}
