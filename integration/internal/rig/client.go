package rig

import (
	"crypto/tls"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/heimdall-pdp/heimdall/pdp"
)

// Client calls a server. Do may be used from any goroutine.
type Client struct {
	t          *testing.T
	URL, Token string
	tls        *tls.Config
}

// NewClient returns a client, without a token, of a server that another has started.
func NewClient(t *testing.T, url string) Client { return Client{t: t, URL: url} }

// Reply is an HTTP response. Its Code is 0 if there was none, and Body the cause.
type Reply struct {
	t    *testing.T
	Code int
	Body string
}

// As returns a client with another token, or with none.
func (c Client) As(token string) Client {
	c.Token = token
	return c
}

// OverTLS returns a client that calls the same port with https.
func (c Client) OverTLS(config *tls.Config) Client {
	c.URL, c.tls = strings.Replace(c.URL, "http:", "https:", 1), config
	return c
}

// Do posts a body, or with an empty one gets the path.
func (c Client) Do(path, body string) Reply {
	method := http.MethodPost
	if body == "" {
		method = http.MethodGet
	}
	request, err := http.NewRequest(method, c.URL+path, strings.NewReader(body))
	if err != nil {
		return Reply{c.t, 0, err.Error()}
	}
	if c.Token != "" {
		request.Header.Set("Authorization", "Bearer "+c.Token)
	}
	if strings.HasPrefix(body, "{") {
		request.Header.Set("Content-Type", "application/json")
	}
	// A connection that is kept would outlive a restart.
	client := &http.Client{Transport: &http.Transport{DisableKeepAlives: true, TLSClientConfig: c.tls}, Timeout: Patience}
	response, err := client.Do(request)
	if err != nil {
		return Reply{c.t, 0, err.Error()}
	}
	defer func() { _ = response.Body.Close() }()
	text, err := io.ReadAll(response.Body)
	if err != nil {
		return Reply{c.t, 0, err.Error()}
	}
	return Reply{c.t, response.StatusCode, string(text)}
}

func (r Reply) String() string { return fmt.Sprintf("%d %s", r.Code, r.Body) }

// Want checks the status, and that the body matches a regular expression.
func (r Reply) Want(code int, pattern string) Reply {
	r.t.Helper()
	if r.Code != code || !regexp.MustCompile(pattern).MatchString(r.Body) {
		r.t.Fatalf("got %s\nwant %d %s", r, code, pattern)
	}
	return r
}

// Answer decodes the body of a 200.
func (r Reply) Answer() (answer pdp.Answer) {
	r.t.Helper()
	Check(r.t, json.Unmarshal([]byte(r.Want(http.StatusOK, "").Body), &answer))
	return answer
}

// Send records an event, and checks that the line form of its answer begins with want.
func (c Client) Send(event, want string) pdp.Answer {
	c.t.Helper()
	answer := c.Do("/v1/events", event).Answer()
	if !strings.HasPrefix(answer.String(), want) {
		c.t.Fatalf("%s\ngot %s, want %s", event, answer, want)
	}
	return answer
}

// Counts are the numbers of /v1/status.
type Counts struct{ Events, OpenJobs, Instances, PendingActions int }

// Status is the body of /v1/status.
type Status struct {
	Counts
	Policies      []string
	Awaiting      []string
	PDPPid        int
	StoreBytes    int64
	PoliciesError string
}

// Status returns the status of a server whose PDP answers.
func (c Client) Status() (status Status) {
	c.t.Helper()
	var reply Reply
	Await(c.t, "/v1/status", func() bool {
		reply = c.Do("/v1/status", "")
		return reply.Code != http.StatusServiceUnavailable
	})
	Check(c.t, json.Unmarshal([]byte(reply.Want(http.StatusOK, "").Body), &status))
	return status
}

// WantCounts checks the status as it is now.
func (c Client) WantCounts(want Counts) {
	c.t.Helper()
	if got := c.Status().Counts; got != want {
		c.t.Fatalf("the status is %+v, want %+v", got, want)
	}
}

// AwaitCounts waits for a status.
func (c Client) AwaitCounts(want Counts) {
	c.t.Helper()
	deadline := time.Now().Add(Patience)
	for c.Status().Counts != want && time.Now().Before(deadline) {
		time.Sleep(pollPeriod)
	}
	c.WantCounts(want)
}
