package caller

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/pdp/admin"
)

// issued holds the tokens that were made through the API. It is replaced whole
// and never changed, so that telling a caller takes no lock.
type issued struct {
	byDigest map[[sha256.Size]byte]*Caller
	byName   map[string]*Caller
	// awaited means that the PDP has yet to tell them.
	awaited bool
}

var noneIssued issued

func (r *Registry) issuedNow() *issued {
	if now := r.issued.Load(); now != nil {
		return now
	}
	return &noneIssued
}

// AwaitIssued makes an unknown token [ErrTooEarly] until the first SetIssued.
func (r *Registry) AwaitIssued() { r.issued.Store(&issued{awaited: true}) }

// SetIssued replaces the tokens that were made through the API, and tells why it
// has left any out. A token that stays keeps its [Caller]. Calls must not overlap.
func (r *Registry) SetIssued(tokens []admin.Token) error {
	old, next := r.issuedNow(), &issued{byDigest: map[[sha256.Size]byte]*Caller{}, byName: map[string]*Caller{}}
	var faults []error
	for _, t := range tokens {
		if err := r.CheckIssued(t); err != nil {
			faults = append(faults, fmt.Errorf("token %q: %w", t.Name, err))
			continue
		}
		digest := [sha256.Size]byte(t.SHA256)
		c := old.byDigest[digest]
		if c == nil {
			c = &Caller{Name: t.Name, Role: Role(t.Role)}
		}
		next.byDigest[digest], next.byName[t.Name] = c, c
	}
	r.issued.Store(next)
	return errors.Join(faults...)
}

const maxIssuedName = 100

// CheckIssued says what is wrong with a token, as an error of one of pdp's kinds.
// As its name is the author of its changes, it may not pass for another's.
func (r *Registry) CheckIssued(t admin.Token) error {
	first, _ := utf8.DecodeRuneInString(t.Name)
	if err := errors.Join(checkName(t.Name), Role(t.Role).check()); err != nil {
		return pdp.Errorf(pdp.ErrInvalid, "%s", strings.ReplaceAll(err.Error(), "\n", "; "))
	}
	switch other := r.find(func(c *Caller) bool { return strings.EqualFold(c.Name, t.Name) }); {
	case !unicode.IsLetter(first) && !unicode.IsDigit(first), utf8.RuneCountInString(t.Name) > maxIssuedName,
		strings.ContainsFunc(t.Name, func(r rune) bool { return !unicode.IsPrint(r) }):
		return pdp.Errorf(pdp.ErrInvalid, "a token's name begins with a letter or a digit, and has at most %d printable characters", maxIssuedName)
	case len(t.SHA256) != sha256.Size:
		return pdp.Errorf(pdp.ErrInvalid, "its digest is not a SHA-256")
	case other != nil:
		return pdp.Errorf(pdp.ErrConflict, "the name %q belongs to a caller or an adapter of the server's configuration", other.Name)
	}
	return nil
}

// Configured reports whether a name is that of a caller or an adapter that was added.
func (r *Registry) Configured(name string) bool { return r.configured(name) != nil }
