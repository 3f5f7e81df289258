package workload

import (
	"cmp"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/heimdall-pdp/heimdall/xspl"
)

const (
	// flooder makes one submission in floodEvery, so that every policy has
	// something to refuse within the first thousand events.
	flooder    = User(0)
	floodEvery = 8
	// One user in heavyEvery asks for about twice the quota, and hovers at its limit.
	heavyEvery = 20
)

// cluster has a submission a minute, which starts at once. Most jobs are
// short, so that there are fewer re-evaluations than submissions. The quota's
// window holds about 115,000 events, 75 jobs for each user.
type cluster struct {
	random  *rand.Rand
	arrival xspl.Time
	lastJob Job
	// due are the starts and ends to come, in order.
	due []Event
}

// NewCluster returns the workload for policies that read the clock. All its
// times are whole seconds.
func NewCluster() Source { return newCluster(0) }

func newCluster(stream int) *cluster {
	return &cluster{random: rand.New(rand.NewPCG(seed, uint64(stream))), arrival: epoch, lastJob: Job(stream) * jobsPerStream}
}

func (c *cluster) Next() Event {
	if len(c.due) > 0 && c.due[0].Time <= c.arrival {
		e := c.due[0]
		c.due = slices.Delete(c.due, 0, 1)
		return e
	}
	c.lastJob++
	e := Event{Time: c.arrival, Job: c.lastJob, User: User(c.random.IntN(Users)), Target: Host(c.random.IntN(Hosts))}
	if c.random.IntN(floodEvery) == 0 {
		e.User = flooder
	}
	start, end, runtime := e, e, c.runtime(e.User)
	start.Kind = Start
	end.Kind, end.Time, end.Runtime = End, e.Time.Add(runtime), int64(runtime/time.Second)
	c.plan(start)
	c.plan(end)
	c.arrival = c.arrival.Add(c.between(time.Second, 2*time.Minute))
	return e
}

func (c *cluster) runtime(u User) time.Duration {
	switch {
	case u == flooder:
		return c.between(4*time.Hour, 12*time.Hour)
	case u%heavyEvery == 0:
		return c.between(2*time.Hour, 4*time.Hour)
	default:
		return c.between(time.Minute, 30*time.Minute)
	}
}

func (c *cluster) between(low, high time.Duration) time.Duration {
	return (low + time.Duration(c.random.Int64N(int64(high-low)))).Truncate(time.Second)
}

func (c *cluster) plan(e Event) {
	i, _ := slices.BinarySearchFunc(c.due, e.Time, func(other Event, t xspl.Time) int { return cmp.Compare(other.Time, t) })
	c.due = slices.Insert(c.due, i, e)
}

func (*cluster) Requests(n int) []Event { return submissions(newCluster(requestStream), n) }
