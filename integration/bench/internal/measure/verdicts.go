package measure

import (
	"errors"
	"fmt"
	"slices"
	"time"
)

// Decider decides the i-th of some requests, which it has converted beforehand.
type Decider func(i int) (allowed bool, err error)

// Verdicts say which requests are allowed.
type Verdicts []bool

// ErrOneVerdict marks a measurement that an engine could pass without deciding.
var ErrOneVerdict = errors.New("only one verdict occurs")

// Verdicts decides the first n requests.
func (d Decider) Verdicts(n int) (verdicts Verdicts, err error) {
	verdicts = make(Verdicts, n)
	for i := 0; i < n && err == nil; i++ {
		verdicts[i], err = d(i)
	}
	return verdicts, err
}

// Mixed reports whether both verdicts occur.
func (v Verdicts) Mixed() bool { return slices.Contains(v, true) && slices.Contains(v, false) }

// Check fails unless d gives all these verdicts.
func (v Verdicts) Check(d Decider) error {
	for i := range v {
		if err := v.check(d, i); err != nil {
			return err
		}
	}
	return nil
}

func (v Verdicts) check(d Decider, i int) error {
	allowed, err := d(i)
	if err == nil && allowed != v[i] {
		return fmt.Errorf("request %d: allowed is %t, want %t", i, allowed, v[i])
	}
	return err
}

// Decisions samples the CPU time of a decision. It goes round the requests for
// at least span, and checks every verdict.
func Decisions(d Decider, want Verdicts, span time.Duration) Sampler[Seconds] {
	next := 0
	return func() (Seconds, error) {
		done := 0
		cpu, err := CPU(func() error {
			for start := time.Now(); done == 0 || time.Since(start) < span; {
				// Ever longer runs keep the clock out of the figure.
				for range 1 + done/4 {
					if err := want.check(d, next); err != nil {
						return err
					}
					if done, next = done+1, next+1; next == len(want) {
						next = 0
					}
				}
			}
			return nil
		})
		return cpu / Seconds(done), err
	}
}
