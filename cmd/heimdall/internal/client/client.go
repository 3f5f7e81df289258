// Package client calls a running server, for the commands that ask or tell it something.
package client

import (
	"cmp"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"net/http"
	"net/netip"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/heimdall-pdp/heimdall/cmd/heimdall/internal/trace"
)

// DefaultServer is where serve listens unless told otherwise.
const DefaultServer = "http://127.0.0.1:8080"

const timeout = time.Minute

// Options are the flags that say which server to call, and as whom. For those
// that are empty, HEIMDALL_SERVER, HEIMDALL_TOKEN_FILE and HEIMDALL_DATA stand in.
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
		text, err := trace.ReadTextFile(o.CA)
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

// Patient returns a client that waits as long as the server takes, for calls that read its journal.
func (c *Client) Patient() *Client {
	patient := *c.http
	patient.Timeout = 0
	return &Client{c.server, c.token, &patient}
}

func (o Options) url() (*url.URL, error) {
	text := cmp.Or(o.Server, os.Getenv("HEIMDALL_SERVER"), DefaultServer)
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

// TokenPath returns the file that holds the token, or "" if none is named.
func (o Options) TokenPath() string {
	if o.Data == "" && o.TokenFile == "" {
		o.Data, o.TokenFile = os.Getenv("HEIMDALL_DATA"), os.Getenv("HEIMDALL_TOKEN_FILE")
	}
	if o.TokenFile == "" && o.Data != "" {
		return filepath.Join(o.Data, "admin.token")
	}
	return o.TokenFile
}

func (o Options) token() (string, error) {
	path := o.TokenPath()
	if path == "" || o.Data != "" && o.TokenFile != "" {
		return "", errors.New("give the server's token with one of --data DIR and --token-file FILE, or set HEIMDALL_DATA or HEIMDALL_TOKEN_FILE")
	}
	return ReadToken(path)
}

// ReadToken reads a file that holds a bearer token.
func ReadToken(path string) (string, error) {
	text, err := trace.ReadTextFile(path)
	if err != nil {
		return "", fmt.Errorf("read the token: %w", err)
	}
	token := strings.TrimSpace(string(text))
	if token == "" || strings.ContainsFunc(token, func(r rune) bool { return r <= ' ' || r > '~' }) {
		return "", fmt.Errorf("the token file %s must hold one word of printable ASCII", path)
	}
	return token, nil
}
