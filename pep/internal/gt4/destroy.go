package gt4

import (
	"context"
	"errors"
	"net/http"
	"net/url"
	"strings"

	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/soap"
	"github.com/heimdall-pdp/heimdall/wsdl"
	"github.com/heimdall-pdp/heimdall/xspl"
)

// Destroy makes one attempt to destroy a job, and says how it went. It calls
// containerURL, which the operator configured, whatever host the event names.
func Destroy(ctx context.Context, client *http.Client, containerURL *url.URL, job xspl.Event) (pdp.ActionStatus, string) {
	id := job.Get(xspl.FieldLocalID).Text()
	if id == "" {
		return pdp.Unsupported, "the job has no ResourceID: the callout does not carry one, and the container sent no JobSubmission event"
	}
	service := wsdl.ExecutableJobPath
	if strings.HasSuffix(job.Get(xspl.FieldEndpoint).Text(), "/ManagedMultiJobService") {
		service = wsdl.MultiJobPath
	}
	// The address is repeated in wsa:To and in errors, so it keeps no password.
	address := url.URL{Scheme: containerURL.Scheme, Host: containerURL.Host, Path: strings.TrimRight(containerURL.Path, "/") + service}
	managedJob := wsdl.ManagedJobClient{SOAP: soap.Client{HTTP: client}, Endpoint: wsdl.Endpoint(address.String(), id)}

	_, err := managedJob.Destroy(ctx, wsdl.Destroy{})
	if err == nil {
		return pdp.Done, "destroyed"
	}
	// Three WSRF namespaces each define this fault.
	if fault, ok := errors.AsType[*soap.Fault](err); ok && fault.Type().Local == "ResourceUnknownFault" {
		return pdp.Done, "the job was gone already (ResourceUnknownFault)"
	}
	return pdp.Retrying, err.Error()
}
