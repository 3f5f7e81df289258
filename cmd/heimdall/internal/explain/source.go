// Package explain puts the inquiries explain and usage to a server or to a
// simulation, and writes what they find for people.
package explain

import (
	"context"
	"fmt"
	"io"
	"net/url"
	"slices"
	"strconv"
	"time"

	"github.com/heimdall-pdp/heimdall/cmd/heimdall/internal/client"
	"github.com/heimdall-pdp/heimdall/cmd/heimdall/internal/trace"
	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/pdp/simulation"
	"github.com/heimdall-pdp/heimdall/xspl"
	"github.com/heimdall-pdp/heimdall/xspl/policy"
)

// Source answers inquiries.
type Source interface {
	Explain(context.Context, pdp.ExplainQuery) (pdp.Explanation, error)
	Usage(context.Context, pdp.UsageQuery) (pdp.Usage, error)
}

// Server is a running server as a [Source].
type Server struct{ Client *client.Client }

// Explain implements [Source].
func (s Server) Explain(ctx context.Context, q pdp.ExplainQuery) (pdp.Explanation, error) {
	return client.Post[pdp.Explanation](ctx, s.Client, "/v1/explain", withOverrides(url.Values{"events": {strconv.Itoa(q.Events)}}, q.Set), q.Request)
}

// Usage implements [Source].
func (s Server) Usage(ctx context.Context, q pdp.UsageQuery) (pdp.Usage, error) {
	return client.Get[pdp.Usage](ctx, s.Client, "/v1/usage", withOverrides(url.Values{"user": {q.User}, "quick": {strconv.FormatBool(q.Quick)}}, q.Set))
}

func withOverrides(query url.Values, overrides []pdp.Override) url.Values {
	for _, o := range overrides {
		query.Add("set", o.String())
	}
	return query
}

// Offline is policies after a replay, as a [Source] for one inquiry.
type Offline struct {
	Program  *policy.Program
	Settings pdp.Settings
	// Trace is nil for an empty history.
	Trace *trace.Trace
	// At is the time of the inquiry. If it is [xspl.Never], that is the end of
	// the trace, or else the present.
	At xspl.Time
}

// Explain implements [Source]. A job that the trace submits is explained as of
// that moment, unless At is set.
func (o Offline) Explain(ctx context.Context, q pdp.ExplainQuery) (pdp.Explanation, error) {
	job := given(q, xspl.FieldJob)
	if o.At != xspl.Never || q.Request.Action() != xspl.SubmitJob {
		job = ""
	}
	r, err := o.replay(job)
	if err != nil {
		return pdp.Explanation{}, err
	}
	if r.submission.Action() != "" {
		q.Request = q.Request.Inherit(r.submission)
	} else if job != "" && o.Trace != nil && given(q, xspl.FieldUser) == "" {
		return pdp.Explanation{}, fmt.Errorf("%s submits no job %q; for a new job, give its user too", o.Trace.Name(), job)
	}
	return r.Explain(ctx, r.now, q)
}

// given returns the text that a query gives a field.
func given(q pdp.ExplainQuery, field xspl.Field) string {
	for _, o := range slices.Backward(q.Set) {
		if o.Field == field {
			return o.Value
		}
	}
	return q.Request.Get(field).Text()
}

// Usage implements [Source].
func (o Offline) Usage(ctx context.Context, q pdp.UsageQuery) (pdp.Usage, error) {
	r, err := o.replay("")
	if err != nil {
		return pdp.Usage{}, err
	}
	return r.Usage(ctx, r.now, q)
}

// replayed is a simulation that has stopped at now, before submission if that has an action.
type replayed struct {
	*simulation.Simulation
	now        xspl.Time
	submission xspl.Event
}

// replay runs the trace until At, or until a job is submitted.
func (o Offline) replay(job string) (r replayed, err error) {
	pass := func(io.Writer) error {
		r = replayed{Simulation: simulation.New(o.Program, o.Settings, func(*simulation.Finding) {}), now: xspl.TimeOf(time.Now())}
		if r.KeepHistory(); o.Trace == nil {
			return nil
		}
		// It reads on after it has stopped, as only that shows an unsorted trace.
		return o.Trace.Each(func(e xspl.Event) error { return r.feed(e, o.At, job) })
	}
	if err := trace.Run(o.Trace, io.Discard, pass); err != nil {
		return r, err
	}
	if o.At != xspl.Never {
		r.now = o.At
	}
	if r.submission.Action() == "" {
		r.RunUntil(r.now)
	} else {
		r.RunUntil(r.now - 1) // at one instant, timers come after events
	}
	return r, nil
}

func (r *replayed) feed(e xspl.Event, until xspl.Time, job string) error {
	if e.Time > until || r.submission.Action() != "" {
		return nil
	}
	if r.now = e.Time; job != "" && e.Job() == job && e.Action() == xspl.SubmitJob {
		r.submission = e
		return nil
	}
	return r.Feed(e)
}
