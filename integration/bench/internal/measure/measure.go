// Package measure times things on a machine whose speed drifts.
package measure

import (
	"context"
	"errors"
	"runtime"
	"runtime/debug"
	"runtime/pprof"
	"slices"
	"time"

	"golang.org/x/sys/unix"
)

// Seconds is a time that may be a fraction of a nanosecond.
type Seconds float64

// Sampler measures one side of a comparison once.
type Sampler[T any] func() (T, error)

// Interleave samples each side once a round, so that all meet the same noise.
// It returns the samples by side.
func Interleave[T any](ctx context.Context, rounds int, sides ...Sampler[T]) ([][]T, error) {
	runtime.GC() // the garbage of the set-up is no side's
	samples := make([][]T, len(sides))
	for range rounds {
		for i, side := range sides {
			sample, err := side()
			if err := errors.Join(ctx.Err(), err); err != nil {
				return nil, err
			}
			samples[i] = append(samples[i], sample)
		}
	}
	return samples, nil
}

// Medians is [Interleave], with the median of each side.
func Medians[T ~float64](ctx context.Context, rounds int, sides ...Sampler[T]) ([]T, error) {
	samples, err := Interleave(ctx, rounds, sides...)
	medians := make([]T, len(samples))
	for i := range samples {
		medians[i] = Median(samples[i], func(x T) T { return x })
	}
	return medians, err
}

// Median returns the median of one figure of the samples.
func Median[S any, T ~float64](samples []S, figure func(S) T) T {
	figures := make([]T, len(samples))
	for i, sample := range samples {
		figures[i] = figure(sample)
	}
	slices.Sort(figures)
	return (figures[len(figures)/2] + figures[(len(figures)-1)/2]) / 2
}

// CPU returns the CPU time of all threads while f runs, and until a collection
// that it set off has ended. Profiles label f with part=timed.
func CPU(f func() error) (Seconds, error) {
	finishCollection()
	before, err := cpuClock(unix.CLOCK_PROCESS_CPUTIME_ID)
	if err != nil {
		return 0, err
	}
	pprof.Do(context.Background(), pprof.Labels("part", "timed"), func(context.Context) { err = f() })
	finishCollection()
	after, clockErr := cpuClock(unix.CLOCK_PROCESS_CPUTIME_ID)
	return Seconds((after - before).Seconds()), errors.Join(err, clockErr)
}

// ProcessCPU returns the CPU time that other processes take while f runs. It needs Linux.
func ProcessCPU(pids []int, f func() error) (Seconds, error) {
	read := func() (sum time.Duration, err error) {
		for _, pid := range pids {
			used, clockErr := cpuClock(int32(^pid<<3 | 2)) // as clock_getcpuclockid(3) makes it
			sum, err = sum+used, errors.Join(err, clockErr)
		}
		return sum, err
	}
	before, err := read()
	if err != nil {
		return 0, err
	}
	err = f()
	after, clockErr := read()
	return Seconds((after - before).Seconds()), errors.Join(err, clockErr)
}

// finishCollection relies on the runtime, which lets marking end before it turns the collector off.
func finishCollection() { debug.SetGCPercent(debug.SetGCPercent(-1)) }

func cpuClock(id int32) (time.Duration, error) {
	var now unix.Timespec
	err := unix.ClockGettime(id, &now)
	return time.Duration(now.Nano()), err
}

// Since returns the wall time since start.
func Since(start time.Time) Seconds { return Seconds(time.Since(start).Seconds()) }
