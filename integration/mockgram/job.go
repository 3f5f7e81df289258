package mockgram

import (
	"context"
	"fmt"
	"math"
	"path"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/heimdall-pdp/heimdall/soap"
	"github.com/heimdall-pdp/heimdall/wsdl"
)

// job is a job resource. Container.mu guards what changes, and the methods of
// Container in this file expect it held.
type job struct {
	id, owner   string
	clientID    string // createManagedJob's JobID
	address     string
	agreement   wsdl.ServiceLevelAgreement
	termination *time.Time

	state       wsdl.JobState
	started     time.Time
	exitCode    *int64
	timers      []*time.Timer
	subscribers []soap.EndpointReference
	// held are the notifications that wait to be sent out of order.
	held []wsdl.StateChange
}

func (j *job) endpoint() soap.EndpointReference { return wsdl.Endpoint(j.address, j.id) }

func (j *job) finished() bool { return j.state == wsdl.JobStateDone || j.state == wsdl.JobStateFailed }

// event returns what every job event holds, as of now.
func (j *job) event() wsdl.JobEvent {
	return wsdl.JobEvent{JobEndpoint: j.endpoint(), User: j.owner, Time: new(time.Now())}
}

func (j *job) command() string {
	var commands []string
	for _, part := range j.agreement.Parts() {
		commands = append(commands, strings.Join(append([]string{part.Executable}, part.Argument...), " "))
	}
	return strings.Join(commands, " & ")
}

// simulate returns how long a job would run, and its exit code.
func simulate(parts []wsdl.JobDescription) (longest time.Duration, exitCode int) {
	for _, part := range parts {
		switch path.Base(soap.Trim(part.Executable)) {
		case "false":
			exitCode = 1
		case "sleep":
			duration, ok := sleepTime(part.Argument)
			if !ok {
				exitCode = 1
			}
			longest = max(longest, duration)
		}
	}
	return longest, exitCode
}

func sleepTime(arguments []string) (time.Duration, bool) {
	const century = 100 * 365 * 24 * 3600
	if len(arguments) != 1 {
		return 0, false
	}
	seconds, err := strconv.ParseFloat(soap.Trim(arguments[0]), 64)
	if err != nil || seconds < 0 || math.IsNaN(seconds) {
		return 0, false
	}
	return time.Duration(min(seconds, century) * float64(time.Second)), true
}

// tell spools a job event, unless the container sends none of its kind. A job
// without a state was rejected, which no notification could tell.
func tell[In any](c *Container, j *job, operation func(context.Context, In) (wsdl.Receipt, error), message In) {
	if c.config.CalloutOnly || c.config.SubmissionsOnly && j.state != "" {
		return
	}
	c.spool.add(j.id, func(ctx context.Context) error {
		_, err := operation(ctx, message)
		return err
	})
}

func (c *Container) add(j *job) {
	j.state = wsdl.JobStatePending
	c.jobs[j.id] = j
	c.pending = append(c.pending, j)
	c.report(Event{Kind: Created, Job: j.id, User: j.owner, Detail: j.command()})
	if j.termination != nil {
		c.after(j, time.Until(*j.termination), func() {
			c.report(Event{Kind: Destroyed, Job: j.id, User: j.owner, Detail: "its termination time has come"})
			c.remove(j, wsdl.OutcomeCancelled)
		})
	}
	c.schedule()
}

// after runs f under the lock, unless the job has been removed by then.
func (c *Container) after(j *job, delay time.Duration, f func()) {
	j.timers = append(j.timers, time.AfterFunc(delay, func() {
		c.mu.Lock()
		defer c.mu.Unlock()
		if c.jobs[j.id] == j {
			f()
		}
	}))
}

func (c *Container) schedule() {
	for len(c.pending) > 0 && (c.config.Slots == 0 || c.active < c.config.Slots) {
		j := c.pending[0]
		c.pending = c.pending[1:]
		c.active++
		j.state, j.started = wsdl.JobStateActive, time.Now()
		tell(c, j, c.events.JobStarted, j.event())
		c.notify(j)
		c.report(Event{Kind: Started, Job: j.id, User: j.owner})

		duration, exitCode := simulate(j.agreement.Parts())
		c.after(j, duration, func() {
			if j.state == wsdl.JobStateActive {
				// The timer's lateness is not the job's.
				c.finish(j, Ending{ExitCode: exitCode, Runtime: duration})
			}
		})
	}
}

func (c *Container) finish(j *job, ending Ending) {
	if ending.Runtime == 0 {
		ending.Runtime = time.Since(j.started)
	}
	j.exitCode = new(int64(ending.ExitCode))
	end := wsdl.JobEnd{JobEvent: j.event(), ExitCode: j.exitCode, Runtime: seconds(ending.Runtime)}
	event := Event{Job: j.id, User: j.owner, Detail: fmt.Sprintf("exit code %d after %s", ending.ExitCode, ending.Runtime.Round(time.Millisecond))}
	if ending.ExitCode == 0 {
		j.state, event.Kind = wsdl.JobStateDone, Done
		tell(c, j, c.events.JobConcluded, wsdl.JobConclusion{JobEnd: end, Outcome: wsdl.OutcomeCompleted})
	} else {
		j.state, event.Kind = wsdl.JobStateFailed, Failed
		tell(c, j, c.events.JobFailed, end)
	}
	c.notify(j)
	c.report(event)
	c.active--
	c.schedule()
}

// remove deletes the resource. An unfinished job ends first, with this outcome.
func (c *Container) remove(j *job, outcome wsdl.Outcome) {
	delete(c.jobs, j.id)
	for _, timer := range j.timers {
		timer.Stop()
	}
	var runtime time.Duration
	switch j.state {
	case wsdl.JobStateActive:
		runtime = time.Since(j.started)
		c.active--
	case wsdl.JobStatePending:
		c.pending = slices.DeleteFunc(c.pending, func(other *job) bool { return other == j })
	default:
		return
	}
	j.state = wsdl.JobStateFailed
	c.notify(j)
	tell(c, j, c.events.JobConcluded, wsdl.JobConclusion{JobEnd: wsdl.JobEnd{JobEvent: j.event(), Runtime: seconds(runtime)}, Outcome: outcome})
	c.schedule()
}

func seconds(d time.Duration) wsdl.Decimal {
	return wsdl.Decimal(strconv.FormatFloat(d.Round(time.Millisecond).Seconds(), 'f', -1, 64))
}
