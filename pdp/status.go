package pdp

import "time"

// Status is the state of the PDP.
type Status struct {
	// Deployed is false until the store's first deployment. Until then
	// events get ErrUnavailable.
	Deployed       bool
	Policies       []string
	Events         uint64
	OpenJobs       int
	Instances      int
	PendingActions int
	// Awaiting are the sources whose re-evaluations wait until they have reconciled.
	Awaiting []string
	// Version is that of the Policy Repository, and Conflicts are its files that
	// the folder and the API have both changed.
	Version   uint64
	Conflicts []string
	// TimerLag is how long the oldest timer has been due.
	TimerLag time.Duration
	// Braked is when the brake came on, or zero. HeldBack counts the instances
	// whose jobs would have been stopped since.
	Braked   time.Time
	HeldBack int
	// StoreBytes is the store's size on disk.
	StoreBytes int64
	// Horizon is the time up to which retention has let events go, or zero.
	Horizon time.Time
	// Full says that the disk has too little room for events, or is empty.
	Full string
	// Cluster is nil for a node that stands alone.
	Cluster *Cluster
}

// Cluster names the nodes that share a journal.
type Cluster struct {
	Domain string `json:"domain"`
	// Node is the one that was asked.
	Node   string `json:"node"`
	Leader string `json:"leader"`
	// Present are those that the leader hears from, and Absent the others that it knows.
	Present []string `json:"present"`
	Absent  []string `json:"absent"`
}
