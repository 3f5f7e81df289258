package listing

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/dustin/go-humanize"

	"github.com/heimdall-pdp/heimdall/cmd/heimdall/internal/terminal"
	"github.com/heimdall-pdp/heimdall/pdp"
)

// Status is the answer of /v1/status.
type Status struct {
	Deployed        bool
	Policies        []string
	Events          uint64
	OpenJobs        int
	Instances       int
	PendingActions  int
	Awaiting        []string
	PDPPid          int
	PoliciesError   string
	Version         uint64
	Conflicts       []string
	TimerLagSeconds float64
	StoreBytes      uint64
	Horizon         time.Time
	Full            string
	Braked          time.Time
	HeldBack        int
	Adapters        []Adapter
	Cluster         *pdp.Cluster
}

// Adapter is an adapter's health.
type Adapter struct {
	Name          string
	Pid, Restarts int
	Error         string
}

// Sound reports whether nothing needs an administrator.
func (s Status) Sound() bool {
	return s.Deployed && s.PoliciesError == "" && len(s.Conflicts) == 0 && s.Braked.IsZero() && s.Full == "" &&
		!slices.ContainsFunc(s.Adapters, func(a Adapter) bool { return a.Error != "" })
}

func (s Status) String() string {
	rows := [][]string{
		{"PDP", fmt.Sprintf("running, pid %d", s.PDPPid)},
		{"Policies", fmt.Sprintf("%s (version %d)", cmp.Or(strings.Join(s.Policies, ", "), "none"), s.Version)},
		{"Events", number(s.Events)},
		{"Open jobs", strconv.Itoa(s.OpenJobs)},
		{"Instances", strconv.Itoa(s.Instances)},
		{"Outbox", strconv.Itoa(s.PendingActions)},
		{"Timer lag", time.Duration(s.TimerLagSeconds * float64(time.Second)).Round(time.Millisecond).String()},
		{"Store", humanize.Bytes(s.StoreBytes)},
	}
	if c := s.Cluster; c != nil {
		rows = append(rows, []string{"Cluster", fmt.Sprintf("node %s of domain %s; %s leads", c.Node, c.Domain, c.Leader)},
			[]string{"Nodes", strings.Join(c.Present, ", ") + when(len(c.Absent) > 0, "; ABSENT: "+strings.Join(c.Absent, ", "))})
	}
	if !s.Horizon.IsZero() {
		rows = append(rows, []string{"Horizon", fmt.Sprintf("retention has erased the records up to %s UTC", moment(s.Horizon))})
	}
	if s.Full != "" {
		rows = append(rows, []string{"Disk", s.Full})
	}
	for _, a := range s.Adapters {
		rows = append(rows, []string{"Adapter " + a.Name, notes(cmp.Or(a.Error, "running"), when(a.Restarts > 0, fmt.Sprintf("restarts: %d", a.Restarts)))})
	}
	if !s.Braked.IsZero() {
		rows = append(rows, []string{"Brake", fmt.Sprintf("ON since %s UTC; instances held back: %d (see heimdall actions release --help)", moment(s.Braked), s.HeldBack)})
	}
	if len(s.Awaiting) > 0 {
		rows = append(rows, []string{"Awaiting", strings.Join(s.Awaiting, ", ") + " (to reconcile)"})
	}
	if len(s.Conflicts) > 0 {
		rows = append(rows, []string{"Conflicts", strings.Join(s.Conflicts, ", ") + " (see heimdall policy diff --folder)"})
	}
	return align(rows) + when(s.PoliciesError != "", "\nThe policies folder was refused:\n"+strings.Map(terminal.Harmless, s.PoliciesError)+"\n")
}
