package gram5

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"strings"
	"time"
	"unicode"

	"github.com/heimdall-pdp/heimdall/adapters"
	"github.com/heimdall-pdp/heimdall/adapters/internal/socket"
	"github.com/heimdall-pdp/heimdall/xspl"
)

// request is a line from the module. Only a poll names a job: the others come
// from its keeper, and can concern no other.
type request struct {
	Op  operation `json:"op"`
	Job string    `json:"job"`

	description

	Outcome  xspl.Outcome `json:"outcome"`
	ExitCode *uint8       `json:"exitCode"`
	// Ago is how many seconds have passed since the end.
	Ago float64 `json:"ago"`
}

// operation is what a request is about.
type operation string

const (
	opSubmit  operation = "submit"
	opRunning operation = "running"
	opEnded   operation = "ended"
	opPoll    operation = "poll"
)

// verdict is what the module is to do.
type verdict string

const (
	proceed  verdict = "ok"
	deny     verdict = "deny"
	destroy  verdict = "stop"
	askAgain verdict = "retry"
	invalid  verdict = "error"
)

type reply struct {
	Verdict verdict `json:"verdict"`
	Reason  string  `json:"reason,omitempty"`
	// Job is the id of a job that has been admitted.
	Job string `json:"job,omitempty"`
}

// maxReason is in characters.
const maxReason = 1000

func (r reply) line() []byte {
	// The job manager reads the module's output by lines, and a terminal shows it.
	r.Reason = strings.Map(func(c rune) rune {
		if !unicode.IsGraphic(c) {
			return ' '
		}
		return c
	}, fmt.Sprintf("%.*s", maxReason, r.Reason))
	text, _ := json.Marshal(r) // it has only strings
	return text
}

func failure(err error) reply {
	if errors.Is(err, adapters.ErrUnavailable) || errors.Is(err, socket.ErrBusy) ||
		errors.Is(err, context.DeadlineExceeded) || errors.Is(err, context.Canceled) {
		return reply{Verdict: askAgain, Reason: err.Error()}
	}
	return reply{Verdict: invalid, Reason: err.Error()}
}

func reject(_ socket.Peer, cause error) []byte { return failure(cause).line() }

// errNoJob is also the answer about another user's job, so that it tells nothing.
var errNoJob = errors.New("you have no such job")

func (a *adapter) handle(ctx context.Context, peer socket.Peer, line []byte) []byte {
	answer, err := a.answer(ctx, peer, line)
	if err != nil {
		answer = failure(err)
	}
	return answer.line()
}

func (a *adapter) answer(ctx context.Context, peer socket.Peer, line []byte) (reply, error) {
	var q request
	if err := json.Unmarshal(line, &q); err != nil {
		return reply{}, fmt.Errorf("malformed request: %w", err)
	}
	switch q.Op {
	case opPoll:
		if k, ok := parseKeeper(q.Job); ok && k.uid == peer.UID {
			return a.orders(k)
		}
		return reply{}, errNoJob
	case opSubmit, opRunning, opEnded:
	default:
		return reply{}, fmt.Errorf("unknown request %.40q", q.Op)
	}
	k, err := a.identify(peer)
	switch {
	case err != nil:
		return reply{}, err
	case q.Op == opSubmit:
		return a.submit(ctx, k, q.description)
	case q.Op == opRunning:
		return a.running(ctx, k)
	}
	return reply{Verdict: proceed}, a.ended(ctx, k, q)
}

// identify returns the peer as a keeper.
func (a *adapter) identify(peer socket.Peer) (keeper, error) {
	p, err := a.machine.process(peer.PID)
	switch {
	case err != nil:
		return keeper{}, fmt.Errorf("the caller cannot be seen in Heimdall's /proc: %w", err)
	case p.uid != peer.UID:
		return keeper{}, errors.New("the caller's process is another user's")
	case p.session != p.pid:
		return keeper{}, errors.New("only a job's keeper, which leads its session, may report")
	}
	return keeper{uid: p.uid, pid: p.pid, born: p.born, boot: a.boot}, nil
}

// orders says whether a job may go on.
func (a *adapter) orders(k keeper) (reply, error) {
	a.mu.Lock()
	defer a.mu.Unlock()
	r, s := a.runs[k], a.stopped[k]
	if r != nil {
		s = r.stop
	}
	switch {
	case s != nil && (s.begun || r.ending == nil):
		s.begun = true
		return reply{Verdict: destroy, Reason: s.reason}, nil
	case r == nil:
		return reply{}, errNoJob
	}
	return reply{Verdict: proceed}, nil
}

// running takes a keeper's word that its job has started, which can only cost its owner.
func (a *adapter) running(ctx context.Context, k keeper) (reply, error) {
	if r := a.find(k); r != nil {
		a.mu.Lock()
		r.started = r.started || r.ending == nil
		due := r.admission == admitted && !r.startReported
		a.mu.Unlock()
		if due {
			_ = a.report(ctx, r) // the next sweep tries again
		}
	}
	return a.orders(k)
}

// ended concludes a job, if nothing is left of it but the keeper that says so.
func (a *adapter) ended(ctx context.Context, k keeper, q request) error {
	switch q.Outcome {
	case xspl.Completed, xspl.Failed, xspl.Cancelled, xspl.Rejected:
	default:
		return fmt.Errorf("unknown outcome %.40q", q.Outcome)
	}
	r := a.find(k)
	if r == nil {
		return errNoJob
	}
	if err := a.scan(); err != nil {
		return err
	}
	if err := a.takeEnd(r, q); err != nil {
		return err
	}
	return a.report(ctx, r)
}

func (a *adapter) takeEnd(r *run, q request) error {
	a.mu.Lock()
	defer a.mu.Unlock()
	switch {
	case r.ending != nil:
		return nil
	case r.admission == asking:
		return errNoJob
	case len(r.family.workers) > 0:
		return fmt.Errorf("the job still runs, as process %d", r.family.workers[0].pid)
	}
	// The keeper's word counts only for the time since we last saw the job run.
	if now := a.now(); q.Ago < now.Sub(r.seen).Seconds() {
		r.seen = now.Add(-time.Duration(max(0, q.Ago) * float64(time.Second)))
	}
	e := ending{outcome: q.Outcome}
	if q.ExitCode != nil {
		e.exitCode = xspl.Int(int64(*q.ExitCode))
	}
	r.started = r.started || q.Outcome != xspl.Rejected
	r.end(e)
	return nil
}
