package monitor

import (
	"maps"
	"slices"
	"strings"

	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/pdp/admin"
	"github.com/heimdall-pdp/heimdall/xspl"
)

// Tokens returns those that have not been revoked, by name.
func (m *Monitor) Tokens() []admin.Token {
	return slices.SortedFunc(maps.Values(m.tokens), func(a, b admin.Token) int { return strings.Compare(a.Name, b.Name) })
}

// AddToken records a new token, and returns it with its time.
func (m *Monitor) AddToken(now xspl.Time, t admin.Token) (admin.Token, error) {
	switch _, taken := m.tokens[t.Name]; {
	case t.Name == "" || t.Role == "" || len(t.SHA256) == 0:
		return t, pdp.Errorf(pdp.ErrInvalid, "a token needs a name, a role and a digest")
	case taken:
		return t, pdp.Errorf(pdp.ErrConflict, "there is a token named %q already", t.Name)
	}
	m.Advance(now)
	t.Created = m.now.UTC()
	m.commit(Record{Token: &t})
	return t, nil
}

// RevokeToken records the end of a token.
func (m *Monitor) RevokeToken(now xspl.Time, name, author string) error {
	if _, known := m.tokens[name]; !known {
		return pdp.Errorf(pdp.ErrNotFound, "there is no token named %q", name)
	}
	m.Advance(now)
	m.commit(Record{Token: &admin.Token{Name: name, Author: author, Created: m.now.UTC()}})
	return nil
}

func (m *Monitor) applyToken(t admin.Token) {
	if m.tokens[t.Name] = t; len(t.SHA256) == 0 {
		delete(m.tokens, t.Name)
	}
}
