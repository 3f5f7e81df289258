package backoff

import (
	"math"
	"testing"
	"time"
)

func TestDelayDoublesUpToTheCapWithJitter(t *testing.T) {
	policy := Policy{First: time.Second, Cap: time.Minute}
	for failures, most := range map[int]time.Duration{1: time.Second, 2: 2 * time.Second, 6: 32 * time.Second, 7: time.Minute, math.MaxInt: time.Minute} {
		seen := map[time.Duration]bool{}
		for range 100 {
			delay := policy.Delay(failures)
			if seen[delay] = true; delay > most || delay < most*3/4 {
				t.Fatalf("Delay(%d) = %s, want %s or up to a quarter less", failures, delay, most)
			}
		}
		if len(seen) == 1 {
			t.Errorf("Delay(%d) has no jitter", failures)
		}
	}
}
