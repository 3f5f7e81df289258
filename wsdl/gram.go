package wsdl

import (
	"fmt"
	"reflect"
	"slices"

	"github.com/beevik/etree"

	"github.com/heimdall-pdp/heimdall/soap"
)

// Where a container serves GRAM, and where Heimdall serves containers.
const (
	FactoryPath       = "/wsrf/services/ManagedJobFactoryService"
	ExecutableJobPath = "/wsrf/services/ManagedExecutableJobService"
	MultiJobPath      = "/wsrf/services/ManagedMultiJobService"
	AuthzPath         = "/wsrf/services/AuthzService"
	JobEventPath      = "/wsrf/services/JobEventService"
	NotificationPath  = "/wsrf/services/NotificationConsumerService"
)

// StateTopic is the topic of a job's changes of state.
var StateTopic = Topic{Text: StateElement.Name(), Dialect: "http://docs.oasis-open.org/wsn/2004/06/TopicExpression/Simple"}

// Endpoint returns the reference to a job, or to the factory of a scheduler.
func Endpoint(address, resourceID string) soap.EndpointReference {
	return soap.EndpointReference{Address: address, Properties: []*etree.Element{ResourceIDElement.Marshal(resourceID)}}
}

// ResourceID returns the id in a reference to a job or a factory, of GRAM 4.0 or 4.2.
func ResourceID(ref soap.EndpointReference) (string, error) {
	name := ResourceIDElement.Name()
	found := slices.DeleteFunc(slices.Clone(ref.Properties), func(el *etree.Element) bool {
		return soap.NameOf(el) != name && soap.NameOf(el) != ResourceID42Element.Name()
	})
	if len(found) != 1 {
		return "", fmt.Errorf("ReferenceProperties must hold one %s, not %d", name, len(found))
	}
	id, err := ResourceIDElement.content.read(found[0])
	if err == nil && id == "" {
		err = fmt.Errorf("%s is empty", name.Local)
	}
	return id, err
}

// Parts returns the jobs that the agreement describes. Those of a multiJob
// come with its defaults filled in.
func (a ServiceLevelAgreement) Parts() []JobDescription {
	if a.Job != nil {
		return []JobDescription{*a.Job}
	}
	if a.MultiJob == nil {
		return nil
	}
	defaults := reflect.ValueOf(a.MultiJob.JobDescription)
	parts := slices.Clone(a.MultiJob.Job)
	for i := range parts {
		part := reflect.ValueOf(&parts[i]).Elem()
		for f := range part.NumField() {
			if part.Field(f).IsZero() {
				part.Field(f).Set(defaults.Field(f))
			}
		}
	}
	return parts
}
