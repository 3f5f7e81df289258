package mockgram

import (
	"fmt"
	"strings"
	"time"
	"unicode"
)

// Kind is what happened.
type Kind string

// The kinds of event.
const (
	Created    Kind = "created"
	Refused    Kind = "refused" // a call, by Heimdall or by the container
	Started    Kind = "started"
	Done       Kind = "done"
	Failed     Kind = "failed"
	Destroyed  Kind = "destroyed"
	Subscribed Kind = "subscribed"
	Notified   Kind = "notified" // a subscriber has taken a state
	Spooled    Kind = "spooled"  // Heimdall cannot be reached; job events are kept
	Resumed    Kind = "resumed"  // it can again, and has them all
	Dropped    Kind = "dropped"  // Heimdall will never take this job event, or a notification failed
)

// Event is something that happened in the container.
type Event struct {
	Kind Kind
	Time time.Time
	// Job is the ResourceID, if there is a job.
	Job string
	// User is the job's owner, or the caller who was refused.
	User string
	// Detail is the reason of a refusal, the command of a new job, and so on.
	Detail string
}

// String returns the event on one line that is safe to print.
func (e Event) String() string {
	line := string(e.Kind)
	if e.Job != "" {
		line += " job " + e.Job
	}
	if e.User != "" {
		line += " (" + e.User + ")"
	}
	if e.Detail != "" {
		line += ": " + e.Detail
	}
	return printable(line)
}

func printable(text string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsGraphic(r) {
			return r
		}
		return unicode.ReplacementChar
	}, text)
}

func (c *Container) report(e Event) {
	c.reporting.Lock()
	defer c.reporting.Unlock()
	e.Time = time.Now()
	if c.config.Log != nil {
		_, _ = fmt.Fprintln(c.config.Log, e.Time.Format("15:04:05.000"), e) // a lost line must not stop the jobs
	}
	if c.config.Notify != nil {
		c.config.Notify(e)
	}
}
