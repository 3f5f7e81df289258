package gt4

import (
	"context"
	"crypto"
	"errors"
	"fmt"
	"net/http"
	"strings"
	"time"

	"github.com/beevik/etree"

	"github.com/heimdall-pdp/heimdall/soap"
	"github.com/heimdall-pdp/heimdall/soap/gsi"
	"github.com/heimdall-pdp/heimdall/wsdl"
	"github.com/heimdall-pdp/heimdall/xspl"
)

var errUntrusted = errors.New("it cannot be trusted")

// gram calls one container's job services, whatever host an event names.
type gram struct {
	Container
	config  Config
	http    *http.Client
	replies *soap.Verifier
	proxies *proxies
}

func localID(job xspl.Event) string { return job.Get(xspl.FieldLocalID).Text() }

func (g *gram) speaks42() bool { return g.Version == "4.2" }

// resource returns the way to a job, as its owner if they have delegated a proxy.
func (g *gram) resource(job xspl.Event) (soap.Client, soap.EndpointReference) {
	client := soap.Client{HTTP: g.http}
	credential := g.proxies.of(job.User())
	if credential == nil && g.config.Credential != nil {
		credential = new(g.config.Credential())
	}
	if credential != nil {
		client.Signer = &soap.Signer{Chain: credential.Chain, Key: credential.Key}
		if g.config.SHA1 {
			client.Signer.Hash = crypto.SHA1
		}
		if g.DN != "" {
			client.VerifyReply = g.verifyReply
		}
	}
	service := wsdl.ExecutableJobPath
	if strings.HasSuffix(job.Get(xspl.FieldEndpoint).Text(), "/ManagedMultiJobService") {
		service = wsdl.MultiJobPath
	}
	if g.speaks42() {
		return client, wsdl.Endpoint42(serviceAddress(g.URL, service), localID(job))
	}
	return client, wsdl.Endpoint(serviceAddress(g.URL, service), localID(job))
}

func (g *gram) verifyReply(reply *soap.Envelope) error {
	_, err := g.replies.Verify(reply, func(proof soap.Proof) error {
		if g.config.Trust == nil {
			return errors.New("no ca_dir is configured")
		}
		signer, err := g.config.Trust.Verify(proof.Chain, time.Now())
		switch {
		case err != nil:
			return err
		case signer.Independent || gsi.Normalize(signer.DN) != gsi.Normalize(g.DN):
			return fmt.Errorf("it is signed by %s, and the container's dn is %s", signer.DN, g.DN)
		case reply.Addressing().RelatesTo == "":
			return errors.New("it has no RelatesTo, so it may answer a call about another job")
		}
		return nil
	})
	if err != nil {
		return fmt.Errorf("%w: %w", errUntrusted, err)
	}
	return nil
}

func (g *gram) subscribe(ctx context.Context, job xspl.Event) error {
	client, endpoint := g.resource(job)
	_, err := wsdl.NotificationProducerClient{SOAP: client, Endpoint: endpoint}.Subscribe(ctx, wsdl.Subscribe{
		ConsumerReference: soap.EndpointReference{Address: serviceAddress(g.config.PublicURL, wsdl.NotificationPath)},
		TopicExpression:   wsdl.StateTopic,
	})
	return err
}

// state returns a job's state, with the exit code of one that has ended.
func (g *gram) state(ctx context.Context, job xspl.Event) (wsdl.StateChange, error) {
	stateElement, exitCodeElement := wsdl.StateElement, wsdl.ExitCodeElement
	if g.speaks42() {
		stateElement, exitCodeElement = wsdl.State42Element, wsdl.ExitCode42Element
	}
	state, err := property(ctx, g, job, stateElement)
	found := wsdl.StateChange{State: state}
	if state == wsdl.JobStateDone || state == wsdl.JobStateFailed {
		// The end is certain without it, and a job that never ran has none.
		if code, err := property(ctx, g, job, exitCodeElement); err == nil {
			found.ExitCode = &code
		}
	}
	return found, err
}

func property[T any](ctx context.Context, g *gram, job xspl.Event, element wsdl.Element[T]) (value T, err error) {
	values, err := g.values(ctx, job, element.Name())
	if err != nil {
		return value, err
	}
	if len(values) != 1 {
		return value, fmt.Errorf("the container gave %d values for the job's %s", len(values), element.Name().Local)
	}
	read, err := element.Unmarshal(values[0])
	if err != nil {
		return value, err
	}
	return read, nil
}

func (g *gram) values(ctx context.Context, job xspl.Event, name soap.Name) ([]*etree.Element, error) {
	client, endpoint := g.resource(job)
	if g.speaks42() {
		reply, err := wsdl.ManagedJob42Client{SOAP: client, Endpoint: endpoint}.GetResourceProperty42(ctx, name)
		return reply.Any, err
	}
	reply, err := wsdl.ManagedJobClient{SOAP: client, Endpoint: endpoint}.GetResourceProperty(ctx, name)
	return reply.Any, err
}

// isUnknown reports whether the container says that it has no such job.
func isUnknown(err error) bool {
	// Three WSRF namespaces each define this fault.
	fault, ok := errors.AsType[*soap.Fault](err)
	return ok && fault.Type().Local == "ResourceUnknownFault"
}

// isRefusal reports whether the container is there, but only a change of
// set-up would get an answer from it.
func isRefusal(err error) bool {
	if fault, ok := errors.AsType[*soap.Fault](err); ok {
		// Axis gives this code to what its security handlers throw.
		return fault.Code == "Server.userException" || !strings.HasPrefix(string(fault.Code), string(soap.CodeServer))
	}
	return errors.Is(err, errUntrusted)
}
