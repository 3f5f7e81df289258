package runs

import "github.com/heimdall-pdp/heimdall/adapters/htcondor/internal/classad"

// Status is a job's JobStatus.
type Status int64

// The statuses. A job that sends its output or is suspended counts as running.
const (
	Idle      Status = 1
	Running   Status = 2
	Removed   Status = 3
	Completed Status = 4
	Held      Status = 5
)

// StatusOf reads a job's ad.
func StatusOf(ad classad.Ad) Status {
	const sendingOutput, suspended = 6, 7
	n, _ := ad.Int("JobStatus")
	if n == sendingOutput || n == suspended {
		return Running
	}
	return Status(n)
}

// Over reports whether the job will run no more.
func (s Status) Over() bool { return s == Removed || s == Completed }
