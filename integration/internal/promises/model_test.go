package promises

import (
	"testing"

	"github.com/anishathalye/porcupine"
)

func TestTheModel(t *testing.T) {
	submit := func(call, back int64, permitted bool, open int) porcupine.Operation {
		return porcupine.Operation{Input: change{user: "a"}, Call: call, Return: back, Output: Admission{permitted, open}}
	}
	end := func(call, back int64) porcupine.Operation {
		return porcupine.Operation{Input: change{"a", true}, Call: call, Return: back}
	}
	for name, c := range map[string]struct {
		withOneSlotLeft []porcupine.Operation
		legal           bool
	}{
		"one of two gets it":      {[]porcupine.Operation{submit(1, 4, false, limit), submit(2, 3, true, limit-1)}, true},
		"both get it":             {[]porcupine.Operation{submit(1, 4, true, Untold), submit(2, 3, true, Untold)}, false},
		"both, as a job ends":     {[]porcupine.Operation{submit(1, 4, true, Untold), submit(2, 3, true, Untold), end(3, 9)}, true},
		"both, before a job ends": {[]porcupine.Operation{submit(1, 4, true, Untold), submit(2, 3, true, Untold), end(5, 9)}, false},
		"a submission is lost":    {[]porcupine.Operation{submit(1, 2, true, limit-2)}, false},
		"a submission is doubled": {[]porcupine.Operation{submit(1, 2, false, limit)}, false},
		"an end is lost":          {[]porcupine.Operation{end(1, 2), submit(3, 4, true, limit-1)}, false},
	} {
		history := c.withOneSlotLeft
		for n := range limit - 1 {
			history = append(history, submit(0, 0, true, n))
		}
		if err := linearizable(history); (err == nil) != c.legal {
			t.Errorf("%s: got %v", name, err)
		}
	}
}
