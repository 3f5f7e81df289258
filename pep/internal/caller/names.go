package caller

import (
	"strings"
	"sync"

	"github.com/heimdall-pdp/heimdall/soap/gsi"
	"github.com/heimdall-pdp/heimdall/xspl"
)

// UserOf returns the one name that a user has on every route: their DN in one
// spelling, or its first account in the grid-mapfile.
func (g *Gate) UserOf(given string) string {
	if !strings.Contains(given, "=") { // it is no DN
		return given
	}
	dn := g.names.normalize(given)
	if accounts := g.accounts(dn); len(accounts) > 0 {
		return accounts[0]
	}
	return dn
}

// NameUser gives an event's user that name.
func (g *Gate) NameUser(e xspl.Event) xspl.Event {
	given := e.User()
	if name := g.UserOf(given); name != given {
		return e.With(xspl.FieldUser.Text(name))
	}
	return e
}

func (g *Gate) accounts(dn string) []string {
	if g.config.GridMap == nil {
		return nil
	}
	return g.config.GridMap.Accounts(dn)
}

// These bound the memory of spellings to a few megabytes.
const (
	maxSpellings     = 1 << 13
	maxSpellingBytes = 256
)

// spellings remembers what [gsi.Normalize] gave, as parsing a DN costs more than
// reading the event that has it.
type spellings struct {
	mu    sync.Mutex
	known map[string]string
}

func (s *spellings) normalize(dn string) string {
	if len(dn) > maxSpellingBytes {
		return gsi.Normalize(dn)
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	name, ok := s.known[dn]
	if !ok {
		if s.known == nil || len(s.known) == maxSpellings {
			s.known = map[string]string{}
		}
		dn = strings.Clone(dn) // or it would hold on to its whole event
		name = gsi.Normalize(dn)
		s.known[dn] = name
	}
	return name
}
