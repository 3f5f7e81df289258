package host

import (
	"context"
	"log/slog"
	"os/exec"
	"runtime"
	"sync/atomic"
	"syscall"
	"testing"
	"testing/synctest"
	"time"

	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/pep/internal/pdptest"
)

// slowPDP takes a time over each status, and over its end.
type slowPDP struct {
	*pdptest.PDP
	takes  time.Duration
	killed atomic.Bool
}

func (p *slowPDP) wait(ctx context.Context) {
	select {
	case <-time.After(p.takes):
	case <-p.Done():
	case <-ctx.Done():
	}
}

func (p *slowPDP) Status(ctx context.Context) (pdp.Status, error) {
	p.wait(ctx)
	return pdp.Status{}, nil
}

func (p *slowPDP) Close() { p.wait(context.Background()); p.PDP.Close() }
func (p *slowPDP) Kill()  { p.killed.Store(true); p.PDP.Close() }

const patience = 30 * time.Second

// watched starts a host on an idle PDP, which takes an hour to start. Its successors are sound.
func watched(t *testing.T, takes time.Duration) (h *Host, p *slowPDP, stop func()) {
	t.Helper()
	p = &slowPDP{PDP: pdptest.New(1), takes: takes}
	p.Idle.Store(true)
	h = New(func(context.Context) (Process, error) {
		if p.Closed() {
			return pdptest.New(2), nil
		}
		time.Sleep(time.Hour)
		return p, nil
	}, slog.New(slog.DiscardHandler))
	h.Patience = patience
	stop, err := h.Start(t.Context())
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(stop)
	return h, p, stop
}

func TestAHungPDPIsReplaced(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		h, p, _ := watched(t, time.Hour)
		if time.Sleep(patience); p.killed.Load() {
			t.Fatal("it was killed early")
		}
		if time.Sleep(3 * lookPeriod); !p.killed.Load() || h.Pid() != 2 {
			t.Errorf("killed is %t, and the PDP is number %d", p.killed.Load(), h.Pid())
		}
	})
}

func TestAPDPThatAnswersOrWorksIsSpared(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		_, quiet, _ := watched(t, patience-lookPeriod)
		if time.Sleep(time.Hour); quiet.killed.Load() {
			t.Error("one that answers in time was killed")
		}
	})
	synctest.Test(t, func(t *testing.T) {
		_, silent, _ := watched(t, 24*time.Hour)
		for range 100 {
			time.Sleep(patience - 2*lookPeriod)
			silent.Idle.Store(false)
			time.Sleep(2 * lookPeriod)
			silent.Idle.Store(true)
		}
		if silent.killed.Load() {
			t.Error("one that works now and then was killed")
		}
	})
}

func TestStoppingWaitsOnlyForAPDPThatWorks(t *testing.T) {
	for idle, want := range map[bool]time.Duration{true: leastPatience, false: 50 * time.Second} {
		synctest.Test(t, func(t *testing.T) {
			_, p, stop := watched(t, 50*time.Second)
			p.Idle.Store(idle)
			began := time.Now()
			if stop(); time.Since(began) != want || p.killed.Load() != idle {
				t.Errorf("idle=%t: stopped after %s, killed=%t", idle, time.Since(began), p.killed.Load())
			}
		})
	}
}

func TestActivityOfARealProcess(t *testing.T) {
	if runtime.GOOS != "linux" {
		t.Skip("it needs /proc")
	}
	cmd := exec.CommandContext(t.Context(), "sh", "-c", "while :; do :; done")
	if err := cmd.Start(); err != nil {
		t.Fatal(err)
	}
	a := activity{pid: cmd.Process.Pid}
	for range 20 {
		if time.Sleep(time.Millisecond); !a.Busy() {
			t.Error("a process that computes is not busy")
		}
	}
	if err := cmd.Process.Signal(syscall.SIGSTOP); err != nil {
		t.Fatal(err)
	}
	for deadline := time.Now().Add(time.Minute); a.Busy(); time.Sleep(time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatal("a stopped process is busy")
		}
	}
	_ = cmd.Process.Kill()
	_ = cmd.Wait() // it was killed
	if !a.Busy() {
		t.Error("a process that cannot be seen is taken to be idle")
	}
}
