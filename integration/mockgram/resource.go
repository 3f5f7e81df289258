package mockgram

import (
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
	return f(j)
}

func (c *Container) destroy(r call) (*soap.Envelope, error) {
	if _, err := wsdl.DestroyOperation.Input.Unmarshal(r.envelope.Payload()); err != nil {
		return nil, err
	}
	err := c.withJob(r, lifetime, func(j *job) error {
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
	if err != nil {
		return nil, err
	}
	c.spool.tryFlush()
	return reply(r, wsdl.DestroyOperation, wsdl.DestroyResponse{}), nil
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
