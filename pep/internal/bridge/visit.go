package bridge

import (
	"cmp"
	"context"
	"errors"
	"mime"
	"net/http"
	"net/url"
	"strconv"
	"time"

	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/pep/internal/caller"
	"github.com/heimdall-pdp/heimdall/pep/internal/desk"
)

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

// number reads a whole number, or 0 if the text is empty.
func number(name, text string) (uint64, error) {
	n, err := strconv.ParseUint(cmp.Or(text, "0"), 10, 63)
	if err != nil {
		return 0, pdp.Errorf(pdp.ErrInvalid, "%s must be a whole number, not %q", name, text)
	}
	return n, nil
}
