package bridge

import (
	"net/http"
	"time"

	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/pep/internal/caller"
	"github.com/heimdall-pdp/heimdall/pep/internal/supervisor"
)

type statusReport struct {
	Deployed       bool     `json:"deployed"`
	Policies       []string `json:"policies"`
	Events         uint64   `json:"events"`
	OpenJobs       int      `json:"openJobs"`
	Instances      int      `json:"instances"`
	PendingActions int      `json:"pendingActions"`
	Awaiting       []string `json:"awaiting,omitempty"`
	PDPPid         int      `json:"pdpPid"`
	PoliciesError  string   `json:"policiesError,omitempty"`

	Version         uint64   `json:"version"`
	Conflicts       []string `json:"conflicts"`
	TimerLagSeconds float64  `json:"timerLagSeconds"`
	StoreBytes      int64    `json:"storeBytes"`

	Horizon time.Time `json:"horizon,omitzero"`
	Full    string    `json:"full,omitempty"`

	Braked   time.Time `json:"braked,omitzero"`
	HeldBack int       `json:"heldBack,omitzero"`

	Adapters []supervisor.Health `json:"adapters,omitempty"`
	Cluster  *pdp.Cluster        `json:"cluster,omitempty"`
}

// outageReport has the pid too, since a PDP that hangs is still there.
type outageReport struct {
	Error         string `json:"error"`
	PDPPid        int    `json:"pdpPid,omitzero"`
	PoliciesError string `json:"policiesError,omitempty"`
}

func (b *Bridge) serveStatus(w http.ResponseWriter, r *http.Request, _ caller.Principal) {
	s, err := b.probe(r.Context())
	pid, problem := b.config.PDP.Pid(), b.config.FolderProblem()
	if err != nil {
		writeJSON(w, http.StatusServiceUnavailable, outageReport{err.Error(), pid, problem})
		return
	}
	report := statusReport{
		Deployed: s.Deployed, Policies: s.Policies, Events: s.Events, OpenJobs: s.OpenJobs,
		Instances: s.Instances, PendingActions: s.PendingActions, Awaiting: s.Awaiting, PDPPid: pid, PoliciesError: problem,
		Version: s.Version, Conflicts: s.Conflicts, TimerLagSeconds: s.TimerLag.Seconds(), StoreBytes: s.StoreBytes,
		Braked: s.Braked, HeldBack: s.HeldBack, Horizon: s.Horizon, Full: s.Full, Cluster: s.Cluster,
	}
	if b.config.AdapterHealth != nil {
		report.Adapters = b.config.AdapterHealth()
	}
	writeJSON(w, http.StatusOK, report)
}
