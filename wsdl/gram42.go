package wsdl

import (
	"github.com/beevik/etree"

	"github.com/heimdall-pdp/heimdall/soap"
)

// The final states that GRAM 4.2 adds.
const (
	JobStateUserTerminateDone   JobState = "UserTerminateDone"
	JobStateUserTerminateFailed JobState = "UserTerminateFailed"
)

var (
	job42   = soap.Namespace{Prefix: "job", URI: "http://www.globus.org/namespaces/2008/03/gram/job"}
	types42 = soap.Namespace{Prefix: "types", URI: job42.URI + "/types"}
)

// The elements that GRAM 4.2 moves to namespaces of its own.
var (
	ResourceID42Element = Element[string]{job42, "ResourceID", ResourceIDElement.content}
	ExitCode42Element   = Element[int64]{types42, "exitCode", ExitCodeElement.content}
	State42Element      = Element[JobState]{types42, "state", simple(enumeration(
		JobStateUnsubmitted, JobStateStageIn, JobStatePending, JobStateActive, JobStateSuspended, JobStateStageOut,
		JobStateCleanUp, JobStateDone, JobStateFailed, JobStateUserTerminateDone, JobStateUserTerminateFailed))}
)

// Endpoint42 is [Endpoint] for GRAM 4.2.
func Endpoint42(address, resourceID string) soap.EndpointReference {
	return soap.EndpointReference{Version: soap.Addressing2005, Address: address, Properties: []*etree.Element{ResourceID42Element.Marshal(resourceID)}}
}
