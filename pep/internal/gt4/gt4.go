// Package gt4 is the bridge to Globus Toolkit 4 containers.
package gt4

import (
	"context"
	"net/http"
	"net/url"

	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/xspl"
)

// Decide hands an event to the PDP.
type Decide func(context.Context, pdp.Input) (pdp.Answer, error)

// ServeCallout answers a container's authorization callout.
func ServeCallout(w http.ResponseWriter, _ *http.Request, _ Decide) { unbuilt(w) }

// ServeJobEvents takes one job event.
func ServeJobEvents(w http.ResponseWriter, _ *http.Request, _ string, _ Decide) { unbuilt(w) }

// ServeAuthzWSDL serves the callout's WSDL.
func ServeAuthzWSDL(w http.ResponseWriter, _ *http.Request) { unbuilt(w) }

// ServeJobEventWSDL serves JobEventService's WSDL.
func ServeJobEventWSDL(w http.ResponseWriter, _ *http.Request) { unbuilt(w) }

// WriteFault answers with a fault.
func WriteFault(w http.ResponseWriter, httpStatus int, text string) { http.Error(w, text, httpStatus) }

// Destroy makes one attempt to destroy a job.
func Destroy(context.Context, *http.Client, *url.URL, xspl.Event) (pdp.ActionStatus, string) {
	return pdp.Retrying, "not built yet"
}

func unbuilt(w http.ResponseWriter) { WriteFault(w, http.StatusNotImplemented, "not built yet") }
