package wire

import (
	"time"

	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/pdp/internal/pb"
	"github.com/heimdall-pdp/heimdall/xspl"
)

// FromStatus leaves the cluster to whoever knows of it.
func FromStatus(s pdp.Status) *pb.Status {
	return &pb.Status{
		Deployed: s.Deployed, Policies: s.Policies, Events: s.Events,
		OpenJobs: uint64(s.OpenJobs), Instances: uint64(s.Instances), PendingActions: uint64(s.PendingActions),
		Awaiting: Map(s.Awaiting, Text), Version: s.Version, Conflicts: Map(s.Conflicts, Text),
		TimerLag: int64(s.TimerLag), StoreBytes: s.StoreBytes, Braked: fromMoment(s.Braked), HeldBack: uint64(s.HeldBack),
		Horizon: fromMoment(s.Horizon), Full: s.Full,
	}
}

// ToStatus reads a status.
func ToStatus(s *pb.Status) pdp.Status {
	if s == nil {
		return pdp.Status{}
	}
	status := pdp.Status{
		Deployed: s.GetDeployed(), Policies: s.GetPolicies(), Events: s.GetEvents(),
		OpenJobs: int(s.GetOpenJobs()), Instances: int(s.GetInstances()), PendingActions: int(s.GetPendingActions()),
		Awaiting: s.GetAwaiting(), Version: s.GetVersion(), Conflicts: s.GetConflicts(),
		TimerLag: time.Duration(s.GetTimerLag()), StoreBytes: s.GetStoreBytes(), Braked: toMoment(s.Braked), HeldBack: int(s.GetHeldBack()),
		Horizon: toMoment(s.Horizon), Full: s.GetFull(),
	}
	if c := s.GetCluster(); c != nil {
		status.Cluster = &pdp.Cluster{Domain: c.GetDomain(), Node: c.GetNode(), Leader: c.GetLeader(), Present: append([]string{}, c.GetPresent()...), Absent: append([]string{}, c.GetAbsent()...)}
	}
	return status
}

func fromMoment(t time.Time) *int64 {
	if t.IsZero() {
		return nil
	}
	return new(t.UnixNano())
}

func toMoment(t *int64) time.Time {
	if t == nil {
		return time.Time{}
	}
	return xspl.Time(*t).UTC()
}
