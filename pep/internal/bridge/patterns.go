package bridge

import (
	"sync"

	"github.com/heimdall-pdp/heimdall/policies"
	"github.com/heimdall-pdp/heimdall/xspl/check"
)

type patternList struct {
	Patterns []pattern `json:"patterns"`
}

type pattern struct {
	Name       string      `json:"name"`
	Doc        string      `json:"doc"`
	Extends    string      `json:"extends,omitempty"`
	Abstract   bool        `json:"abstract,omitzero"`
	Parameters []parameter `json:"parameters"`
}

type parameter struct {
	Name    string   `json:"name"`
	Type    string   `json:"type"`
	Choices []string `json:"choices,omitempty"`
	Default string   `json:"default,omitempty"`
	Doc     string   `json:"doc"`
}

var shippedPatterns = sync.OnceValue(func() (list patternList) {
	for _, p := range check.Library(policies.Sources()).Patterns() {
		described := pattern{Name: p.Name, Doc: p.Doc, Extends: p.Extends, Abstract: p.Abstract}
		for _, each := range p.Parameters {
			described.Parameters = append(described.Parameters, parameter(each))
		}
		list.Patterns = append(list.Patterns, described)
	}
	return list
})

func listPatterns(v visit) error { return reply(shippedPatterns(), nil)(v) }
