package mockgram

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"time"

	"github.com/heimdall-pdp/heimdall/soap"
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
	created, err := wsdl.ManagedJobFactoryClient{SOAP: client, Endpoint: endpoint}.CreateManagedJob(ctx, wsdl.CreateManagedJob{Job: &job})
	if err != nil {
		return "", explain(err)
	}
	return wsdl.ResourceID(created.ManagedJobEndpoint)
}

// State returns a job's state.
func (c Client) State(ctx context.Context, resourceID string) (wsdl.JobState, error) {
	job, err := c.job(resourceID)
	if err != nil {
		return "", err
	}
	property, err := job.GetResourceProperty(ctx, wsdl.StateElement.Name())
	if err != nil {
		return "", explain(err)
	}
	if len(property.Any) != 1 {
		return "", fmt.Errorf("the container gave %d states for job %s", len(property.Any), resourceID)
	}
	return wsdl.StateElement.Unmarshal(property.Any[0])
}

// Destroy cancels a job if it is unfinished, and removes it.
func (c Client) Destroy(ctx context.Context, resourceID string) error {
	job, err := c.job(resourceID)
	if err != nil {
		return err
	}
	_, err = job.Destroy(ctx, wsdl.Destroy{})
	return explain(err)
}

func (c Client) job(resourceID string) (wsdl.ManagedJobClient, error) {
	client, endpoint, err := c.resource(wsdl.ExecutableJobPath, resourceID)
	return wsdl.ManagedJobClient{SOAP: client, Endpoint: endpoint}, err
}

func (c Client) resource(path, resourceID string) (soap.Client, soap.EndpointReference, error) {
	base, err := baseURL("the container's", c.URL)
	client := soap.Client{HTTP: c.HTTP, Header: http.Header{SubjectHeader: {url.PathEscape(c.User)}}}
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
