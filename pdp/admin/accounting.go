package admin

import (
	"time"

	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/xspl"
)

// Accounting. Lists come newest first, in pages.
var (
	Decisions   = Call[Filter, DecisionPage]{"decisions"}
	Infractions = Call[Filter, InfractionPage]{"infractions"}
	// Instances are those that are open, and Jobs the jobs that have not concluded.
	Instances = Call[Filter, InstancePage]{"instances"}
	Jobs      = Call[Filter, JobPage]{"jobs"}
	Actions   = Call[Filter, ActionPage]{"actions"}
	// Retry puts an action that failed or was unsupported into the outbox again. It
	// gives ErrNotFound for an unknown one, and ErrConflict for one in another state.
	Retry = Call[RetryQuery, Action]{"retry"}
	// Activity counts decisions and infractions over time.
	Activity = Call[ActivityQuery, []Interval]{"activity"}
	// Nearest gives the users who have used most of a limit, one quota each.
	Nearest = Call[NearestQuery, []Standing]{"nearest"}
	// Curves gives a user's usage of each quota in force, over time.
	Curves = Call[CurveQuery, []Curve]{"curves"}
)

// The sizes of a page.
const (
	DefaultLimit = 100
	MaxLimit     = 1000
)

// Filter selects from a list. A field that is zero selects all, and one that a
// list does not have is ErrInvalid.
type Filter struct {
	// Policy selects the decisions to which the policy applied, whatever it gave.
	Policy string `json:"policy,omitempty"`
	User   string `json:"user,omitempty"`
	Job    string `json:"job,omitempty"`
	// Decision is the answer's, for decisions.
	Decision *xspl.Decision `json:"decision,omitzero"`
	// Status is for actions.
	Status ActionStatus `json:"status,omitempty"`
	// ID selects one entry.
	ID uint64 `json:"id,omitzero"`
	// Since is inclusive, and Until exclusive.
	Since time.Time `json:"since,omitzero"`
	Until time.Time `json:"until,omitzero"`
	// Cursor is the Next of the page before, under the same filter.
	Cursor string `json:"cursor,omitempty"`
	Limit  int    `json:"limit,omitzero"`
}

// DecisionPage has a Next unless it is the last. So have the other pages.
type DecisionPage struct {
	Decisions []Decision `json:"decisions"`
	Next      string     `json:"next"`
}

// Decision is a request that was decided, with its answer.
type Decision struct {
	// ID is the request's seq.
	ID     uint64    `json:"id"`
	Time   time.Time `json:"time"`
	Action string    `json:"action"`
	User   string    `json:"user,omitempty"`
	pdp.Answer
	// Ticket is the one under which a job was admitted before it had an id. Once
	// it is bound, Job is the scheduler's id, and a filter finds it by either.
	Ticket string `json:"ticket,omitempty"`
	// Again means that this is the ticket's second decision, as its binding brought
	// new facts. A binding that brings none is no decision.
	Again bool `json:"again,omitzero"`
	// Version is the repository's at the time.
	Version uint64 `json:"version"`
	// Policies are those that applied.
	Policies []Verdict  `json:"policies"`
	Event    xspl.Event `json:"event"`
}

// Verdict is what one version of a policy gave.
type Verdict struct {
	Name     string        `json:"name"`
	Version  uint64        `json:"version"`
	Decision xspl.Decision `json:"decision"`
	Shadow   bool          `json:"shadow,omitzero"`
}

// InfractionPage is a page of infractions.
type InfractionPage struct {
	Infractions []Infraction `json:"infractions"`
	Next        string       `json:"next"`
}

// Infraction is a re-evaluation that denied, or a missed deadline.
type Infraction struct {
	ID     uint64    `json:"id"`
	Time   time.Time `json:"time"`
	Policy string    `json:"policy"`
	// Version is the policy's.
	Version uint64 `json:"version"`
	User    string `json:"user,omitempty"`
	Job     string `json:"job,omitempty"`
	// Warning means that it only started a grace, and Shadow that nothing was done.
	Warning bool          `json:"warning,omitzero"`
	Shadow  bool          `json:"shadow,omitzero"`
	Reasons []xspl.Reason `json:"reasons"`
	Actions []Order       `json:"actions"`
}

// Order is an action of an infraction. It has an ID if it went into the outbox.
type Order struct {
	ID   uint64         `json:"id,omitzero"`
	Kind pdp.ActionKind `json:"kind"`
}

// InstancePage is a page of instances.
type InstancePage struct {
	Instances []Instance `json:"instances"`
	Next      string     `json:"next"`
}

// Instance is an event that a policy is re-evaluating.
type Instance struct {
	ID     uint64    `json:"id"`
	Opened time.Time `json:"opened"`
	Policy string    `json:"policy"`
	Action string    `json:"action"`
	User   string    `json:"user,omitempty"`
	Job    string    `json:"job,omitempty"`
	// Due is the next re-evaluation. There is none while its source has yet to reconcile.
	Due      time.Time `json:"due,omitzero"`
	Deadline time.Time `json:"deadline,omitzero"`
	Warned   time.Time `json:"warned,omitzero"`
	// Acted means that its job has been held or demoted.
	Acted bool `json:"acted,omitzero"`
	// HeldBack means that its job would have been stopped, but for the brake.
	HeldBack bool `json:"heldBack,omitzero"`
}

// JobPage is a page of jobs.
type JobPage struct {
	Jobs []Job  `json:"jobs"`
	Next string `json:"next"`
}

// Job is an open job.
type Job struct {
	// ID is its submission's seq.
	ID        uint64    `json:"id"`
	Job       string    `json:"job"`
	User      string    `json:"user,omitempty"`
	Source    string    `json:"source,omitempty"`
	Submitted time.Time `json:"submitted"`
	Started   time.Time `json:"started,omitzero"`
	Ticket    bool      `json:"ticket,omitzero"`
	// Policies are those that re-evaluate it.
	Policies []string   `json:"policies"`
	Event    xspl.Event `json:"event"`
}

// ActionStatus is a [pdp.ActionStatus], or one of the two below.
type ActionStatus string

const (
	// Pending is an action of which no attempt has a result yet.
	Pending ActionStatus = "pending"
	// Stuck is for filters only: retrying, failed or unsupported.
	Stuck ActionStatus = "stuck"
)

// ActionPage is a page of actions.
type ActionPage struct {
	Actions []Action `json:"actions"`
	Next    string   `json:"next"`
}

// Action is an action that has gone into the outbox.
type Action struct {
	ID     uint64         `json:"id"`
	Time   time.Time      `json:"time"`
	Kind   pdp.ActionKind `json:"kind"`
	Policy string         `json:"policy"`
	User   string         `json:"user,omitempty"`
	Job    string         `json:"job,omitempty"`
	// To is the job's source, a mail's recipients, or a URL's origin: the rest may hold a secret.
	To      string        `json:"to,omitempty"`
	Status  ActionStatus  `json:"status"`
	Reasons []xspl.Reason `json:"reasons"`
	// Attempts are the last 20 of AttemptCount, oldest first.
	Attempts     []Attempt `json:"attempts"`
	AttemptCount int       `json:"attemptCount"`
}

// Attempt is the result of one attempt, or with Pending an administrator's retry.
type Attempt struct {
	Time   time.Time    `json:"time"`
	Status ActionStatus `json:"status"`
	Detail string       `json:"detail,omitempty"`
}

// RetryQuery names an action, and who asks.
type RetryQuery struct {
	ID     uint64 `json:"id"`
	Author string `json:"author"`
}

// ActivityQuery asks for counts from Since to now, in intervals of a whole number
// of minutes. The first starts at or before Since, at a multiple of their length.
type ActivityQuery struct {
	Since   time.Time `json:"since"`
	Minutes int       `json:"minutes"`
}

// Interval has the counts of one stretch of time. A ticket that is permitted
// again at its binding counts once. Warnings and shadow infractions do not count.
type Interval struct {
	Start       time.Time `json:"start"`
	Permitted   int       `json:"permitted"`
	Refused     int       `json:"refused"`
	Infractions int       `json:"infractions"`
}

// NearestQuery says how many users are wanted.
type NearestQuery struct {
	Limit int `json:"limit"`
}

// Standing is where a user stands against a quota.
type Standing struct {
	User string `json:"user"`
	pdp.Quota
}

// CurveQuery asks for a user's usage from Since to now.
type CurveQuery struct {
	User  string    `json:"user"`
	Since time.Time `json:"since"`
}

// Curve is a quota as it stands now, with what it was before.
type Curve struct {
	pdp.Quota
	Points []Point `json:"points"`
	// Unknown is why Points has only the present, if so.
	Unknown string `json:"unknown,omitempty"`
}

// Point is a quota's amounts at one time.
type Point struct {
	Time  time.Time `json:"time"`
	Used  float64   `json:"used"`
	Limit float64   `json:"limit"`
}
