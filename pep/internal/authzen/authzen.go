// Package authzen serves the AuthZEN Authorization API 1.0: evaluation,
// evaluations and metadata. It has no search.
package authzen

import (
	"errors"
	"fmt"
	"io"
	"mime"
	"net/http"
	"os"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/pep/internal/attributes"
	"github.com/heimdall-pdp/heimdall/pep/internal/charset"
	"github.com/heimdall-pdp/heimdall/pep/internal/exchange"
	"github.com/heimdall-pdp/heimdall/xspl"
)

// The paths that the specification gives.
const (
	EvaluationPath  = "/access/v1/evaluation"
	EvaluationsPath = "/access/v1/evaluations"
	MetadataPath    = "/.well-known/authzen-configuration"
)

const (
	maxBodyBytes = 1 << 20
	mediaType    = "application/json"
)

// ServeEvaluation answers one evaluation.
func ServeEvaluation(w http.ResponseWriter, r *http.Request, call exchange.Call, mapping attributes.Mapping) {
	if _, e, ok := read(w, r); ok {
		serveOne(w, r, call, mapping, e)
	}
}

// ServeEvaluations answers a batch, in order: each evaluation sees those before it in the history.
func ServeEvaluations(w http.ResponseWriter, r *http.Request, call exchange.Call, mapping attributes.Mapping) {
	body, defaults, ok := read(w, r)
	if !ok {
		return
	}
	b, err := parseBatch(body)
	if err != nil {
		http.Error(w, err.Error(), http.StatusBadRequest)
		return
	}
	if len(b.Evaluations) == 0 {
		serveOne(w, r, call, mapping, defaults)
		return
	}
	items, err := b.items(defaults, mapping)
	if err != nil {
		http.Error(w, err.Error(), http.StatusBadRequest)
		return
	}
	write(w, struct {
		Evaluations []decision `json:"evaluations"`
	}{decideAll(r.Context(), call, items, b.Options.Semantic)})
}

// ServeMetadata describes the API under the base URL that was asked, as clients check.
func ServeMetadata(w http.ResponseWriter, r *http.Request) {
	EchoRequestID(w, r)
	base := "http://" + r.Host
	if r.TLS != nil || r.Header.Get("X-Forwarded-Proto") == "https" {
		base = "https://" + r.Host
	}
	w.Header().Set("Vary", "X-Forwarded-Proto")
	write(w, struct {
		PDP         string `json:"policy_decision_point"`
		Evaluation  string `json:"access_evaluation_endpoint"`
		Evaluations string `json:"access_evaluations_endpoint"`
	}{base, base + EvaluationPath, base + EvaluationsPath})
}

// EchoRequestID gives the response the request's X-Request-ID. The handlers
// here call it; a refusal that comes before them, such as a 401, needs it too.
func EchoRequestID(w http.ResponseWriter, r *http.Request) {
	if id := r.Header.Get("X-Request-ID"); id != "" {
		w.Header().Set("X-Request-ID", id)
	}
}

// read returns the body and the evaluation at its top, or else answers.
func read(w http.ResponseWriter, r *http.Request) (body []byte, e evaluation, ok bool) {
	EchoRequestID(w, r)
	sent := r.Header.Get("Content-Type")
	if media, _, _ := mime.ParseMediaType(sent); media != mediaType {
		http.Error(w, fmt.Sprintf("the Content-Type must be %s, not %q", mediaType, sent), http.StatusBadRequest)
		return nil, e, false
	}
	var err error
	if r.ContentLength <= maxBodyBytes {
		body, err = io.ReadAll(io.LimitReader(r.Body, maxBodyBytes+1))
	}
	if r.ContentLength > maxBodyBytes || len(body) > maxBodyBytes {
		http.Error(w, "the body is larger than 1 MiB", http.StatusRequestEntityTooLarge)
		return nil, e, false
	}
	if errors.Is(err, os.ErrDeadlineExceeded) {
		http.Error(w, err.Error(), http.StatusRequestTimeout)
		return nil, e, false
	}
	if err == nil {
		body = charset.ToUTF8(body)
		e, err = attributes.Unmarshal[evaluation](body, "")
	}
	if err != nil {
		http.Error(w, err.Error(), http.StatusBadRequest)
	}
	return body, e, err == nil
}

func serveOne(w http.ResponseWriter, r *http.Request, call exchange.Call, mapping attributes.Mapping, e evaluation) {
	in, err := e.input(mapping)
	if err != nil {
		http.Error(w, err.Error(), http.StatusBadRequest)
		return
	}
	answer, err := call.Decide(r.Context(), in)
	if err != nil {
		http.Error(w, err.Error(), statusOf(err))
		return
	}
	write(w, decisionOf(answer, nil))
}

// statusOf keeps to the statuses that the specification has, but for overload.
func statusOf(err error) int {
	switch {
	case errors.Is(err, pdp.ErrOverloaded):
		return http.StatusServiceUnavailable
	case errors.Is(err, pdp.ErrInvalid), errors.Is(err, pdp.ErrConflict):
		return http.StatusBadRequest
	case errors.Is(err, pdp.ErrForbidden):
		return http.StatusForbidden
	}
	return http.StatusInternalServerError
}

type decision struct {
	Decision bool    `json:"decision"`
	Context  grounds `json:"context,omitzero"`
}

// grounds are left out where a plain true says it all.
type grounds struct {
	Result  string        `json:"result,omitempty"`
	Job     string        `json:"job,omitempty"`
	Reasons []xspl.Reason `json:"reasons,omitempty"`
	Error   *failure      `json:"error,omitzero"`
}

type failure struct {
	Status  int    `json:"status"`
	Message string `json:"message"`
}

func decisionOf(answer pdp.Answer, err error) decision {
	if err != nil {
		return decision{Context: grounds{Error: &failure{statusOf(err), err.Error()}}}
	}
	d := decision{Decision: answer.Permitted}
	if answer.Permitted {
		d.Context.Job = answer.Job
	}
	if answer.Decision != xspl.Allow {
		d.Context.Result, d.Context.Reasons = answer.Decision.String(), answer.Reasons
	}
	return d
}

func write[Body any](w http.ResponseWriter, body Body) {
	w.Header().Set("Content-Type", mediaType)
	// Reasons may quote bytes that are not UTF-8. Beyond that, this fails only if the caller has gone.
	_ = json.MarshalWrite(w, body, jsontext.AllowInvalidUTF8(true))
}
