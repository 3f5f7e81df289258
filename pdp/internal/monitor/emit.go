package monitor

import (
	"fmt"

	"github.com/heimdall-pdp/heimdall/xspl"
	"github.com/heimdall-pdp/heimdall/xspl/eval"
	"github.com/heimdall-pdp/heimdall/xspl/policy"
)

// An emitted fact may open instances, whose infractions emit more. These bound
// what one event from outside can lead to.
const (
	maxChainLength = 8
	maxChainWidth  = 1000
)

// Chain is the place of an emitted fact, or of an instance that one opened.
type Chain struct {
	// Length counts the emitted facts that led here, and Width how many branches
	// there would be if all had forked as this one has.
	Length, Width uint16
}

// shared returns the chain of each of n branches.
func (c Chain) shared(n int) Chain {
	c.Width = uint16(min(int(c.Width)*n, maxChainWidth+1))
	return c
}

// next returns the chain of the facts that actions emit, or why they may not.
func (c Chain) next(actions []policy.Action) (Chain, error) {
	emits := 0
	for _, action := range actions {
		if action.Kind == policy.Emit {
			emits++
		}
	}
	switch c = (Chain{c.Length + 1, max(c.Width, 1)}).shared(emits); {
	case c.Length > maxChainLength:
		return c, fmt.Errorf("nothing is emitted, as a chain of emitted facts is at most %d long", maxChainLength)
	case c.Width > maxChainWidth:
		return c, fmt.Errorf("nothing is emitted, as a chain of emitted facts forks into at most %d branches", maxChainWidth)
	default:
		return c, nil
	}
}

func (m *Monitor) factOf(action policy.Action, scope *eval.Scope) (xspl.Event, error) {
	fact, err := scope.Fact(action)
	if err != nil {
		return fact, err
	}
	return fact, m.deployment.program.Schema.Lookup(action.Fact).Validate(fact)
}

// emit records a fact of a policy's own. Unlike a bridge's, it is no sign that
// the scheduler has the job, so it leaves a ticket as it is.
func (m *Monitor) emit(fact xspl.Event, chain Chain) {
	if j := m.open[fact.Job()]; j != nil {
		fact = fact.Inherit(j.submission)
	}
	m.enterFact(nil, Recorded{Event: fact, Chain: chain})
}
