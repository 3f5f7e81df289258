package executor

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strings"

	"github.com/heimdall-pdp/heimdall/pdp"
)

// maxDrainBytes is how much of an answer is read for the sake of its connection.
const maxDrainBytes = 64 << 10

// planCall puts no more of the URL than its origin into logs and results: the
// rest may hold a password or a key.
func (p *Planner) planCall(action pdp.Action) Task {
	// net/url would send a space in the query as it is, which breaks the request line.
	request, err := http.NewRequest(http.MethodGet, strings.ReplaceAll(action.URL, " ", "%20"), nil)
	if err != nil || defaultPorts[request.URL.Scheme] == "" || request.URL.Hostname() == "" {
		return hopeless(pdp.Failed, "the policy's URL is not a well-formed http or https URL")
	}
	request.Header.Set("Idempotency-Key", actionKey(action))
	request.Header.Set("User-Agent", "heimdall")
	return Task{Destination: origin(request.URL), Attempt: func(ctx context.Context) (pdp.ActionStatus, string) {
		return p.call(request.WithContext(ctx))
	}}
}

func (p *Planner) call(request *http.Request) (pdp.ActionStatus, string) {
	response, err := p.callbacks.Do(request)
	if err != nil {
		if withURL, ok := errors.AsType[*url.Error](err); ok {
			err = withURL.Err
		}
		return pdp.Retrying, "no answer: " + err.Error()
	}
	defer func() { _ = response.Body.Close() }()
	_, _ = io.CopyN(io.Discard, response.Body, maxDrainBytes)

	code := response.StatusCode
	detail := strings.TrimSpace(fmt.Sprintf("HTTP %d %s", code, http.StatusText(code)))
	switch {
	case code/100 == 2:
		return pdp.Done, detail
	case code/100 == 5, code == http.StatusRequestTimeout, code == http.StatusTooManyRequests:
		return pdp.Retrying, detail
	case code/100 == 3:
		return pdp.Failed, detail + "; redirects are not followed"
	default:
		return pdp.Failed, detail
	}
}
