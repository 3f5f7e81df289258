package admin

import (
	"time"

	"github.com/heimdall-pdp/heimdall/xspl"
)

// PreviewQuery asks what a draft would have done, if it had been enforced. Its
// policies count as enforced whatever their modes.
type PreviewQuery struct {
	Draft
	// Since is when it would have come into force; by default, 30 days before the
	// last event. It reads the history from before that too.
	Since time.Time `json:"since,omitzero"`
}

// Preview compares two replays of the recorded history: under the policies in
// force, and with the draft among them.
type Preview struct {
	Since time.Time `json:"since,omitzero"`
	Until time.Time `json:"until,omitzero"`
	// Partial means that time ran out, so that Until is before the present.
	Partial  bool `json:"partial,omitzero"`
	Requests int  `json:"requests"`
	// Unfit counts the events that were left out because they do not fit the draft's declarations.
	Unfit int `json:"unfit,omitzero"`
	Effect
	// Users are those whom the change affects, the hardest hit first: the first
	// 100 of UsersAffected.
	Users         []UserEffect `json:"users"`
	UsersAffected int          `json:"usersAffected"`
	// Examples are the first 50 differences.
	Examples []Difference `json:"examples"`
}

// Effect counts what would have been otherwise.
type Effect struct {
	NewlyRefused   int `json:"newlyRefused"`
	NewlyPermitted int `json:"newlyPermitted"`
	// NewlyStopped are jobs that would have been destroyed or held, and Spared
	// those that no longer would.
	NewlyStopped int `json:"newlyStopped"`
	Spared       int `json:"spared"`
}

// UserEffect is the effect on one user.
type UserEffect struct {
	User string `json:"user"`
	Effect
}

// DifferenceKind names a field of [Effect].
type DifferenceKind string

// The kinds of difference.
const (
	NewlyRefused   DifferenceKind = "newlyRefused"
	NewlyPermitted DifferenceKind = "newlyPermitted"
	NewlyStopped   DifferenceKind = "newlyStopped"
	Spared         DifferenceKind = "spared"
)

// Difference is one request or job that would have fared otherwise.
type Difference struct {
	Kind   DifferenceKind `json:"kind"`
	Time   time.Time      `json:"time"`
	Action string         `json:"action"`
	User   string         `json:"user,omitempty"`
	Job    string         `json:"job,omitempty"`
	// Reasons are those of the side that refuses or stops.
	Reasons []xspl.Reason `json:"reasons"`
}
