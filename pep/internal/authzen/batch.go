package authzen

import (
	"context"
	"fmt"

	"github.com/go-json-experiment/json/jsontext"

	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/pep/internal/attributes"
	"github.com/heimdall-pdp/heimdall/pep/internal/exchange"
)

// semantic says after which decision a batch ends.
type semantic string

const (
	executeAll          semantic = "execute_all"
	denyOnFirstDeny     semantic = "deny_on_first_deny"
	permitOnFirstPermit semantic = "permit_on_first_permit"
)

func (s semantic) endsAt(permitted bool) bool {
	return s == denyOnFirstDeny && !permitted || s == permitOnFirstPermit && permitted
}

// batch is what a call to evaluations has beside its defaults.
type batch struct {
	// They are read one by one, so that a faulty one fails alone.
	Evaluations []jsontext.Value `json:"evaluations"`
	Options     struct {
		Semantic semantic `json:"evaluations_semantic"`
	} `json:"options"`
}

func parseBatch(body []byte) (batch, error) {
	b, err := attributes.Unmarshal[batch](body, "")
	if err != nil {
		return batch{}, err
	}
	if len(b.Evaluations) > attributes.MaxDecisions {
		return batch{}, attributes.ErrTooMany
	}
	switch b.Options.Semantic {
	case "", executeAll, denyOnFirstDeny, permitOnFirstPermit:
		return b, nil
	}
	return batch{}, fmt.Errorf("options.evaluations_semantic must be %s, %s or %s, not %q",
		executeAll, denyOnFirstDeny, permitOnFirstPermit, b.Options.Semantic)
}

// item is one evaluation, or why it cannot be made.
type item struct {
	in  pdp.Input
	err error
}

// items reads all the evaluations before any is decided, so that an error of
// the whole call leaves nothing recorded.
func (b batch) items(defaults evaluation, mapping attributes.Mapping) ([]item, error) {
	// An item's context replaces the batch's, but must not undo its dry run.
	var shared flattener
	shared.context(defaults.Context)
	dryRun, err := mapping.DryRun(shared.found)
	if err != nil {
		return nil, err
	}
	items, size := make([]item, len(b.Evaluations)), 0
	for i, raw := range b.Evaluations {
		e, err := attributes.Unmarshal[evaluation](raw, fmt.Sprintf("evaluations.%d", i))
		if err == nil {
			e = e.over(defaults)
			if size += e.size(); size > attributes.MaxBytes {
				return nil, attributes.ErrTooLarge
			}
			items[i].in, err = e.input(mapping)
		}
		if err != nil {
			items[i].err = pdp.Errorf(pdp.ErrInvalid, "%v", err)
		}
		items[i].in.DryRun = items[i].in.DryRun || dryRun
	}
	return items, nil
}

func decideAll(ctx context.Context, call exchange.Call, items []item, until semantic) []decision {
	decide := attributes.InTurn(ctx, call)
	decisions := make([]decision, 0, len(items))
	for _, it := range items {
		var answer pdp.Answer
		if it.err == nil {
			answer, it.err = decide(it.in)
		}
		d := decisionOf(answer, it.err)
		if decisions = append(decisions, d); until.endsAt(d.Decision) {
			break
		}
	}
	return decisions
}
