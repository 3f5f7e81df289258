package bridge

import (
	"bytes"
	"cmp"
	"context"
	_ "embed"
	"errors"
	"fmt"
	"mime"
	"net/http"
	"net/url"
	"reflect"
	"strconv"
	"strings"
	"time"

	"github.com/go-json-experiment/json"

	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/pdp/admin"
	"github.com/heimdall-pdp/heimdall/pep/internal/caller"
	"github.com/heimdall-pdp/heimdall/pep/internal/charset"
	"github.com/heimdall-pdp/heimdall/pep/internal/desk"
)

//go:embed openapi.json
var openAPI []byte

func (b *Bridge) adminRoutes() map[string]route {
	return map[string]route{
		"/v1/policies": {get: b.reading(b.listPolicies)},
		"/v1/policies/{name}": {
			get: b.reading(b.getPolicy, "version"), put: b.changing(b.putPolicy), delete: b.changing(b.removePolicy, "base", "comment"),
		},
		"/v1/policies/{name}/mode":     {post: b.changing(b.setMode)},
		"/v1/policies/{name}/rollback": {post: b.changing(b.rollBack)},
		"/v1/policies/{name}/folder":   {post: b.changing(b.useFolder)},

		"/v1/versions": {get: b.reading(b.listVersions, "policy", "before", "limit")},
		"/v1/validate": {post: b.reading(b.validate)},
		"/v1/preview":  {post: b.reading(b.preview)},
		"/v1/patterns": {get: b.reading(listPatterns)},

		"/v1/decisions":          {get: serveList(b, desk.Decisions, admin.Decisions)},
		"/v1/infractions":        {get: serveList(b, desk.Infractions, admin.Infractions)},
		"/v1/instances":          {get: serveList(b, desk.Instances, admin.Instances)},
		"/v1/jobs":               {get: serveList(b, desk.Jobs, admin.Jobs)},
		"/v1/actions":            {get: serveList(b, desk.Actions, admin.Actions)},
		"/v1/actions/{id}/retry": {post: b.changing(b.retry)},
		"/v1/brake/release":      {post: b.changing(b.release)},

		"/v1/tokens":        {get: b.reading(b.listTokens), post: b.changing(b.createToken)},
		"/v1/tokens/{name}": {delete: b.changing(b.revokeToken)},

		"/v1/backup": {get: b.administer(desk.MayBackUp, b.serveBackup, nil)},

		"/v1/openapi.json": {get: b.reading(serveOpenAPI)},
		"/metrics": {get: b.guard(asks, writeError, func(w http.ResponseWriter, r *http.Request, _ caller.Principal) {
			b.config.Metrics.ServeHTTP(w, r)
		})},
	}
}

// visit is a request to the admin API whose caller and parameters have been let in.
// A handler either answers it or returns an error of one of pdp's kinds.
type visit struct {
	w     http.ResponseWriter
	r     *http.Request
	who   caller.Principal
	query url.Values
	// ctx ends with the caller, or before the server would stop writing to it.
	ctx context.Context
}

func (b *Bridge) reading(serve func(visit) error, parameters ...string) http.HandlerFunc {
	return b.administer(desk.MayRead, serve, parameters)
}

var errNotJSON = errors.New("without a token, a change needs the header Content-Type: application/json")

// changing wants a header that no form can send, for browsers that do not tell where a request comes from.
func (b *Bridge) changing(serve func(visit) error, parameters ...string) http.HandlerFunc {
	return b.administer(desk.MayChange, func(v visit) error {
		kind, _, _ := mime.ParseMediaType(v.r.Header.Get("Content-Type"))
		if kind != "application/json" && v.r.Header.Get("Authorization") == "" && v.r.Method != http.MethodDelete {
			return bodyError{errNotJSON}
		}
		return serve(v)
	}, parameters)
}

func (b *Bridge) administer(may func(caller.Principal) error, serve func(visit) error, parameters []string) http.HandlerFunc {
	return b.guard(asks, writeError, func(w http.ResponseWriter, r *http.Request, who caller.Principal) {
		w.Header().Set("Cache-Control", "no-store")
		ctx, cancel := context.WithTimeout(r.Context(), inquiryTimeout)
		defer cancel()
		query, badQuery := url.ParseQuery(r.URL.RawQuery)
		err := may(who)
		switch {
		case err != nil:
			b.logRefusal(r, err)
		case badQuery != nil:
			err = pdp.Errorf(pdp.ErrInvalid, "bad query: %v", badQuery)
		case !b.open.Load():
			err = b.starting()
		default:
			if err = desk.CheckQuery(query, parameters...); err == nil {
				err = serve(visit{w, r, who, query, ctx})
			}
		}
		if _, ok := errors.AsType[bodyError](err); ok {
			writeError(w, statusOfBadRequest(err), err.Error())
		} else if err != nil {
			b.writeFailure(w, r, err)
		}
	})
}

func (b *Bridge) writeFailure(w http.ResponseWriter, r *http.Request, err error) {
	status := desk.Status(err)
	if status == http.StatusServiceUnavailable && r.Context().Err() == nil { // or else the caller has gone
		b.config.Log.Info("inquiry not answered", "route", r.URL.Path, "error", err)
	}
	writeError(w, status, discreet(err).Error())
}

// reply answers with a call's result, unless the call has failed.
func reply[Body any](body Body, err error) func(visit) error {
	return func(v visit) error {
		if err == nil {
			writeJSON(v.w, http.StatusOK, body)
		}
		return err
	}
}

// answerTimeout is how long a client may take to read an answer that it has waited long for.
const answerTimeout = 30 * time.Second

// unhurried lifts the server's time-out for writing while a call reads the journal.
func unhurried[Result any](v visit, call func(context.Context) (Result, error)) (Result, error) {
	deadlines := http.NewResponseController(v.w) // a writer without deadlines needs none lifted
	_ = deadlines.SetWriteDeadline(time.Time{})
	defer func() { _ = deadlines.SetWriteDeadline(time.Now().Add(answerTimeout)) }()
	return call(v.r.Context())
}

// bodyError is a fault in how a body was sent.
type bodyError struct{ error }

func (e bodyError) Unwrap() error { return e.error }

// readJSON takes an empty body for {}. It refuses a member that it does not
// know: a misspelt base would overwrite someone's work.
func readJSON[Body any](v visit) (body Body, err error) {
	var text bytes.Buffer
	if err := readBody(v.r, &text); err != nil {
		return body, bodyError{err}
	}
	if len(bytes.TrimSpace(text.Bytes())) == 0 {
		return body, nil
	}
	err = json.Unmarshal(charset.ToUTF8(text.Bytes()), &body, json.RejectUnknownMembers(true))
	switch fault, wellFormed := errors.AsType[*json.SemanticError](err); {
	case err == nil:
		return body, nil
	case !wellFormed:
		err = fmt.Errorf("the body is not JSON: %s", strings.TrimPrefix(err.Error(), "jsontext: "))
	case fault.JSONPointer == "":
		err = errors.New("the body must be a JSON object")
	case errors.Is(err, json.ErrUnknownName):
		err = fmt.Errorf("the body has the unknown member %q; /v1/openapi.json lists them", fault.JSONPointer.LastToken())
	case fault.GoType.ConvertibleTo(reflect.TypeFor[float64]()):
		err = fmt.Errorf("%s must be a whole number", fault.JSONPointer.LastToken())
	default:
		err = fmt.Errorf("%s must be a string", fault.JSONPointer.LastToken())
	}
	return body, bodyError{err}
}

// number reads a whole number, or 0 if the text is empty.
func number(name, text string) (uint64, error) {
	n, err := strconv.ParseUint(cmp.Or(text, "0"), 10, 63)
	if err != nil {
		return 0, pdp.Errorf(pdp.ErrInvalid, "%s must be a whole number, not %q", name, text)
	}
	return n, nil
}

func serveOpenAPI(v visit) error {
	v.w.Header()["Content-Type"] = jsonContentType
	_, _ = v.w.Write(openAPI) // fails only if the caller has gone
	return nil
}
