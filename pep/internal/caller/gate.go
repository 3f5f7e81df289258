package caller

import (
	"crypto/x509"
	"errors"
	"fmt"
	"net/http"
	"net/netip"
	"slices"
	"time"

	"github.com/heimdall-pdp/heimdall/soap"
	"github.com/heimdall-pdp/heimdall/soap/gsi"
)

// The reasons why a caller is not known. Only with ErrNoRole has the caller
// proved who they are.
var (
	ErrAnonymous   = errors.New("no credentials: send the header Authorization: Bearer TOKEN")
	ErrWrongToken  = errors.New("the Authorization header does not hold a known bearer token")
	ErrTooEarly    = errors.New("the server is starting, and has yet to read its tokens")
	ErrCertificate = errors.New("the TLS client certificate is refused")
	ErrNoRole      = errors.New("has no role here")
	ErrCleartext   = errors.New("from other machines, plain HTTP takes no tokens or passwords; use https or sign the message, " +
		"or have the operator set allow_cleartext_credentials_off_loopback")
)

// Config is what a Gate goes by. Trust and GridMap may be nil.
type Config struct {
	Callers *Registry
	Trust   *gsi.Trust
	GridMap *gsi.GridMap
	// AllowSHA1 takes messages that are signed with SHA-1.
	AllowSHA1 bool
	// AllowCleartext takes tokens and passwords in plain HTTP from other machines.
	AllowCleartext bool
}

// Gate tells who is calling, and what they may do. It is safe for concurrent use.
//
// Each credential that a request shows must hold. Of those that name a caller,
// the first counts: token, signature or password, TLS certificate, address.
type Gate struct {
	config   Config
	verifier *soap.Verifier
	intact   *soap.Verifier
	names    spellings
}

// NewGate returns a gate that has seen no message.
func NewGate(config Config) *Gate {
	return &Gate{
		config:   config,
		verifier: soap.NewVerifier(soap.VerifierOptions{AllowSHA1: config.AllowSHA1, Password: config.Callers.password}),
		intact:   soap.NewVerifier(soap.VerifierOptions{AllowSHA1: true, AllowNoTimestamp: true, Skew: anyAge}),
	}
}

// Principal is a caller, as one request has proved it.
type Principal struct {
	*Caller
	// Limited means that the proof was a limited proxy.
	Limited bool
}

// Identify returns the caller whom a request's token or TLS certificate names.
func (g *Gate) Identify(r *http.Request) (Principal, error) {
	bearer, err := g.byToken(r)
	if err != nil {
		return Principal{}, err
	}
	peer, err := g.byTLS(r)
	if err != nil {
		return Principal{}, err
	}
	return first(bearer, peer)
}

// claim is a credential that holds. It names a caller, or says why it does not,
// or is zero if there was none.
type claim struct {
	Principal
	noRole error
}

func first(claims ...claim) (Principal, error) {
	for _, c := range claims {
		if c.Caller != nil {
			return c.Principal, nil
		}
	}
	for _, c := range claims {
		if c.noRole != nil {
			return Principal{}, c.noRole
		}
	}
	return Principal{}, ErrAnonymous
}

func claimOf(c *Caller) claim { return claim{Principal: Principal{Caller: c}} }

func (g *Gate) byToken(r *http.Request) (claim, error) {
	header := r.Header["Authorization"]
	if len(header) == 0 {
		return claim{}, nil
	}
	if g.exposed(r) { // before the token is looked at, so that it cannot be tried out either
		return claim{}, ErrCleartext
	}
	early := g.config.Callers.issuedNow().awaited
	switch c := g.config.Callers.bearer(header); {
	case c != nil:
		return claimOf(c), nil
	case early:
		return claim{}, ErrTooEarly
	default:
		return claim{}, ErrWrongToken
	}
}

func (g *Gate) byTLS(r *http.Request) (claim, error) {
	if r.TLS == nil || len(r.TLS.PeerCertificates) == 0 || g.config.Trust == nil {
		return claim{}, nil
	}
	c, err := g.byChain(r.TLS.PeerCertificates)
	if err != nil {
		return claim{}, fmt.Errorf("%w: %w", ErrCertificate, err)
	}
	return c, nil
}

func (g *Gate) byChain(chain []*x509.Certificate) (claim, error) {
	id, err := g.config.Trust.Verify(chain, time.Now())
	if err != nil {
		return claim{}, err
	}
	if id.Independent {
		return claim{noRole: fmt.Errorf("an independent proxy inherits none of the rights of %s, and %w", id.DN, ErrNoRole)}, nil
	}
	c := g.config.Callers.find(func(c *Caller) bool { return c.DN != "" && c.DN == id.DN })
	if c == nil {
		accounts := g.accounts(id.DN)
		c = g.config.Callers.find(func(c *Caller) bool { return c.Account != "" && slices.Contains(accounts, c.Account) })
	}
	if c == nil {
		return claim{noRole: fmt.Errorf("%s %w; the operator can name it as the dn of a [[container]] or an [[identity]]", id.DN, ErrNoRole)}, nil
	}
	return claim{Principal: Principal{c, id.Limited}}, nil
}

// exposed reports whether a secret in the request could be read on its way,
// against the operator's will.
func (g *Gate) exposed(r *http.Request) bool {
	return r.TLS == nil && !g.config.AllowCleartext && !peerOf(r).IsLoopback()
}

// peerOf returns the zero address, which is neither loopback nor trusted, if there is none.
func peerOf(r *http.Request) netip.Addr {
	peer, _ := netip.ParseAddrPort(r.RemoteAddr)
	return peer.Addr().Unmap().WithZone("")
}
