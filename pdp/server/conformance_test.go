package server_test

import (
	"bytes"
	"context"
	"crypto/rand"
	"crypto/sha256"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/pdp/admin"
	"github.com/heimdall-pdp/heimdall/pdp/archive"
	"github.com/heimdall-pdp/heimdall/xspl"
)

// promise is a part of the contract that every journal keeps, with a fault that breaks it.
type promise struct {
	name  string
	check func(*site)
	fault fault
}

// Each has a user of its own. Retention is last, as it erases the others' records.
var promises = []promise{
	{"deciding and recording are one step", oneStep, losesEvents},
	{"an id gets its first answer", ids, forgetsIDs},
	{"a ticket and its job count once", tickets, forgetsTickets},
	{"a position is saved with its event", positions, losesPositions},
	{"a deployment sees earlier history", deployment, deploysNothing},
	{"an action stays until it is settled", outbox, losesResults},
	{"tokens are kept", tokens, keepsTokens},
	{"accounting reads its own writes", accounting, losesRejections},
	{"explain and usage are up to date", inquiries, losesEvents},
	{"a backup has all that was acknowledged", backup, cutsBackups},
	{"a restart loses nothing", restart, losesPositions},
	{"retention keeps all-time sums", retention, losesEvents},
}

const slots = 3

var policy = fmt.Sprintf(`
Submitted = PastEvents @{.action = "Submit_Job" & .user = ce.user};
Jobs = Submitted.COUNT;
policy Slots { ?R: ce.action = "Submit_Job" :: Jobs < %d; }
policy Watch {
	REEVAL_TRIGGER: ce.action = "Submit_Job" & ce.queue = "watched"; REEVAL_CONCLUSION: ce.action = "Job_Concluded"; REEVAL_MATCH: ce.job;
	REEVAL_PERIOD: 0.02; REEVAL_INFRACTION: destroy();
	?R: ce.action = "Submit_Job" & ce.queue = "watched" :: (PastEvents @{.action = "Job_Started" & .job = ce.job}).COUNT = 0;
}`, slots)

// breach is an answer that the contract forbids. Checks panic with it, so that a test can expect one.
type breach struct{ error }

func require(ok bool, format string, args ...any) {
	if !ok {
		panic(breach{fmt.Errorf(format, args...)})
	}
}

func get[T any](call func() (T, error)) T {
	result, err := patiently(call)
	if err != nil {
		panic(err)
	}
	return result
}

func ask[Query, Result any](s *site, call admin.Call[Query, Result], q Query) Result {
	return get(func() (Result, error) { return call.Do(s.ctx, s, q) })
}

func requireKind[T any](kind error, call func() (T, error)) {
	result, err := patiently(call)
	require(errors.Is(err, kind), "got %v, %v; want %v", result, err, kind)
}

func newName() string { return rand.Text()[:10] }

type site struct {
	contract
	ctx     context.Context
	user    string
	restart func(retention time.Duration)
}

func (s *site) deploy(more string) pdp.Deployment {
	return get(func() (pdp.Deployment, error) {
		return s.Deploy(s.ctx, []pdp.File{{Name: "p.xspl", Text: policy + more}})
	})
}

// event has an id, and the user for its source.
func (s *site) event(action, job string, more ...xspl.Attribute) pdp.Input {
	if more = append(more, xspl.FieldUser.Text(s.user), xspl.FieldID.Text(action+job)); job != "" {
		more = append(more, xspl.FieldJob.Text(s.user+job))
	}
	return pdp.Input{Event: xspl.NewEvent(action, more...), Source: s.user}
}

func (s *site) send(in pdp.Input) pdp.Answer {
	return get(func() (pdp.Answer, error) { return s.Handle(s.ctx, in) })
}

func (s *site) submit(job string, more ...xspl.Attribute) pdp.Answer {
	return s.send(s.event(xspl.SubmitJob, job, more...))
}

func (s *site) jobs() pdp.Jobs { return get(func() (pdp.Jobs, error) { return s.Jobs(s.ctx, s.user) }) }

func (s *site) status() pdp.Status { return get(func() (pdp.Status, error) { return s.Status(s.ctx) }) }

func (s *site) decisions() []admin.Decision {
	return ask(s, admin.Decisions, admin.Filter{User: s.user}).Decisions
}

func (s *site) requireRoom(want int) {
	got := 0
	for got <= slots && s.submit(newName()).Permitted {
		got++
	}
	require(got == want, "there was room for %d jobs, want %d", got, want)
}

func oneStep(s *site) {
	answers, errs := make([]pdp.Answer, 64), make([]error, 64)
	var callers sync.WaitGroup
	for i := range answers {
		callers.Go(func() {
			answers[i], errs[i] = patiently(func() (pdp.Answer, error) { return s.Handle(s.ctx, s.event(xspl.SubmitJob, fmt.Sprint(i))) })
		})
	}
	callers.Wait()
	permitted := 0
	for i, answer := range answers {
		require(errs[i] == nil, "%v", errs[i])
		if answer.Permitted {
			permitted++
			require(answer.Job == fmt.Sprint(s.user, i), "caller %d got the answer for %s", i, answer.Job)
		}
	}
	require(permitted == slots && len(s.jobs().Open) == slots, "%d were permitted, and %d are open", permitted, len(s.jobs().Open))
}

func ids(s *site) {
	first := s.send(s.event(xspl.SubmitJob, ""))
	again := s.send(s.event(xspl.SubmitJob, ""))
	require(again.Job == first.Job, "the same id got the tickets %s and %s", first.Job, again.Job)
	s.submit("1")
	s.requireRoom(slots - 2)
	require(s.submit("1").Permitted, "an id was decided anew")
	requireKind(pdp.ErrConflict, func() (pdp.Answer, error) {
		return s.Handle(s.ctx, s.event(xspl.SubmitJob, "1", xspl.FieldQueue.Text("other")))
	})
	requireKind(pdp.ErrInvalid, func() (pdp.Answer, error) { return s.Handle(s.ctx, pdp.Input{}) })
}

func tickets(s *site) {
	binding := s.event(xspl.SubmitJob, "1")
	binding.Ticket = s.submit("").Job
	s.send(binding)
	open := s.jobs().Open
	require(len(open) == 1 && !open[0].Ticket, "the open jobs are %+v", open)
	s.requireRoom(slots - 1)
}

func positions(s *site) {
	in := s.event(xspl.SubmitJob, "1")
	in.Position = "\xff1"
	s.send(in)
	require(s.jobs().Position == "\xff1", "the position is %q", s.jobs().Position)
	s.send(pdp.Input{Source: s.user, Position: "2"})
	require(s.jobs().Position == "2", "without an event, the position is %q", s.jobs().Position)
}

func deployment(s *site) {
	s.submit("1", xspl.FieldCPUs.Is(xspl.Int(4)))
	s.submit("2", xspl.FieldCPUs.Is(xspl.Int(1)))
	const more = `Wide = (Submitted @{.cpus > 2}).COUNT; policy New { ?R: ce.action = "Submit_Job" :: Wide < 1; }`
	s.deploy(more)
	answer := s.submit("3")
	require(strings.Contains(answer.String(), "Wide is 1,"), "got %v", answer)
	require(!s.deploy(more).Changed, "the same files are a change")
	requireKind(pdp.ErrInvalid, func() (pdp.Deployment, error) { return s.Deploy(s.ctx, []pdp.File{{Name: "p.xspl", Text: "x"}}) })
	require(!s.submit("4").Permitted, "a broken file took the policies out of force")
	ask(s, admin.Apply, admin.Change{Operation: admin.SetMode, File: "p.xspl", Policy: "New", Mode: admin.Shadow, Author: "root"})
	require(ask(s, admin.List, admin.None{}).Version == s.status().Version && s.submit("5").Permitted, "a change is not in force")
}

// awaitAction returns the user's pending one.
func (s *site) awaitAction() pdp.Action {
	ctx, cancel := context.WithTimeout(s.ctx, time.Minute)
	defer cancel()
	return get(func() (found pdp.Action, err error) {
		if err = s.Outbox(ctx, func(a pdp.Action) {
			if a.Event.User() == s.user {
				found = a
				cancel()
			}
		}); found.ID != 0 {
			err = nil
		}
		return found, err
	})
}

func (s *site) infringe() pdp.Action {
	s.submit("watched", xspl.FieldQueue.Text("watched"))
	instances := ask(s, admin.Instances, admin.Filter{User: s.user}).Instances
	require(len(instances) == 1, "the instances are %+v", instances)
	s.send(s.event(xspl.JobStarted, "watched"))
	return s.awaitAction()
}

func (s *site) report(action uint64, status pdp.ActionStatus) {
	get(func() (admin.None, error) {
		return admin.None{}, s.Report(s.ctx, pdp.Result{Action: action, Status: status})
	})
	shown := ask(s, admin.Actions, admin.Filter{ID: action}).Actions
	require(len(shown) == 1 && string(shown[0].Status) == string(status), "after %s the action is %+v", status, shown)
}

func outbox(s *site) {
	action := s.infringe()
	require(action.Kind == pdp.Destroy && len(ask(s, admin.Infractions, admin.Filter{User: s.user}).Infractions) == 1, "got %+v", action)
	s.report(action.ID, pdp.Retrying)
	again := s.awaitAction()
	require(again.ID == action.ID && again.Attempts > 0, "after an attempt got %+v", again)
	requireKind(pdp.ErrConflict, func() (admin.Action, error) {
		return admin.Retry.Do(s.ctx, s, admin.RetryQuery{ID: action.ID, Author: "root"})
	})
	s.report(action.ID, pdp.Done)
	require(len(s.jobs().Open) == 0 && len(ask(s, admin.Instances, admin.Filter{User: s.user}).Instances) == 0, "a job that was destroyed is open")

	s.user = newName()
	action = s.infringe()
	s.report(action.ID, pdp.Failed)
	ask(s, admin.Retry, admin.RetryQuery{ID: action.ID, Author: "root"})
	require(s.awaitAction().ID == action.ID, "another action came in the place of the retry")
	s.report(action.ID, pdp.Done)
}

func (s *site) addToken() admin.Token {
	digest := sha256.Sum256([]byte(s.user))
	return ask(s, admin.AddToken, admin.Token{Name: s.user, Role: "admin", SHA256: digest[:], Author: "root"})
}

func (s *site) hasToken() bool {
	return slices.ContainsFunc(ask(s, admin.Tokens, admin.None{}), func(t admin.Token) bool { return t.Name == s.user })
}

func tokens(s *site) {
	token := s.addToken()
	require(s.hasToken(), "a new token is not listed")
	requireKind(pdp.ErrConflict, func() (admin.Token, error) { return admin.AddToken.Do(s.ctx, s, token) })
	ask(s, admin.RevokeToken, token)
	require(!s.hasToken(), "a revoked token is listed")
	requireKind(pdp.ErrNotFound, func() (admin.None, error) { return admin.RevokeToken.Do(s.ctx, s, token) })
}

func accounting(s *site) {
	for i := range 20 {
		answer := s.submit(fmt.Sprint(i))
		all := s.decisions()
		require(len(all) == i+1 && all[0].Permitted == answer.Permitted, "after request %d there are %d decisions", i+1, len(all))
		require(len(ask(s, admin.Jobs, admin.Filter{User: s.user}).Jobs) == min(i+1, slots), "a job is not listed")
	}
}

func inquiries(s *site) {
	for i := 1; i <= slots; i++ {
		s.submit(fmt.Sprint(i))
		usage := get(func() (pdp.Usage, error) { return s.Usage(s.ctx, pdp.UsageQuery{User: s.user}) })
		require(len(usage.Standings) > 0 && slices.ContainsFunc(usage.Standings[0].Quotas, func(q pdp.Quota) bool {
			return q.Policy == "Slots" && q.Used.String() == fmt.Sprint(i)
		}), "after %d jobs the usage is %+v", i, usage)
		told := get(func() (pdp.Explanation, error) {
			return s.Explain(s.ctx, pdp.ExplainQuery{Request: s.event(xspl.SubmitJob, "next").Event})
		})
		require(told.Answer.Permitted == (i < slots), "after %d jobs the explanation has %v", i, told.Answer)
	}
	require(len(s.decisions()) == slots, "an inquiry was recorded")
}

func backup(s *site) {
	s.submit("1")
	saved := get(func() (*bytes.Buffer, error) { b := new(bytes.Buffer); return b, s.Backup(s.ctx, b) })
	contents, err := archive.VerifyBackup(s.ctx, saved)
	status := s.status()
	require(err == nil && contents.Events == status.Events && contents.OpenJobs == status.OpenJobs, "the backup has %+v, %v; the PDP %+v", contents, err, status)
}

func restart(s *site) {
	action := s.infringe()
	s.addToken()
	in := s.event(xspl.SubmitJob, "")
	in.Position = "here"
	ticket, before := s.send(in).Job, s.status()
	s.restart(0)
	jobs, after := s.jobs(), s.status()
	require(jobs.Position == "here" && len(jobs.Open) == 2 && s.hasToken(), "the jobs are %+v, or the token is lost", jobs)
	require(after.Events == before.Events && after.Instances == before.Instances && after.Version == before.Version, "got %+v, and had %+v", after, before)
	require(s.send(in).Job == ticket && s.awaitAction().ID == action.ID, "an id or an action is lost")
	s.report(action.ID, pdp.Done)
	s.requireRoom(slots - 2)
}

func retention(s *site) {
	s.submit("1")
	s.send(s.event(xspl.JobConcluded, "1"))
	require(len(s.decisions()) == 1, "a decision is missing before its time")
	s.restart(200 * time.Millisecond)
	for deadline := time.Now().Add(time.Minute); len(s.decisions()) > 0; time.Sleep(20 * time.Millisecond) {
		require(time.Now().Before(deadline), "nothing is erased")
	}
	s.restart(0)
	require(!s.status().Horizon.IsZero(), "there is no horizon")
	s.requireRoom(slots - 1)
}
