// Package mockgram is a stand-in for a GT 4.0 container with WS-GRAM, to try
// policies against. It runs no programs: a job is active for as long as its
// /bin/sleep argument says, /bin/false fails, and any other is done at once.
//
// With [Security] it demands signatures, and keeps each job to its owner.
// Without, callers name themselves in the header Mock-Subject, and anyone may
// destroy a job if the callout permits it.
package mockgram

import (
	"context"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strings"
	"sync"
	"time"

	"github.com/heimdall-pdp/heimdall/soap"
	"github.com/heimdall-pdp/heimdall/wsdl"
)

// subjectHeader is the HTTP header in which a caller gives its DN,
// percent-encoded where need be. Without it the caller is anonymous.
const subjectHeader = "Mock-Subject"

const callTimeout = 30 * time.Second

// Config sets up a [Container]. Only Heimdall is required.
type Config struct {
	// Heimdall is the server's URL, such as http://127.0.0.1:8080.
	Heimdall string
	// Token is the bearer token for Heimdall.
	Token string
	// Security is nil for a container that neither signs nor verifies.
	Security *Security
	// GT42 makes the job services speak GRAM 4.2, with no subscriptions, and
	// leaves out the callout. The factory still takes 4.0's createManagedJob.
	GT42 bool
	// SubmissionsOnly sends JobSubmission, but no job's start or end.
	SubmissionsOnly bool
	// Notifications says what goes wrong with them.
	Notifications Faults
	// CalloutOnly sends no job events, like a stock container.
	CalloutOnly bool
	// FullDecisions asks in full mode, as with samlAuthzSimpleDecision=false.
	FullDecisions bool
	// Queues are the queues that exist; by default batch, short and long.
	Queues []string
	// Slots is how many jobs run at once, while others are Pending; 0 is no limit.
	Slots int
	// HomeHost is reported as each job's target.homeHost.
	HomeHost string

	// Log gets a line for each event.
	Log io.Writer
	// Notify is told of each event, one at a time and in order. The container
	// waits for it, so it must neither block nor call the container.
	Notify func(Event)
}

// Container serves GRAM's services under /wsrf/services/.
type Container struct {
	config Config
	authz  authorizer
	events wsdl.JobEventClient
	spool  *spool
	// notifier sends from notices, without the token.
	notifier soap.Client
	notices  *spool
	guard    *guard // nil without Security

	ctx    context.Context // ends with Close
	cancel context.CancelFunc

	// admitting is held from a job's submission event until the job exists.
	// It comes before mu.
	admitting sync.Mutex
	reporting sync.Mutex

	mu      sync.Mutex
	jobs    map[string]*job // by ResourceID
	pending []*job
	active  int
	closed  bool
}

// New returns a container, which must be closed. Heimdall need not be up yet.
func New(config Config) (*Container, error) {
	base, err := baseURL("Heimdall's", config.Heimdall)
	if err != nil {
		return nil, err
	}
	if config.Slots < 0 {
		return nil, fmt.Errorf("the number of slots is %d, and must not be negative", config.Slots)
	}
	if config.Queues == nil {
		config.Queues = []string{"batch", "short", "long"}
	}
	c := &Container{config: config, jobs: map[string]*job{}}
	client := soap.Client{HTTP: &http.Client{Transport: chunked{&http.Transport{DisableKeepAlives: true}}, Timeout: callTimeout}}
	if config.Security != nil {
		if c.guard, err = newGuard(*config.Security); err != nil {
			return nil, err
		}
		client.Signer, client.VerifyReply = &c.guard.signer, c.guard.checkAnswer
	}
	c.notifier = client
	if config.Token != "" {
		client.Header = http.Header{"Authorization": {"Bearer " + config.Token}}
	}
	c.authz = authorizer{client: client, address: base + wsdl.AuthzPath, full: config.FullDecisions}
	c.events = wsdl.JobEventClient{SOAP: client, Endpoint: soap.EndpointReference{Address: base + wsdl.JobEventPath}}
	c.ctx, c.cancel = context.WithCancel(context.Background())
	c.spool, c.notices = startSpool(c.ctx, c.report), startSpool(c.ctx, c.report)
	return c, nil
}

func baseURL(whose, text string) (string, error) {
	u, err := url.Parse(text)
	if err != nil || (u.Scheme != "http" && u.Scheme != "https") || u.Host == "" || u.User != nil || u.RawQuery != "" || u.Fragment != "" {
		return "", fmt.Errorf("%s URL is %q, and must be http://HOST:PORT or https://HOST:PORT", whose, text)
	}
	return strings.TrimRight(text, "/"), nil
}

// chunked sends requests without a Content-Length, as GT4 does.
type chunked struct{ next http.RoundTripper }

func (t chunked) RoundTrip(r *http.Request) (*http.Response, error) {
	r = r.Clone(r.Context())
	r.ContentLength = -1
	return t.next.RoundTrip(r)
}

// Ending says how [Container.Finish] ends a job.
type Ending struct {
	// ExitCode other than 0 makes the job fail.
	ExitCode int
	// Runtime, unless it is 0, is reported instead of the time that has passed.
	Runtime time.Duration
}

// Finish ends an active job now. When it returns, Heimdall has been told or,
// if that failed, the event is spooled.
func (c *Container) Finish(resourceID string, ending Ending) error {
	defer c.spool.tryFlush()
	c.mu.Lock()
	defer c.mu.Unlock()
	j := c.jobs[resourceID]
	if j == nil {
		return fmt.Errorf("finish job %s: there is no such job", resourceID)
	}
	if j.state != wsdl.JobStateActive {
		return fmt.Errorf("finish job %s: it is %s, not Active", resourceID, j.state)
	}
	c.finish(j, ending)
	return nil
}

// Flush sends the spooled job events now, without waiting for the next retry.
func (c *Container) Flush() error { return c.spool.flush() }

// Close cancels the unfinished jobs and tries once to tell Heimdall, where
// they would otherwise stay open. It fails if events remain unsent.
func (c *Container) Close() error {
	c.admitting.Lock()
	defer c.admitting.Unlock()
	c.mu.Lock()
	wasClosed := c.closed
	c.closed, c.pending = true, nil
	for _, j := range c.jobs {
		c.remove(j, wsdl.OutcomeCancelled)
	}
	c.mu.Unlock()
	if wasClosed {
		return nil
	}
	err := c.spool.flush()
	c.notices.tryFlush()
	c.cancel()
	c.spool.wait()
	c.notices.wait()
	if err != nil {
		return fmt.Errorf("job events are lost: %w", err)
	}
	return nil
}
