//go:build live

package cluster_test

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/heimdall-pdp/heimdall/integration/internal/rig"
)

// target is reported, and not required: the machine may be busy.
const target = 5 * time.Second

// stall returns the longest time for which one of the nodes gave no decision,
// from before a fault until each has given one after it.
func (s *trial) stall(nodes []*node, fault func()) time.Duration {
	s.t.Helper()
	longest, errs := make([]time.Duration, len(nodes)), make([]error, len(nodes))
	var over atomic.Bool
	var callers sync.WaitGroup
	for i, n := range nodes {
		api := s.only(n)
		callers.Go(func() {
			for last, decided := false, time.Now(); !last && errs[i] == nil; decided = time.Now() {
				time.Sleep(20 * time.Millisecond)
				last, errs[i] = over.Load(), s.load.Beat(api)
				longest[i] = max(longest[i], time.Since(decided))
			}
		})
	}
	defer over.Store(true) // if the fault fails the test
	fault()
	over.Store(true)
	callers.Wait()
	rig.Check(s.t, errors.Join(errs...))
	if slices.Max(longest) > rig.Patience {
		s.t.Errorf("the nodes gave no decision for %v", longest)
	}
	return slices.Max(longest)
}

// figures are times by name, in the order in which the names came.
type figures struct {
	names []string
	times map[string][]time.Duration
}

func (f *figures) add(name string, d time.Duration) {
	if f.times == nil {
		f.times = map[string][]time.Duration{}
	}
	if f.times[name] == nil {
		f.names = append(f.names, name)
	}
	f.times[name] = append(f.times[name], d)
}

func (f *figures) String() string {
	var text strings.Builder
	fmt.Fprintf(&text, "| No decision when | Least | Median | Most | Within %s |\n|---|--:|--:|--:|--:|\n", target)
	for _, name := range f.names {
		times := slices.Sorted(slices.Values(f.times[name]))
		n := len(times)
		within, _ := slices.BinarySearch(times, target+1)
		fmt.Fprintf(&text, "| %s | %.1f s | %.1f s | %.1f s | %d of %d |\n",
			name, times[0].Seconds(), (times[n/2]+times[(n-1)/2]).Seconds()/2, times[n-1].Seconds(), within, n)
	}
	return text.String()
}
