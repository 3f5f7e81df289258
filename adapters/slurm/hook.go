package slurm

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"iter"
	"log/slog"
	"strings"
	"time"

	"github.com/heimdall-pdp/heimdall/adapters"
	"github.com/heimdall-pdp/heimdall/adapters/internal/socket"
	"github.com/heimdall-pdp/heimdall/xspl"
)

// hook answers job_submit.lua with "admit TOKEN", "refuse REASON" or "error CAUSE".
// slurmctld waits meanwhile, so nothing here may run one of its commands or wait for a sweep.
type hook struct {
	host           adapters.Host
	tickets        *tickets
	names          *names
	log            *slog.Logger
	slurmUID       int
	timeout        time.Duration
	arrayTickets   int
	admitOnFailure bool
}

func (h *hook) server() socket.Server {
	return socket.Server{
		Timeout: h.timeout * 3 / 4, // so that the answer is there before the script gives up
		Handle: func(ctx context.Context, peer socket.Peer, line []byte) []byte {
			return []byte(h.answer(ctx, peer, line))
		},
		Reject: func(_ socket.Peer, cause error) []byte { return []byte("error " + oneLine(cause.Error())) },
	}
}

func (h *hook) answer(ctx context.Context, peer socket.Peer, line []byte) string {
	if peer.UID != h.slurmUID {
		h.log.Warn("a caller is not slurmctld's user, as the option slurm-user has it", "uid", peer.UID, "want", h.slurmUID)
		return "error only slurmctld's user may ask here"
	}
	f, err := parseForm(string(line))
	if err != nil {
		return "error the request cannot be read: " + oneLine(err.Error())
	}
	h.names.learn(f.Get("uid"), f.Get("user"))
	token := strings.ToLower(rand.Text()[:8])
	claims, refusal, err := h.decide(ctx, f, token)
	if refusal == "" && (err == nil || h.admitOnFailure && !errors.Is(err, adapters.ErrRejected)) {
		return "admit " + token
	}
	_ = h.tickets.conclude(ctx, claims, xspl.Rejected) // or else a sweep does it
	if err != nil {
		return "error no decision could be had; try again later: " + oneLine(err.Error())
	}
	return "refuse " + oneLine(refusal)
}

// decide takes a ticket for each task, so that each sees those before it in the
// history. The tasks of a large array that it leaves are decided by the next sweep.
func (h *hook) decide(ctx context.Context, f form, token string) (claims []claim, refusal string, err error) {
	submission, began, asked := f.request(h.names).event(), time.Now(), 0
	for task := range tasks(f.Get("array")) {
		c := claim{token, task}
		answer, err := h.host.Report(ctx, adapters.Report{Event: submission.With(xspl.FieldID.Text(c.id()))})
		if err != nil {
			return claims, "", err
		}
		if !answer.Permitted {
			if refusal = cmp.Or(answer.Reason, answer.Decision.String()); len(claims) > 0 {
				refusal = fmt.Sprintf("only %d of the array's tasks would be admitted: %s", len(claims), refusal)
			}
			return claims, refusal, nil
		}
		if h.tickets.name(c) == "" { // a task may be listed twice
			claims = append(claims, c)
			h.tickets.add(c, answer.Job, time.Now())
		}
		if asked++; asked >= h.arrayTickets || time.Since(began) > h.timeout/4 {
			break
		}
	}
	return claims, "", nil
}

// tasks yields the indexes of an array such as 1,4-8:2%3, up to the first
// that cannot be read. If there is none, it yields noTask.
func tasks(spec string) iter.Seq[int64] {
	return func(yield func(int64) bool) {
		list, _, _ := strings.Cut(spec, "%")
		for i, span := range strings.Split(strings.Trim(list, "[] "), ",") {
			span, stride, _ := strings.Cut(span, ":")
			from, to, _ := strings.Cut(span, "-")
			first, last, step := number(from, -1), number(cmp.Or(to, from), -1), number(cmp.Or(stride, "1"), 0)
			if first < 0 || last < first || step == 0 {
				if i == 0 {
					yield(noTask)
				}
				return
			}
			for task := first; task <= last; task += step {
				if !yield(task) {
					return
				}
			}
		}
	}
}
