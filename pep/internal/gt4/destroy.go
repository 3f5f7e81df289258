package gt4

import (
	"context"
	"errors"
	"fmt"

	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/wsdl"
	"github.com/heimdall-pdp/heimdall/xspl"
)

// Destroy makes one attempt to destroy a job at a configured container, and says how it went.
func (a *Adapter) Destroy(ctx context.Context, container string, job xspl.Event) (pdp.ActionStatus, string) {
	w := a.watchers[container]
	if w == nil || w.gram.URL == nil {
		return pdp.Unsupported, fmt.Sprintf("no [[container]] is called %q", container)
	}
	if localID(job) == "" {
		return pdp.Unsupported, "the job has no ResourceID: the callout does not carry one, and the container sent no JobSubmission event"
	}
	if ended, err := w.concludeEnded(ctx, localID(job)); err != nil {
		return pdp.Retrying, err.Error()
	} else if ended {
		return pdp.Done, "the job had ended already"
	}
	switch err := w.gram.destroy(ctx, job); {
	case err == nil:
		return pdp.Done, "destroyed"
	case !isUnknown(err):
		return pdp.Retrying, err.Error()
	case w.awaitsCreation(ctx, localID(job)):
		return pdp.Retrying, "the container has not created the job yet (ResourceUnknownFault)"
	default:
		return pdp.Done, "the job was gone already (ResourceUnknownFault)"
	}
}

func (g *gram) destroy(ctx context.Context, job xspl.Event) error {
	client, endpoint := g.resource(job)
	if !g.speaks42() {
		_, err := wsdl.ManagedJobClient{SOAP: client, Endpoint: endpoint}.Destroy(ctx, wsdl.Destroy{})
		return err
	}
	// The owner's client is still told, and their credential may serve other jobs.
	reply, err := wsdl.ManagedJob42Client{SOAP: client, Endpoint: endpoint}.Terminate(ctx, wsdl.Terminate{DestroyAfterCleanup: true, ContinueNotifying: true})
	if err == nil && !reply.TerminationCompleted {
		return errors.New("the container is still terminating the job")
	}
	return err
}
