// Package caller knows who may call the PEP, and tells who is calling.
package caller

import (
	"crypto/sha256"
	"crypto/subtle"
	"errors"
	"fmt"
	"net/http"
	"net/netip"
	"net/url"
	"slices"
	"strings"
	"unicode"
)

// Role says what a caller may do.
type Role string

// The roles.
const (
	Viewer Role = "viewer"
	Bridge Role = "bridge"
	Admin  Role = "admin"
)

// Records reports whether the role may add to the history.
func (r Role) Records() bool { return r == Bridge || r == Admin }

// Caller is someone who may call. [pep.Caller] describes its fields.
type Caller struct {
	Name           string
	Role           Role
	TokenFile      string
	Container      *url.URL
	Trust          []netip.Prefix
	AdmitOnFailure bool
}

// The reasons why a caller is not known.
var (
	ErrAnonymous  = errors.New("no credentials: send the header Authorization: Bearer TOKEN")
	ErrWrongToken = errors.New("the Authorization header does not hold a known bearer token")
)

// Registry holds the callers. Once they are added it is safe for concurrent use.
type Registry struct {
	callers []*Caller
	tokens  []credential
}

// credential holds a digest, so that comparing does not give away the token's length.
type credential struct {
	digest [sha256.Size]byte
	caller *Caller
}

// Add checks c, also against those added before, and reads its token.
func (r *Registry) Add(c Caller) error {
	if c.Name == adminName {
		return fmt.Errorf("the name %q belongs to the token in the data folder", adminName)
	}
	return r.add(&c)
}

func (r *Registry) add(c *Caller) error {
	if err := c.check(); err != nil {
		return err
	}
	for _, other := range r.callers {
		if other.Name == c.Name {
			return fmt.Errorf("the name %q is used twice", c.Name)
		}
		for _, prefix := range c.Trust {
			if slices.ContainsFunc(other.Trust, func(p netip.Prefix) bool { return p.Masked() == prefix.Masked() }) {
				return fmt.Errorf("%s is trusted for %q already; give one of the two a token instead", prefix, other.Name)
			}
		}
	}
	if c.TokenFile != "" {
		token, err := readToken(c.TokenFile)
		if err != nil {
			return err
		}
		if other := r.owner(token); other != nil {
			return fmt.Errorf("%s holds the same token as %q has; each caller needs its own", c.TokenFile, other.Name)
		}
		r.tokens = append(r.tokens, credential{sha256.Sum256([]byte(token)), c})
	}
	r.callers = append(r.callers, c)
	return nil
}

func (c *Caller) check() error {
	switch {
	case c.Name == "":
		return errors.New("it needs a name")
	case strings.ContainsFunc(c.Name, unicode.IsControl) || c.Name != strings.TrimSpace(c.Name):
		return fmt.Errorf("the name %q has a control character, or a space at one end", c.Name)
	case c.Role != Viewer && !c.Role.Records():
		return fmt.Errorf("the role must be bridge, viewer or admin, not %q", c.Role)
	case c.Role != Bridge && (c.AdmitOnFailure || c.Container != nil):
		return fmt.Errorf("its role is %s, and only a bridge can admit on failure or be a container", c.Role)
	case c.Container == nil && len(c.Trust) > 0:
		return errors.New("only a container can be trusted by its address")
	case c.Container == nil && c.TokenFile == "":
		return errors.New("it needs a token file")
	case c.Container != nil && (c.Container.Scheme != "http" && c.Container.Scheme != "https" || c.Container.Hostname() == ""):
		return fmt.Errorf("the URL %q must begin with http:// or https:// and a host", c.Container.Redacted())
	case c.Container != nil && c.Container.User != nil:
		return errors.New("the URL holds a user name or password, which a container does not take")
	}
	return nil
}

// All returns the callers, in the order in which they were added.
func (r *Registry) All() []*Caller { return r.callers }

// ByToken returns the owner of the request's bearer token.
func (r *Registry) ByToken(request *http.Request) (*Caller, error) {
	header := request.Header["Authorization"]
	if len(header) == 0 {
		return nil, ErrAnonymous
	}
	if scheme, token, _ := strings.Cut(header[0], " "); len(header) == 1 && strings.EqualFold(scheme, "Bearer") {
		if c := r.owner(strings.TrimSpace(token)); c != nil {
			return c, nil
		}
	}
	return nil, ErrWrongToken
}

// owner takes the same time whichever token matches, if any does.
func (r *Registry) owner(token string) *Caller {
	digest := sha256.Sum256(append(make([]byte, 0, 128), token...))
	var found *Caller
	for i := range r.tokens {
		if subtle.ConstantTimeCompare(digest[:], r.tokens[i].digest[:]) == 1 {
			found = r.tokens[i].caller
		}
	}
	return found
}

// ByTokenOrAddress is like ByToken, but takes a request without credentials
// for the container that trusts its address most narrowly.
func (r *Registry) ByTokenOrAddress(request *http.Request) (*Caller, error) {
	found, err := r.ByToken(request)
	if !errors.Is(err, ErrAnonymous) {
		return found, err
	}
	peer, err := netip.ParseAddrPort(request.RemoteAddr)
	if err != nil {
		return nil, ErrAnonymous
	}
	address, narrowest := peer.Addr().Unmap().WithZone(""), -1
	for _, c := range r.callers {
		for _, prefix := range c.Trust {
			if prefix.Bits() > narrowest && prefix.Contains(address) {
				found, narrowest = c, prefix.Bits()
			}
		}
	}
	if found == nil {
		return nil, fmt.Errorf("%w, or trust the address %s for a container", ErrAnonymous, address)
	}
	return found, nil
}
