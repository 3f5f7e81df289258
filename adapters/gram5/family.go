package gram5

import (
	"fmt"
	"maps"
	"slices"
)

// keeper identifies the process under which a job runs, and so the job. It is all
// in the run's name, which is how a restarted adapter finds the job and its owner.
type keeper struct {
	uid, pid int
	born     uint64
	boot     string
}

// String is also the id that the job manager has for the job.
func (k keeper) String() string { return fmt.Sprintf("%d-%d-%d-%s", k.uid, k.pid, k.born, k.boot) }

func parseKeeper(id string) (k keeper, ok bool) {
	_, err := fmt.Sscanf(id, "%d-%d-%d-%s", &k.uid, &k.pid, &k.born, &k.boot)
	return k, err == nil && k.String() == id
}

// census is the machine's processes at one time.
type census struct {
	byPID               map[int]process
	bySession, byParent map[int][]process
}

func newCensus(all []process) census {
	c := census{map[int]process{}, map[int][]process{}, map[int][]process{}}
	for _, p := range all {
		c.byPID[p.pid] = p
		c.bySession[p.session] = append(c.bySession[p.session], p)
		c.byParent[p.parent] = append(c.byParent[p.parent], p)
	}
	return c
}

// sessions are those of a job, each with the birth of a process that was in it.
//
// A process cannot join a session, only inherit one or make one, and the kernel
// gives no process a pid that is still a session's. So all in a job's session are the job's.
type sessions map[int]uint64

// family is what is left of a job.
type family struct {
	// keeper is nil once that has exited.
	keeper   *process
	workers  []process
	sessions sessions
}

// family finds the owner's processes in the known sessions, and in those that
// their children have made. The keeper adopts orphans, so that none drops out.
func (c census) family(k keeper, known sessions) family {
	f := family{sessions: sessions{}}
	witness := maps.Clone(known)
	for queue := slices.Sorted(maps.Keys(known)); len(queue) > 0; queue = queue[1:] {
		id := queue[0]
		if leader, ok := c.byPID[id]; ok && leader.born > witness[id] {
			continue // the session ended, and its number has been used again
		}
		for _, p := range c.bySession[id] {
			if p.uid != k.uid || p.born < k.born {
				continue
			}
			f.sessions[id] = witness[id]
			if p.pid == k.pid && p.born == k.born {
				f.keeper = &p
			} else {
				f.workers = append(f.workers, p)
			}
			for _, child := range c.byParent[p.pid] {
				if _, ok := witness[child.session]; !ok && child.born >= p.born {
					witness[child.session] = child.born
					queue = append(queue, child.session)
				}
			}
		}
	}
	return f
}
