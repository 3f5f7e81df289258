package promises

import (
	"context"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strings"
	"sync/atomic"
	"time"

	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/pdp/admin"
)

const (
	// attemptTimeout makes a server that hangs count as one that is down.
	attemptTimeout = 10 * time.Second
	pollPeriod     = 20 * time.Millisecond
)

var client = &http.Client{Transport: &http.Transport{MaxIdleConnsPerHost: 64}, Timeout: attemptTimeout}

// API calls any of several servers that share one history. A call that gets no
// answer, or 503, goes unchanged to the next server, until its context ends.
type API struct {
	URLs  []string
	Token string

	turn, resent atomic.Int64
}

// Resent returns how many calls had to be sent again.
func (a *API) Resent() int { return int(a.resent.Load()) }

// call posts a body, or with an empty one gets the path.
func (a *API) call(ctx context.Context, path, body string, reply any) error {
	first := int(a.turn.Add(1))
	for n := 0; ; n++ {
		code, text, err := a.attempt(ctx, a.URLs[(first+n)%len(a.URLs)]+path, body)
		switch {
		case err == nil && code == http.StatusOK:
			return json.Unmarshal(text, reply)
		case err == nil && code != http.StatusServiceUnavailable:
			return fmt.Errorf("%s %s: %d %s", path, body, code, text)
		case n == 0:
			a.resent.Add(1)
		}
		if cause := pause(ctx, pollPeriod); cause != nil {
			return fmt.Errorf("%s %s: %w, after %d %s %w", path, body, cause, code, text, err)
		}
	}
}

func (a *API) attempt(ctx context.Context, address, body string) (code int, text []byte, err error) {
	method := http.MethodPost
	if body == "" {
		method = http.MethodGet
	}
	request, err := http.NewRequestWithContext(ctx, method, address, strings.NewReader(body))
	if err != nil {
		return 0, nil, err
	}
	request.Header.Set("Authorization", "Bearer "+a.Token)
	response, err := client.Do(request)
	if err != nil {
		return 0, nil, err
	}
	defer func() { _ = response.Body.Close() }()
	text, err = io.ReadAll(response.Body)
	return response.StatusCode, text, err
}

// Send has an event recorded. It must have an id, as it may be sent many times.
func (a *API) Send(ctx context.Context, event string) (answer pdp.Answer, err error) {
	if err = a.call(ctx, "/v1/events?explain=true", event, &answer); err == nil && answer.Ignored != "" {
		err = fmt.Errorf("%s was ignored: %s", event, answer.Ignored)
	}
	return answer, err
}

// awaitJob waits until done holds for an admitted job, which is nil once it has
// concluded. A node without a leader answers from its copy, which may not have the
// job yet, so the same node must have its decision.
func (a *API) awaitJob(ctx context.Context, name string, done func(*admin.Job) bool) error {
	return until(ctx, "the server to hear of "+name, func() (bool, error) {
		server := a.URLs[int(a.turn.Add(1))%len(a.URLs)]
		var page struct {
			Decisions []admin.Decision
			Jobs      []admin.Job
		}
		for _, list := range []string{"decisions", "jobs"} {
			code, text, err := a.attempt(ctx, server+"/v1/"+list+"?job="+url.QueryEscape(name), "")
			if down := err != nil || code == http.StatusServiceUnavailable; down {
				return false, nil
			} else if code != http.StatusOK {
				return false, fmt.Errorf("the %s of %s: %d %s", list, name, code, text)
			}
			if err := json.Unmarshal(text, &page); err != nil {
				return false, err
			}
		}
		if len(page.Jobs) == 0 {
			return len(page.Decisions) > 0 && done(nil), nil
		}
		return done(&page.Jobs[0]), nil
	})
}

func concluded(j *admin.Job) bool { return j == nil }

// list returns every page of one of the accounting lists.
func list[T any](ctx context.Context, a *API, name string) (all []T, err error) {
	for cursor := ""; ; {
		var page map[string]json.RawMessage
		var entries []T
		if err := a.call(ctx, fmt.Sprintf("/v1/%s?limit=%d&cursor=%s", name, admin.MaxLimit, url.QueryEscape(cursor)), "", &page); err != nil {
			return nil, err
		}
		if err := json.Unmarshal(page[name], &entries); err != nil {
			return nil, fmt.Errorf("read the %s: %w", name, err)
		}
		all = append(all, entries...)
		if err := json.Unmarshal(page["next"], &cursor); err != nil || cursor == "" {
			return all, err
		}
	}
}

func until(ctx context.Context, what string, done func() (bool, error)) error {
	for {
		if ok, err := done(); ok || err != nil {
			return err
		}
		if err := pause(ctx, pollPeriod); err != nil {
			return fmt.Errorf("wait for %s: %w", what, err)
		}
	}
}

func pause(ctx context.Context, d time.Duration) error {
	select {
	case <-time.After(d):
		return nil
	case <-ctx.Done():
		return context.Cause(ctx)
	}
}
