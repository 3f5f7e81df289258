package attributes

import (
	"context"
	"errors"

	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/pep/internal/exchange"
)

// InTurn returns the function that decides the requests of one call, in order.
// Once the PDP has failed to answer or the caller has gone, the rest fail
// unasked: each would wait out the time-out, or be recorded and never heard of.
func InTurn(ctx context.Context, call exchange.Call) func(pdp.Input) (pdp.Answer, error) {
	var failure error
	return func(in pdp.Input) (pdp.Answer, error) {
		if failure != nil {
			return pdp.Answer{}, failure
		}
		answer, err := call.Decide(ctx, in)
		if failure = ctx.Err(); errors.Is(err, pdp.ErrUnavailable) {
			failure = err
		}
		return answer, err
	}
}
