package mockgram

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"path/filepath"
	"strconv"
	"strings"
	"time"

	"github.com/heimdall-pdp/heimdall/soap"
	"github.com/heimdall-pdp/heimdall/soap/gsi"
	"github.com/heimdall-pdp/heimdall/wsdl"
)

// Errors of a [Client], for errors.Is.
var (
	// ErrNotAuthorized is followed by Heimdall's reason.
	ErrNotAuthorized = errors.New("not authorized")
	ErrUnknownJob    = errors.New("no such job")
)

// Client calls a mock container as one user.
type Client struct {
	// URL is the container's, such as http://127.0.0.1:8081.
	URL string
	// User is the caller's DN; empty is anonymous.
	User string
	// Credential signs the calls, and then User does not count.
	Credential *gsi.Credential
	// ProxyDir, with a Credential, stands in for the Delegation Service: each
	// submission first puts a new limited proxy there.
	ProxyDir string
	// GT42 calls the jobs of a container with [Config.GT42].
	GT42 bool
	// HTTP is http.DefaultClient if nil.
	HTTP *http.Client
}

// Sleep describes a job that runs for d.
func Sleep(d time.Duration) wsdl.JobDescription {
	return wsdl.JobDescription{Executable: "/bin/sleep", Argument: []string{strconv.FormatFloat(d.Seconds(), 'f', -1, 64)}}
}

// Submit creates a job and returns its ResourceID.
func (c Client) Submit(ctx context.Context, job wsdl.JobDescription) (string, error) {
	client, endpoint, err := c.resource(wsdl.FactoryPath, "Fork")
	if err != nil {
		return "", err
	}
	if err := c.delegate(); err != nil {
		return "", fmt.Errorf("delegate a proxy: %w", err)
	}
	created, err := wsdl.ManagedJobFactoryClient{SOAP: client, Endpoint: endpoint}.CreateManagedJob(ctx, wsdl.CreateManagedJob{Job: &job})
	if err != nil {
		return "", explain(err)
	}
	return wsdl.ResourceID(created.ManagedJobEndpoint)
}

func (c Client) delegate() error {
	if c.ProxyDir == "" {
		return nil
	}
	if c.Credential == nil {
		return errors.New("the user has no credential")
	}
	proxy, err := c.Credential.Proxy(gsi.Limited)
	if err != nil {
		return err
	}
	file := filepath.Join(c.ProxyDir, rand.Text()+".pem")
	return proxy.Write(file, file)
}

// State returns a job's state.
func (c Client) State(ctx context.Context, resourceID string) (wsdl.JobState, error) {
	job, err := c.job(resourceID)
	if err != nil {
		return "", err
	}
	state := wsdl.StateElement
	var property wsdl.GetResourcePropertyResponse
	if c.GT42 {
		var values wsdl.PropertyValues
		state = wsdl.State42Element
		values, err = wsdl.ManagedJob42Client(job).GetResourceProperty42(ctx, state.Name())
		property.Any = values.Any
	} else {
		property, err = job.GetResourceProperty(ctx, state.Name())
	}
	if err != nil {
		return "", explain(err)
	}
	if len(property.Any) != 1 {
		return "", fmt.Errorf("the container gave %d states for job %s", len(property.Any), resourceID)
	}
	return state.Unmarshal(property.Any[0])
}

// Destroy cancels a job if it is unfinished, and removes it.
func (c Client) Destroy(ctx context.Context, resourceID string) error {
	job, err := c.job(resourceID)
	if err != nil {
		return err
	}
	if c.GT42 {
		_, err = wsdl.ManagedJob42Client(job).Terminate(ctx, wsdl.Terminate{DestroyAfterCleanup: true})
	} else {
		_, err = job.Destroy(ctx, wsdl.Destroy{})
	}
	return explain(err)
}

func (c Client) job(resourceID string) (wsdl.ManagedJobClient, error) {
	client, endpoint, err := c.resource(wsdl.ExecutableJobPath, resourceID)
	return wsdl.ManagedJobClient{SOAP: client, Endpoint: endpoint}, err
}

func (c Client) resource(path, resourceID string) (soap.Client, soap.EndpointReference, error) {
	base, err := baseURL("the container's", c.URL)
	client := soap.Client{HTTP: c.HTTP, Header: http.Header{subjectHeader: {url.PathEscape(c.User)}}}
	if c.Credential != nil {
		client.Signer = &soap.Signer{Chain: c.Credential.Chain, Key: c.Credential.Key}
	}
	if c.GT42 && path != wsdl.FactoryPath {
		return client, wsdl.Endpoint42(base+path, resourceID), err
	}
	return client, wsdl.Endpoint(base+path, resourceID), err
}

// explain puts the container's commonest faults in plain words.
func explain(err error) error {
	fault, ok := errors.AsType[*soap.Fault](err)
	switch {
	case !ok:
		return err
	case fault.Type().Local == "ResourceUnknownFault":
		return ErrUnknownJob
	case strings.HasPrefix(fault.Reason, authorizationException):
		_, reason, _ := strings.Cut(fault.Reason, " on this service: ")
		return fmt.Errorf("%w: %s", ErrNotAuthorized, printable(reason))
	default:
		return err
	}
}
