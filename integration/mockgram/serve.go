package mockgram

import (
	"errors"
	"fmt"
	"net"
	"net/http"
	"net/url"
	"time"

	"github.com/heimdall-pdp/heimdall/soap"
	"github.com/heimdall-pdp/heimdall/wsdl"
)

// call is one request to the container.
type call struct {
	envelope *soap.Envelope
	caller   string
	// limited means that the caller signed with a limited proxy.
	limited bool
	gt42    bool
	// base is the container's own scheme://host:port, and path the service's.
	base, path string
	resourceID string
}

// endpoint returns the reference that was called, as the container would write it.
func (r call) endpoint() soap.EndpointReference {
	if r.resourceID == "" {
		return soap.EndpointReference{Address: r.base + r.path}
	}
	if r.gt42 {
		return wsdl.Endpoint42(r.base+r.path, r.resourceID)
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
		if r.gt42 = c.config.GT42; r.gt42 {
			service = wsdl.ManagedJob42Service
		}
	default:
		http.Error(w, "no such service; jobs are submitted to "+wsdl.FactoryPath, http.StatusNotFound)
		return
	}
	switch request.Method {
	case http.MethodGet:
		serveWSDL(w, service, r.base+r.path)
	case http.MethodPost:
		response, err := c.serve(&r, request)
		if err == nil && c.guard != nil {
			err = response.Sign(c.guard.signer, time.Now())
		}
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
	if c.guard != nil {
		if err := c.guard.authenticate(r); err != nil {
			c.report(Event{Kind: Refused, Detail: err.Error()})
			return nil, &soap.Fault{Code: "Server.userException", Reason: "authentication failed: " + err.Error()}
		}
	}
	var operation string
	var handle func(call) (*soap.Envelope, error)
	name := soap.NameOf(r.envelope.Payload())
	onFactory := r.path == wsdl.FactoryPath
	switch on40 := !onFactory && !r.gt42; {
	case onFactory && name == wsdl.CreateManagedJobOperation.Input.Name():
		operation, handle = "createManagedJob", c.create
	case on40 && name == wsdl.DestroyOperation.Input.Name():
		operation, handle = "destroy", c.destroy
	case on40 && name == wsdl.GetResourcePropertyOperation.Input.Name():
		operation, handle = "getResourceProperty", c.getProperty
	case on40 && name == wsdl.SubscribeOperation.Input.Name():
		operation, handle = "subscribe", c.subscribe
	case r.gt42 && name == wsdl.TerminateOperation.Input.Name():
		handle = c.terminate
	case r.gt42 && name == wsdl.GetResourceProperty42Operation.Input.Name():
		handle = c.getProperty42
	default:
		return nil, soap.Errorf(r.envelope.Payload(), "the mock's %s has no operation %s", r.path, name)
	}

	if onFactory && r.limited {
		return nil, c.refuse(*r, errors.New("a limited proxy may start no job"))
	}
	if c.config.GT42 {
		return handle(*r)
	}

	// Heimdall should know of the jobs that have ended before it decides.
	c.spool.tryFlush()
	if err := c.authz.authorize(c.ctx, r.caller, r.envelope.Addressing().To, operation); err != nil {
		return nil, c.refuse(*r, err)
	}
	return handle(*r)
}

func (r *call) read(request *http.Request) (err error) {
	resourceID, version := wsdl.ResourceIDElement, soap.Addressing2004
	if r.gt42 {
		resourceID, version = wsdl.ResourceID42Element, soap.Addressing2005
	}
	r.envelope, err = soap.Read(request.Body, soap.ReadOptions{
		ContentType: request.Header.Get("Content-Type"),
		Understood:  []soap.Name{soap.SecurityHeader, resourceID.Name()},
	})
	if err != nil {
		return err
	}
	if r.caller, err = url.PathUnescape(request.Header.Get(subjectHeader)); err != nil {
		return &soap.Fault{Code: soap.CodeClient, Reason: fmt.Sprintf("the header %s: %v", subjectHeader, err)}
	}
	if r.caller == "" {
		r.caller = anonymous
	}
	if headers := r.envelope.Addressing(); headers.To == "" || headers.Version != version {
		return &soap.Fault{Code: soap.CodeClient, Reason: "the header wsa:To is missing; GT 4.0 needs that of WS-Addressing 2004/03, and 4.2 that of 2005/08"}
	}
	header, err := r.envelope.Header(resourceID.Name())
	if header != nil {
		r.resourceID, err = resourceID.Unmarshal(header)
	}
	return err
}
