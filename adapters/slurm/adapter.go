package slurm

import (
	"context"
	"encoding/json"
	"fmt"
	"log/slog"
	"os"
	"os/user"
	"strconv"
	"sync"
	"time"

	"github.com/heimdall-pdp/heimdall/adapters"
	"github.com/heimdall-pdp/heimdall/adapters/internal/socket"
	"github.com/heimdall-pdp/heimdall/xspl"
)

// restFactor keeps squeue from taking more than a fifth of the time on a big queue.
const restFactor = 4

type adapter struct {
	config     Config
	log        *slog.Logger
	controller controller
	follower   *follower
}

// position is what the host keeps for the adapter.
type position struct {
	// Since is when the adapter first ran, in Unix seconds.
	Since int64 `json:"since"`
	bookmark
}

func (p position) save(ctx context.Context, host adapters.Host) error {
	text, err := json.Marshal(p)
	if err != nil {
		return err
	}
	return host.Save(ctx, text)
}

func (a *adapter) Start(ctx context.Context, setup adapters.Setup, host adapters.Host) (func() error, error) {
	uid, err := uidOf(a.config.slurmUser)
	if err != nil {
		return nil, fmt.Errorf("slurm-user: %w", err)
	}
	if own := os.Geteuid(); own != 0 && own != uid {
		a.log.Warn("the server runs neither as root nor as Slurm's user; unless it is a Slurm operator, it can stop no job and may see none", "uid", own)
	}
	known, open := new(names), &tickets{host: host, open: map[claim]ticket{}}
	a.follower = &follower{
		source: setup.Name, host: host, controller: a.controller, log: a.log, tickets: open, ticketGrace: a.config.ticketGrace,
		endLog: endLog{a.config.endLog, known, a.log}, turn: make(chan struct{}, 1), runs: map[key]*run{},
	}
	if err := a.follower.restore(ctx, setup.Position); err != nil {
		return nil, err
	}
	// The kernel names each caller, so the mode need not keep anyone out.
	listener, err := socket.Listen(a.config.socket, 0o666)
	if err != nil {
		return nil, err
	}
	hook := &hook{
		host: host, tickets: open, names: known, log: a.log,
		slurmUID: uid, timeout: a.config.timeout, arrayTickets: a.config.arrayTickets, admitOnFailure: setup.AdmitOnFailure,
	}
	return func() error {
		ctx, stop := context.WithCancel(ctx)
		var sweeps sync.WaitGroup
		defer sweeps.Wait()
		defer stop()
		sweeps.Go(func() { a.keepSweeping(ctx) })
		return listener.Serve(ctx, hook.server())
	}, nil
}

func uidOf(name string) (int, error) {
	if uid := number(name, -1); uid >= 0 {
		return int(uid), nil
	}
	found, err := user.Lookup(name)
	if err != nil {
		return 0, err
	}
	return strconv.Atoi(found.Uid)
}

// restore takes up what an earlier process left with the host.
func (f *follower) restore(ctx context.Context, saved []byte) error {
	if json.Unmarshal(saved, &f.position) != nil || f.position.Since == 0 {
		f.position = position{Since: time.Now().Unix()}
		if err := f.position.save(ctx, f.host); err != nil {
			return err
		}
	}
	open, err := f.host.Open(ctx)
	for _, job := range open {
		e := job.Submission
		if c, ok := parseClaim(e.Get(xspl.FieldID).Text()); ok && job.Ticket {
			f.tickets.add(c, e.Job(), e.Time.UTC())
		} else if name, ok := parseRunName(e.Job()); ok {
			f.runs[key{name.id, name.restarts, submittedAt(e)}] = &run{name: name, open: true, started: job.Started}
		}
	}
	return err
}

// keepSweeping outlasts errors: the hook can go on deciding while squeue fails.
func (a *adapter) keepSweeping(ctx context.Context) {
	for failing := false; ; {
		took, err := a.follower.sweep(ctx, nil)
		if err != nil && !failing && ctx.Err() == nil {
			a.log.Warn("the queue cannot be followed", "error", err)
		}
		failing = err != nil
		select {
		case <-ctx.Done():
			return
		case <-time.After(max(a.config.interval, restFactor*took)):
		}
	}
}

func (a *adapter) Jobs(ctx context.Context) ([]string, error) {
	var open []string
	_, err := a.follower.sweep(ctx, func(name string) { open = append(open, name) })
	return open, err
}
