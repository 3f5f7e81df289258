package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"strconv"
	"sync"
	"time"

	"github.com/heimdall-pdp/heimdall/adapters"
	"github.com/heimdall-pdp/heimdall/xspl"
)

const pollInterval = 20 * time.Millisecond

type adapter struct {
	spool spool
	setup adapters.Setup
	host  adapters.Host

	reading sync.Mutex
	offset  int64
}

func open(args []string) (adapters.Adapter, error) {
	if len(args) != 1 {
		return nil, errors.New("usage: spool-adapter FOLDER")
	}
	root, err := os.OpenRoot(args[0])
	return &adapter{spool: spool{root}}, err
}

func (a *adapter) Start(ctx context.Context, setup adapters.Setup, host adapters.Host) (follow func() error, err error) {
	a.setup, a.host = setup, host
	if a.offset, err = strconv.ParseInt(cmp.Or(string(setup.Position), "0"), 10, 64); err != nil {
		return nil, fmt.Errorf("the saved position: %w", err)
	}
	return func() error {
		for ticks := time.Tick(pollInterval); ; {
			// An outage passes: the same lines are sent again, and are recorded once.
			if err := a.catchUp(ctx); err != nil && !errors.Is(err, adapters.ErrUnavailable) {
				return err
			}
			select {
			case <-ctx.Done():
				return nil
			case <-ticks:
			}
		}
	}, nil
}

// Jobs reads the queue before the log, so that whatever has left it has been reported.
func (a *adapter) Jobs(ctx context.Context) ([]string, error) {
	queue, err := a.spool.queue()
	if err != nil {
		return nil, err
	}
	var names []string
	for _, run := range queue {
		names = append(names, a.name(run.Name()))
	}
	return names, a.catchUp(ctx)
}

// Act gives an order for one run, so one that comes late or twice does no harm.
func (a *adapter) Act(_ context.Context, action adapters.Action) adapters.Result {
	order, ok := map[adapters.ActionKind]string{adapters.Destroy: "remove", adapters.Hold: "hold"}[action.Kind]
	if !ok {
		return adapters.Result{Status: adapters.Unsupported, Detail: "the spool can only remove and hold"}
	}
	if err := a.spool.order(action.Event.Get(xspl.FieldLocalID).Text(), order, action.Reason); err != nil {
		return adapters.Result{Status: adapters.Retrying, Detail: err.Error()}
	}
	return adapters.Result{Status: adapters.Done}
}

// name is unique for ever, as this scheduler never uses a job's number again.
func (a *adapter) name(run string) string { return a.setup.Name + "/" + run }
