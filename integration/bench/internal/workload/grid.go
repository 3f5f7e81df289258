package workload

import (
	"math/rand/v2"
	"time"

	"github.com/heimdall-pdp/heimdall/xspl"
)

const (
	// debtor is the host that FairUsage refuses. Its users go on taking, which
	// keeps the other hosts in credit in whatever order streams are merged.
	debtor Host = Hosts - 1
	// gridTick is so short that 10 million events span one re-evaluation period.
	gridTick = 100 * time.Microsecond
	// One job in unfairEvery is first offered to the debtor.
	unfairEvery   = 20
	jobsPerStream = 1e9
	// requestStream is beyond any number of callers.
	requestStream = 1 << 20
)

// Grid is the workload of the paper's section VI: in each round users submit a
// job each to a host other than their own, and then all those jobs conclude.
type Grid struct {
	random  *rand.Rand
	batch   int
	now     xspl.Time
	lastJob Job
	user    User
	planned []Event
	taken   int
}

// NewGrid returns one of many streams that may be merged. It begins with
// auxiliary jobs that never conclude, and then has batch jobs in each round.
// Stream 0 opens with [Opening], which must come before any other's events.
func NewGrid(stream, batch, auxiliary int) *Grid {
	g := &Grid{
		random: rand.New(rand.NewPCG(seed, uint64(stream))),
		batch:  batch, now: epoch, lastJob: Job(stream) * jobsPerStream, user: User(stream * 37 % Users),
	}
	if stream == 0 {
		g.planned = append(g.planned, Opening())
	}
	for range auxiliary {
		g.planned = append(g.planned, g.submission())
	}
	return g
}

// Opening returns the event that puts one host in debt under FairUsage, and
// its user over the quota.
func Opening() Event {
	return Event{Kind: Debt, Time: epoch, User: Users - 1, Runtime: 10 * Credit}
}

// Next implements [Source].
func (g *Grid) Next() Event {
	if g.BetweenRounds() {
		g.planRound()
	}
	e := g.planned[g.taken]
	g.taken, g.now = g.taken+1, g.now.Add(gridTick)
	e.Time = g.now
	return e
}

// BetweenRounds reports whether the auxiliary jobs are open, and no others.
func (g *Grid) BetweenRounds() bool { return g.taken == len(g.planned) }

func (g *Grid) planRound() {
	g.planned, g.taken = g.planned[:0], 0
	for range g.batch {
		e := g.submission()
		if g.random.IntN(unfairEvery) == 0 && e.User.Home() != debtor {
			g.lastJob++
			g.planned = append(g.planned, Event{Job: g.lastJob, User: e.User, Target: debtor, Unfair: true})
		}
		g.planned = append(g.planned, e)
	}
	for _, e := range g.planned {
		if !e.Unfair {
			e.Kind, e.Runtime = End, 1+g.random.Int64N(3600)
			g.planned = append(g.planned, e)
		}
	}
}

func (g *Grid) submission() Event {
	g.lastJob, g.user = g.lastJob+1, (g.user+1)%Users
	target := g.user.Home()
	for target == g.user.Home() {
		target = Host(g.random.IntN(int(debtor)))
	}
	return Event{Job: g.lastJob, User: g.user, Target: target}
}

// Requests implements [Source].
func (*Grid) Requests(n int) []Event { return submissions(NewGrid(requestStream, Users, 0), n) }

func submissions(s Source, n int) []Event {
	events := make([]Event, 0, n)
	for len(events) < n {
		if e := s.Next(); e.Kind == Submit {
			events = append(events, e)
		}
	}
	return events
}
