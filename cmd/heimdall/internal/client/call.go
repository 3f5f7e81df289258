package client

import (
	"bytes"
	"context"
	"crypto/x509"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strings"

	"github.com/go-json-experiment/json"

	"github.com/heimdall-pdp/heimdall/cmd/heimdall/internal/terminal"
	"github.com/heimdall-pdp/heimdall/pdp"
)

const maxAnswer = 64 << 20

// kinds are those of the errors that calls return. A server that cannot be
// reached is [pdp.ErrUnavailable].
var kinds = map[int]error{
	http.StatusBadRequest: pdp.ErrInvalid, http.StatusUnauthorized: pdp.ErrForbidden, http.StatusForbidden: pdp.ErrForbidden,
	http.StatusNotFound: pdp.ErrNotFound, http.StatusConflict: pdp.ErrConflict,
	http.StatusBadGateway: pdp.ErrUnavailable, http.StatusServiceUnavailable: pdp.ErrUnavailable, http.StatusGatewayTimeout: pdp.ErrUnavailable,
}

// Get asks a route, whose path is escaped already, and decodes its answer.
func Get[Answer any](ctx context.Context, c *Client, route string, query url.Values) (Answer, error) {
	return call[Answer](ctx, c, http.MethodGet, route, query, nil)
}

// Delete deletes what a route names, and decodes the answer if there is one.
func Delete[Answer any](ctx context.Context, c *Client, route string, query url.Values) (Answer, error) {
	return call[Answer](ctx, c, http.MethodDelete, route, query, nil)
}

// Post sends a body to a route as JSON, and decodes its answer.
func Post[Answer, Body any](ctx context.Context, c *Client, route string, query url.Values, body Body) (Answer, error) {
	return send[Answer](ctx, c, http.MethodPost, route, query, body)
}

// Put is like Post.
func Put[Answer, Body any](ctx context.Context, c *Client, route string, body Body) (Answer, error) {
	return send[Answer](ctx, c, http.MethodPut, route, nil, body)
}

// Download copies a route's answer to w as it comes.
func Download(ctx context.Context, c *Client, route string, query url.Values, w io.Writer) error {
	response, err := c.Patient().do(ctx, http.MethodGet, route, query, nil)
	if err != nil {
		return err
	}
	defer func() { _ = response.Body.Close() }()
	if _, err := io.Copy(w, response.Body); errors.Is(err, io.ErrUnexpectedEOF) {
		return pdp.Errorf(pdp.ErrUnavailable, "the export is not whole: %s broke off; its log says why", c.server)
	} else if err != nil {
		return fmt.Errorf("the export is not whole: %w", err)
	}
	return nil
}

// Open returns a route's answer, to be read as it comes and then closed.
func Open(ctx context.Context, c *Client, route string) (io.ReadCloser, error) {
	response, err := c.Patient().do(ctx, http.MethodGet, route, nil, nil) //nolint:bodyclose // the caller does
	if err != nil {
		return nil, err
	}
	return stream{response.Body, c}, nil
}

type stream struct {
	io.ReadCloser
	client *Client
}

func (s stream) Read(p []byte) (int, error) {
	n, err := s.ReadCloser.Read(p)
	if err != nil && !errors.Is(err, io.EOF) {
		err = pdp.Errorf(pdp.ErrUnavailable, "%s broke off (%v); its log says why", s.client.server, err)
	}
	return n, err
}

func send[Answer, Body any](ctx context.Context, c *Client, method, route string, query url.Values, body Body) (answer Answer, err error) {
	text, err := json.Marshal(body)
	if err != nil {
		return answer, err
	}
	return call[Answer](ctx, c, method, route, query, text)
}

func call[Answer any](ctx context.Context, c *Client, method, route string, query url.Values, body []byte) (answer Answer, err error) {
	response, err := c.do(ctx, method, route, query, body)
	if err != nil {
		return answer, err
	}
	defer func() { _ = response.Body.Close() }()
	text, err := io.ReadAll(io.LimitReader(response.Body, maxAnswer))
	switch {
	case err != nil:
		return answer, c.unreachable(err)
	case response.StatusCode == http.StatusNoContent:
		return answer, nil
	}
	if err := json.Unmarshal(text, &answer); err != nil {
		return answer, fmt.Errorf("%s does not answer as Heimdall does: %w", c.server, err)
	}
	return answer, nil
}

// do returns a response only if it tells of success.
func (c *Client) do(ctx context.Context, method, route string, query url.Values, body []byte) (*http.Response, error) {
	address := c.server.JoinPath(route)
	address.RawQuery = query.Encode()
	request, err := http.NewRequestWithContext(ctx, method, address.String(), bytes.NewReader(body))
	if err != nil {
		return nil, err
	}
	if request.Header.Set("Authorization", "Bearer "+c.token); body != nil {
		request.Header.Set("Content-Type", "application/json")
	}
	response, err := c.http.Do(request)
	if err != nil {
		return nil, c.unreachable(err)
	}
	if response.StatusCode >= http.StatusMultipleChoices {
		defer func() { _ = response.Body.Close() }()
		text, _ := io.ReadAll(io.LimitReader(response.Body, maxAnswer)) // the status says enough
		return nil, c.refusal(response.StatusCode, text)
	}
	return response, nil
}

func (c *Client) unreachable(err error) error {
	if failure, ok := errors.AsType[*url.Error](err); ok {
		err = failure.Err
	}
	if _, ok := errors.AsType[x509.UnknownAuthorityError](err); ok {
		return fmt.Errorf("call %s: %w; name its authority with --ca", c.server, err)
	}
	return pdp.Errorf(pdp.ErrUnavailable, "call %s: %v; is heimdall serve running there?", c.server, err)
}

func (c *Client) refusal(status int, body []byte) error {
	var refusal struct {
		Error string `json:"error"`
	}
	answered := fmt.Sprintf("%s answered %d %s", c.server, status, http.StatusText(status))
	if json.Unmarshal(body, &refusal) != nil || refusal.Error == "" {
		return pdp.Errorf(kinds[status], "%s: %.100q", answered, bytes.TrimSpace(body))
	}
	// Diagnostics have lines, with tabs under their carets.
	lines := strings.Split(strings.TrimRight(refusal.Error, "\n"), "\n")
	for i, line := range lines {
		lines[i] = terminal.Shown(strings.ReplaceAll(line, "\t", " "))
	}
	text := strings.Join(lines, "\n")
	if status != http.StatusBadRequest && status != http.StatusNotFound && status != http.StatusConflict {
		text = answered + ": " + text
	}
	return pdp.Errorf(kinds[status], "%s", text)
}
