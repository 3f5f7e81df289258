// Package caller knows who may call the PEP, and tells who is calling.
package caller

import (
	"cmp"
	"crypto/sha256"
	"errors"
	"fmt"
	"net/netip"
	"net/url"
	"slices"
	"strings"
	"sync/atomic"
	"unicode"

	"github.com/heimdall-pdp/heimdall/soap/gsi"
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

func (r Role) check() error {
	if r != Viewer && !r.Records() {
		return fmt.Errorf("the role must be bridge, viewer or admin, not %q", r)
	}
	return nil
}

// Caller is someone who may call. [pep.Caller] describes its fields.
type Caller struct {
	Name           string
	Role           Role
	TokenFile      string
	PasswordFile   string
	DN             string
	Account        string
	Trust          []netip.Prefix
	AdmitOnFailure bool

	Container *url.URL
	Version   string
	Subscribe bool
	Reconcile bool
	ProxyDir  string
}

// Registry holds the callers. Once they are added it is safe for concurrent use.
type Registry struct {
	callers   []*Caller
	tokens    []token
	passwords map[*Caller]string
	issued    atomic.Pointer[issued]
}

// Add checks c, also against those added before, and reads its secrets.
func (r *Registry) Add(c Caller) error {
	if c.Name == AdminName {
		return fmt.Errorf("the name %q belongs to the token in the data folder", AdminName)
	}
	c.DN = gsi.Normalize(c.DN)
	return r.add(&c)
}

// AddAdapter adds a bridge that the server starts itself, and that no call can claim to be.
func (r *Registry) AddAdapter(name string) error {
	switch err := checkName(name); {
	case err != nil:
		return err
	case name == AdminName || r.Named(name) != nil:
		return fmt.Errorf("the name %q is used twice", name)
	}
	r.callers = append(r.callers, &Caller{Name: name, Role: Bridge})
	return nil
}

func (r *Registry) add(c *Caller) error {
	if err := c.check(); err != nil {
		return err
	}
	for _, other := range r.callers {
		if err := c.checkAgainst(other); err != nil {
			return err
		}
	}
	if c.PasswordFile != "" {
		password, err := ReadPassword(c.PasswordFile)
		if err != nil {
			return err
		}
		if r.passwords == nil {
			r.passwords = map[*Caller]string{}
		}
		r.passwords[c] = password
	}
	if c.TokenFile != "" {
		secret, err := readToken(c.TokenFile)
		if err != nil {
			return err
		}
		if other := r.owner(secret); other != nil {
			return fmt.Errorf("%s holds the same token as %q has; each caller needs its own", c.TokenFile, other.Name)
		}
		r.tokens = append(r.tokens, token{sha256.Sum256([]byte(secret)), c})
	}
	r.callers = append(r.callers, c)
	return nil
}

func checkName(name string) error {
	switch {
	case name == "":
		return errors.New("it needs a name")
	case strings.ContainsFunc(name, unicode.IsControl) || name != strings.TrimSpace(name):
		return fmt.Errorf("the name %q has a control character, or a space at one end", name)
	case strings.Contains(name, "/"):
		return fmt.Errorf("the name %q has a slash, which parts a caller's name from its jobs' ids; a certificate's subject goes in dn", name)
	}
	return nil
}

func (c *Caller) check() error {
	switch err := checkName(c.Name); {
	case err != nil:
		return err
	case c.Role.check() != nil:
		return c.Role.check()
	case c.Role != Bridge && (c.AdmitOnFailure || c.Container != nil):
		return fmt.Errorf("its role is %s, and only a bridge can admit on failure or be a container", c.Role)
	case c.DN != "" && (!strings.HasPrefix(c.DN, "/") || !strings.Contains(c.DN, "=")):
		return fmt.Errorf("the DN must be a certificate's subject, such as /O=Grid/CN=host/gram.example.org, not %q", c.DN)
	case c.Container != nil:
		return c.checkContainer()
	case len(c.Trust) > 0:
		return errors.New("only a container can be trusted by its address")
	case c.Version != "" || c.Subscribe || c.Reconcile || c.ProxyDir != "":
		return errors.New("only a container has a version, subscriptions, reconciling or delegated proxies")
	case c.TokenFile == "" && c.PasswordFile == "" && c.DN == "" && c.Account == "":
		return errors.New("it needs a token file, a password file, a DN or an account")
	}
	return nil
}

func (c *Caller) checkContainer() error {
	switch {
	case c.Container.Scheme != "http" && c.Container.Scheme != "https" || c.Container.Hostname() == "":
		return fmt.Errorf("the URL %q must begin with http:// or https:// and a host", c.Container.Redacted())
	case c.Container.User != nil:
		return errors.New("the URL holds a user name or password, which a container does not take")
	case c.Version != "" && c.Version != "4.0" && c.Version != "4.2":
		return fmt.Errorf("the version must be 4.0 or 4.2, not %q", c.Version)
	}
	return nil
}

func (c *Caller) checkAgainst(other *Caller) error {
	switch {
	case other.Name == c.Name:
		return fmt.Errorf("the name %q is used twice", c.Name)
	case c.DN != "" && other.DN == c.DN:
		return fmt.Errorf("%s is the DN of %q already; each caller needs its own", c.DN, other.Name)
	case c.Account != "" && other.Account == c.Account:
		return fmt.Errorf("%s is the account of %q already; each caller needs its own", c.Account, other.Name)
	}
	for _, prefix := range c.Trust {
		if slices.ContainsFunc(other.Trust, func(p netip.Prefix) bool { return p.Masked() == prefix.Masked() }) {
			return fmt.Errorf("%s is trusted for %q already; give one of the two a token instead", prefix, other.Name)
		}
	}
	return nil
}

// All returns the configured callers, in the order in which they were added.
func (r *Registry) All() []*Caller { return r.callers }

// Named returns the caller of this name, or nil.
func (r *Registry) Named(name string) *Caller {
	return cmp.Or(r.configured(name), r.issuedNow().byName[name])
}

func (r *Registry) configured(name string) *Caller {
	return r.find(func(c *Caller) bool { return c.Name == name })
}

func (r *Registry) find(matches func(*Caller) bool) *Caller {
	if i := slices.IndexFunc(r.callers, matches); i >= 0 {
		return r.callers[i]
	}
	return nil
}

// trusting returns the container that trusts an address most narrowly, or nil.
func (r *Registry) trusting(address netip.Addr) *Caller {
	var found *Caller
	narrowest := -1
	for _, c := range r.callers {
		for _, prefix := range c.Trust {
			if prefix.Bits() > narrowest && prefix.Contains(address) {
				found, narrowest = c, prefix.Bits()
			}
		}
	}
	return found
}
