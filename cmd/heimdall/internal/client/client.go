// Package client calls a running server, for the commands that ask or tell it something.
package client

import (
	"bytes"
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/netip"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/go-json-experiment/json"

	"github.com/heimdall-pdp/heimdall/cmd/heimdall/internal/replay"
	"github.com/heimdall-pdp/heimdall/cmd/heimdall/internal/trace"
)

// DefaultServer is where serve listens unless told otherwise.
const DefaultServer = "http://127.0.0.1:8080"

const (
	timeout   = time.Minute
	maxAnswer = 64 << 20
)

// Options are the flags that say which server to call, and as whom.
type Options struct {
	Server string
	// One of Data, the server's data folder, and TokenFile gives the token.
	Data, TokenFile string
	// CA is a PEM file of the authorities to trust in place of the system's.
	CA string
	// AllowCleartext lets the token go to another machine in plain HTTP.
	AllowCleartext bool
}

// Client is safe for concurrent use.
type Client struct {
	server *url.URL
	token  string
	http   *http.Client
}

// New reads the files that the options name. It does not call the server.
func New(o Options) (*Client, error) {
	server, err := o.url()
	if err != nil {
		return nil, err
	}
	token, err := o.token()
	if err != nil {
		return nil, err
	}
	transport := &http.Transport{Proxy: http.ProxyFromEnvironment}
	if o.CA != "" {
		text, err := readText(o.CA)
		if err != nil {
			return nil, fmt.Errorf("--ca: %w", err)
		}
		transport.TLSClientConfig = &tls.Config{RootCAs: x509.NewCertPool()}
		if !transport.TLSClientConfig.RootCAs.AppendCertsFromPEM(text) {
			return nil, fmt.Errorf("--ca: %s holds no certificate in PEM", o.CA)
		}
	}
	// The server never redirects, and the token is for it alone.
	stay := func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }
	return &Client{server, token, &http.Client{Transport: transport, Timeout: timeout, CheckRedirect: stay}}, nil
}

func (o Options) url() (*url.URL, error) {
	text := o.Server
	if !strings.Contains(text, "://") {
		text = "http://" + text // as --listen takes it
	}
	server, err := url.Parse(text)
	if err != nil || server.Scheme != "http" && server.Scheme != "https" || server.Hostname() == "" || server.User != nil || server.RawQuery != "" {
		return nil, fmt.Errorf("--server must be a URL with no password or query, such as %s", DefaultServer)
	}
	address, _ := netip.ParseAddr(server.Hostname())
	if server.Scheme == "http" && !o.AllowCleartext && !address.IsLoopback() && !strings.EqualFold(server.Hostname(), "localhost") {
		return nil, fmt.Errorf("the token would go to %s unencrypted; use https, or --allow-cleartext", server.Host)
	}
	return server, nil
}

func (o Options) token() (string, error) {
	path := o.TokenFile
	switch {
	case (o.Data == "") == (path == ""):
		return "", errors.New("give the server's token with one of --data DIR and --token-file FILE")
	case path == "":
		path = filepath.Join(o.Data, "admin.token")
	}
	text, err := readText(path)
	if err != nil {
		return "", fmt.Errorf("read the token: %w", err)
	}
	token := strings.TrimSpace(string(text))
	if token == "" || strings.ContainsFunc(token, func(r rune) bool { return r <= ' ' || r > '~' }) {
		return "", fmt.Errorf("the token file %s must hold one word of printable ASCII", path)
	}
	return token, nil
}

func readText(path string) ([]byte, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer func() { _ = file.Close() }()
	return trace.ReadText(file)
}

// Get asks a route, and decodes its answer.
func Get[Answer any](ctx context.Context, c *Client, route string, query url.Values) (Answer, error) {
	return call[Answer](ctx, c, http.MethodGet, route, query, nil)
}

// Post sends a body to a route as JSON, and decodes its answer.
func Post[Answer, Body any](ctx context.Context, c *Client, route string, query url.Values, body Body) (answer Answer, err error) {
	text, err := json.Marshal(body)
	if err != nil {
		return answer, err
	}
	return call[Answer](ctx, c, http.MethodPost, route, query, text)
}

func call[Answer any](ctx context.Context, c *Client, method, route string, query url.Values, body []byte) (answer Answer, err error) {
	address := c.server.JoinPath(route)
	address.RawQuery = query.Encode()
	request, err := http.NewRequestWithContext(ctx, method, address.String(), bytes.NewReader(body))
	if err != nil {
		return answer, err
	}
	if request.Header.Set("Authorization", "Bearer "+c.token); body != nil {
		request.Header.Set("Content-Type", "application/json")
	}
	response, err := c.http.Do(request)
	if err != nil {
		return answer, c.unreachable(err)
	}
	defer func() { _ = response.Body.Close() }()
	text, err := io.ReadAll(io.LimitReader(response.Body, maxAnswer))
	switch {
	case err != nil:
		return answer, c.unreachable(err)
	case response.StatusCode != http.StatusOK:
		return answer, c.refusal(response.StatusCode, text)
	}
	if err := json.Unmarshal(text, &answer); err != nil {
		return answer, fmt.Errorf("%s does not answer as Heimdall does: %w", c.server, err)
	}
	return answer, nil
}

func (c *Client) unreachable(err error) error {
	if failure, ok := errors.AsType[*url.Error](err); ok {
		err = failure.Err
	}
	if _, ok := errors.AsType[x509.UnknownAuthorityError](err); ok {
		return fmt.Errorf("call %s: %w; name its authority with --ca", c.server, err)
	}
	return fmt.Errorf("call %s: %w; is heimdall serve running there?", c.server, err)
}

func (c *Client) refusal(status int, body []byte) error {
	var refusal struct {
		Error string `json:"error"`
	}
	switch {
	case json.Unmarshal(body, &refusal) != nil || refusal.Error == "":
		return fmt.Errorf("%s answered %d %s: %.100q", c.server, status, http.StatusText(status), bytes.TrimSpace(body))
	case status == http.StatusBadRequest:
		return errors.New(replay.Shown(refusal.Error))
	default:
		return fmt.Errorf("%s answered %d %s: %s", c.server, status, http.StatusText(status), replay.Shown(refusal.Error))
	}
}
