package xacml

import (
	"context"
	"errors"
	"fmt"

	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/pep/internal/attributes"
	"github.com/heimdall-pdp/heimdall/pep/internal/exchange"
	"github.com/heimdall-pdp/heimdall/xspl"
)

type decision string

const (
	permit        decision = "Permit"
	deny          decision = "Deny"
	notApplicable decision = "NotApplicable"
	indeterminate decision = "Indeterminate"
)

type status string

const (
	statusOK        status = oasis + "1.0:status:ok"
	syntaxError     status = oasis + "1.0:status:syntax-error"
	processingError status = oasis + "1.0:status:processing-error"
)

// jobID names the advice, and its one attribute, that gives a permitted job's name or ticket.
const jobID = "urn:heimdall:job"

// result is one Result of a response.
type result struct {
	question question
	decision decision
	status   status
	message  string
	job      string
	// forbidden means that the caller may not ask this.
	forbidden bool
}

// malformed is the error of a request that is not XACML.
type malformed struct{ error }

func syntaxErrorf(format string, args ...any) error { return malformed{fmt.Errorf(format, args...)} }

// decide answers a request, or the error of reading it, with at least one result.
func decide(ctx context.Context, call exchange.Call, mapping attributes.Mapping, r request, err error) []result {
	var questions []question
	if err == nil {
		questions, err = r.questions()
	}
	if err != nil {
		return []result{failed(err)}
	}
	ask := attributes.InTurn(ctx, call)
	results := make([]result, len(questions))
	for i, q := range questions {
		results[i] = q.decide(mapping, ask)
		results[i].question = q
	}
	return results
}

func (q question) decide(mapping attributes.Mapping, ask func(pdp.Input) (pdp.Answer, error)) result {
	found, err := q.attributes()
	if err != nil {
		return failed(err)
	}
	in, err := mapping.Input(found)
	if err != nil {
		return failed(err)
	}
	answer, err := ask(in)
	if err != nil {
		return failed(err)
	}
	return answered(answer)
}

// answered leaves it to the PEP what NotApplicable means, as XACML does.
func answered(answer pdp.Answer) result {
	r := result{status: statusOK, message: answer.String()}
	if answer.Permitted && answer.Job != "" {
		r.job, r.message = answer.Job, r.message+"; job "+answer.Job
	}
	switch {
	case answer.Decision == xspl.NotApply:
		r.decision = notApplicable
	case answer.Permitted:
		r.decision = permit
	case answer.Decision == xspl.Deny:
		r.decision = deny
	default:
		r.decision, r.status = indeterminate, processingError
	}
	return r
}

func failed(err error) result {
	r := result{decision: indeterminate, status: processingError, message: err.Error(), forbidden: errors.Is(err, pdp.ErrForbidden)}
	if errors.As(err, new(malformed)) {
		r.status = syntaxError
	} else if errors.Is(err, attributes.ErrNoAction) {
		r.decision, r.status = notApplicable, statusOK // it is well-formed, but no event
	}
	return r
}
