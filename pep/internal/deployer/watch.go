package deployer

import (
	"context"
	"errors"
	"os"
	"path/filepath"
	"time"

	"github.com/fsnotify/fsnotify"

	"github.com/heimdall-pdp/heimdall/pdp"
)

const (
	// settle is how long the folder must stay the same before it is read, so
	// that a save or a copy is not deployed half done.
	settle = 150 * time.Millisecond
	// lookPeriod bounds the delay for changes that nothing announces: on
	// network file systems, behind links, or to a folder that was replaced.
	lookPeriod = 2 * time.Second
)

// triggers are the reasons to look at the folder. Any may be nil.
type triggers struct {
	watcher *fsnotify.Watcher
	ticks   <-chan time.Time
	reload  <-chan os.Signal
}

// Watch deploys the folder whenever it changes, reload delivers or the PDP
// has restarted, until ctx ends.
func (d *Deployer) Watch(ctx context.Context, reload <-chan os.Signal) {
	watcher, err := fsnotify.NewWatcher()
	if err != nil {
		d.log.Warn("cannot watch the policies folder; looking at it from time to time instead", "every", lookPeriod, "error", err)
	} else {
		defer func() { _ = watcher.Close() }()
	}
	ticker := time.NewTicker(lookPeriod)
	defer ticker.Stop()
	d.follow(ctx, triggers{watcher, ticker.C, reload})
}

func (d *Deployer) follow(ctx context.Context, on triggers) {
	var events <-chan fsnotify.Event
	var lost <-chan error
	if on.watcher != nil {
		events, lost = on.watcher.Events, on.watcher.Errors
	}
	d.subscribe(on.watcher)
	due := time.After(settle) // the folder may have changed before it was watched
	failures, asked := 0, false
	for {
		select {
		case <-ctx.Done():
			return
		case event := <-events:
			if event.Op == fsnotify.Write && !isPolicyFile(filepath.Base(event.Name)) {
				continue
			}
		case err := <-lost:
			d.log.Debug("notifications about the policies folder were lost", "error", err)
		case <-on.ticks:
			if due != nil || !d.look(on.watcher) {
				continue
			}
		case <-on.reload:
			d.judged, due, asked = nil, nil, true
		case <-d.recheck:
			if d.Problem() == "" {
				continue
			}
			d.judged = nil
		case <-d.restarted:
			// Its store may have been replaced meanwhile.
			d.judged, due, d.restarted = nil, nil, d.repository.Changed()
		case <-due:
			if due = nil; d.look(on.watcher) {
				break
			}
			if d.redeploy(ctx, asked) {
				failures, asked = 0, false
			} else {
				failures++
				due = time.After(retries.Delay(failures))
			}
			continue
		}
		if due == nil {
			due = time.After(settle)
		}
	}
}

// look lists the folder and reports whether it has changed since the last look.
func (d *Deployer) look(watcher *fsnotify.Watcher) bool {
	now := list(d.root)
	if d.seen.same(now) {
		return false
	}
	d.seen = now
	d.subscribe(watcher)
	return true
}

// subscribe starts afresh, since a watch stays with a folder that is moved
// away. What cannot be watched is left to the periodic look.
func (d *Deployer) subscribe(watcher *fsnotify.Watcher) {
	if watcher == nil {
		return
	}
	for _, folder := range watcher.WatchList() {
		_ = watcher.Remove(folder)
	}
	for _, folder := range d.seen.folders {
		_ = watcher.Add(d.seen.path(folder.name))
	}
}

// redeploy reports false if the PDP could not be asked.
func (d *Deployer) redeploy(ctx context.Context, announce bool) bool {
	err := d.deploy(ctx, announce)
	if errors.Is(err, pdp.ErrUnavailable) {
		d.log.Debug("the policies folder is not deployed yet; trying again", "error", err)
		return false
	}
	if err != nil {
		d.refuse(err, announce)
	}
	return true
}
