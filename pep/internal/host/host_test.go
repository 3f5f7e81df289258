package host

import (
	"context"
	"errors"
	"log/slog"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/pep/internal/pdptest"
)

// launches starts the PDPs that a test sends it; nil fails to start.
type launches chan *pdptest.PDP

func (l launches) launch(ctx context.Context) (Process, error) {
	select {
	case p := <-l:
		if p == nil {
			return nil, errors.New("disk full")
		}
		return p, nil
	case <-ctx.Done():
		return nil, ctx.Err()
	}
}

// offer returns how long it took the host to ask for a PDP.
func (l launches) offer(p *pdptest.PDP) time.Duration {
	began := time.Now()
	l <- p
	synctest.Wait()
	return time.Since(began)
}

func started(t *testing.T, first *pdptest.PDP) (h *Host, next launches, stop func()) {
	t.Helper()
	next = make(launches)
	go func() { next <- first }()
	h = New(next.launch, slog.New(slog.DiscardHandler))
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel() // the PDP outlives the context of its start
	stop, err := h.Start(ctx)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(stop)
	return h, next, stop
}

func wantUnavailable(t *testing.T, h *Host, cause string) {
	t.Helper()
	_, handle := h.Handle(t.Context(), pdp.Input{})
	_, deploy := h.Deploy(t.Context(), nil)
	_, status := h.Status(t.Context())
	for _, err := range []error{handle, deploy, status, h.Report(t.Context(), pdp.Result{}), h.Outbox(t.Context(), nil)} {
		if !errors.Is(err, pdp.ErrUnavailable) || !strings.Contains(err.Error(), cause) {
			t.Errorf("got %v, want ErrUnavailable with %q", err, cause)
		}
	}
	if h.Pid() != 0 {
		t.Errorf("Pid() = %d without a PDP", h.Pid())
	}
}

func TestRefusesWithTheCauseUntilThePDPIsBack(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		first, second := pdptest.New(1), pdptest.New(2)
		second.OnHandle = func(_ context.Context, in pdp.Input) (pdp.Answer, error) { return pdp.Answer{Job: in.Ticket}, nil }
		h, next, stop := started(t, first)
		changed := h.Changed()

		first.Close()
		<-changed
		wantUnavailable(t, h, "has stopped")
		next.offer(nil)
		wantUnavailable(t, h, "disk full")

		changed = h.Changed()
		next.offer(second)
		<-changed
		if answer, err := h.Handle(t.Context(), pdp.Input{Ticket: "t1"}); err != nil || answer.Job != "t1" || h.Pid() != 2 {
			t.Errorf("after the restart: %+v, %v, pid %d", answer, err, h.Pid())
		}

		stop()
		if !second.Closed() {
			t.Error("stop left the PDP running")
		}
		wantUnavailable(t, h, "shutting down")
	})
}

func TestBacksOffUntilAPDPRunsSteadily(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		current := pdptest.New(1)
		_, next, _ := started(t, current)
		crash := func() time.Duration {
			current.Close()
			current = pdptest.New(1)
			return next.offer(current)
		}
		var last time.Duration
		for range 5 {
			pause := crash()
			if pause <= last {
				t.Errorf("a pause of %s followed one of %s", pause, last)
			}
			last = pause
		}
		time.Sleep(steady)
		if pause := crash(); pause > restarts.First {
			t.Errorf("a steady PDP was restarted after %s", pause)
		}
	})
}

func TestStopsDuringARestart(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		first := pdptest.New(1)
		h, _, stop := started(t, first)
		first.Close()
		time.Sleep(time.Minute)
		stop()
		wantUnavailable(t, h, "has stopped")
	})
}

func TestFirstStartFailsWithThePDPsOwnWords(t *testing.T) {
	var log pdptest.Log
	h := New(Command([]string{"sh", "-c", "echo 'heimdall: the store is locked' >&2; exit 1"}, &log), log.Logger())
	if _, err := h.Start(t.Context()); err == nil || err.Error() != "start the PDP: the store is locked" {
		t.Errorf("got %v", err)
	}
	wantUnavailable(t, h, "starting")
}
