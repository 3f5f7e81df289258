package cluster

import (
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/heimdall-pdp/heimdall/pdp/admin"
	"github.com/heimdall-pdp/heimdall/pdp/internal/pb"
)

const (
	// A node that has been silent for forgetAfter is taken to be gone for good.
	forgetAfter = 7 * 24 * time.Hour
	// claimLasts is longer than an attempt at an action with its report.
	claimLasts = time.Minute
)

// roster is what a leader knows of the nodes. The members go from term to term in
// the lease. The claims do not, so an action under way may be done twice.
type roster struct {
	mu      sync.Mutex
	members map[string]*member
	claims  map[uint64]*claim
}

type member struct {
	reconciling []string
	// seen is by the wall clock of some leader, and heard is zero unless that was this one.
	seen, heard time.Time
}

func (m *member) present(now time.Time) bool { return m != nil && now.Sub(m.heard) < leaseLapses }

type claim struct {
	holder         string
	granted, asked time.Time
	unable         map[string]bool
}

func newRoster(inherited []*pb.Member) *roster {
	r := &roster{members: map[string]*member{}, claims: map[uint64]*claim{}}
	for _, m := range inherited {
		r.members[m.GetName()] = &member{reconciling: m.GetReconciling(), seen: time.Unix(0, m.GetSeen())}
	}
	return r
}

// hear reports whether the node is new, or has other sources than it had.
func (r *roster) hear(m *pb.Member, now time.Time) (changed bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	old := r.members[m.GetName()]
	r.members[m.GetName()] = &member{m.GetReconciling(), now, now}
	return old == nil || !slices.Equal(old.reconciling, m.GetReconciling())
}

// list returns the members for the lease, and forgets those that are gone, and the
// claims of actions that were settled without a report.
func (r *roster) list(now time.Time) (members []*pb.Member) {
	r.mu.Lock()
	defer r.mu.Unlock()
	maps.DeleteFunc(r.members, func(_ string, m *member) bool { return now.Sub(m.seen) > forgetAfter })
	maps.DeleteFunc(r.claims, func(_ uint64, c *claim) bool { return now.Sub(c.asked) > 2*claimLasts })
	for name, m := range r.members {
		members = append(members, &pb.Member{Name: name, Reconciling: m.reconciling, Seen: m.seen.UnixNano()})
	}
	return members
}

// attendance returns the names of the nodes, sorted.
func (r *roster) attendance(now time.Time) (present, absent []string) {
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, name := range slices.Sorted(maps.Keys(r.members)) {
		if r.members[name].present(now) {
			present = append(present, name)
		} else {
			absent = append(absent, name)
		}
	}
	return present, absent
}

// sources returns the reconciling sources of all nodes, and whether a present node has each.
func (r *roster) sources(now time.Time) map[string]bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	watched := map[string]bool{}
	for _, m := range r.members {
		for _, source := range m.reconciling {
			watched[source] = watched[source] || m.present(now)
		}
	}
	return watched
}

// claim answers for a pending action.
func (r *roster) claim(q *pb.ClaimRequest, now time.Time) admin.ClaimAnswer {
	r.mu.Lock()
	defer r.mu.Unlock()
	c := r.claims[q.GetAction()]
	if c == nil {
		c = &claim{unable: map[string]bool{}}
		r.claims[q.GetAction()] = c
	}
	c.unable[q.GetNode()], c.asked = q.GetUnable(), now
	if c.holder != q.GetNode() && r.members[c.holder].present(now) && now.Sub(c.granted) < claimLasts {
		return admin.Later
	}
	c.holder = ""
	for name := range r.members {
		if q.GetUnable() && !c.unable[name] { // an absent node may have the job's adapter
			return admin.Later
		}
	}
	c.holder, c.granted = q.GetNode(), now
	return admin.Granted
}

func (r *roster) release(action uint64) {
	r.mu.Lock()
	defer r.mu.Unlock()
	delete(r.claims, action)
}
