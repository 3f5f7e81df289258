package gram5

import (
	"context"
	"encoding/json"
	"maps"
	"time"

	"github.com/heimdall-pdp/heimdall/adapters"
	"github.com/heimdall-pdp/heimdall/xspl"
)

// position is what a restarted adapter cannot learn from the engine or from /proc.
type position struct {
	// Seen is a time at which every run that is open and has started still ran.
	Seen time.Time `json:"seen"`
	// Strays are the sessions of the runs that have lost their keepers, by id.
	Strays map[string]sessions `json:"strays,omitempty"`
}

// savePeriod is the least time between two positions that differ only in Seen.
const savePeriod = 30 * time.Second

// maxStrays is how many of one user's sessions are saved.
const maxStrays = 64

func parsePosition(text []byte) (position, error) {
	var p position
	if len(text) == 0 {
		return p, nil
	}
	if err := json.Unmarshal(text, &p); err != nil {
		return position{}, err
	}
	return p, nil
}

func (p position) restore(r *run) {
	if r.started && p.Seen.After(r.seen) {
		r.seen = p.Seen
	}
	maps.Copy(r.family.sessions, p.Strays[r.keeper.String()])
}

// submitted is the time that we gave a submission, or else the engine's.
func submitted(e xspl.Event) time.Time {
	if own := e.Get(xspl.FieldReported); own.Kind() == xspl.KindInstant {
		return own.Time().UTC()
	}
	return e.Time.UTC()
}

// save saves the position after a sweep, if that is due, and returns the one now saved.
// The first is not due at once: keepers whose jobs ended in an outage have yet to say when.
func (a *adapter) save(ctx context.Context, last position, swept time.Time) (position, error) {
	next, open := a.position(swept)
	same := maps.EqualFunc(next.Strays, last.Strays, maps.Equal)
	if !open || same && next.Seen.Sub(last.Seen) < savePeriod {
		return last, nil
	}
	text, err := json.Marshal(next)
	if len(text) > adapters.MaxPosition {
		text, err = json.Marshal(position{Seen: next.Seen})
	}
	if err == nil {
		err = a.host.Save(ctx, text)
	}
	if err != nil {
		return last, err
	}
	return next, nil
}

func (a *adapter) position(swept time.Time) (p position, open bool) {
	a.mu.Lock()
	defer a.mu.Unlock()
	p = position{Seen: swept, Strays: map[string]sessions{}}
	strays := map[int]int{}
	for k, r := range a.runs {
		if !r.started {
			continue
		}
		open = true
		if r.family.keeper == nil {
			if strays[k.uid] += len(r.family.sessions); strays[k.uid] <= maxStrays {
				p.Strays[k.String()] = r.family.sessions
			}
		}
	}
	return p, open
}
