package mockgram

import (
	"fmt"
	"net"
	"net/http"
	"net/url"

	"github.com/heimdall-pdp/heimdall/soap"
	"github.com/heimdall-pdp/heimdall/wsdl"
)

// call is one request to the container.
type call struct {
	envelope *soap.Envelope
	caller   string
	// base is the container's own scheme://host:port, and path the service's.
	base, path string
	resourceID string
}

// endpoint returns the reference that was called, as the container would write it.
func (r call) endpoint() soap.EndpointReference {
	if r.resourceID == "" {
		return soap.EndpointReference{Address: r.base + r.path}
	}
	return wsdl.Endpoint(r.base+r.path, r.resourceID)
}

func (r call) replyHeaders(action string) soap.Addressing {
	var headers soap.Addressing
	if r.envelope != nil {
		headers = r.envelope.Addressing()
	}
	headers = headers.Reply(action)
	headers.From = r.endpoint()
	return headers
}

func reply[In, Out any](r call, op wsdl.Operation[In, Out], out Out) *soap.Envelope {
	return soap.NewEnvelope(r.replyHeaders(op.ReplyAction), op.Output.Marshal(out))
}

// ServeHTTP implements [http.Handler].
func (c *Container) ServeHTTP(w http.ResponseWriter, request *http.Request) {
	r := call{base: ownAddress(request), path: request.URL.Path}
	service := wsdl.ManagedJobService
	switch r.path {
	case wsdl.FactoryPath:
		service = wsdl.ManagedJobFactoryService
	case wsdl.ExecutableJobPath, wsdl.MultiJobPath:
	default:
		http.Error(w, "no such service; jobs are submitted to "+wsdl.FactoryPath, http.StatusNotFound)
		return
	}
	switch request.Method {
	case http.MethodGet:
		serveWSDL(w, service, r.base+r.path)
	case http.MethodPost:
		response, err := c.serve(&r, request)
		if err != nil {
			soap.NewEnvelope(r.replyHeaders(soap.FaultAction), soap.FaultFor(err).Element()).Respond(w, http.StatusInternalServerError)
			return
		}
		response.Respond(w, http.StatusOK)
	default:
		w.Header().Set("Allow", "GET, POST")
		http.Error(w, "POST a SOAP message, or GET the WSDL", http.StatusMethodNotAllowed)
	}
}

func ownAddress(request *http.Request) string {
	address := url.URL{Scheme: "http", Host: request.Host}
	if local, ok := request.Context().Value(http.LocalAddrContextKey).(net.Addr); ok {
		address.Host = local.String()
	}
	if request.TLS != nil {
		address.Scheme = "https"
	}
	return address.String()
}

func serveWSDL(w http.ResponseWriter, service wsdl.Service, address string) {
	document, err := service.Document(address)
	if err != nil {
		http.Error(w, err.Error(), http.StatusInternalServerError)
		return
	}
	w.Header().Set("Content-Type", "text/xml; charset=utf-8")
	_, _ = w.Write(document) // fails only if the caller has gone
}

func (c *Container) serve(r *call, request *http.Request) (*soap.Envelope, error) {
	if err := r.read(request); err != nil {
		return nil, err
	}
	var operation string
	var handle func(call) (*soap.Envelope, error)
	name := soap.NameOf(r.envelope.Payload())
	switch onFactory := r.path == wsdl.FactoryPath; {
	case onFactory && name == wsdl.CreateManagedJobOperation.Input.Name():
		operation, handle = "createManagedJob", c.create
	case !onFactory && name == wsdl.DestroyOperation.Input.Name():
		operation, handle = "destroy", c.destroy
	case !onFactory && name == wsdl.GetResourcePropertyOperation.Input.Name():
		operation, handle = "getResourceProperty", c.getProperty
	default:
		return nil, soap.Errorf(r.envelope.Payload(), "the mock's %s has no operation %s", r.path, name)
	}

	// Heimdall should know of the jobs that have ended before it decides.
	c.spool.tryFlush()
	if err := c.authz.authorize(c.ctx, r.caller, r.envelope.Addressing().To, operation); err != nil {
		return nil, c.refuse(*r, err)
	}
	return handle(*r)
}

func (r *call) read(request *http.Request) (err error) {
	resourceID := wsdl.ResourceIDElement
	r.envelope, err = soap.Read(request.Body, soap.ReadOptions{
		ContentType: request.Header.Get("Content-Type"),
		Understood:  []soap.Name{soap.SecurityHeader, resourceID.Name()},
	})
	if err != nil {
		return err
	}
	if r.caller, err = url.PathUnescape(request.Header.Get(SubjectHeader)); err != nil {
		return &soap.Fault{Code: soap.CodeClient, Reason: fmt.Sprintf("the header %s: %v", SubjectHeader, err)}
	}
	if r.caller == "" {
		r.caller = anonymous
	}
	if r.envelope.Addressing().To == "" {
		return &soap.Fault{Code: soap.CodeClient, Reason: "the header wsa:To (WS-Addressing 2004/03) is missing, and the callout needs it"}
	}
	header, err := r.envelope.Header(resourceID.Name())
	if header != nil {
		r.resourceID, err = resourceID.Unmarshal(header)
	}
	return err
}
