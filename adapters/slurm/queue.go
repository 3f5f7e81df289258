package slurm

import (
	"cmp"
	"context"
	"crypto/rand"
	"fmt"
	"strings"

	"github.com/heimdall-pdp/heimdall/adapters/internal/command"
)

// runner runs one of Slurm's commands.
type runner func(ctx context.Context, program string, args ...string) (command.Output, error)

// controller is slurmctld, by way of its commands.
type controller struct {
	run runner
	// separator ends each cell. squeue escapes nothing, so it must be one that no
	// user can put in a job's name: it is random, and not on the command line.
	separator string
}

// The cells of a row.
const (
	cellNumber = iota
	cellArray
	cellTask
	cellRestarts
	cellState
	cellReason
	cellSubmit
	cellStart
	cellEnd
	cellUsed
	cellLimit
	cellCPUs
	cellStatus
	cellPriority
	cellNodes
	cellUser
	cellGroup
	cellAccount
	cellPartition
	cellCluster
	cellComment
	cellName
	cellCount
)

var columns = [cellCount]string{
	cellNumber: "JobID", cellArray: "ArrayJobID", cellTask: "ArrayTaskID", cellRestarts: "RestartCnt",
	cellState: "State", cellReason: "Reason", cellSubmit: "SubmitTime", cellStart: "StartTime", cellEnd: "EndTime",
	cellUsed: "TimeUsed", cellLimit: "TimeLimit", cellCPUs: "NumCPUs", cellStatus: "exit_code", cellPriority: "PriorityLong",
	cellNodes: "NodeList", cellUser: "UserName", cellGroup: "GroupName", cellAccount: "Account",
	cellPartition: "Partition", cellCluster: "Cluster", cellComment: "admin_comment", cellName: "Name",
}

func newController(withEnv func(env ...string) runner) controller {
	separator := "~" + rand.Text()[:9]
	format := strings.Join(columns[:], ":"+separator+",") + ":" + separator
	return controller{withEnv("SQUEUE_FORMAT2="+format, "SLURM_TIME_FORMAT=%s", "LC_ALL=C"), separator}
}

var queueArgs = []string{"--noheader", "--array", "--all", "--local", "--states=all"}

// queue returns every job that slurmctld remembers.
func (c controller) queue(ctx context.Context) ([]sighting, error) {
	out, err := c.run(ctx, "squeue", queueArgs...)
	if err != nil {
		return nil, err
	}
	return c.rows(out)
}

// look returns the latest run with an id, or nil.
func (c controller) look(ctx context.Context, id jobID) (*sighting, error) {
	out, err := c.run(ctx, "squeue", append([]string{"--jobs=" + id.String()}, queueArgs...)...)
	if err != nil || strings.Contains(out.Stderr, "Invalid job id") {
		return nil, err
	}
	rows, err := c.rows(out)
	for i := range rows {
		if rows[i].id == id {
			return &rows[i], nil
		}
	}
	return nil, err
}

// rows fails unless all can be read: a run that is missing would count as gone.
func (c controller) rows(out command.Output) ([]sighting, error) {
	if out.Code != 0 {
		return nil, fmt.Errorf("squeue: %s", out.Complaint())
	}
	rows := make([]sighting, 0, strings.Count(out.Stdout, c.separator)/cellCount)
	for rest := out.Stdout; ; {
		if rest = strings.TrimLeft(rest, "\r\n"); rest == "" {
			return rows, nil
		}
		var cells [cellCount]string
		for i := range cells {
			var whole bool
			if cells[i], rest, whole = strings.Cut(rest, c.separator); !whole {
				return nil, fmt.Errorf("squeue: row %d ends before its %s: %.80q", len(rows)+1, columns[i], cells[i])
			}
		}
		row, err := readRow(&cells)
		if err != nil {
			return nil, fmt.Errorf("squeue: row %d: %w", len(rows)+1, err)
		}
		rows = append(rows, row)
	}
}

func readRow(cells *[cellCount]string) (sighting, error) {
	for _, i := range [...]int{cellNumber, cellRestarts, cellSubmit} {
		if number(cells[i], -1) < 0 {
			return sighting{}, fmt.Errorf("%s is %.80q, which is not a number", columns[i], cells[i])
		}
	}
	text := func(i int) string {
		if cells[i] == "(null)" {
			return ""
		}
		return cells[i]
	}
	s := sighting{
		key: key{jobID{number(cells[cellNumber], 0), number(cells[cellTask], noTask)}, number(cells[cellRestarts], 0), number(cells[cellSubmit], 0)},
		request: request{
			user: cells[cellUser], group: cmp.Or(text(cellAccount), text(cellGroup)), queue: text(cellPartition),
			name: cells[cellName], cluster: text(cellCluster), cpus: number(cells[cellCPUs], 1), limit: seconds(cells[cellLimit], 0),
		},
		comment: text(cellComment), end: number(cells[cellEnd], 0),
		number: number(cells[cellNumber], 0), priority: number(cells[cellPriority], -1), heldByOwner: cells[cellReason] == "JobHeldUser",
	}
	if s.id.task != noTask {
		s.id.job = number(cells[cellArray], s.number)
	}
	if text(cellNodes) != "" {
		s.start = number(cells[cellStart], 0)
		s.used = seconds(cells[cellUsed], max(s.end-s.start, 0))
	}
	s.setState(cells[cellState], number(cells[cellStatus], 0))
	return s, nil
}

// seconds reads [[D-]H:]M:S, and gives otherwise for a word such as UNLIMITED.
func seconds(text string, otherwise int64) int64 {
	days, clock, long := strings.Cut(text, "-")
	if !long {
		days, clock = "0", text
	}
	var total int64
	for part := range strings.SplitSeq(clock, ":") {
		n := number(part, -1)
		if n < 0 {
			return otherwise
		}
		total = total*60 + n
	}
	if n := number(days, -1); n >= 0 {
		return n*24*60*60 + total
	}
	return otherwise
}
