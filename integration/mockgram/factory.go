package mockgram

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/google/uuid"

	"github.com/heimdall-pdp/heimdall/soap"
	"github.com/heimdall-pdp/heimdall/wsdl"
)

var schedulers = []string{"Fork", "PBS", "LSF", "Condor", "Multi"}

// create runs once the callout has permitted it, so Heimdall holds a ticket.
// Whatever becomes of the call, a submission event binds that ticket, and if
// no job comes of it a conclusion frees its place at once.
func (c *Container) create(r call) (*soap.Envelope, error) {
	// A caller who has the reply can count on Heimdall having heard of the start.
	defer c.spool.tryFlush()
	c.admitting.Lock()
	defer c.admitting.Unlock()
	if c.ctx.Err() != nil {
		return nil, errors.New("the container is closed")
	}

	j, objection := c.newJob(r)
	earlier := c.sentBefore(j)
	submission := c.submit(r, j)
	switch refusal := submission.await(); {
	case earlier != nil:
		submission.reject()
		j = earlier
	case refusal != nil:
		submission.reject()
		return nil, c.refuse(r, refusal)
	case objection != nil:
		submission.reject()
		c.report(Event{Kind: Refused, User: r.caller, Detail: objection.Error()})
		return nil, objection
	default:
		c.mu.Lock()
		c.add(j)
		c.mu.Unlock()
	}
	return reply(r, wsdl.CreateManagedJobOperation, wsdl.CreateManagedJobResponse{
		NewTerminationTime: j.termination, CurrentTime: time.Now(), ManagedJobEndpoint: j.endpoint(),
	}), nil
}

// newJob returns the job that was asked for, and the container's own objection to it, if any.
func (c *Container) newJob(r call) (*job, error) {
	j := &job{id: uuid.NewString(), owner: r.caller, address: r.base + wsdl.ExecutableJobPath}
	request, err := wsdl.CreateManagedJobOperation.Input.Unmarshal(r.envelope.Payload())
	if err != nil {
		return j, err
	}
	j.clientID, j.termination = request.JobID, request.InitialTerminationTime
	j.agreement = wsdl.ServiceLevelAgreement{Job: request.Job, MultiJob: request.MultiJob}
	if request.MultiJob != nil {
		j.address = r.base + wsdl.MultiJobPath
	}

	if !slices.Contains(schedulers, r.resourceID) {
		return j, r.fault(lifetime, "ResourceUnknownFault", fmt.Sprintf("no scheduler is called %q; there are %s", r.resourceID, strings.Join(schedulers, ", ")))
	}
	if j.termination != nil && j.termination.Before(time.Now()) {
		return j, r.fault(lifetime, "UnableToSetTerminationTimeFault", "InitialTerminationTime has passed")
	}
	for _, part := range j.agreement.Parts() {
		if soap.Trim(part.Executable) == "" {
			return j, r.fault(baseFaults, "BaseFault", "the job has no executable")
		}
		if queue := soap.Trim(part.Queue); queue != "" && !slices.Contains(c.config.Queues, queue) {
			return j, r.fault(baseFaults, "BaseFault", fmt.Sprintf("no queue is called %q; there are %s", queue, strings.Join(c.config.Queues, ", ")))
		}
	}
	return j, nil
}

// sentBefore returns the job that its owner created under the same JobID.
func (c *Container) sentBefore(j *job) *job {
	if j.clientID == "" {
		return nil
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, other := range c.jobs {
		if other.clientID == j.clientID && other.owner == j.owner {
			return other
		}
	}
	return nil
}

// submission is a JobSubmission event on its way. The spool's sender writes
// refusal, which others read once they have flushed.
type submission struct {
	container *Container
	job       *job
	refusal   error
}

func (c *Container) submit(r call, j *job) *submission {
	s := &submission{container: c, job: j}
	if c.config.CalloutOnly {
		return s
	}
	event := j.event()
	event.Job, event.MultiJob = j.agreement.Job, j.agreement.MultiJob
	event.Target, event.TargetHomeHost = r.envelope.Addressing().To, c.config.HomeHost
	c.spool.add(j.id, func(ctx context.Context) error {
		admission, err := c.events.JobSubmission(ctx, event)
		if s.refusal = err; err == nil && !admission.Permitted {
			s.refusal = errors.New(admission.Reason)
		}
		return err
	})
	return s
}

// await returns nil if the job may run. Without an answer it may not.
func (s *submission) await() error {
	if err := s.container.spool.flush(); err != nil {
		return err
	}
	return s.refusal
}

// reject concludes the job if it was admitted, which may be known only after an outage.
func (s *submission) reject() {
	c := s.container
	conclude := func(ctx context.Context, conclusion wsdl.JobConclusion) (wsdl.Receipt, error) {
		if s.refusal == nil {
			return c.events.JobConcluded(ctx, conclusion)
		}
		return wsdl.Receipt{}, nil
	}
	tell(c, s.job, conclude, wsdl.JobConclusion{JobEnd: wsdl.JobEnd{JobEvent: s.job.event(), Runtime: "0"}, Outcome: wsdl.OutcomeRejected})
}
