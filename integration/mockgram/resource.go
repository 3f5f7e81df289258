package mockgram

import (
	"errors"
	"fmt"
	"strings"

	"github.com/beevik/etree"

	"github.com/heimdall-pdp/heimdall/soap"
	"github.com/heimdall-pdp/heimdall/wsdl"
)

// withJob runs f under the lock on the job that was called. An unknown job
// gets the fault of the specification that the operation belongs to.
func (c *Container) withJob(r call, specification soap.Namespace, f func(*job) error) error {
	// Heimdall may act on a job that it has admitted before the job exists here.
	c.admitting.Lock()
	defer c.admitting.Unlock()
	c.mu.Lock()
	defer c.mu.Unlock()
	j := c.jobs[r.resourceID]
	if j == nil || !strings.HasSuffix(j.address, r.path) {
		return r.fault(specification, "ResourceUnknownFault", fmt.Sprintf("this service has no job %q", r.resourceID))
	}
	if c.guard != nil && !c.guard.admits(r.caller, j.owner) {
		return c.refuse(r, errors.New("the job is another user's"))
	}
	return f(j)
}

func (c *Container) destroy(r call) (*soap.Envelope, error) {
	if _, err := wsdl.DestroyOperation.Input.Unmarshal(r.envelope.Payload()); err != nil {
		return nil, err
	}
	if _, err := c.cancelJob(r, lifetime); err != nil {
		return nil, err
	}
	return reply(r, wsdl.DestroyOperation, wsdl.DestroyResponse{}), nil
}

// terminate removes the job at once, but answers for an unfinished one as if that took a while.
func (c *Container) terminate(r call) (*soap.Envelope, error) {
	request, err := wsdl.TerminateOperation.Input.Unmarshal(r.envelope.Payload())
	if err != nil {
		return nil, err
	}
	if !request.DestroyAfterCleanup {
		return nil, soap.Errorf(r.envelope.Payload(), "the mock terminates only with destroyAfterCleanup")
	}
	finished, err := c.cancelJob(r, resource42)
	if err != nil {
		return nil, err
	}
	return reply(r, wsdl.TerminateOperation, wsdl.TerminateResponse{TerminationCompleted: finished}), nil
}

// cancelJob removes the job that was called, and reports whether it had finished.
func (c *Container) cancelJob(r call, specification soap.Namespace) (finished bool, err error) {
	defer c.spool.tryFlush()
	err = c.withJob(r, specification, func(j *job) error {
		finished = j.finished()
		outcome, by := wsdl.OutcomeDestroyed, r.caller
		switch r.caller {
		case anonymous:
			by = "an anonymous caller"
		case j.owner:
			outcome, by = wsdl.OutcomeCancelled, "its owner"
		}
		c.report(Event{Kind: Destroyed, Job: j.id, User: j.owner, Detail: fmt.Sprintf("while %s, by %s", j.state, by)})
		c.remove(j, outcome)
		return nil
	})
	return finished, err
}

func (c *Container) getProperty(r call) (*soap.Envelope, error) {
	name, err := wsdl.GetResourcePropertyOperation.Input.Unmarshal(r.envelope.Payload())
	if err != nil {
		return nil, err
	}
	var values []*etree.Element
	err = c.withJob(r, properties, func(j *job) error {
		switch name {
		case wsdl.StateElement.Name():
			values = append(values, wsdl.StateElement.Marshal(j.state))
		case wsdl.ExitCodeElement.Name():
			if j.exitCode != nil {
				values = append(values, wsdl.ExitCodeElement.Marshal(*j.exitCode))
			}
		case wsdl.UserSubjectElement.Name():
			values = append(values, wsdl.UserSubjectElement.Marshal(j.owner))
		case wsdl.HoldingElement.Name():
			values = append(values, wsdl.HoldingElement.Marshal(false))
		case wsdl.ServiceLevelAgreementElement.Name():
			values = append(values, wsdl.ServiceLevelAgreementElement.Marshal(j.agreement))
		default:
			return r.fault(properties, "InvalidResourcePropertyQNameFault", name.String())
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	return reply(r, wsdl.GetResourcePropertyOperation, wsdl.GetResourcePropertyResponse{Any: values}), nil
}

func (c *Container) getProperty42(r call) (*soap.Envelope, error) {
	name, err := wsdl.GetResourceProperty42Operation.Input.Unmarshal(r.envelope.Payload())
	if err != nil {
		return nil, err
	}
	var values wsdl.PropertyValues
	err = c.withJob(r, resource42, func(j *job) error {
		switch {
		case name == wsdl.State42Element.Name():
			values.Any = append(values.Any, wsdl.State42Element.Marshal(j.state))
		case name != wsdl.ExitCode42Element.Name():
			return r.fault(soap.Namespace{Prefix: "rp", URI: soap.NameOf(r.envelope.Payload()).Space}, "InvalidResourcePropertyQNameFault", name.String())
		case j.exitCode != nil:
			values.Any = append(values.Any, wsdl.ExitCode42Element.Marshal(*j.exitCode))
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	return reply(r, wsdl.GetResourceProperty42Operation, values), nil
}
