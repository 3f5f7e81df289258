package trace

import (
	"maps"
	"slices"
	"strings"
	"testing"
)

// Any input is refused with its place, or converts to a trace with the same events.
func FuzzConvert(f *testing.F) {
	for _, disguise := range disguises {
		f.Add(disguise(sampleSWF))
		f.Add(disguise(sampleGWF))
		f.Add(disguise(sampleSacct))
		f.Add(disguise(sampleJSON + sampleJSON))
	}
	f.Fuzz(func(t *testing.T, input string) {
		once, err := convert(strings.NewReader(input))
		if err != nil {
			if once != "" || !strings.HasPrefix(err.Error(), "<stdin>:") {
				t.Fatalf("got %q and %v", once, err)
			}
			return
		}
		original := open(t, "-", strings.NewReader(input))
		original.Sort()
		want, _ := entries(original)
		got, err := entries(open(t, "-", strings.NewReader(once)))
		if err != nil || !slices.EqualFunc(got, want, sameEvent) {
			t.Fatalf("converted to other events (%v):\n%s", err, once)
		}
	})
}

func sameEvent(a, b Entry) bool {
	return a.Event.Time == b.Event.Time && maps.Equal(maps.Collect(a.Event.All()), maps.Collect(b.Event.All()))
}
