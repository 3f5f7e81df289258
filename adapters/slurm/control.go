package slurm

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/heimdall-pdp/heimdall/adapters/internal/command"
)

const (
	// noticePrefix also keeps a reason from being read as an option. job_submit.lua looks for it.
	noticePrefix = "heimdall: "
	maxReason    = 900 // characters
	// idsPerCall keeps command lines short.
	idsPerCall = 200
)

// errDenied means that the service account may not act on other users' jobs.
var errDenied = errors.New("the server must run as root, as Slurm's user or as a Slurm operator")

// oneLine makes text safe for a terminal and for the hook's protocol.
func oneLine(text string) string { return command.OneLine(text, maxReason) }

func (c controller) do(ctx context.Context, program string, args ...string) error {
	out, err := c.run(ctx, program, args...)
	switch {
	case err != nil:
		return err
	case strings.Contains(out.Stderr, "permission denied") || strings.Contains(out.Stderr, "Invalid user id"):
		return fmt.Errorf("%s: %s: %w", program, out.Complaint(), errDenied)
	case out.Code != 0:
		return fmt.Errorf("%s: %s", program, out.Complaint())
	}
	return nil
}

// tell puts a reason in the jobs' AdminComment, and in the output of those that run.
func (c controller) tell(ctx context.Context, jobs []*sighting, reason string) (err error) {
	notice := noticePrefix + oneLine(reason)
	byComment := map[string][]string{}
	for _, s := range jobs {
		if s.phase == running {
			// notify would take 7_3 for 7, which is another task.
			err = errors.Join(err, c.do(ctx, "scontrol", "notify", strconv.FormatInt(s.number, 10), notice))
		}
		kept, _, _ := strings.Cut(s.comment, noticePrefix)
		if comment := strings.TrimSpace(strings.TrimSpace(kept) + " " + notice); comment != s.comment {
			byComment[comment] = append(byComment[comment], s.id.String())
		}
	}
	for comment, all := range byComment {
		for ids := range slices.Chunk(all, idsPerCall) {
			err = errors.Join(err, c.do(ctx, "scontrol", "update", "JobId="+strings.Join(ids, ","), "AdminComment="+comment))
		}
	}
	return err
}

// cancel succeeds also where it does nothing, so only the queue tells whether it worked.
func (c controller) cancel(ctx context.Context, jobs []*sighting) error {
	for some := range slices.Chunk(jobs, idsPerCall) {
		ids := make([]string, len(some))
		for i, s := range some {
			ids[i] = s.id.String()
		}
		if err := c.do(ctx, "scancel", ids...); err != nil {
			return err
		}
	}
	return nil
}

func (c controller) hold(ctx context.Context, id jobID) error {
	return c.do(ctx, "scontrol", "hold", id.String())
}

func (c controller) suspend(ctx context.Context, id jobID) error {
	return c.do(ctx, "scontrol", "suspend", id.String())
}

// demote sets the priority, as an owner could undo a nice value.
func (c controller) demote(ctx context.Context, id jobID) error {
	return c.do(ctx, "scontrol", "update", "JobId="+id.String(), "Priority=1")
}
