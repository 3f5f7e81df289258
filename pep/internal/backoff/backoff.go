// Package backoff spaces out the attempts at something that keeps failing.
package backoff

import (
	"context"
	"math/rand/v2"
	"time"
)

// Policy doubles a delay from First up to Cap.
type Policy struct{ First, Cap time.Duration }

// Delay returns the pause after this many failures in a row, from 1. It is
// cut short at random by up to a quarter, so that waiters drift apart.
func (p Policy) Delay(failures int) time.Duration {
	delay := p.First
	for ; failures > 1 && delay < p.Cap; failures-- {
		delay *= 2
	}
	delay = min(delay, p.Cap)
	return delay - rand.N(delay/4+1)
}

// Wait pauses for [Policy.Delay], and reports false if ctx ends first.
func (p Policy) Wait(ctx context.Context, failures int) bool {
	select {
	case <-time.After(p.Delay(failures)):
		return ctx.Err() == nil
	case <-ctx.Done():
		return false
	}
}
