// Package load has many callers send events at once, each waiting for its answer.
package load

import (
	"fmt"
	"slices"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/heimdall-pdp/heimdall/integration/bench/internal/measure"
)

// Call is an event that is ready to be sent.
type Call struct {
	Send func() (permitted bool, err error)
	// Refused is the verdict that it must get.
	Refused bool
}

// Do sends the event and checks its verdict.
func (c Call) Do() error {
	permitted, err := c.Send()
	if err == nil && permitted == c.Refused {
		return fmt.Errorf("permitted is %t, want %t", permitted, !c.Refused)
	}
	return err
}

// Caller makes its next call ready.
type Caller func() (Call, error)

// Sample is what one burst of load saw.
type Sample struct {
	Permitted, Refused int
	Wall, P50, P99     measure.Seconds
}

// Rate returns the calls a second.
func (s Sample) Rate() float64 { return float64(s.Permitted+s.Refused) / float64(s.Wall) }

// maxRate is how many calls are made ready for each second of a burst. A burst
// that runs out of them ends early.
const maxRate = 150_000

// lane is a caller with the calls that it has ready.
type lane struct {
	ready     []Call
	latencies []time.Duration
}

// Bursts samples bursts of load that last for span. The calls are made ready
// before the clock starts, to leave the cores to the server.
func Bursts(callers []Caller, span time.Duration) measure.Sampler[Sample] {
	lanes, depth := make([]lane, len(callers)), 1+int(span.Seconds()*maxRate)/len(callers)
	return func() (Sample, error) {
		for i, next := range callers {
			for lanes[i].latencies = make([]time.Duration, 0, depth); len(lanes[i].ready) < depth; {
				call, err := next()
				if err != nil {
					return Sample{}, err
				}
				lanes[i].ready = append(lanes[i].ready, call)
			}
		}
		return burst(lanes, span)
	}
}

func burst(lanes []lane, span time.Duration) (Sample, error) {
	var group errgroup.Group
	var over atomic.Bool
	start := time.Now()
	for i := range lanes {
		group.Go(func() error {
			defer over.Store(true)
			l, sent := &lanes[i], time.Since(start)
			for _, call := range l.ready {
				if sent > span || over.Load() {
					break
				}
				if err := call.Do(); err != nil {
					return err
				}
				answered := time.Since(start)
				l.latencies, sent = append(l.latencies, answered-sent), answered
			}
			return nil
		})
	}
	if err := group.Wait(); err != nil {
		return Sample{}, err
	}
	return tally(lanes, measure.Since(start))
}

// tally takes the calls that were answered off their lanes.
func tally(lanes []lane, wall measure.Seconds) (Sample, error) {
	s := Sample{Wall: wall}
	var latencies []time.Duration
	for i, l := range lanes {
		for _, call := range l.ready[:len(l.latencies)] {
			if call.Refused {
				s.Refused++
			} else {
				s.Permitted++
			}
		}
		lanes[i].ready, latencies = slices.Delete(l.ready, 0, len(l.latencies)), append(latencies, l.latencies...)
	}
	if s.Refused == 0 || s.Permitted == 0 {
		return s, measure.ErrOneVerdict
	}
	slices.Sort(latencies)
	s.P50 = measure.Seconds(latencies[len(latencies)/2].Seconds())
	s.P99 = measure.Seconds(latencies[len(latencies)*99/100].Seconds())
	return s, nil
}
