// Package admin is the administrators' part of the PDP's contract: the Policy
// Repository, accounting and tokens. Its types, in JSON, are the admin API's too.
package admin

import (
	"context"
	"fmt"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"github.com/heimdall-pdp/heimdall/pdp"
)

// PDP takes calls by name, with their queries and results in JSON. Its errors are
// of the kinds that package pdp lists.
type PDP interface {
	Call(ctx context.Context, name string, query []byte) (result []byte, err error)
}

// Call is something that the PDP can be asked.
type Call[Query, Result any] struct{ name string }

// None is the query or the result of a call that has none.
type None struct{}

// Events may hold any bytes.
var anyText = jsontext.AllowInvalidUTF8(true)

// Name returns the name by which a [PDP] takes the call.
func (c Call[Query, Result]) Name() string { return c.name }

// Do makes the call.
func (c Call[Query, Result]) Do(ctx context.Context, p PDP, query Query) (result Result, err error) {
	text, err := json.Marshal(query, anyText)
	if err != nil {
		return result, pdp.Errorf(pdp.ErrInvalid, "%v", err)
	}
	if text, err = p.Call(ctx, c.name, text); err != nil {
		return result, err
	}
	if err := json.Unmarshal(text, &result); err != nil {
		return result, fmt.Errorf("%w: read its answer to %s: %w", pdp.ErrUnavailable, c.name, err)
	}
	return result, nil
}

// Table is a [PDP] that answers the calls that it has been given.
type Table map[string]func(context.Context, []byte) ([]byte, error)

// Serve has a table answer the call.
func (c Call[Query, Result]) Serve(t Table, answer func(context.Context, Query) (Result, error)) {
	t[c.name] = func(ctx context.Context, text []byte) ([]byte, error) {
		var query Query
		if err := json.Unmarshal(text, &query); err != nil {
			return nil, pdp.Errorf(pdp.ErrInvalid, "%v", err)
		}
		result, err := answer(ctx, query)
		if err != nil {
			return nil, err
		}
		return json.Marshal(result, anyText)
	}
}

// Call implements [PDP].
func (t Table) Call(ctx context.Context, name string, query []byte) ([]byte, error) {
	if t[name] == nil {
		return nil, pdp.Errorf(pdp.ErrInvalid, "the PDP does not know the call %q", name)
	}
	return t[name](ctx, query)
}
