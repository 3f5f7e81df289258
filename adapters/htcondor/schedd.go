package htcondor

import (
	"context"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/heimdall-pdp/heimdall/adapters"
	"github.com/heimdall-pdp/heimdall/adapters/htcondor/internal/classad"
	"github.com/heimdall-pdp/heimdall/adapters/htcondor/internal/eventlog"
	"github.com/heimdall-pdp/heimdall/adapters/htcondor/internal/runs"
	"github.com/heimdall-pdp/heimdall/adapters/internal/command"
)

// The protected attributes: the gate, and the last run that it was opened for.
const (
	allowedAttr = "HeimdallAllowed"
	runAttr     = "HeimdallRun"
)

var queueAttributes = strings.Join(slices.Concat(runs.Attributes, []string{
	"ClusterId", "ProcId", "JobStatus", "EnteredCurrentStatus", "JobCurrentStartDate", "TransferringInput",
	"CompletionDate", "ExitCode", "ExitBySignal", "ExitSignal", allowedAttr, runAttr,
}), ",")

// schedd runs HTCondor's commands. Each call names one job: with several, the exit code
// is 0 if any succeeded, and a word that is no id means a whole cluster or a user's every job.
type schedd struct {
	runner command.Runner
	name   string
}

func (s schedd) run(ctx context.Context, program string, args ...string) (command.Output, error) {
	if s.name != "" && program == "condor_prio" {
		args = append([]string{"-n", s.name}, args...)
	} else if s.name != "" {
		args = append([]string{"-name", s.name}, args...)
	}
	return s.runner.Run(ctx, program, args...)
}

func (s schedd) mustRun(ctx context.Context, program string, args ...string) (string, error) {
	out, err := s.run(ctx, program, args...)
	if err == nil && out.Code != 0 {
		err = fmt.Errorf("%s: %s", program, out.Complaint())
	}
	return out.Stdout, err
}

// queue returns the ads of all jobs, or of those that selectors name.
func (s schedd) queue(ctx context.Context, selectors ...string) (map[eventlog.ID]classad.Ad, error) {
	text, err := s.mustRun(ctx, "condor_q", append([]string{"-allusers", "-json", "-attributes", queueAttributes}, selectors...)...)
	if err != nil {
		return nil, err
	}
	ads, err := classad.ParseJSONList(text)
	if err != nil {
		return nil, fmt.Errorf("condor_q printed no list of jobs: %w", err)
	}
	jobs := make(map[eventlog.ID]classad.Ad, len(ads))
	for _, ad := range ads {
		if id, ok := eventlog.IDOf(ad); !ok {
			return nil, fmt.Errorf("condor_q printed a job without ClusterId or ProcId, among %d", len(ads))
		} else if id.Real() {
			jobs[id] = ad
		}
	}
	return jobs, nil
}

// job returns a job's ad, or nil if it has left the queue.
func (s schedd) job(ctx context.Context, id eventlog.ID) (classad.Ad, error) {
	jobs, err := s.queue(ctx, id.String())
	return jobs[id], err
}

// setGate also records the run, unless that is empty.
func (s schedd) setGate(ctx context.Context, id eventlog.ID, open bool, run string) error {
	args := []string{id.String(), allowedAttr, strconv.FormatBool(open)}
	if run != "" {
		args = append(args, runAttr, strconv.Quote(run))
	}
	_, err := s.mustRun(ctx, "condor_qedit", args...)
	return err
}

func (s schedd) remove(ctx context.Context, id eventlog.ID, reason string) adapters.Result {
	return s.order(ctx, "condor_rm", id, reason, "already marked for removal")
}

func (s schedd) hold(ctx context.Context, id eventlog.ID, reason string) adapters.Result {
	return s.order(ctx, "condor_hold", id, reason, "already held")
}

func (s schedd) order(ctx context.Context, program string, id eventlog.ID, reason, repeated string) adapters.Result {
	out, err := s.run(ctx, program, "-reason", oneLine("Heimdall: "+reason), id.String())
	says := func(text string) bool { return strings.Contains(out.Stderr, "Job "+id.String()+" "+text) }
	switch {
	case err != nil:
		return adapters.Result{Status: adapters.Retrying, Detail: err.Error()}
	case out.Code == 0, says("not found"), says(repeated):
		return adapters.Result{Status: adapters.Done}
	case !strings.Contains(out.Stderr, "Permission denied"):
		return adapters.Result{Status: adapters.Retrying, Detail: program + ": " + out.Complaint()}
	}
	// HTCondor also says so of a job that has finished.
	if ad, err := s.job(ctx, id); err != nil {
		return adapters.Result{Status: adapters.Retrying, Detail: err.Error()}
	} else if ad == nil || runs.StatusOf(ad).Over() {
		return adapters.Result{Status: adapters.Done}
	}
	return adapters.Result{Status: adapters.Failed, Detail: program + ": " + out.Complaint() + "; is Heimdall's account in QUEUE_SUPER_USERS?"}
}

// setPriority goes by what condor_prio prints, since it exits with 0 even when it fails.
func (s schedd) setPriority(ctx context.Context, id eventlog.ID, priority int) adapters.Result {
	out, err := s.run(ctx, "condor_prio", "-p", strconv.Itoa(priority), id.String())
	switch {
	case err != nil:
		return adapters.Result{Status: adapters.Retrying, Detail: err.Error()}
	case out.Code != 0:
		return adapters.Result{Status: adapters.Retrying, Detail: "condor_prio: " + out.Complaint()}
	case strings.Contains(out.Stderr, "Couldn't") && !strings.Contains(out.Stderr, "Couldn't retrieve current priority"):
		return adapters.Result{Status: adapters.Failed, Detail: "condor_prio: " + out.Complaint()}
	}
	return adapters.Result{Status: adapters.Done}
}

// oneLine keeps a reason, which HTCondor copies into the log, from passing for events there.
func oneLine(reason string) string { return command.OneLine(reason, 1000) }
