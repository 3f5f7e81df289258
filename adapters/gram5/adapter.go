package gram5

import (
	"context"
	"errors"
	"log/slog"
	"maps"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/heimdall-pdp/heimdall/adapters"
	"github.com/heimdall-pdp/heimdall/adapters/internal/socket"
)

type adapter struct {
	config  Config
	log     *slog.Logger
	machine machine
	now     func() time.Time

	// Start sets these.
	setup adapters.Setup
	host  adapters.Host
	boot  string

	// scanning is held from taking a census to applying it. scans counts those begun.
	scanning sync.Mutex
	scans    uint64
	scanErr  error

	mu   sync.Mutex
	runs map[keeper]*run
	// stopped keeps the reasons of runs that are over, for the job manager's next poll.
	stopped map[keeper]*stop
}

// maxRequest has room for the longest path, escaped.
const maxRequest = 32 << 10

func (a *adapter) Start(ctx context.Context, setup adapters.Setup, host adapters.Host) (func() error, error) {
	a.setup, a.host = setup, host
	a.runs, a.stopped = map[keeper]*run{}, map[keeper]*stop{}
	var err error
	if a.boot, err = a.machine.boot(); err != nil {
		return nil, err
	}
	saved, err := parsePosition(setup.Position)
	if err != nil {
		a.log.Warn("the saved position is not this adapter's, and is left aside", "error", err)
	}
	if err := a.adopt(ctx, saved); err != nil {
		return nil, err
	}
	if err := a.scan(); err != nil {
		return nil, err
	}
	// Every mapped account must be able to call.
	listener, err := socket.Listen(a.config.socket, 0o666)
	if err != nil {
		return nil, err
	}
	return func() error {
		ctx, cancel := context.WithCancel(ctx)
		var watching sync.WaitGroup
		defer watching.Wait()
		defer cancel()
		watching.Go(func() { a.watch(ctx) })
		return listener.Serve(ctx, socket.Server{Handle: a.handle, Reject: reject, MaxRequest: maxRequest, Timeout: a.config.timeout})
	}, nil
}

func (a *adapter) nameOf(k keeper) string { return a.setup.Name + "/" + k.String() }

func (a *adapter) keeperOf(name string) (keeper, bool) {
	id, ours := strings.CutPrefix(name, a.setup.Name+"/")
	k, ok := parseKeeper(id)
	return k, ours && ok
}

// adopt follows the runs that the engine has open and we do not: those from
// before a restart, and those whose admission was recorded but never answered.
func (a *adapter) adopt(ctx context.Context, saved position) error {
	// The engine's list may still have a run that we conclude meanwhile.
	followed := map[keeper]bool{}
	for _, r := range a.following() {
		followed[r.keeper] = true
	}
	open, err := a.host.Open(ctx)
	if err != nil {
		return err
	}
	a.mu.Lock()
	defer a.mu.Unlock()
	for _, job := range open {
		k, ok := a.keeperOf(job.Submission.Job())
		if !ok || followed[k] || a.runs[k] != nil {
			continue
		}
		r := newRun(k, submitted(job.Submission))
		r.admission, r.started, r.startReported = admitted, job.Started, job.Started
		saved.restore(r)
		a.runs[k] = r
	}
	return nil
}

func (a *adapter) following() []*run {
	a.mu.Lock()
	defer a.mu.Unlock()
	return slices.Collect(maps.Values(a.runs))
}

func (a *adapter) Jobs(ctx context.Context) ([]string, error) {
	if err := a.adopt(ctx, position{}); err != nil {
		return nil, err
	}
	if err := a.sweep(ctx); err != nil {
		return nil, err
	}
	a.mu.Lock()
	defer a.mu.Unlock()
	var names []string
	for k, r := range a.runs {
		if r.admission != refused {
			names = append(names, a.nameOf(k))
		}
	}
	slices.Sort(names)
	return names, nil
}

// watch follows the jobs, whatever their job managers say or leave unsaid.
func (a *adapter) watch(ctx context.Context) {
	ticker := time.NewTicker(a.config.scanInterval)
	defer ticker.Stop()
	saved := position{Seen: a.now()}
	for failing := false; ; {
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
		}
		began := a.now()
		err := a.sweep(ctx)
		if err == nil {
			saved, err = a.save(ctx, saved, began)
		}
		if err != nil && !failing && !errors.Is(err, adapters.ErrUnavailable) && ctx.Err() == nil {
			a.log.Error("cannot follow the jobs", "error", err)
		}
		failing = err != nil
	}
}

// sweep looks at every run, signals those that are overdue, and reports what has changed.
func (a *adapter) sweep(ctx context.Context) error {
	a.forgetReasons()
	runs := a.following()
	if len(runs) == 0 {
		return nil
	}
	if err := a.scan(); err != nil {
		return err
	}
	for _, r := range runs {
		a.enforce(r)
	}
	for _, r := range runs {
		if err := a.report(ctx, r); err != nil {
			return err
		}
	}
	return nil
}

// scan brings the runs up to a census that was begun after the call. Callers that
// wait together share one, so no user's calls keep another's waiting for long.
func (a *adapter) scan() error {
	a.mu.Lock()
	before := a.scans
	a.mu.Unlock()
	a.scanning.Lock()
	defer a.scanning.Unlock()
	if a.scans != before {
		return a.scanErr
	}
	a.mu.Lock()
	a.scans++
	a.mu.Unlock()

	// A run that is added later may be missing from the census.
	runs, at := a.following(), a.now()
	all, err := a.machine.processes()
	if a.scanErr = err; err != nil {
		return err
	}
	c := newCensus(all)
	a.mu.Lock()
	defer a.mu.Unlock()
	for _, r := range runs {
		switch {
		case r.ending != nil, r.admission == asking:
		case r.keeper.boot != a.boot:
			r.observe(family{}, at)
		default:
			r.observe(c.family(r.keeper, r.family.sessions), at)
		}
	}
	return nil
}
