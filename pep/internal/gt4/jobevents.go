package gt4

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"time"

	"github.com/beevik/etree"

	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/pep/internal/exchange"
	"github.com/heimdall-pdp/heimdall/soap"
	"github.com/heimdall-pdp/heimdall/wsdl"
	"github.com/heimdall-pdp/heimdall/xspl"
	"github.com/heimdall-pdp/heimdall/xspl/decimal"
)

// ServeJobEvents takes one job event from the calling container.
func (a *Adapter) ServeJobEvents(x exchange.SOAP) {
	call := jobEventCall{x.Request, x.Source, x.Decide}
	reply, err := call.dispatch(x.Context)
	if err != nil {
		respondWithFault(x, x.Request.Addressing().Reply(soap.FaultAction), err)
		return
	}
	x.Respond(reply, http.StatusOK)
	if w := a.watchers[x.Source]; w != nil && w.follows() {
		w.jobsChanged()
	}
}

type jobEventCall struct {
	request *soap.Envelope
	source  string
	decide  decider
}

func (c jobEventCall) dispatch(ctx context.Context) (*soap.Envelope, error) {
	switch name := soap.NameOf(c.request.Payload()); name {
	case wsdl.JobSubmissionOperation.Input.Name():
		return handle(ctx, c, wsdl.JobSubmissionOperation, c.submission, admission)
	case wsdl.JobStartedOperation.Input.Name():
		return handle(ctx, c, wsdl.JobStartedOperation, c.start, receipt)
	case wsdl.JobConcludedOperation.Input.Name():
		return handle(ctx, c, wsdl.JobConcludedOperation, c.conclusion, receipt)
	case wsdl.JobFailedOperation.Input.Name():
		return handle(ctx, c, wsdl.JobFailedOperation, c.failure, receipt)
	default:
		return nil, soap.Errorf(c.request.Payload(),
			"%s is not an operation; there are JobSubmission, JobStarted, JobConcluded and JobFailed, in the namespace %s",
			name, wsdl.JobSubmissionOperation.Input.Name().Space)
	}
}

func handle[In, Out any](ctx context.Context, c jobEventCall, op wsdl.Operation[In, Out], toEvent func(In) (xspl.Event, error), toReply func(pdp.Answer) Out) (*soap.Envelope, error) {
	payload := c.request.Payload()
	message, err := op.Input.Unmarshal(payload)
	if err != nil {
		return nil, err
	}
	event, err := toEvent(message)
	if err != nil {
		return nil, soap.Errorf(payload, "%v", err)
	}
	answer, err := c.decide(ctx, pdp.Input{Event: event, BindOldest: event.Action() == xspl.SubmitJob})
	if err != nil {
		return nil, decisionError(payload, err)
	}
	return soap.NewEnvelope(c.request.Addressing().Reply(op.ReplyAction), op.Output.Marshal(toReply(answer))), nil
}

func decisionError(payload *etree.Element, err error) error {
	if blamesSender(err) {
		return soap.Errorf(payload, "%v", err)
	}
	return fmt.Errorf("%w; retry with the same event, signed anew if it was signed; it will count once", err)
}

func admission(a pdp.Answer) wsdl.Admission {
	return wsdl.Admission{Decision: wsdl.Decision(a.Decision.String()), Permitted: a.Permitted, Job: a.Job, Reason: a.String()}
}

func receipt(a pdp.Answer) wsdl.Receipt { return wsdl.Receipt{Ignored: a.Ignored} }

func (c jobEventCall) submission(m wsdl.JobEvent) (xspl.Event, error) {
	if soap.Trim(m.User) == "" {
		return xspl.Event{}, errors.New("user is missing; a submission needs its owner's DN")
	}
	return c.event(xspl.SubmitJob, m)
}

func (c jobEventCall) start(m wsdl.JobEvent) (xspl.Event, error) { return c.event(xspl.JobStarted, m) }

func (c jobEventCall) failure(m wsdl.JobEnd) (xspl.Event, error) { return c.end(xspl.JobFailed, m) }

func (c jobEventCall) conclusion(m wsdl.JobConclusion) (xspl.Event, error) {
	event, err := c.end(xspl.JobConcluded, m.JobEnd)
	return event.With(xspl.FieldOutcome.Text(string(m.Outcome))), err
}

func (c jobEventCall) end(action string, m wsdl.JobEnd) (xspl.Event, error) {
	event, err := c.event(action, m.JobEvent)
	if err != nil {
		return event, err
	}
	if m.ExitCode != nil {
		event = event.With(xspl.FieldExitCode.Is(xspl.Int(*m.ExitCode)))
	}
	if m.Runtime == "" {
		return event, nil
	}
	runtime, err := decimal.Parse(string(m.Runtime))
	if err != nil {
		return event, fmt.Errorf("runtime: %w", err)
	}
	if runtime.Sign() < 0 {
		return event, fmt.Errorf("runtime is %s, and must not be negative", runtime)
	}
	return event.With(xspl.FieldRuntime.Is(xspl.Number(runtime))), nil
}

func (c jobEventCall) event(action string, m wsdl.JobEvent) (xspl.Event, error) {
	id, err := wsdl.ResourceID(m.JobEndpoint)
	if err != nil {
		return xspl.Event{}, fmt.Errorf("jobEndpoint: %w", err)
	}
	described, err := describe(wsdl.ServiceLevelAgreement{Job: m.Job, MultiJob: m.MultiJob}.Parts())
	if err != nil {
		return xspl.Event{}, err
	}
	event := xspl.NewEvent(action, append(described,
		// Not the MessageID, which a sender renews when it retries.
		xspl.FieldID.Text(cmp.Or(m.EventID, c.request.Payload().Tag+"/"+id)),
		xspl.FieldJob.Text(c.source+"/"+id),
		xspl.FieldLocalID.Text(id),
		xspl.FieldEndpoint.Text(m.JobEndpoint.Address),
		xspl.FieldUser.Text(soap.Trim(m.User)),
		xspl.FieldTarget.Text(m.Target),
		xspl.FieldAuthorHost.Text(m.AuthorHomeHost),
		xspl.FieldTargetHost.Text(m.TargetHomeHost),
	)...)
	if m.Time != nil {
		// ParseTime checks the range, which TimeOf does not.
		if event.Time, err = xspl.ParseTime(m.Time.Format(time.RFC3339Nano)); err != nil {
			return event, fmt.Errorf("time: %w", err)
		}
	}
	return event, nil
}
