package mockgram

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"sync"
	"time"

	"github.com/heimdall-pdp/heimdall/soap"
)

const firstRetry, slowestRetry = 50 * time.Millisecond, 2 * time.Second

// spooled is a job event that Heimdall does not have yet.
type spooled struct {
	job  string
	send func(context.Context) error
}

// spool sends job events in order, and keeps them in memory until they arrive.
type spool struct {
	ctx    context.Context
	report func(Event)
	wake   chan struct{}
	worker sync.WaitGroup

	sending sync.Mutex // held for a whole flush; guards down
	down    bool

	mu    sync.Mutex
	queue []spooled
}

// startSpool returns a spool that works until ctx ends.
func startSpool(ctx context.Context, report func(Event)) *spool {
	s := &spool{ctx: ctx, report: report, wake: make(chan struct{}, 1)}
	s.worker.Go(s.run)
	return s
}

func (s *spool) wait() { s.worker.Wait() }

func (s *spool) run() {
	var retry <-chan time.Time
	for delay := firstRetry; ; {
		select {
		case <-s.ctx.Done():
			return
		case <-s.wake:
		case <-retry:
		}
		if s.flush() == nil {
			retry, delay = nil, firstRetry
		} else {
			retry, delay = time.After(delay), min(2*delay, slowestRetry)
		}
	}
}

func (s *spool) add(job string, send func(context.Context) error) {
	s.mu.Lock()
	s.queue = append(s.queue, spooled{job, send})
	s.mu.Unlock()
	select {
	case s.wake <- struct{}{}:
	default:
	}
}

// tryFlush leaves what it cannot send to the worker.
func (s *spool) tryFlush() { _ = s.flush() }

func (s *spool) flush() error {
	s.sending.Lock()
	defer s.sending.Unlock()
	for event, ok := s.first(); ok; event, ok = s.first() {
		err := event.send(s.ctx)
		if err != nil && !hopeless(err) {
			if !s.down {
				s.report(Event{Kind: Spooled, Detail: fmt.Sprintf("job events wait for Heimdall: %v", err)})
			}
			s.down = true
			return err
		}
		if err != nil {
			s.report(Event{Kind: Dropped, Job: event.job, Detail: err.Error()})
		}
		s.mu.Lock()
		s.queue = s.queue[1:]
		s.mu.Unlock()
	}
	if s.down {
		s.report(Event{Kind: Resumed, Detail: "Heimdall has every job event"})
	}
	s.down = false
	return nil
}

func (s *spool) first() (spooled, bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if len(s.queue) == 0 {
		return spooled{}, false
	}
	return s.queue[0], true
}

// hopeless reports whether the event itself is at fault. With a 401 or a 403
// it is the set-up, which can be mended.
func hopeless(err error) bool {
	fault, ok := errors.AsType[*soap.Fault](err)
	return ok && fault.Code == soap.CodeClient && fault.HTTPStatus == http.StatusInternalServerError
}
